"""Means and second moments over the valid vectors of a run, gathered one pair at a time."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from nof_tf.analysis.derived import derive
from nof_tf.analysis.resolution import active_resolution
from nof_tf.analysis.selection import (
    MIN_VALID,
    count_pairs,
    often_valid,
    read_valid,
    tracked,
)
from nof_tf.records import TimeStep
from nof_tf.results.quantities import QUANTITIES, STRESSES, averaged_names
from nof_tf.results.result import Result

AVERAGED, AVERAGED_ON_WALL = averaged_names(), averaged_names(on_wall=True)
TOTALS = tuple(f"{name}_total" for name in (*STRESSES, "tke"))
TOTAL_ERRORS = tuple(f"{name}_error" for name in TOTALS)


class Moments:
    """Running means and covariances at each grid point.

    Welford's update keeps small fluctuations exact on top of a large mean. NaN is no sample, and each field
    has its own, so a gap in the pressure costs no velocity. `count` is that of the first field.
    """

    def __init__(self, names: Sequence[str], shape: tuple[int, ...]) -> None:
        self._counts = {name: np.zeros(shape, np.int64) for name in names}
        self.count = self._counts[names[0]]
        self._means = {name: np.zeros(shape) for name in names}
        self._velocities = [name for name in "uvw" if name in names]
        stresses = combinations_with_replacement(self._velocities, 2)
        self._products = {key: np.zeros(shape) for key in (*stresses, *((name, name) for name in names))}

    def add(self, fields: dict[str, np.ndarray]) -> None:
        """Add one sample of each field, an array of `shape`.

        The velocity's components must share their NaNs.
        """
        offsets, shares = {}, {}
        for name, mean in self._means.items():
            known = np.isfinite(fields[name])
            self._counts[name] += known
            shares[name] = 1 / np.maximum(self._counts[name], 1)
            offsets[name] = np.where(known, fields[name] - mean, 0)
            mean += offsets[name] * shares[name]
        for (first, second), total in self._products.items():
            total += offsets[first] * offsets[second] * (1 - shares[first])

    def fields(self) -> dict[str, np.ndarray]:
        """Return the means under their own names, `NAME_rms`, the stresses `uu`, `uv` and so on, and `tke`.

        Second moments divide by count - 1. They are NaN with fewer than two samples, and means with none.
        """
        fields = {name: np.where(self._counts[name] > 0, mean, np.nan) for name, mean in self._means.items()}
        for (first, second), total in self._products.items():
            degrees = np.where(self._counts[first] > 1, self._counts[first] - 1, np.nan)
            if first == second:
                fields[f"{first}_rms"] = np.sqrt(total / degrees)
            if first in self._velocities:
                fields[first + second] = total / degrees
        if self._velocities:
            fields["tke"] = np.sum([fields[name * 2] for name in self._velocities], axis=0) / 2
        return fields

    def counts(self, pairs: int, min_valid: float) -> dict[str, np.ndarray]:
        """Return `count`, and `valid` where that is at least `min_valid` percent of the pairs."""
        return {"count": self.count, "valid": often_valid(self.count, pairs, min_valid).astype(np.uint8)}


def summarise(result: Result, steps: Sequence[int], min_valid: float = MIN_VALID) -> TimeStep:
    """Take the statistics of `measured_steps`, as one time step in the result's units.

    It has (y, x) fields and, for a wall at rest, (n,) values along its outline.
    """
    names = [name for name in AVERAGED if name in result.names]
    moments = Moments(names, result.grid.shape)
    for step in tracked(steps):
        moments.add(read_valid(result, step, names))
    # The table has no RMS of the resolution, which would describe the fit and not the flow.
    declared = ((name, values) for name, values in moments.fields().items() if name in QUANTITIES)
    fields = {name: values.astype(np.float32) for name, values in declared}
    fields |= moments.counts(len(steps), min_valid)
    chosen = {
        "pairs": count_pairs(result, steps),
        "first_pair": result.pairs[steps[0]],
        "last_pair": result.pairs[steps[-1]],
        **active_resolution(result, steps).as_chosen(),
    }
    t, wall = float(result.times[list(steps)].mean()), _summarise_wall(result, steps, min_valid)
    return TimeStep(t, fields | derive(result.grid, fields), chosen, wall=wall)


def _summarise_wall(result: Result, steps: Sequence[int], min_valid: float) -> dict[str, np.ndarray]:
    names = [name for name in AVERAGED_ON_WALL if name in result.wall_names]
    if not names or result.wall_moves:
        return {}
    moments = Moments(names, result.outline["x"].shape)
    for wall in map(result.wall, steps):
        moments.add({name: np.where(wall["valid"], wall[name], np.nan) for name in names})
    return result.outline | moments.fields() | moments.counts(len(steps), min_valid)
