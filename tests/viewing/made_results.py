"""Result files of known flows, written without a fit."""

import numpy as np

from nof_tf.io.result import units_for, write_result
from nof_tf.records import Frame, Grid

GRID = Grid(-0.01 + 0.002 * np.arange(16), 0.005 + 0.002 * np.arange(12))
X, Y = np.meshgrid(GRID.x, GRID.y)
SI = units_for("m", "s")


def fields_of(u, v, valid=True, shape=GRID.shape, **others):
    """A frame's fields from arrays or numbers. NaN vectors are invalid."""
    given = {"u": u, "v": v, "vorticity": 0.0} | others
    fields = {name: np.array(np.broadcast_to(values, shape), np.float32) for name, values in given.items()}
    return fields | {"valid": (valid & np.isfinite(fields["u"])).astype(np.uint8)}


def write_fields(path, steps, grid=GRID, units=SI, **described):
    """One step every 0.1 s."""
    frames = (Frame(0.05 + 0.1 * step, fields) for step, fields in enumerate(steps))
    write_result(path, grid, frames, units, **described)
    return path


def lopsided_steps(count=3):
    """Stereo fields that no flip, swap or transposition leaves alone, with a masked and an invalid point."""
    steps = []
    for step in range(count):
        fields = fields_of(1 + 10 * X + step, 2 + 30 * Y, w=-3 + X - Y, vorticity=100 * X * Y)
        fields["valid"][2, 5] = fields["valid"][0, 1] = 0
        for name in ("u", "v", "w", "vorticity"):
            fields[name][0, 1] = np.nan
        steps.append(fields)
    return steps
