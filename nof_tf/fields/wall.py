"""The wall factor: 0 on the outline of a solid, and rising to 1 across the layer next to it.

The velocity is the field times the factor. Beside a wall that moves, that holds relative to the wall.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import keras
import numpy as np
import tensorflow as tf
from scipy.spatial import KDTree

from nof_tf.fields.derivatives import derivatives
from nof_tf.fields.precision import Float32Layer
from nof_tf.fields.spectral import DerivativeName, split

FACTOR = "f"  # its name among the derivatives of a field
OF_WALL = {"u": "U", "v": "V"}  # likewise the names of the wall's own velocity, which has no w
GIVEN = FACTOR + "".join(OF_WALL.values())
FAR = 128.0  # px from a wall, where the factor is 1
TAIL = 3.0  # the outer part of a layer is so many times as thick as its inner part
POINTS_AT_ONCE = 256  # of the outline, in the search for the nearest


def profile(distance: Any, thickness: Any, tail: Any, narrowness: Any) -> tf.Tensor:
    """Compute the wall factor at distances in px from the wall. All arguments broadcast together.

    `thickness` is in px, and `tail` is the share of the rise that the layer's outer part makes.

    That part starts flat, so it can follow a turbulent layer's slow rise and leave the wall's slope alone.
    In a channel the distance is bent into Poiseuille's parabola, so that the factor has no crease in the
    middle. `narrowness` is one over its half-width.
    """

    def rise(at: Any) -> tf.Tensor:
        at = tf.minimum(at, 1 / (narrowness + 1e-6))
        at -= narrowness * at**2 / 2
        return (1 - tail) * tf.tanh(at / thickness) + tail * tf.tanh(at / (TAIL * thickness)) ** 2

    return rise(tf.clip_by_value(distance, 0.0, FAR)) / rise(FAR)


def offsets(x: tf.Tensor, y: tf.Tensor, nearest: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Measure how far (n,) points lie across their nearest piece of outline, and beyond its ends, in px.

    Each piece is 1 px long. Its row in `nearest` begins with x, y and the normal.
    """
    at_x, at_y, normal_x, normal_y = tf.unstack(nearest, axis=1)[:4]
    along = (x - at_x) * normal_y - (y - at_y) * normal_x
    return (x - at_x) * normal_x + (y - at_y) * normal_y, tf.nn.relu(tf.abs(along) - 0.5)


def signed_distance(x: tf.Tensor, y: tf.Tensor, nearest: tf.Tensor) -> tf.Tensor:
    """Compute the distance in px of (n,) points from their nearest rows. It is negative in a solid."""
    across, beyond = offsets(x, y, nearest)
    return tf.where(beyond > 0, tf.sign(across) * tf.sqrt(across**2 + beyond**2 + 1e-12), across)


def nearest_rows(x: tf.Tensor, y: tf.Tensor, table: Any) -> tf.Tensor:
    """Find for (n,) points the table's (n, columns) rows that begin with the nearest x and y.

    It uses only TensorFlow's operations, so that a model can be exported.
    """
    table, least, places = tf.convert_to_tensor(table), [], []
    x, y = tf.stop_gradient(x)[:, None], tf.stop_gradient(y)[:, None]
    for start in range(0, table.shape[0], POINTS_AT_ONCE):
        part = table[start : start + POINTS_AT_ONCE]
        squares = (x - part[:, 0]) ** 2 + (y - part[:, 1]) ** 2
        least.append(tf.reduce_min(squares, axis=1))
        places.append(start + tf.argmin(squares, axis=1))
    best = tf.gather(tf.stack(places, axis=1), tf.argmin(tf.stack(least, axis=1), axis=1), batch_dims=1)
    return tf.gather(table, best)


class OutlineTable(Float32Layer):
    """A layer that holds one row of numbers for each point of an outline."""

    def __init__(self, table: np.ndarray, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.table = self.add_weight(table.shape, "zeros", trainable=False, name="table")
        self.table.assign(table.astype(np.float32))
        self.built = True

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"shape": list(self.table.shape)}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        rest = dict(config)
        return cls(np.zeros(rest.pop("shape")), **rest)


@keras.saving.register_keras_serializable("nof_tf")
class Wall(OutlineTable):
    """Maps (n, 3) points (x, y, t) to the (n,) factor on the velocity.

    A row of its table has a point of the drawn outline, the normal there, how far along it the wall lies,
    and the `thickness`, `tail` and `narrowness` of the profile.
    """

    def call(self, points: tf.Tensor) -> tf.Tensor:
        """Evaluate the factor at (n, 3) points, giving (n,)."""
        x, y, _ = tf.unstack(points, axis=1)
        return factor_at(x, y, nearest_rows(x, y, self.table))

    def on_grid(self, needs: Sequence[DerivativeName], x: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
        """Evaluate the factor or its derivatives on a grid in px, each (1, y, x).

        Deep inside a solid they mean nothing.
        """
        table, places = self.table.numpy(), np.stack(np.meshgrid(x, y), axis=-1)
        _, index = KDTree(table[:, :2]).query(places, distance_upper_bound=FAR)
        near = index < len(table)
        points = tf.constant(np.pad(places[near], [(0, 0), (0, 1)]), tf.float32)
        rows = tf.constant(table[index[near]])

        def factor(at: tf.Tensor) -> tf.Tensor:
            x, y, _ = tf.unstack(at, axis=1)
            return factor_at(x, y, rows)[:, None]

        found = derivatives(factor, points, FACTOR, needs)
        values = {need: np.full((1, *near.shape), need == FACTOR, np.float32) for need in needs}
        for need in needs:
            values[need][0, near] = found[need]
        return values


def factor_at(x: tf.Tensor, y: tf.Tensor, nearest: tf.Tensor) -> tf.Tensor:
    """Compute the factor at (n,) points in px, from their (n, 8) nearest rows of a `Wall`'s table."""
    shift, *shape = tf.unstack(nearest, axis=1)[4:]
    return profile(signed_distance(x, y, nearest) - shift, *shape)


def product_rule(need: DerivativeName, moving: bool) -> list[tuple[DerivativeName, ...]]:
    """List the products whose sum is this derivative of a velocity times the factor. Pressure has none."""
    name, axes = split(need)
    if name == "p":
        return [(need,)]
    products = [(f"{name}_", f"{FACTOR}_")]
    for axis in axes:
        of_factor = [(field, factor + axis) for field, factor in products if moving or axis != "t"]
        products = [(field + axis, factor) for field, factor in products] + of_factor
    return [(field.rstrip("_"), factor.rstrip("_")) for field, factor in products]


def ingredients(needs: Sequence[DerivativeName], moving: bool) -> list[DerivativeName]:
    """List the derivatives that `with_factor` reads for these needs."""
    parts = [part for need in needs for product in product_rule(need, moving) for part in product]
    of_wall = [OF_WALL[part[0]] + part[1:] for part in parts if moving and part[0] in OF_WALL]
    return list(dict.fromkeys(parts + of_wall))


def with_factor(d: Mapping[str, Any], needs: Sequence[DerivativeName], moving: bool) -> dict[str, Any]:
    """Compute derivatives of the velocity from those of the factor, the field and the wall's velocity."""

    def of_wall(need: DerivativeName) -> Any:
        return d[OF_WALL[need[0]] + need[1:]] if moving and need[0] in OF_WALL else 0

    def product(first: DerivativeName, *factor: DerivativeName) -> Any:
        return (d[first] - of_wall(first)) * d[factor[0]] if factor else d[first]

    return {need: of_wall(need) + sum(product(*one) for one in product_rule(need, moving)) for need in needs}
