"""Results of exact flows, given as functions of x, y and t in SI units, on a grid of 1 mm."""

import numpy as np
from viewing.made_results import SI, fields_of

from nof_tf.records import Grid, TimeStep
from nof_tf.results.result import write_result

GRID = Grid(0.001 * np.arange(-10, 22), 0.001 * np.arange(21))
X, Y = np.meshgrid(GRID.x, GRID.y)
FREQUENCY, WAVELENGTH = 12.3, 0.016


def wave(x, y, t):
    """It travels to the right on a stream of 1 m/s."""
    phase = 2 * np.pi * (x / WAVELENGTH - FREQUENCY * t)
    return {"u": 1 + 0.2 * np.cos(phase), "v": 0.1 * np.sin(phase)}


def write_run(path, flow, times=(0,), valid=None, units=SI, grid=GRID, wall=None, chosen=None, **described):
    """`valid(step)` says which vectors are. The others get a wild value, which no answer may feel."""
    x, y = np.meshgrid(grid.x, grid.y)

    def frame(step, t):
        good = np.broadcast_to(True if valid is None else valid(step), grid.shape)
        values = {name: np.where(good, field, 99) for name, field in flow(x, y, t).items()}
        return TimeStep(t, fields_of(valid=good, shape=grid.shape, **values), chosen or {}, wall=wall or {})

    write_result(path, grid, (frame(*when) for when in enumerate(times)), units, **described)
    return path
