"""Showing a flow in a moving frame, or less the mean of its run."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nof_tf.analysis.averages.moments import AVERAGED, Moments
from nof_tf.analysis.derived import derive
from nof_tf.analysis.places import length_unit
from nof_tf.analysis.selection import read_valid, tracked
from nof_tf.errors import InputError
from nof_tf.records import Grid
from nof_tf.results.result import Result
from nof_tf.viewing.maps.snapshot import Snapshot


def run_mean(result: Result, stride: int) -> dict[str, np.ndarray]:
    """Average the flow's fields over the valid vectors of all steps, at every `stride`-th row and column.

    Returns (y, x) arrays by name. They are NaN where under two steps are valid, as nothing would be left.
    """
    if len(result) < 2:
        raise InputError(
            f'{result.path} has one field, so `subtract="mean"` would leave nothing. Give a velocity as U,V.'
        )
    names = [name for name in AVERAGED if name in result.names and name != "resolution"]
    moments = Moments(names, np.empty(result.grid.shape, bool)[::stride, ::stride].shape)
    for step in tracked(range(len(result))):
        moments.add({name: one[::stride, ::stride] for name, one in read_valid(result, step, names).items()})
    means = moments.fields()
    return {name: np.where(moments.count > 1, means[name], np.nan) for name in names}


def less_velocity(snapshot: Snapshot, u: float, v: float) -> Snapshot:
    """Show a snapshot, and the motion of its wall, from a frame that moves at (u, v) in the fields' unit."""
    moved = _less(snapshot, {"u": u, "v": v}, f"less ({u:g}, {v:g}) {snapshot.units['u']}")
    return replace(moved, wall_motion=snapshot.wall_motion - np.array([[0], [complex(u, v)]]))


def less_mean(snapshot: Snapshot, mean: Mapping[str, np.ndarray]) -> Snapshot:
    """Show the fluctuations about a `run_mean`. A vector where that is NaN becomes invalid."""
    valid = (snapshot.valid & np.isfinite(mean["u"])).astype(np.uint8)
    known = replace(snapshot, fields=snapshot.fields | {"valid": valid})
    return _less(known, {name: np.nan_to_num(values) for name, values in mean.items()}, "less the mean")


def _less(snapshot: Snapshot, amounts: Mapping[str, np.ndarray | float], words: str) -> Snapshot:
    """Subtract from the named fields, derive the speed and the like again, and say so in the caption."""
    changed = {name: (snapshot.fields[name] - amount).astype(np.float32) for name, amount in amounts.items()}
    fields = snapshot.fields | changed
    caption = "  ·  ".join(filter(None, (snapshot.caption, words)))
    factor = length_unit(snapshot.units["x"])[0]
    grid = Grid(snapshot.grid.x / factor, snapshot.grid.y / factor)
    return replace(snapshot, fields=fields | derive(grid, fields), caption=caption)
