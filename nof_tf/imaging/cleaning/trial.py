"""A quick dense match of two exposures, by which a step of cleaning is judged."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from nof_tf.imaging.cleaning.step import (
    CELL,
    TINY,
    Step,
    cells_of,
    cleaned,
    cropped,
    exposures,
    high_pass,
    tiles,
    to_cells,
    to_pixels,
)
from nof_tf.imaging.correlation import correlate
from nof_tf.imaging.normalise import blur, normalise
from nof_tf.records import View

FINEST, COARSEST = 0.6, 4.0  # px; the blurs between which particles lie, above noise and below lighting
REFINEMENTS = 3  # Lucas-Kanade steps after the correlation; each gains about half of what is left
DAMPING = 0.05  # of the mean squared gradient, so that empty cells stay where they are
PATCH = 384  # px; some thousand particles, which fix a correlation to about a hundredth
PATCHES = 3  # on which a step is tried, whatever the size of the frames
TOLERATED = 0.1  # mismatch that a good pair has anyway; it keeps a gain from 0.96 to 0.97 from counting much


@dataclass(frozen=True)
class Agreement:
    """Two warped exposures, cell by cell: their mean product, and the mean of their squares."""

    shared: np.ndarray
    whole: np.ndarray

    def pooled(self, cells: float) -> "Agreement":
        return Agreement(blur(self.shared, cells), blur(self.whole, cells))

    @property
    def correlation(self) -> np.ndarray:
        return self.shared / (self.whole + TINY)

    @property
    def unexplained(self) -> np.ndarray:
        return np.maximum(self.whole - self.shared, TINY)


@dataclass(frozen=True)
class Verdict:
    """How a step changes the match. Both factors are above 1 where it helps.

    Attributes:
        clearer: the factor on the ratio of what A and B share to what they do not.
        quieter: that by which what they do not share shrinks. It shows a still pattern even in slow flow.
    """

    step: Step
    clearer: float
    quieter: float

    def if_either(self, least: float) -> Step | None:
        return self.step if max(self.clearer, self.quieter) > least else None


def particles(view: View) -> list[np.ndarray]:
    """Both exposures at the scale of particles, in their own units."""
    return [blur(high_pass(image, mask, COARSEST), FINEST) for image, mask in exposures(view)]


def particle_deviation(view: View) -> float:
    """The σ of a particle's image in px, from how steep the images are for their contrast."""
    a = particles(view)[0]
    steepness = (np.diff(a, axis=0).var() + np.diff(a, axis=1).var()) / (a.var() + TINY)
    return float(np.sqrt(max(1 / (steepness + TINY) - FINEST**2, 0)))


def find_shift(view: View, start: np.ndarray | None = None) -> np.ndarray:
    """The displacement from A to B at mid-time: (2, cell rows, cell columns), in px along x and y."""
    a, b = (normalise(image, mask) for image, mask in exposures(view))
    if start is None:
        padding = [(0, -length % CELL) for length in a.shape]
        start = correlate([[np.pad(a, padding), np.pad(b, padding)]], CELL)
    shift, (a, b) = start, particles(View(a, b, view.mask_a, view.mask_b))
    for _ in range(REFINEMENTS):
        first, second, both = _warped(view, a, b, shift)
        gx, gy = (cv2.Sobel(first + second, -1, *order, scale=1 / 16) * both for order in ((1, 0), (0, 1)))
        change = second - first
        products = gx * gx, gx * gy, gy * gy, gx * change, gy * change
        xx, xy, yy, x, y = (blur(to_cells(product), 0.6) for product in products)
        damping = DAMPING * (xx + yy).mean() + 1e-6
        xx, yy = xx + damping, yy + damping
        step = np.stack([xy * y - yy * x, xy * x - xx * y]) / (xx * yy - xy * xy)
        shift = shift + np.clip(step, -1, 1)
    return shift


def agreement(view: View, shift: np.ndarray | None) -> Agreement:
    """How alike the exposures are once `shift` is undone, or as they stand. A dimmer B is no mismatch."""
    a, b = particles(view)
    if shift is not None:
        a, b, _ = _warped(view, a, b, shift)
    aa, bb = to_cells(a * a), to_cells(b * b)
    balance = np.sqrt((bb.mean() + TINY) / (aa.mean() + TINY))
    return Agreement(to_cells(a * b), (aa * balance + bb / balance) / 2)


def moved(image: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The image read at each pixel's place plus `shift`; zero outside."""
    rows, columns = image.shape
    x, y = (to_pixels(part, image.shape) for part in shift)
    x, y = x + np.arange(columns, dtype=np.float32), y + np.arange(rows, dtype=np.float32)[:, None]
    return cv2.remap(image, x, y, cv2.INTER_CUBIC)


def try_steps(views: Sequence[View], candidates: Sequence[Step], where: np.ndarray | None = None) -> Verdict:
    """The candidate that leaves A and B most alike, and what it gains.

    Whatever stands still matches itself, so dirty images may well correlate better than clean ones. All are
    therefore compared at one displacement, that which the first candidate reveals. It is found on a few
    patches, where the map of cells `where` is greatest.
    """
    seen = [to_cells(_seen(view)) * (1 if where is None else where) for view in views]
    middle = np.array(views[0].a.shape) / 2
    windows = sorted(
        tiles(views[0].a.shape, PATCH),
        key=lambda w: (-round(float(seen[0][cells_of(w)].mean()), 2), np.hypot(*(_centre(w) - middle))),
    )
    totals, count = np.zeros((len(candidates) + 1, 2)), TINY
    for place in range(min(PATCHES, len(views) * len(windows))):
        view, window = place % len(views), windows[place % len(windows)]
        patch, weight = cropped(views[view], window), seen[view][cells_of(window)]
        versions = [patch, *(cleaned(patch, step.within(window)) for step in candidates)]
        shift = find_shift(versions[1])
        for total, version in zip(totals, versions, strict=True):
            match = agreement(version, shift).pooled(1)
            total += (np.stack([match.correlation, np.log(match.unexplained)]) * weight).sum(axis=(1, 2))
        count += weight.sum()
    correlation, unexplained = np.clip(totals[:, 0] / count, 0.01, 1), np.exp(totals[:, 1] / count)
    odds = correlation / (1 + TOLERATED - correlation)
    best = 1 + int(odds[1:].argmax())
    return Verdict(candidates[best - 1], odds[best] / odds[0], unexplained[0] / unexplained[best])


def _centre(window: tuple[slice, slice]) -> np.ndarray:
    return np.array([(part.start + part.stop) / 2 for part in window])


def _seen(view: View) -> np.ndarray:
    return np.ones(view.a.shape, np.float32) if view.mask_a is None else (~view.mask_a).astype(np.float32)


def _warped(view: View, a: np.ndarray, b: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, ...]:
    """Both images at mid-time, zero unless both are seen there; and where that is."""
    halves = -shift / 2, shift / 2
    both = np.ones(a.shape, bool)
    for (_, mask), half in zip(exposures(view), halves, strict=True):
        both &= moved(np.ones_like(a) if mask is None else (~mask).astype(np.float32), half) > 0.9
    return moved(a, halves[0]) * both, moved(b, halves[1]) * both, both
