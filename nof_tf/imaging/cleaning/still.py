"""The still layer: scratches, print and reflections that lie over or under the moving particles."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from nof_tf.imaging.cleaning.step import (
    BLOCK,
    Crop,
    Step,
    blocks_of,
    cleaned,
    cropped,
    exposures,
    from_blocks,
    tiles,
    to_blocks,
)
from nof_tf.imaging.cleaning.trial import CLEAR_GAIN, WINDOW_SIGMA, at_rest, followed, gain
from nof_tf.imaging.correlation.match import SAME, TINY, Match, Tracers
from nof_tf.imaging.masking.objects import Tracer, find_objects
from nof_tf.imaging.normalise import FINEST, band_pass, blur
from nof_tf.imaging.regions import without_islands
from nof_tf.imaging.warp import deform, moved
from nof_tf.records import View

TILE = 768  # px; matched at once, which bounds the memory
LEAST_CORRELATION = 0.2  # of two frames as they stand; chance gives about 0.05
GOOD_MATCH = 0.93  # a lone pair that matches so well as one layer is not worth the time of a trial
LEAST_MATCH = 0.3  # of what remains; matching noise alone reaches about 0.15
MOVING_BLOCKS = 5  # the side of a square of which most blocks must match; two stray particles match in one
# Two true layers know nothing of each other. But take what they share from a dash that moves less than its
# length, and its tail seems to jump to its head, passing just over the "still" middle.
MOST_KINSHIP, KINSHIP_SIGMA = 0.35, 24.0  # a correlation, of about 0.2 or 0.6; and px
LEAST_BLOCKS = 12  # in a place that surely has two layers; fewer are chance
KEPT_NOISE = 0.68  # the share of the noise that remains when min(A, B) is subtracted: 1 - 1/π
# A layer whose loss gains so much has about 0.4 of the particles' energy. Wide windows may still follow the
# particles, but the fit is finer, and finds places in which rest matches as well as the flow.
RIVAL_GAIN = 1.5
LEAST_LONE_SHIFT = 3.2  # particle deviations; less min(A, B), any slow particle seems to move nearly so far
MANY_PAIRS = 6  # from here on the layer is the second lowest value, so that one dark frame does no harm
LIGHTING = 16.0  # px; wider parts of the layer stay, so that its outline leaves no edge
# Of a lone pair into two layers, each with the motion that the last revealed. Particles that move less than
# their diameter start out too fast, and take so many to settle.
SEPARATIONS = 8
SWEEPS = 3  # in each; every one reaches one displacement further, and gathers more noise
# The layers of a lone pair are parted by a rough motion, which they then confirm. On rendered scratches that
# motion is off by about this many particle deviations, or by the second where they move too little to part.
LONE_DOUBT, SLOW_DOUBT = 0.1, 0.5
DARK_WITHIN = 15  # px; a square this wide has a gap between its particles, which bounds the layer from below


@dataclass(frozen=True, eq=False)
class StillLayer:
    """Subtracts `layers`, one for A and one for B, from `share` of the image. `doubt` is as in `View`."""

    layers: tuple[np.ndarray, ...]
    share: float = 1.0
    doubt: np.ndarray | None = None

    def apply(self, image: np.ndarray, mask: np.ndarray | None, exposure: int) -> np.ndarray:
        """Subtract this exposure's layer from a (rows, columns) image."""
        return image - self.layers[exposure]

    def within(self, window: Crop) -> Self:
        return replace(self, layers=tuple(layer[window] for layer in self.layers))

    def numbers(self) -> dict[str, float]:
        return {"cleaned_still": self.share}


def plan_still_layer(views: Sequence[View], sample: Iterable[View]) -> Step | None:
    """Plan to subtract the still layer, where a moving one remains and explains the images better.

    `views` are one pair, or two that lie far apart in time. `sample` is read only if they leave a doubt.
    """
    view, lone = views[0], len(views) == 1
    suspects = list(_suspects(views))
    if not suspects:
        return None
    lowest, pairs = (view, 1) if lone else _lowest(sample)
    layer = StillLayer(_common(lowest))  # a layer for each exposure would also take up what tells them apart
    gains, matches = np.zeros((2, *to_blocks(view.a).shape), np.float32)
    proof, shifts = np.zeros(gains.shape, bool), []
    for window in suspects:
        blocks = blocks_of(window)
        shift, gains[blocks], proof[blocks], matches[blocks] = _gain(
            cropped(view, window), layer.within(window), pairs
        )
        shifts.append(shift)
    if proof.any():
        gains[_near_bodies(view, matches)] = 0
    sure = without_islands(proof & (gains > CLEAR_GAIN), LEAST_BLOCKS)
    if not sure.any():
        return None
    # A layer does not end where the flow slows down, and `_separate` gives slow particles their light back.
    helped = ndimage.binary_propagation(sure, mask=(gains > 1) & (proof | lone))
    helped = ndimage.maximum_filter(helped, 3)  # the window hides the gain at the layer's edge
    for window, shift in zip(suspects, shifts, strict=True):
        if lone and helped[blocks_of(window)].any():
            _separate(cropped(view, window), layer.within(window), shift)
    weight = from_blocks(blur(helped.astype(np.float32), 0.5), view.a.shape)
    layers = layer.layers if lone else (lowest.a, lowest.b)
    for one, (_, mask) in zip(layers, exposures(view), strict=True):
        if lone or not helped.all():  # else it has no outline, and its wide parts would be a halo round glare
            one[:] = weight * band_pass(one, mask, 0, LIGHTING)
    if not lone:
        return StillLayer(layers, float(helped.mean()))
    doubts = from_blocks(blur(np.where(proof & (gains > 0), LONE_DOUBT, SLOW_DOUBT), 1.0), view.a.shape)
    return StillLayer(layers, float(helped.mean()), weight * doubts * np.float32(_particle_deviation(view)))


def _suspects(views: Sequence[View]) -> Iterator[Crop]:
    """Yield the tiles in which something is alike in two exposures far apart in time."""
    far = replace(views[0], b=views[-1].b, mask_b=views[-1].mask_b)
    for window in tiles(far.a.shape, TILE):
        alike = at_rest(cropped(far, window)).correlation(WINDOW_SIGMA) > LEAST_CORRELATION
        if without_islands(alike, LEAST_BLOCKS).any():
            yield window


def _gain(view: View, layer: StillLayer, pairs: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Try subtracting the layer from a view.

    Returns:
        The (2, y, x) motion under the layer in px, and three (y, x) maps of blocks: the gain, which is 0
        where no second layer moves; whether it proves two layers; and the correlation of what remains.
    """
    before = followed(view)
    if pairs == 1 and not without_islands(before.correlation(WINDOW_SIGMA) < GOOD_MATCH, LEAST_BLOCKS).any():
        nowhere = np.zeros_like(before.shift[0])
        return before.shift, nowhere, nowhere > 0, before.correlation(0)
    after = followed(cleaned(view, layer))
    moving = ndimage.median_filter(after.correlation(0), MOVING_BLOCKS) > LEAST_MATCH
    proof = moving & (_kinship(after, band_pass(layer.layers[0], view.mask_a)) < MOST_KINSHIP)
    gains = moving * gain(before, after, KEPT_NOISE if pairs == 1 else 1)
    if pairs == 1:  # parting one pair costs accuracy, so it is for particles that would else be lost
        lost = (np.hypot(*(after.shift - before.shift)) > SAME) | (gains > RIVAL_GAIN)
        least = LEAST_LONE_SHIFT * _particle_deviation(view)
        proof &= ndimage.minimum_filter(np.hypot(*after.shift), 2) > least
        proof &= without_islands(proof & lost, LEAST_BLOCKS).any()
    return after.shift, gains, proof, after.correlation(0)


def _near_bodies(view: View, matches: np.ndarray) -> np.ndarray:
    """Mark the (y, x) blocks round objects in which no particles move.

    These must stay whole, to be left out later.
    """
    cover = to_blocks(find_objects(view.a, view.mask_a, Tracer.of(view.a, view.mask_a)).clip(0, 1) * 1.0)
    labels, within = ndimage.label(cover > 0)[0], cover == 1
    surplus = np.bincount(labels[within], matches[within] - LEAST_MATCH, labels.max() + 1)
    return ndimage.maximum_filter((surplus < 0)[labels], MOVING_BLOCKS)


def _kinship(moving: Match, still: np.ndarray) -> np.ndarray:
    """Correlate the (rows, columns) still layer with the moving one at mid-time, for each (y, x) block."""
    (pair,) = moving.images.pairs
    both = np.add(*deform(pair[0], pair[1], moving.shift, BLOCK)), still
    return abs(Tracers([both], BLOCK).compared(0 * moving.shift).correlation(KINSHIP_SIGMA))


def _particle_deviation(view: View) -> float:
    """Estimate the σ of a particle's image in px, from how steep the images are for their contrast."""
    a = band_pass(view.a, view.mask_a)
    steepness = (np.diff(a, axis=0).var() + np.diff(a, axis=1).var()) / (a.var() + TINY)
    return float(np.sqrt(max(1 / (steepness + TINY) - FINEST**2, 0)))


def _lowest(sample: Iterable[View]) -> tuple[View, int]:
    """Find each pixel's lowest or second lowest value in A and in B, and count the pairs."""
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
    """Find the factor and the offset that give B the brightness of A."""
    a, b = (image if mask is None else image[~mask] for image, mask in exposures(view))
    if not (a.size and b.size and a.std() and b.std()):
        return np.float32(1), np.float32(0)
    factor = a.std() / b.std()
    return factor, a.mean() - factor * b.mean()


def _common(view: View) -> tuple[np.ndarray, ...]:
    """Find all that A and B have in common, as a (rows, columns) image in the brightness of each."""
    factor, offset = _balance(view)
    common = np.minimum(view.a, factor * view.b + offset)
    return common, (common - offset) / factor


def _separate(view: View, layer: StillLayer, shift: np.ndarray) -> None:
    """Give back to the particles, in place, what min(A, B) took where two of them happened to overlap.

    This is the alternation of Szeliski, Avidan and Anandan (CVPR 2000): a particle is at least as bright as
    it shows in either exposure, and the still layer is at most what then remains of both.
    """
    factor, offset = _balance(view)
    a, b = view.a, factor * view.b + offset
    floor = blur(ndimage.minimum_filter(blur(np.minimum(a, b), 1), DARK_WITHIN), DARK_WITHIN / 3)
    for _ in range(SEPARATIONS):
        still = np.minimum(a, b)
        for _ in range(SWEEPS):
            in_a = np.maximum(a - still, moved(b - still, shift, BLOCK))
            in_b = np.maximum(b - still, moved(a - still, -shift, BLOCK))
            still = np.maximum(np.minimum(a - in_a, b - in_b), floor)
        shift = followed(replace(view, a=a - still, b=b - still), shift).shift
    layer.layers[0][:], layer.layers[1][:] = still, (still - offset) / factor
