"""Measures of how good a recording was for PIV, gathered from its result one pair at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nof_tf.analysis.quality.seeding import Seeding, estimate_seeding
from nof_tf.analysis.quality.source_images import SourceImages
from nof_tf.analysis.spacing import spread
from nof_tf.results.result import Result
from nof_tf.results.validity import Tally

REACH = 512  # px; longer displacements count as this long
BINS_PER_PIXEL = 20  # a multiple of 4, so that a quarter pixel is a bin's edge
VECTORS_PER_PAIR = 20_000  # about the most that enter the histograms; more would not change their shape
SEEDING_PAIRS = 5  # enough for a median that one dark pair does not move
LOCKING_COUNT = 200  # values round a whole number, for a share that is good to about 0.04
LOCKING_SHARE = 0.01  # of all values; in the histogram's steep tails the slope would count as locking
LOCKING_CELLS = 5  # whole numbers, so that a free stream in u and in v cannot sway the median


class Displacements:
    """Histograms of displacement in the images, in pixels: rightwards, upwards, and its length."""

    centres = (np.arange((2 * REACH + 1) * BINS_PER_PIXEL) + 0.5) / BINS_PER_PIXEL - REACH - 0.5

    def __init__(self) -> None:
        self.counts = np.zeros((3, len(self.centres)), np.int64)

    def add(self, right: np.ndarray, up: np.ndarray) -> None:
        for counts, values in zip(self.counts, (right, up, np.hypot(right, up)), strict=True):
            bins = (np.clip(values[np.isfinite(values)], -REACH, REACH) + REACH + 0.5) * BINS_PER_PIXEL
            counts += np.bincount(bins.astype(int), minlength=len(counts))

    def length(self, percent: float) -> float:
        """A percentile of the length."""
        below = np.cumsum(self.counts[2])
        return float(self.centres[np.searchsorted(below, below[-1] * percent / 100)])

    def sub_pixel(self) -> np.ndarray:
        """(component, whole pixels, bin) counts, the bins running from -0.5 to 0.5 about the whole number."""
        return self.counts[:2].reshape(2, -1, BINS_PER_PIXEL)

    def locking(self) -> float:
        """The share of values within a quarter pixel of a whole number: 0.5 without peak locking.

        It is the median over the whole numbers, so that a free stream or still fluid does not count as
        locking. NaN if the displacements span too few pixels to tell.
        """
        cells = self.sub_pixel().reshape(-1, BINS_PER_PIXEL)
        cells = cells[cells.sum(axis=1) >= max(LOCKING_COUNT, LOCKING_SHARE * cells.sum())]
        near = cells[:, BINS_PER_PIXEL // 4 : -BINS_PER_PIXEL // 4].sum(axis=1)
        return float(np.median(near / cells.sum(axis=1))) if len(cells) >= LOCKING_CELLS else np.nan


@dataclass(frozen=True)
class Quality:
    """What was measured on a run. None stands for what could not be.

    Attributes:
        interval: Δt, in the time unit of the velocity.
        valid_share: for each pair, of the vectors that are neither masked nor unseen; 0 if there are none.
        mismatch: for each pair, the median over those vectors, or NaN.
        displacements: of valid vectors, over all cameras.
        seeding: for each camera, the median of a few pairs; empty without the images.
        tally: of the vectors of all pairs.
        pairs: the number of each pair in its run, if they are not just counted.
    """

    interval: float | None
    valid_share: np.ndarray
    mismatch: np.ndarray
    displacements: Displacements | None
    seeding: tuple[Seeding, ...]
    tally: Tally | None = None
    pairs: Sequence[int] | None = None

    @property
    def overall_share(self) -> float:
        return self.tally.share if self.tally else float(self.valid_share.mean())

    @property
    def numbers(self) -> np.ndarray:
        return np.array(self.pairs or range(len(self.valid_share)))


def measure_quality(result: Result, images: SourceImages) -> Quality:
    shares, mismatch = np.zeros(len(result)), np.full(len(result), np.nan)
    displacements, interval, total = Displacements(), _interval(result, images), Tally()
    for step in range(len(result)):
        velocity = [result.read(name, step) for name in "uvw" if name in result.names]
        seen = np.isfinite(velocity[0])
        valid = seen & (result.read("valid", step) > 0)
        tally = Tally.of(velocity[0], valid)
        shares[step], total = tally.share, total + tally
        if seen.any() and "mismatch" in result.names:
            mismatch[step] = np.median(result.read("mismatch", step)[seen])
        if interval:
            _add_displacements(displacements, result, [part * interval for part in velocity], valid)
    useful = np.flatnonzero(shares).tolist()
    return Quality(
        interval,
        shares,
        mismatch,
        displacements if displacements.counts.any() else None,
        _seeding(images, spread(useful or range(len(result)), SEEDING_PAIRS)),
        total,
        result.pairs,
    )


def _interval(result: Result, images: SourceImages) -> float | None:
    if result.units["u"].endswith("/frame"):
        return result.settings.get("stride", 1)
    return result.settings.get("dt") or (images.recording.dt if images.recording else None)


def _add_displacements(
    total: Displacements, result: Result, moves: list[np.ndarray], valid: np.ndarray
) -> None:
    rows, columns = (index[:: 1 + len(index) // VECTORS_PER_PAIR] for index in np.nonzero(valid))
    middle = np.array([result.grid.x[columns], result.grid.y[rows], np.zeros(len(rows))])
    half = np.zeros_like(middle)
    half[: len(moves)] = [move[rows, columns] / 2 for move in moves]
    if result.rig:
        for camera in result.rig.cameras:
            right, down = np.subtract(camera.project(*middle + half), camera.project(*middle - half))
            total.add(right, -down)
    elif result.units["x"] == "px":
        total.add(2 * half[0], 2 * half[1])


def _seeding(images: SourceImages, steps: Sequence[int]) -> tuple[Seeding, ...]:
    pairs = filter(None, map(images.pair, steps))
    found = [[estimate_seeding(view.a, view.mask_a) for view in pair.views] for pair in pairs]
    return tuple(sorted(camera)[len(camera) // 2] for camera in zip(*found, strict=True))
