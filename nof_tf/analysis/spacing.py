"""The cells around a grid's points, and samples spread over a run."""

from collections.abc import Sequence

import numpy as np

from nof_tf.records import Grid


def grid_steps(grid: Grid) -> tuple[float, float]:
    """Return the spacings in x and y, in the grid's unit. An axis of one point takes the other's."""
    dx, dy = (float(np.ptp(axis)) / max(len(axis) - 1, 1) for axis in (grid.x, grid.y))
    return dx or dy or 1.0, dy or dx or 1.0


def grid_extent(grid: Grid) -> tuple[float, float, float, float]:
    """Return the left, right, bottom and top edges of the grid's cells, in its unit."""
    dx, dy = grid_steps(grid)
    return grid.x[0] - dx / 2, grid.x[-1] + dx / 2, grid.y[0] - dy / 2, grid.y[-1] + dy / 2


def spread(steps: Sequence[int], most: int) -> list[int]:
    """Pick at most `most` of the steps, evenly spaced from the first to the last."""
    return [steps[round(place)] for place in np.linspace(0, len(steps) - 1, min(most, len(steps)))]
