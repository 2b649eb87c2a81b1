"""Measures of how good a recording was for PIV, gathered from its result one pair at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nof_tf.analysis.quality.seeding import Seeding, estimate_seeding
from nof_tf.analysis.quality.source_images import SourceImages
from nof_tf.analysis.selection import components
from nof_tf.analysis.spacing import spread
from nof_tf.results.result import Result
from nof_tf.results.validity import Tally

MOST_MOVES = 500_000  # vectors, from all over the run, that stand for its displacements
SEEDING_PAIRS = 5  # enough for a median that one dark pair does not move
LOCKING_COUNT = 200  # values round a whole number, for a share that is good to about 0.04
LOCKING_CELLS = 5  # whole numbers, so that a free stream in u and in v cannot sway the median


@dataclass(frozen=True)
class Displacements:
    """The particles' displacements in the images. `moves` is (2, n), in px rightwards and upwards."""

    moves: np.ndarray

    def length(self, percent: float) -> float:
        """Return a percentile of the displacements' length, in px."""
        return float(np.percentile(np.hypot(*self.moves), percent))

    def locking(self) -> float:
        """Return the share of values within a quarter pixel of a whole number: 0.5 without peak locking.

        It is the median over the whole numbers, so that a free stream or still fluid does not count as
        locking. NaN if the displacements span too few pixels to tell.
        """
        whole = np.rint(self.moves)
        _, cell, counts = np.unique(2 * whole + [[0], [1]], return_inverse=True, return_counts=True)
        shares = np.bincount(cell.ravel(), abs(self.moves - whole).ravel() < 0.25) / counts
        shares = shares[counts >= LOCKING_COUNT]
        return float(np.median(shares)) if len(shares) >= LOCKING_CELLS else np.nan


@dataclass(frozen=True)
class Quality:
    """What was measured on a run. None stands for what could not be.

    Attributes:
        interval: Δt, in the time unit of the velocity.
        valid_share: for each pair, of the vectors that are neither masked nor unseen; 0 if there are none.
        mismatch: for each pair, the median over those vectors, or NaN.
        displacements: of valid vectors, over all cameras.
        seeding: for each camera, the median of a few pairs; empty without the images.
        overall_share: the valid share of the vectors of all pairs.
        numbers: of each pair in its run.
    """

    interval: float | None
    valid_share: np.ndarray
    mismatch: np.ndarray
    displacements: Displacements | None
    seeding: tuple[Seeding, ...]
    overall_share: float
    numbers: np.ndarray


def measure_quality(result: Result, images: SourceImages) -> Quality:
    """Gather the validity, mismatch and displacements of every step, and the seeding of a few."""
    shares, mismatch = np.zeros(len(result)), np.full(len(result), np.nan)
    moves, interval, total = [np.empty((2, 0))], _interval(result, images), Tally()
    for step in range(len(result)):
        velocity = [result.read(name, step) for name in components(result)]
        seen = np.isfinite(velocity[0])
        valid = seen & (result.read("valid", step) > 0)
        tally = Tally.of(velocity[0], valid, result.chosen[step])
        shares[step], total = tally.share, total + tally
        if seen.any() and "mismatch" in result.names:
            mismatch[step] = np.median(result.read("mismatch", step)[seen])
        if interval:
            moves += _seen_moves(result, [part * interval for part in velocity], valid)
    useful = np.flatnonzero(shares).tolist()
    sample = np.hstack(moves)
    sample = sample[:, np.isfinite(sample).all(axis=0)]
    return Quality(
        interval,
        shares,
        mismatch,
        Displacements(sample) if sample.size else None,
        _seeding(images, spread(useful or range(len(result)), SEEDING_PAIRS)),
        total.share,
        np.array(result.pairs),
    )


def _interval(result: Result, images: SourceImages) -> float | None:
    """Return Δt in the velocity's unit of time, or None if it is no longer known."""
    if result.units["u"].endswith("/frame"):
        return result.settings.get("stride", 1)
    return result.settings.get("dt") or (images.recording.dt if images.recording else None)


def _seen_moves(result: Result, moves: list[np.ndarray], valid: np.ndarray) -> list[np.ndarray]:
    """Project a sample of one pair's valid displacements into each camera, as (2, n) arrays in px.

    `moves` has a (y, x) array for each component, in the result's unit of length.
    """
    places, share = np.argwhere(valid), MOST_MOVES // len(result) + 1
    rows, columns = np.random.default_rng(0).choice(places, min(len(places), share), replace=False).T
    middle = np.array([result.grid.x[columns], result.grid.y[rows], np.zeros(len(rows))])
    half = np.zeros_like(middle)
    half[: len(moves)] = [move[rows, columns] / 2 for move in moves]
    if result.rig is None:
        return [2 * half[:2]] if result.units["x"] == "px" else []
    ends = ((camera.project(*middle + half), camera.project(*middle - half)) for camera in result.rig.cameras)
    return [np.subtract(*both) * [[1], [-1]] for both in ends]


def _seeding(images: SourceImages, steps: Sequence[int]) -> tuple[Seeding, ...]:
    """Estimate each camera's seeding as the median over these steps. It is empty without the images."""
    pairs = filter(None, map(images.pair, steps))
    found = [[estimate_seeding(view.a, view.mask_a) for view in pair.views] for pair in pairs]
    return tuple(sorted(camera)[len(camera) // 2] for camera in zip(*found, strict=True))
