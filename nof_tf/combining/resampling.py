"""Reading a result's fields at the points of another grid, in other axes."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from nof_tf.analysis.places import ON_NODE
from nof_tf.analysis.spacing import grid_steps
from nof_tf.cameras.axes import Axes
from nof_tf.records import Grid
from nof_tf.results.quantities import QUANTITIES, Behaviour, is_flag

Arrays = dict[str, np.ndarray]
Taps = tuple[np.ndarray, np.ndarray]  # (taps, points) each: indices along one axis, and their weights


class Resampler:
    """Interpolation from one grid to another. A point that both grids have keeps its values exactly.

    The flow itself is interpolated by cubics, which keep its finest scales, wherever all sixteen vectors
    around a point are valid. Elsewhere, and for what must not overshoot, such as a variance, the
    interpolation is bilinear. A point is valid only if every vector that has a share in it is valid.

    Attributes:
        inside: (y, x) flags the new points that lie within the old grid.
        is_exact: whether all of those are points of the old grid.
    """

    def __init__(self, old: Grid, new: Grid, axes: Axes) -> None:
        self._old_shape, (dx, dy) = old.shape, grid_steps(old)
        x, y = axes.to_old(new.x, new.y[:, None])
        index = np.array([(y - old.y[0]) / dy, (x - old.x[0]) / dx])
        index = np.where(abs(index - np.rint(index)) < ON_NODE, np.rint(index), index)
        self.inside = ((index >= 0) & (index <= np.reshape(old.shape, (2, 1, 1)) - 1)).all(axis=0)
        rows, columns = index = index[:, self.inside]
        self.is_exact = not (index % 1).any()
        self._nearest = np.ravel_multi_index(tuple(np.rint(index).astype(int)), old.shape)
        if not self.is_exact:
            self._linear = self._matrix(_linear_taps(rows), _linear_taps(columns))
            self._cubic = self._matrix(_cubic_taps(rows, old.shape[0]), _cubic_taps(columns, old.shape[1]))
            self._cubic_reach = abs(self._cubic)

    def __call__(self, fields: Mapping[str, np.ndarray]) -> Arrays:
        """Resample one step's (y, x) fields. Components stay along the old axes. Outside, there is NaN."""
        if self.is_exact:
            values = {name: field.ravel()[self._nearest] for name, field in fields.items()}
        else:
            values = self._interpolated({name: field.ravel() for name, field in fields.items()})
        return {name: self._on_grid(name, inner) for name, inner in values.items()}

    def _interpolated(self, fields: Arrays) -> Arrays:
        """Interpolate flattened fields at the (n,) points inside."""
        invalid = (fields["valid"] == 0).astype(np.float32)
        amid_valid = self._cubic_reach @ invalid == 0
        values = {}
        for name, field in fields.items():
            values[name] = field[self._nearest] if is_flag(name) else self._linear @ field
            if _may_overshoot(name):
                cubic = self._cubic @ field
                values[name] = np.where(amid_valid & np.isfinite(cubic), cubic, values[name])
        return values | {"valid": self._linear @ invalid == 0}

    def _on_grid(self, name: str, values: np.ndarray) -> np.ndarray:
        """Put the (n,) values of the points inside onto the whole new grid."""
        nothing = 0 if name in ("valid", "count") else np.nan
        field = np.full(self.inside.shape, nothing, np.uint8 if name == "valid" else np.float32)
        field[self.inside] = values
        return field

    def _matrix(self, rows: Taps, columns: Taps) -> sparse.csr_array:
        """Make the (new points inside, old points) weights. It holds no zeros, through which NaN spreads."""
        weights = rows[1][:, None] * columns[1]
        old = rows[0][:, None] * self._old_shape[1] + columns[0]
        new, used = np.broadcast_to(np.arange(weights.shape[2]), weights.shape), weights != 0
        shape = weights.shape[2], int(np.prod(self._old_shape))
        return sparse.csr_array((weights[used], (new[used], old[used])), shape)


def _may_overshoot(name: str) -> bool:
    """Tell whether a field may take any value, so that a cubic cannot make it impossible."""
    quantity = QUANTITIES.get(name)
    return quantity is not None and quantity.signed and quantity.behaviour is not Behaviour.TENSOR


def _linear_taps(index: np.ndarray) -> Taps:
    below, share = np.divmod(index, 1)
    return below.astype(int) + np.arange(2)[:, None], np.array([1 - share, share])


def _cubic_taps(index: np.ndarray, count: int) -> Taps:
    """Give the weights of Lagrange's cubic through four points, or of a line in the first and last cell."""
    below, s = np.divmod(index, 1)
    cubic = [
        -s * (s - 1) * (s - 2) / 6,
        (s + 1) * (s - 1) * (s - 2) / 2,
        -(s + 1) * s * (s - 2) / 2,
        (s + 1) * s * (s - 1) / 6,
    ]
    weights = np.where((below >= 1) & (below <= count - 3), cubic, [0 * s, 1 - s, s, 0 * s])
    return below.astype(int) + np.arange(-1, 3)[:, None], weights
