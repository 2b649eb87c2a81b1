"""Means and second moments over the valid vectors of a run, gathered one pair at a time."""

from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np

from nof_tf.analysis.derived import derive, derived_units
from nof_tf.analysis.resolution import resolution
from nof_tf.analysis.selection import (
    MIN_VALID,
    count_pairs,
    is_statistics,
    measured_steps,
    often_valid,
    read_valid,
    refuse_statistics,
    tracked,
)
from nof_tf.analysis.table import squared
from nof_tf.errors import InputError
from nof_tf.files.atomic import refuse_existing
from nof_tf.files.guard import not_inputs
from nof_tf.records import Frame
from nof_tf.results.result import Result, open_result, write_result
from nof_tf.results.vtk import refuse_existing_series, write_series

AVERAGED = ("u", "v", "w", "p", "vorticity", "divergence")
AVERAGED_ON_WALL = ("shear_rate", "shear_rate_w", "shear_stress", "shear_stress_w")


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
        """The velocity's components must have their NaNs in common."""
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
        """Means under their own names, `NAME_rms`, the stresses `uu`, `uv` and so on, and `tke`.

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
        """`count`, and `valid` where that is at least `min_valid` percent of the pairs."""
        return {"count": self.count, "valid": often_valid(self.count, pairs, min_valid).astype(np.uint8)}


def refuse_statistics_output(result: Result, path: Path, overwrite: bool) -> None:
    """Stop before any work is done if the statistics of `result` may not be written to `path`."""
    refuse_statistics(result)
    if path.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"{path} must end in .h5. The .pvd for ParaView is written beside it.")
    refuse_existing(path, overwrite)
    if path.exists() and not _holds_statistics(path):
        raise InputError(f"{path} holds something other than statistics, so it is kept. Choose another name.")
    refuse_existing_series(path.with_suffix(".pvd"), overwrite, bool(result.outline))


def write_statistics(
    result: Result, steps: Sequence[int], path: Path, min_valid: float = 50.0, overwrite: bool = False
) -> Frame:
    """Write the statistics of `steps` as a result of one step, and as a .pvd beside it, and return them.

    Args:
        min_valid: a point is marked valid if it is so in this percentage of the pairs that have vectors.
    """
    refuse_statistics_output(result, path, overwrite)
    frame = summarise(result, measured_steps(result, steps), min_valid)
    write_summaries(result, [frame], path, {"min_valid": min_valid})
    return frame


def write_summaries(result: Result, frames: Iterable[Frame], path: Path, options: dict[str, float]) -> None:
    """Write frames of statistics one at a time, as a result and a .pvd. `options` join its settings."""
    units, settings = statistics_units(result.units), result.settings | options
    sources, notes = [str(result.path.resolve())], [*filter(None, [result.unfinished]), *result.notes]
    write_result(path, result.grid, frames, units, settings=settings, sources=sources, notes=notes)
    with not_inputs(), open_result(path) as written:
        write_series(path.with_suffix(".pvd"), result.grid, written, units)


def _holds_statistics(path: Path) -> bool:
    """A slip of the shell's completion must not replace a run, or a result that took hours."""
    try:
        with not_inputs(), open_result(path) as earlier:
            return is_statistics(earlier)
    except InputError:
        return False


def summarise(result: Result, steps: Sequence[int], min_valid: float = MIN_VALID) -> Frame:
    """The statistics of the fields, and of the values along the wall, over `measured_steps` as one frame."""
    names = [name for name in AVERAGED if name in result.names]
    moments = Moments(names, result.grid.shape)
    for step in tracked(steps):
        moments.add(read_valid(result, step, names))
    fields = moments.fields() | moments.counts(len(steps), min_valid)
    chosen = {
        "pairs": count_pairs(result, steps),
        "first_pair": result.pairs[steps[0]],
        "last_pair": result.pairs[steps[-1]],
        "resolution": resolution(result, steps),
    }
    t, wall = float(result.times[list(steps)].mean()), _summarise_wall(result, steps, min_valid)
    return Frame(t, fields | derive(result.grid, fields), chosen, wall=wall)


def _summarise_wall(result: Result, steps: Sequence[int], min_valid: float) -> dict[str, np.ndarray]:
    names = [name for name in AVERAGED_ON_WALL if name in result.wall_names]
    if not names:
        return {}
    moments = Moments(names, result.outline["x"].shape)
    for wall in map(result.wall, steps):
        moments.add({name: np.where(wall["valid"], wall[name], np.nan) for name in names})
    return result.outline | moments.fields() | moments.counts(len(steps), min_valid)


def statistics_units(units: dict[str, str]) -> dict[str, str]:
    """The unit of every statistic of a result with these units."""
    return (
        units
        | derived_units(units)
        | {f"{name}_rms": unit for name, unit in units.items()}
        | dict.fromkeys(("uu", "uv", "uw", "vv", "vw", "ww", "tke"), squared(units["u"]))
        | {"count": "1", "wall/count": "1"}
    )
