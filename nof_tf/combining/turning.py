"""A result's values in other axes, by the rules in `results/quantities.py`."""

from collections.abc import Iterable, Mapping
from itertools import product

import cv2
import numpy as np

from nof_tf.analysis.spacing import grid_extent
from nof_tf.cameras.axes import Axes
from nof_tf.combining.resampling import Arrays
from nof_tf.records import Grid
from nof_tf.results.quantities import QUANTITIES, WALL, Behaviour, components

CELL_SAMPLES = 4  # along each side of a sub-grid cell, to find the shares of the old cells in it


def turned_values(values: Mapping[str, np.ndarray], axes: Axes, prefix: str = "") -> Arrays:
    """Express fields, or with the prefix `WALL` a wall's values, in new axes. Each stays at its point.

    A deviation whose covariances are unknown is exact at right angles. At others, the errors of a vector's
    components are taken to be independent, and those of a tensor's to add in full.
    """
    matrix = np.eye(3)
    matrix[:2, :2] = axes.matrix
    turned = dict(values)
    for name in values:
        quantity = QUANTITIES[prefix + name]
        if quantity.behaviour is Behaviour.PSEUDOSCALAR and axes.flip:
            turned[name] = -values[name]
        elif quantity.behaviour is Behaviour.POSITION:
            turned[name] = axes.to_new(values["x"], values["y"])["xy".index(quantity.axes)]
        elif quantity.axes:
            names = {own: other.removeprefix(prefix) for own, other in components(quantity.family).items()}
            terms = [(share, values[names[old]]) for old, share in _shares(quantity.axes, matrix).items()]
            turned[name] = _combined(terms, quantity.behaviour)
    return turned


def turned_wall(wall: Mapping[str, np.ndarray], axes: Axes) -> Arrays:
    """Express a wall's (n,) arrays in new axes. A flip reverses each piece, to keep the fluid on its left."""
    turned = turned_values(wall, axes, WALL)
    if not (wall and axes.flip):
        return turned
    cuts = np.flatnonzero(np.diff(wall["piece"])) + 1
    order = np.concatenate([piece[::-1] for piece in np.split(np.arange(len(wall["piece"])), cuts)])
    return {name: values[order] for name, values in turned.items()}


def turned_subgrid(subgrid: np.ndarray, old: Grid, new: Grid, axes: Axes) -> np.ndarray:
    """Express the (camera, 7, y, x) sub-grid covariance in new axes, on cells of the same size.

    Its cells divide the grid's extent evenly. Each holds a weight, and the weight times two sets of xx, xy
    and yy moments. So a cell that lies partly outside the old grid weighs less, as one at a mask does.
    """
    (left, right, bottom, top), (rows, columns) = grid_extent(old), subgrid.shape[2:]
    sides = np.array([(right - left) / columns, (top - bottom) / rows])
    new_sides = np.sqrt(axes.matrix**2 @ sides**2)
    samples = CELL_SAMPLES if axes.is_oblique else 1
    ends = np.reshape(grid_extent(new), (2, 2))
    counts = [max(1, round((high - low) / side)) for (low, high), side in zip(ends, new_sides, strict=True)]
    across, up = (
        np.linspace(end[0], end[1], 2 * samples * n + 1)[1::2] for end, n in zip(ends, counts, strict=True)
    )
    x, y = axes.to_old(across, up[:, None])
    column, row = np.floor([(x - left) / sides[0], (y - bottom) / sides[1]]).astype(int)
    padded = np.pad(subgrid, ((0, 0), (0, 0), (1, 1), (1, 1)))
    fine = padded[:, :, np.clip(row + 1, 0, rows + 1), np.clip(column + 1, 0, columns + 1)]
    cells = np.array([[cv2.resize(one, counts, interpolation=cv2.INTER_AREA) for one in c] for c in fine])
    for first in (1, 4):
        moments = dict(zip(("uu", "uv", "vv"), cells[:, first : first + 3].swapaxes(0, 1), strict=True))
        cells[:, first : first + 3] = np.stack(list(turned_values(moments, axes).values()), axis=1)
    return cells


def turned_chosen(chosen: Mapping[str, float], axes: Axes) -> dict[str, float]:
    """Express a step's single numbers in new axes. Only those of a followed vortex have a direction.

    Such statistics count x and y from the vortex, so its mean place does not depend on their origin.
    """
    if "centre_x" not in chosen:
        return dict(chosen)
    x, y = axes.matrix @ [chosen["centre_x"], chosen["centre_y"]]
    across, up = (chosen.get(f"wandering_{axis}", np.nan) for axis in "xy")
    shared = across * up * chosen.get("wandering_correlation", 0.0)
    (xx, xy), (_, yy) = axes.matrix @ [[across**2, shared], [shared, up**2]] @ axes.matrix.T
    turned = {
        "centre_x": x,
        "centre_y": y,
        "wandering_x": np.sqrt(abs(xx)),
        "wandering_y": np.sqrt(abs(yy)),
        "wandering_correlation": xy / np.sqrt(xx * yy) if xx * yy > 0 else np.nan,
        "circulation": chosen["circulation"] * (-1 if axes.flip else 1),
    }
    return {name: float(turned.get(name, value)) for name, value in chosen.items()}


def without_rule(names: Iterable[str], prefix: str = "") -> list[str]:
    """List the datasets that the table does not know, such as a user's own, so that they cannot follow."""
    return [name for name in names if prefix + name not in QUANTITIES]


def _shares(component: str, matrix: np.ndarray) -> dict[str, float]:
    """Give the factor of each old component, such as "xy", in a new one of a vector or symmetric tensor."""
    shares: dict[str, float] = {}
    for old in product("xyz", repeat=len(component)):
        factors = [matrix["xyz".index(a), "xyz".index(b)] for a, b in zip(component, old, strict=True)]
        key = "".join(sorted(old))
        shares[key] = shares.get(key, 0.0) + float(np.prod(factors))
    return {old: share for old, share in shares.items() if share}


def _combined(terms: list[tuple[float, np.ndarray]], behaviour: Behaviour) -> np.ndarray:
    """Add up the old components, each with its factor."""
    if behaviour is Behaviour.VECTOR_DEVIATION and len(terms) > 1:
        return np.hypot(*(share * values for share, values in terms))
    deviation = behaviour in (Behaviour.VECTOR_DEVIATION, Behaviour.TENSOR_DEVIATION)
    return np.sum([(abs(share) if deviation else share) * values for share, values in terms], axis=0)
