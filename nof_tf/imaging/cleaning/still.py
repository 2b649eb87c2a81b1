"""The still layer: scratches, print and reflections that lie over or under the moving particles."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from nof_tf.imaging.cleaning.step import (
    CELL,
    Step,
    Window,
    cells_of,
    cleaned,
    cropped,
    exposures,
    high_pass,
    tiles,
    to_pixels,
)
from nof_tf.imaging.cleaning.trial import agreement, find_shift, moved, particle_deviation
from nof_tf.imaging.normalise import blur
from nof_tf.records import View

TILE = 768  # px; matched at once, which bounds the memory
POOL = 1.0  # cells; the deviation of the window in which each place is judged
LEAST_LIKENESS = 0.2  # of two frames as they stand; chance gives about 0.05 in such a window
GOOD_MATCH = 0.93  # one pair that matches so well as one layer cannot be split into two any better
LEAST_MATCH = 0.3  # of what remains; matching noise alone reaches about 0.15
MOVING_CELLS = 5  # the side of a square of which most cells must match; two stray particles match in one
CLEAR_GAIN = 0.75  # of the unexplained energy remains, in a place that surely has two layers
BROAD_POOL, BROAD_GAIN = 2.5, 0.9  # likewise for a faint layer, which shows only in a wider window
HARMLESS_PAIRS = 3  # the minimum of fewer takes so much of the particles that a faint layer is better left
LEAST_CELLS = 12  # in such a place; fewer are chance
KEPT_NOISE = 0.68  # the share of the noise that remains when min(A, B) is subtracted: 1 - 1/π
LEAST_LONE_SHIFT = 3.2  # particle deviations; less min(A, B), any slow particle seems to move nearly so far
MANY_PAIRS = 6  # from here on the layer is the second lowest value, so that one dark frame does no harm
LIGHTING = 16.0  # px; wider parts of the layer stay, so that its outline leaves no edge
SEPARATIONS = 3  # of a lone pair into two layers, each with the motion that the last revealed
SWEEPS = 3  # in each; every one reaches one displacement further, and gathers more noise
# The layers of a lone pair are parted by a rough motion, which they then confirm. On rendered scratches that
# motion is off by about this many particle deviations.
LONE_DOUBT = 0.1
DARK_WITHIN = 15  # px; a square this wide has a gap between its particles, which bounds the layer from below


@dataclass(frozen=True, eq=False)
class StillLayer:
    """Subtracts `layers`, one for A and one for B, from `share` of the image. `doubt` is as in `View`."""

    layers: tuple[np.ndarray, ...]
    share: float = 1.0
    doubt: np.ndarray | None = None

    def apply(self, image: np.ndarray, mask: np.ndarray | None, exposure: int) -> np.ndarray:
        return image - self.layers[exposure]

    def within(self, window: Window) -> Self:
        return replace(self, layers=tuple(layer[window] for layer in self.layers))

    def numbers(self) -> dict[str, float]:
        return {"cleaned_still": self.share}


def plan_still_layer(views: Sequence[View], sample: Iterable[View]) -> Step | None:
    """The still layer, in those places where a moving one remains and explains the images better.

    `views` are one pair, or two that lie far apart in time. `sample` is read only if they leave a doubt.
    """
    view, lone = views[0], len(views) == 1
    suspects = list(_suspects(views))
    if not suspects:
        return None
    lowest, pairs = (view, 1) if lone else _lowest(sample)
    layer = StillLayer(_common(lowest))  # a layer for each exposure would also take up what tells them apart
    remains = np.full((2, *(-(-n // CELL) for n in view.a.shape)), np.inf, np.float32)
    shifts = []
    for window, before in suspects:
        shift, remains[:, *cells_of(window)] = _remains(
            cropped(view, window), layer.within(window), before, pairs
        )
        shifts.append(shift)
    sure = _wide(remains[0] < CLEAR_GAIN) | _wide(remains[1] < BROAD_GAIN)
    if not sure.any():
        return None
    helped = ndimage.binary_propagation(sure, mask=remains.min(axis=0) < 1)
    for (window, _), shift in zip(suspects, shifts, strict=True):
        if lone and helped[cells_of(window)].any():
            _separate(cropped(view, window), layer.within(window), shift)
    weight = to_pixels(blur(helped.astype(np.float32), 0.5), view.a.shape)
    layers = layer.layers if lone else (lowest.a, lowest.b)
    for one, (_, mask) in zip(layers, exposures(view), strict=True):
        one[:] = weight * high_pass(one, mask, LIGHTING)
    doubt = weight * np.float32(LONE_DOUBT * particle_deviation(view)) if lone else None
    return StillLayer(layers, float(helped.mean()), doubt)


def _suspects(views: Sequence[View]) -> Iterator[tuple[Window, np.ndarray]]:
    """The tiles in which something may stand still beside what moves, and their unexplained energy."""
    far = replace(views[0], b=views[-1].b, mask_b=views[-1].mask_b)
    for window in tiles(far.a.shape, TILE):
        likeness = agreement(cropped(far, window), None).pooled(POOL).correlation
        if _wide(alike := likeness > LEAST_LIKENESS).any():
            part = cropped(views[0], window)
            match = agreement(part, find_shift(part)).pooled(POOL)
            if len(views) > 1 or _wide(alike & (match.correlation < GOOD_MATCH)).any():
                yield window, match.unexplained


def _remains(view: View, layer: StillLayer, before: np.ndarray, pairs: int) -> tuple[np.ndarray, np.ndarray]:
    """The motion under the layer, and the share of the unexplained energy that subtracting it leaves.

    The share comes twice, for a narrow and a broad window, and is infinite where nothing matches.
    """
    rest = cleaned(view, layer)
    shift = find_shift(rest)
    after = agreement(rest, shift)
    before = np.minimum(
        before, agreement(view, shift).pooled(POOL).unexplained
    )  # the first match may be lost
    share = after.pooled(POOL).unexplained / (before * (KEPT_NOISE if pairs == 1 else 1))
    moving = ndimage.median_filter(after.correlation, MOVING_CELLS) > LEAST_MATCH
    if pairs == 1:
        moving &= np.hypot(*(blur(part, POOL) for part in shift)) > LEAST_LONE_SHIFT * particle_deviation(
            view
        )
    broad = (
        np.exp(blur(np.log(share) * moving, BROAD_POOL)) if pairs >= HARMLESS_PAIRS else np.ones_like(share)
    )
    return shift, np.where(moving, [share, broad], np.inf)


def _wide(cells: np.ndarray) -> np.ndarray:
    """Only the connected regions that are too large to be chance."""
    labels, _ = ndimage.label(cells)
    return cells & (np.bincount(labels.ravel()) >= LEAST_CELLS)[labels]


def _lowest(sample: Iterable[View]) -> tuple[View, int]:
    """For A and for B, each pixel's lowest or second lowest value; and how many pairs there were."""
    pairs = 0
    kept: tuple[list[np.ndarray], ...] = [], []
    for view in sample:
        pairs += 1
        for lowest, (image, mask) in zip(kept, exposures(view), strict=True):
            rest = image if mask is None else np.where(mask, np.float32(np.inf), image)
            for place, low in enumerate(lowest):
                lowest[place], rest = np.minimum(low, rest), np.maximum(low, rest)
            if len(lowest) < 2:
                lowest.append(rest)
    a, b = (np.where(np.isfinite(low[-1]) & (pairs >= MANY_PAIRS), low[-1], low[0]) for low in kept)
    return View(np.nan_to_num(a, posinf=0), np.nan_to_num(b, posinf=0), np.isinf(a), np.isinf(b)), pairs


def _balance(view: View) -> tuple[np.float32, np.float32]:
    """The gain and offset that give B the brightness of A."""
    a, b = (image if mask is None else image[~mask] for image, mask in exposures(view))
    if not (a.size and b.size and a.std() and b.std()):
        return np.float32(1), np.float32(0)
    gain = a.std() / b.std()
    return gain, a.mean() - gain * b.mean()


def _common(view: View) -> tuple[np.ndarray, ...]:
    """All that A and B have in common, in the brightness of each exposure."""
    gain, offset = _balance(view)
    common = np.minimum(view.a, gain * view.b + offset)
    return common, (common - offset) / gain


def _separate(view: View, layer: StillLayer, shift: np.ndarray) -> None:
    """Give back to the particles, in place, what min(A, B) took where two of them happened to overlap.

    This is the alternation of Szeliski, Avidan and Anandan (CVPR 2000): a particle is at least as bright as
    it shows in either exposure, and the still layer is at most what then remains of both.
    """
    gain, offset = _balance(view)
    a, b = view.a, gain * view.b + offset
    floor = blur(ndimage.minimum_filter(blur(np.minimum(a, b), 1), DARK_WITHIN), DARK_WITHIN / 3)
    for _ in range(SEPARATIONS):
        still = np.minimum(a, b)
        for _ in range(SWEEPS):
            in_a = np.maximum(a - still, moved(b - still, shift))
            in_b = np.maximum(b - still, moved(a - still, -shift))
            still = np.maximum(np.minimum(a - in_a, b - in_b), floor)
        shift = find_shift(replace(view, a=a - still, b=b - still), shift)
    layer.layers[0][:], layer.layers[1][:] = still, (still - offset) / gain
