"""Points that a user names, and the values of a result there."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nof_tf.analysis.selection import read_valid
from nof_tf.analysis.spacing import grid_steps
from nof_tf.errors import InputError
from nof_tf.records import Grid
from nof_tf.results.result import Result

ON_NODE = 1e-3  # of a cell. A point this near a grid line is on it, whatever it lost in typing or storing


def length_unit(unit: str) -> tuple[float, str]:
    """Return the factor and the name of the unit in which positions are typed: mm for metres."""
    return (1000.0, "mm") if unit == "m" else (1.0, unit)


def to_position(result: Result, point: Any) -> np.ndarray:
    """Convert two numbers or the text "X,Y", in mm or px, to a (2,) position in the result's unit."""
    factor, length = length_unit(result.units["x"])
    try:
        position = np.array(point.split(",") if isinstance(point, str) else point, float)
    except (TypeError, ValueError):
        position = np.empty(0)
    if position.shape != (2,) or not np.isfinite(position).all():
        raise InputError(
            f"A position is X,Y in {length}, with decimal points, such as 10,5.5; got {point!r}."
        )
    return position / factor


def spelt(result: Result, position: np.ndarray) -> str:
    """Write a (2,) position in a result as it would be typed, with its unit."""
    return spelt_in(result.units["x"], position)


def spelt_in(unit: str, position: np.ndarray) -> str:
    """Write a (2,) position that is given in `unit` as it would be typed, such as "10,5.5 mm"."""
    factor, length = length_unit(unit)
    x, y = np.round(factor * position, 9) + 0.0
    return f"{x:.7g},{y:.7g} {length}"


def outside(result: Result, what: str) -> InputError:
    """Make the error for something that lies off the grid."""
    first, last = (np.array([result.grid.x[end], result.grid.y[end]]) for end in (0, -1))
    return InputError(
        f"{what} lies outside {result.path}, whose vectors run from {spelt(result, first)} "
        f"to {spelt(result, last)}."
    )


class Sampler:
    """Interpolates fields bilinearly at (n, 2) positions, up to `reach` cells past the outermost vectors.

    A sample is valid only if every vector that has a share in it is valid.
    """

    def __init__(self, grid: Grid, positions: np.ndarray, reach: float = 0.5) -> None:
        index = (positions - [grid.x[0], grid.y[0]]) / grid_steps(grid)
        index = np.where(abs(index - np.rint(index)) < ON_NODE, np.rint(index), index)
        middle = (np.array(grid.shape[::-1]) - 1) / 2
        self.inside = (abs(index - middle) <= middle + reach + ON_NODE).all(axis=1)
        columns, across = _neighbours(index[:, 0], len(grid.x))
        rows, up = _neighbours(index[:, 1], len(grid.y))
        self._corners = (rows[:, None] * len(grid.x) + columns).reshape(4, -1)
        self._weights = (up[:, None] * across).reshape(4, -1)

    def read(self, result: Result, step: int, others: Sequence[str]) -> dict[str, np.ndarray]:
        """Sample the velocity's components and the `others` at one step, each (n,) and NaN if invalid."""
        return {name: self.sample(field) for name, field in read_valid(result, step, others).items()}

    def sample(self, field: np.ndarray) -> np.ndarray:
        """Interpolate a (y, x) field to (n,) values, which are NaN outside the grid and beside a NaN."""
        around = np.where(self._weights == 0, 0, field.ravel()[self._corners])
        return np.where(self.inside, (around * self._weights).sum(axis=0), np.nan)


def _neighbours(index: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the (2, n) whole indices on either side of (n,) fractional ones, and their weights."""
    below = np.clip(np.floor(index), 0, max(count - 2, 0)).astype(int)
    return np.stack([below, np.minimum(below + 1, count - 1)]), np.stack([1 + below - index, index - below])
