"""A result's wall beside a truth's: how far off the outline and the shear are."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from nof_tf.results.result import Result
from nof_tf.results.wall import WallArrays

SHEARS = ("shear_rate", "shear_rate_w")
SAME_WALL = 4.0  # in steps along the true outline; a point farther from it belongs to another wall
TURN_COST = 2.0  # such steps for a unit's change of the normal, which keeps a thin plate's sides apart


@dataclass(frozen=True)
class WallScores:
    """The errors of a result's wall, over those points of its outline that lie near the true one.

    Attributes:
        offset: their mean distance from the true wall, positive into the fluid, in the result's unit.
        valid: the share of their values that the result marks valid.
        error: by name, the mean absolute error over the mean absolute true value, in percent.
        bias: by name, the mean error along the true sign, over the same.
    """

    points: int
    offset: float
    valid: float
    error: dict[str, float]
    bias: dict[str, float]


def score_wall(result: Result, truths: Iterator[WallArrays], valid_only: bool) -> WallScores | None:
    """Compare a result's wall with the true one at each step. Returns None if they share no point."""
    if "shear_rate" not in result.wall_names:
        return None
    sums: dict[str, np.ndarray] = {}
    valid, offsets = [], []
    for step, true in enumerate(truths):
        found = result.wall(step)
        if "shear_rate" not in true or not (matches := _matches(found, true))[0].size:
            continue
        ours, theirs = matches
        offsets.append(sum((found[a][ours] - true[a][theirs]) * true[f"normal_{a}"][theirs] for a in "xy"))
        trusted = found["valid"][ours] > 0
        valid.append(trusted.mean())
        for name in (name for name in SHEARS if name in found and name in true):
            known = true[name][theirs]
            miss = found[name][ours] - known
            parts = np.stack([abs(miss), miss * np.sign(known), abs(known)])
            used = np.isfinite(miss) & (trusted | (not valid_only))
            sums[name] = sums.get(name, 0) + parts[:, used].sum(axis=1, dtype=float)
    if not valid:
        return None
    percents = {name: 100 * total[:2] / (total[2] or np.nan) for name, total in sums.items()}
    error, bias = ({name: float(both[part]) for name, both in percents.items()} for part in (0, 1))
    return WallScores(len(ours), float(np.hstack(offsets).mean()), float(np.mean(valid)), error, bias)


def _matches(found: WallArrays, true: WallArrays) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n,) indices of the found points that have a true one near, and the indices of those."""
    gaps = np.hypot(np.diff(true["x"]), np.diff(true["y"]))
    step = np.median(gaps) if gaps.size else np.nan
    if not step > 0:
        return np.zeros(0, int), np.zeros(0, int)
    ours, theirs = (
        np.column_stack([w["x"] / step, w["y"] / step, TURN_COST * w["normal_x"], TURN_COST * w["normal_y"]])
        for w in (found, true)
    )
    distances, nearest = KDTree(theirs).query(ours)
    near = np.flatnonzero(distances < SAME_WALL)
    return near, nearest[near]
