"""The sensor's own pattern: a level for each column or row, and hot or dead pixels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from nof_tf.imaging.cleaning.step import Crop, Step, exposures
from nof_tf.imaging.cleaning.trial import best_of
from nof_tf.imaging.correlation.match import TINY
from nof_tf.imaging.noise import deviation, filled_in, lone_pixels
from nof_tf.imaging.normalise import band_pass
from nof_tf.records import View

LEVEL_SCALE = 8.0  # px; what is wider is lighting, which the fit ignores anyway
LEVEL_CLIP = 1.5  # deviations; particles beyond it count no more than noise does
LEAST_LEVEL_SHARE = 0.01  # of the variance; a weaker pattern moves no vector by a hundredth of a pixel
LEAST_LEVEL_CORRELATION = (
    0.75  # of the levels in the image's two halves; particles give 0, fanning stripes 0.6
)
MOST_LINES = 1024  # looked at in the test for levels, to bound its time
HOT_OVER_CHANCE = 5.0  # times as many as tiny particles give by falling on one pixel in each frame
LEAST_HOT_SHARE = 2e-5  # of the pixels; the fit's robust weights deal with fewer
LEAST_GAIN = 1.03  # these steps take almost nothing of the particles


@dataclass(frozen=True)
class Levels:
    """Levels the columns (axis 0) or the rows (axis 1). Each frame has its own, as readout noise does."""

    axis: int
    share: float

    def apply(self, image: np.ndarray, mask: np.ndarray | None, exposure: int) -> np.ndarray:
        """Subtract the level of each column or row from a (rows, columns) image."""
        for _ in range(2):  # the first levels are clipped along with the particles
            image = image - _levels(band_pass(image, mask, 0, LEVEL_SCALE), mask, self.axis)
        return image

    def within(self, window: Crop) -> Self:
        return self

    def numbers(self) -> dict[str, float]:
        return {("cleaned_columns", "cleaned_rows")[self.axis]: self.share}


@dataclass(frozen=True, eq=False)
class HotPixels:
    """Gives these pixels the mean of their neighbours."""

    rows: np.ndarray
    columns: np.ndarray

    def apply(self, image: np.ndarray, mask: np.ndarray | None, exposure: int) -> np.ndarray:
        """Replace the hot and dead pixels of a (rows, columns) image."""
        return filled_in(image, (self.rows, self.columns))

    def within(self, window: Crop) -> Self:
        down, across = window
        rows, columns = self.rows - down.start, self.columns - across.start
        inside = (rows >= 0) & (columns >= 0) & (self.rows < down.stop) & (self.columns < across.stop)
        return replace(self, rows=rows[inside], columns=columns[inside])

    def numbers(self) -> dict[str, float]:
        return {"cleaned_pixels": float(len(self.rows))}


def plan_levels(views: Sequence[View], axis: int) -> Step | None:
    """Plan to level columns or rows, if the two halves of each agree on a level and the match gains."""
    shares = []
    for image, mask in exposures(views[0]):
        first = max(0, (image.shape[axis] - MOST_LINES) // 2)
        part = (slice(None),) * axis + (slice(first, first + MOST_LINES),)
        hidden = np.zeros(image[part].shape, bool) if mask is None else mask[part]
        detail = band_pass(image[part], None if mask is None else hidden, 0, LEVEL_SCALE)
        halves = zip(np.array_split(detail, 2, axis), np.array_split(hidden, 2, axis), strict=True)
        one, other = (_levels(*half, axis).ravel() for half in halves)
        common = float(np.mean(one * other))
        if common > LEAST_LEVEL_CORRELATION * np.mean(one**2 + other**2) / 2:
            shares.append(common / (float(detail.var()) + TINY))
    share = max(shares, default=0.0)
    return best_of(views, [Levels(axis, share)], least=LEAST_GAIN) if share > LEAST_LEVEL_SHARE else None


def plan_hot_pixels(views: Sequence[View]) -> Step | None:
    """Plan to replace the pixels that stand out alone in most frames, if chance gives far fewer."""
    excess = [lone_pixels(*exposure) for view in views for exposure in exposures(view)]
    most = len(excess) // 2 + 1
    hot = np.sum(excess, axis=0, dtype=np.uint8) >= most
    apart = [np.roll(one, 3 * place, axis=1) for place, one in enumerate(excess)]
    chance = np.count_nonzero(np.sum(apart, axis=0, dtype=np.uint8) >= most)
    if np.count_nonzero(hot) <= max(HOT_OVER_CHANCE * (chance + 1), LEAST_HOT_SHARE * hot.size):
        return None
    return best_of(views, [HotPixels(*np.nonzero(hot))], least=LEAST_GAIN)


def _levels(detail: np.ndarray, mask: np.ndarray | None, axis: int) -> np.ndarray:
    """Take a robust mean of a (rows, columns) image along the axis, shaped to be subtracted from it."""
    seen = np.ones(detail.shape, bool) if mask is None else ~mask
    count = np.maximum(seen.sum(axis, keepdims=True), 1).astype(np.float32)
    level = detail.sum(axis, keepdims=True) / count
    for _ in range(3):
        rest = (detail - level) * seen
        limit = LEVEL_CLIP * deviation(rest, mask)
        level = level + np.clip(rest, -limit, limit).sum(axis, keepdims=True) / count
    return level - ndimage.gaussian_filter1d(level, LEVEL_SCALE, 1 - axis)
