"""Lines and circles as points, and the weights that integrate along them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nof_tf.analysis.places import ON_NODE, length_unit, to_position
from nof_tf.analysis.selection import check_positive
from nof_tf.analysis.spacing import grid_steps
from nof_tf.errors import InputError
from nof_tf.results.result import Result
from nof_tf.results.wall import pieces

FEWEST_ON_CIRCLE = 64  # intervals, so that a small circle is still round
MOST_POINTS = 50_000  # a cell apart, which is longer than any curve that stays on a grid
WALL_REACH = 2.5  # cells. A sample needs four vectors, so the last one may lie this far from a slanted wall


@dataclass(frozen=True)
class Curve:
    """(n, 2) `points` and unit `tangents`, and the (n,) `distance` along it. A circle ends where it began."""

    points: np.ndarray
    tangents: np.ndarray
    distance: np.ndarray
    closed: bool

    @property
    def normals(self) -> np.ndarray:
        """Return the (n, 2) unit normals to the right of the way of travel, which is outwards on a circle."""
        return self.tangents[:, ::-1] * [1, -1]


def line(result: Result, start: Any, end: Any) -> Curve:
    """Make the line from `start` to `end`, with a point wherever it crosses a row of vectors.

    The ends are in mm or px, and the curve is in the result's unit of length.

    For a line that is nearer to level, it is a column. A point between two rows would need both to be
    valid, and so lose the one next to a wall or a mask.
    """
    first, last = to_position(result, start), to_position(result, end)
    length = math.dist(first, last)
    if not length:
        raise InputError("The line starts where it ends. Give two different positions.")
    _refuse_too_long(result, length)
    origin = result.grid.x[0], result.grid.y[0]
    begin, finish = (np.array([first, last]) - origin) / grid_steps(result.grid)
    axis = abs(finish - begin).argmax()
    low, high = sorted((begin[axis], finish[axis]))
    crossed = np.arange(math.ceil(low + ON_NODE), high - ON_NODE)
    along = np.r_[0, np.sort((crossed - begin[axis]) / (finish - begin)[axis]), 1]
    points = np.vstack([first + along[:-1, None] * (last - first), last])
    return Curve(points, np.tile((last - first) / length, (len(along), 1)), length * along, False)


def circle(result: Result, centre: Any, radius: float) -> Curve:
    """Make a circle that runs anticlockwise from the point to the right of `centre`.

    `centre` and `radius` are in mm or px, and the curve is in the result's unit of length.
    """
    check_positive("`radius=`", radius)
    radius = radius / length_unit(result.units["x"])[0]
    length = 2 * np.pi * radius
    _refuse_too_long(result, length)
    intervals = math.ceil(length / min(grid_steps(result.grid)) - ON_NODE)
    distance = np.linspace(0, length, max(intervals, FEWEST_ON_CIRCLE) + 1)
    cos, sin = np.cos(distance / radius), np.sin(distance / radius)
    points = to_position(result, centre) + radius * np.column_stack([cos, sin])
    return Curve(points, np.column_stack([-sin, cos]), distance, True)


def stretches(flags: np.ndarray) -> list[tuple[int, int]]:
    """List the start and stop of each unbroken run of True in (n,) flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def integration_weights(result: Result, curve: Curve, known: np.ndarray) -> np.ndarray | None:
    """Compute the trapezoid rule's weights for a velocity at the `known` points of a curve.

    `known` and the weights are (n,), the latter in the result's unit of length. Returns None if a gap rules
    the integral out.

    The one gap that can be crossed is a solid of the result's wall. The velocity is zero in it, and is
    taken to rise linearly from its outline to the first known point.
    """
    distance, weights = curve.distance, np.zeros(len(known))
    halves = np.diff(distance) / 2 * (known[1:] & known[:-1])
    weights[1:] += halves
    weights[:-1] += halves
    crossings = wall_crossings(result, curve)
    slack = ON_NODE * np.diff(distance).max()
    for start, stop in stretches(~known):
        before, after = distance[max(start - 1, 0)], distance[min(stop, len(known) - 1)]
        beside = [point for point in (start - 1, stop) if 0 <= point < len(known)]
        met = crossings[(crossings >= before - slack) & (crossings <= after + slack)]
        if not beside or len(met) != len(beside):
            return None
        reach = abs(met - distance[beside])
        if reach.max() > WALL_REACH * max(grid_steps(result.grid)):
            return None
        weights[beside] += reach / 2
    return weights


def _refuse_too_long(result: Result, length: float) -> None:
    if length > MOST_POINTS * min(grid_steps(result.grid)):
        unit = length_unit(result.units["x"])[1]
        raise InputError(f"The curve is far longer than the field of {result.path}. Lengths are in {unit}.")


def wall_crossings(result: Result, curve: Curve) -> np.ndarray:
    """Find the (crossing,) distances along the curve at which it meets the wall's outline, in order."""
    path, spacings = curve.points @ [1, 1j], np.diff(curve.distance)
    found: list[float] = []
    for piece in pieces(result.outline):
        wall = result.outline["x"][piece] + 1j * result.outline["y"][piece]
        for start, end, distance, spacing in zip(path, path[1:], curve.distance, spacings, strict=False):
            seen = (wall - start) / (end - start)  # in axes where this part of the curve runs from 0 to 1
            cut = np.flatnonzero((seen.imag[1:] > 0) != (seen.imag[:-1] > 0))
            along = (seen[cut] - np.diff(seen)[cut] * seen.imag[cut] / np.diff(seen.imag)[cut]).real
            found.extend(distance + spacing * along[abs(along - 0.5) <= 0.5 + ON_NODE])
    ordered = np.sort(found)
    return ordered[np.diff(ordered, prepend=-np.inf) > 2 * ON_NODE * spacings.max()]
