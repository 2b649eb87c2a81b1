"""The parts of a merge, and the one grid on which they are laid."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nof_tf.analysis.spacing import grid_steps
from nof_tf.cameras.axes import Axes, lines_between
from nof_tf.combining.resampling import Arrays, Resampler
from nof_tf.errors import InputError
from nof_tf.files.limits import MAX_GRID_POINTS
from nof_tf.records import Grid
from nof_tf.results.result import Result

CLEARLY_FINER = 0.95  # of the first part's step; for less gain, its own values are not worth resampling


@dataclass(frozen=True, eq=False)
class PlacedResult:
    """One result on the merged grid. `shift` is added to its x and y, in their unit."""

    result: Result
    grid: Grid
    shift: np.ndarray = field(default_factory=lambda: np.zeros(2))

    @property
    def axes(self) -> Axes:
        """Return the merged result's axes, as seen from this part's."""
        return Axes((-float(self.shift[0]), -float(self.shift[1])))

    @cached_property
    def resampler(self) -> Resampler:
        """Make the interpolation from the part's own grid to the merged one."""
        return Resampler(self.result.grid, self.grid, self.axes)

    def read(self, names: Sequence[str], step: int) -> Arrays:
        """Read these fields and `valid` at one step, each (y, x) on the merged grid."""
        fields = self.resampler(
            {name: self.result.read(name, step) for name in dict.fromkeys([*names, "valid"])}
        )
        return fields | {"valid": fields["valid"] & np.isfinite(fields["u"])}

    def velocity(self, step: int) -> np.ndarray:
        """Read the (component, y, x) velocity at one step on the merged grid, NaN where it is not valid."""
        names = [name for name in "uvw" if name in self.result.names]
        fields = self.read(names, step)
        return np.where(fields["valid"], [fields[name] for name in names], np.nan)


def finest(results: Sequence[Result]) -> Result:
    """Choose the part whose grid lines the merged grid carries on: the first, unless one is clearly finer."""
    steps = [min(grid_steps(result.grid)) for result in results]
    return results[int(np.argmin(steps)) if min(steps) < CLEARLY_FINER * steps[0] else 0]


def laid_out(results: Sequence[Result], shifts: np.ndarray) -> list[PlacedResult]:
    """Lay the results on one grid that covers them all, each moved by its row of the (part, 2) `shifts`."""
    lead = finest(results)
    ends = (
        np.array([[result.grid.x[[0, -1]], result.grid.y[[0, -1]]] for result in results]) + shifts[..., None]
    )
    low, high, steps = ends[..., 0].min(axis=0), ends[..., 1].max(axis=0), grid_steps(lead.grid)
    if np.prod((high - low) / steps + 1) > MAX_GRID_POINTS:
        raise InputError(
            f"One grid over {' and '.join(str(result.path) for result in results)} would have more than "
            f"{MAX_GRID_POINTS:,} points. Check their coordinates with `nof-tf info`."
        )
    grid = Grid(*map(lines_between, low, high, steps, ends[results.index(lead), :, 0]))
    return [PlacedResult(result, grid, shift) for result, shift in zip(results, shifts, strict=True)]
