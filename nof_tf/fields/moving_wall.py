"""Walls that move: their factor and their own velocity at one instant, and a series of such instants."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, Self

import keras
import numpy as np
import tensorflow as tf
from scipy.spatial import KDTree

from nof_tf.fields.derivatives import derivatives
from nof_tf.fields.precision import Float32Layer
from nof_tf.fields.spectral import DerivativeName
from nof_tf.fields.wall import GIVEN, OutlineTable, factor_at, nearest_rows, offsets

TOUCHING = 0.25  # px²; it keeps a body's share finite on its own outline


def shares(x: Any, y: Any, nearest: Sequence[Any]) -> list[tf.Tensor]:
    """Compute how much of each body's velocity the fluid takes at (n,) points, as (n,) for each body.

    `nearest` holds each body's nearest rows. The shares sum to 1, and have no jump between the bodies.
    """
    weights = [1 / (TOUCHING + _squared_distance(x, y, rows)) ** 2 for rows in nearest]
    total = sum(weights)
    return [weight / total for weight in weights]


def _squared_distance(x: Any, y: Any, rows: Any) -> tf.Tensor:
    """Compute the squared distance in px² of (n,) points from their nearest rows of an outline."""
    across, beyond = offsets(x, y, rows)
    return across**2 + beyond**2


@keras.saving.register_keras_serializable("nof_tf")
class MovingWall(OutlineTable):
    """Maps (n, 3) points (x, y, time since its instant) to the (n, 3) values that `GIVEN` names.

    Args:
        table: as that of a `Wall`, one body after another.
        ends: the row after each body's last.
        motions: for each body, its velocity along x and y at the origin, and its rate of turning.
    """

    def __init__(
        self, table: np.ndarray, ends: Sequence[int], motions: Sequence[Sequence[float]], **kwargs: Any
    ) -> None:
        super().__init__(table, **kwargs)
        self._bodies = _Bodies(ends, motions)

    def call(self, points: tf.Tensor) -> tf.Tensor:
        """Evaluate the factor and the wall's displacement in px at (n, 3) points, giving (n, 3)."""
        table, bodies = tf.convert_to_tensor(self.table), self._bodies
        places = zip(bodies.carried_back(points), bodies.rows, strict=True)
        return bodies.values(points, [nearest_rows(x, y, table[rows]) for (x, y), rows in places])

    def on_grid(self, needs: Sequence[DerivativeName], x: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
        """Evaluate each need at the wall's instant, as (1, y, x) on the grid with these axes in px."""
        table, places = self.table.numpy(), np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        own = [table[rows] for rows in self._bodies.rows]
        nearest = [tf.constant(rows[KDTree(rows[:, :2]).query(places)[1]]) for rows in own]
        points = tf.constant(np.pad(places, [(0, 0), (0, 1)]), tf.float32)
        found = derivatives(lambda at: self._bodies.values(at, nearest), points, GIVEN, needs)
        return {need: np.array(found[need]).reshape(1, len(y), len(x)) for need in needs}

    def get_config(self) -> dict[str, Any]:
        bodies = self._bodies
        return super().get_config() | {"ends": [rows.stop for rows in bodies.rows], "motions": bodies.motions}


class _Bodies:
    """Plain numbers, which Keras need not track."""

    def __init__(self, ends: Sequence[int], motions: Sequence[Sequence[float]]) -> None:
        self.rows = [slice(int(start), int(stop)) for start, stop in pairwise([0, *ends])]
        self.motions = [[float(part) for part in motion] for motion in motions]

    def velocities(self, x: tf.Tensor, y: tf.Tensor) -> list[tuple[tf.Tensor, tf.Tensor]]:
        """Compute each body's (n,) velocity along x and y at (n,) points, in px per Δt."""
        return [(u - turn * y, v + turn * x) for u, v, turn in self.motions]

    def carried_back(self, points: tf.Tensor) -> list[tuple[tf.Tensor, tf.Tensor]]:
        """Move (n, 3) points back to the wall's instant with each body, giving x and y for each."""
        x, y, t = tf.unstack(points, axis=1)
        return [(x - t * u, y - t * v) for u, v in self.velocities(x, y)]

    def values(self, points: tf.Tensor, nearest: Sequence[tf.Tensor]) -> tf.Tensor:
        """Compute what `GIVEN` names at (n, 3) points as (n, 3), from each body's nearest rows."""
        x, y, _ = tf.unstack(points, axis=1)
        each = shares(x, y, nearest)
        factor, most = tf.zeros_like(x), tf.zeros_like(x)
        for place, rows, share in zip(self.carried_back(points), nearest, each, strict=True):
            factor, most = tf.where(share > most, factor_at(*place, rows), factor), tf.maximum(share, most)
        velocity = (
            sum(share * part for share, part in zip(each, parts, strict=True))
            for parts in zip(*self.velocities(x, y), strict=True)
        )
        return tf.stack([factor, *velocity], axis=1)


@keras.saving.register_keras_serializable("nof_tf")
class Stepwise(Float32Layer):
    """One layer for each pair. A point goes to that of the nearest time, with the time that has passed."""

    def __init__(self, steps: Sequence[Any], times: Sequence[float], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.steps, self.times = list(steps), np.array(times, float)
        self.built = True

    def call(self, points: tf.Tensor) -> tf.Tensor:
        """Evaluate each of (n, 3) points in the layer of its nearest time."""
        if len(self.steps) == 1:  # the model of one pair ignores the time
            return self.steps[0].call(points * [1.0, 1.0, 0.0])
        times = tf.constant(self.times, tf.float32)
        nearest = tf.argmin(tf.abs(tf.unstack(points, axis=1)[2][:, None] - times), axis=1)
        values = [
            step.call(points - [0.0, 0.0, t]) for step, t in zip(self.steps, self.times.tolist(), strict=True)
        ]
        return tf.gather(tf.stack(values, axis=1), nearest, batch_dims=1)

    def gathered(
        self, t: np.ndarray, of_step: Callable[[Any], dict[str, np.ndarray]]
    ) -> dict[str, np.ndarray]:
        """Join the (1, y, x) arrays of the step that is nearest to each time into (t, y, x)."""
        each = [of_step(self.steps[int(abs(self.times - time).argmin())]) for time in t]
        return {name: np.concatenate([one[name] for one in each]) for name in each[0]}

    def get_config(self) -> dict[str, Any]:
        steps = [keras.saving.serialize_keras_object(step) for step in self.steps]
        return super().get_config() | {"steps": steps, "times": self.times.tolist()}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        return cls(
            **config | {"steps": [keras.saving.deserialize_keras_object(one) for one in config["steps"]]}
        )
