"""The fitted field as a Keras model: the sum of trend, network and Fourier modes, times any wall factor.

Saved models name the network `trunk` and the Fourier modes `detail`, so the model's attributes do too.
"""

from collections.abc import Sequence
from dataclasses import asdict
from functools import reduce
from itertools import zip_longest
from typing import Any, Self

import keras
import numpy as np
import tensorflow as tf

from nof_tf.errors import InputError
from nof_tf.fields.derivatives import derivatives
from nof_tf.fields.detail import FourierDetail
from nof_tf.fields.domain import Domain
from nof_tf.fields.moving_wall import Stepwise
from nof_tf.fields.spectral import DerivativeName
from nof_tf.fields.trend import Trend, trend_on_grid
from nof_tf.fields.trunk import Trunk
from nof_tf.fields.wall import GIVEN, Wall, ingredients, with_factor

FORMAT, MOVING_FORMAT = 2, 3  # format 1 has no trend and no wall; only a wall that moves needs format 3
PARTS = ("trunk", "detail", "trend", "wall")
VALUES_AT_ONCE = 2**19  # points times the network's width


@keras.saving.register_keras_serializable("nof_tf")
class Field(keras.Model):
    """Maps (..., 3) world points (x, y, t) to (..., 2) or (..., 3) velocities, in the result's units.

    It is differentiable, by its inputs and by its weights. Pass float64 points where t is large against
    the time within a pair. A field of one pair, or a steady one, does not depend on t. Outside the images,
    and in masks, the values mean nothing.
    """

    def __init__(
        self,
        domain: Domain,
        names: str,
        trunk: Trunk | None,
        detail: FourierDetail | None,
        density: float | None = None,
        trend: Trend | None = None,
        wall: Wall | Stepwise | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**{"name": "field", "autocast": False} | kwargs | {"dtype": "float32"})
        self.domain, self.names, self.density = domain, names, density
        self.trunk, self.detail, self.trend, self.wall = trunk, detail, trend, wall
        self.components = len(names.rstrip("p"))
        self.built = True

    def call(self, points: tf.Tensor) -> tf.Tensor:
        """Evaluate the velocity at (..., 3) world points, giving (..., component) in the result's units."""
        return tf.stack(self._at(points)[: self.components], axis=-1) * self.domain.speed

    def pressure(self, points: Any) -> tf.Tensor:
        """Evaluate the pressure in Pa at (..., 3) world points, up to a constant at each time.

        The field must have been fitted with `pressure`.
        """
        if self.density is None:
            raise InputError("This field has no pressure. Fit it with pressure=True.")
        return self._at(tf.convert_to_tensor(points))[-1] * (self.density * self.domain.speed**2)

    def export(self, filepath: Any, *args: Any, **kwargs: Any) -> None:
        """Export the model as `keras.Model.export` does. By default it takes (n, 3) float32 points."""
        kwargs.setdefault("input_signature", [tf.TensorSpec((None, 3), tf.float32, name="points")])
        super().export(filepath, *args, **kwargs)

    def on_grid(
        self, needs: Sequence[DerivativeName], x: np.ndarray, y: np.ndarray, t: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Evaluate each need as a (t, y, x) array. The axes and the values are in the domain's px and Δt."""
        if not self.wall:
            return self._sum_on_grid(needs, x, y, t)
        wanted = ingredients(needs, self.wall_moves)
        field = self._sum_on_grid([need for need in wanted if need[0] not in GIVEN], x, y, t)
        given = self.wall_on_grid([need for need in wanted if need[0] in GIVEN], x, y, t)
        return with_factor(field | given, needs, self.wall_moves)

    @property
    def wall_moves(self) -> bool:
        return isinstance(self.wall, Stepwise)

    def wall_on_grid(
        self, needs: Sequence[DerivativeName], x: np.ndarray, y: np.ndarray, t: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Evaluate derivatives of what `GIVEN` names on a grid, each (t, y, x), in the domain's units.

        A wall at rest gives only the factor, with one time for all.
        """
        assert self.wall
        if isinstance(self.wall, Stepwise):
            return self.wall.gathered(t, lambda step: step.on_grid(needs, x, y))
        return self.wall.on_grid(needs, x, y)

    def inner(self, points: tf.Tensor) -> list[tf.Tensor]:
        """Evaluate each output as (n,) at (n, 3) points, all in the domain's px and Δt."""
        parts = [
            tf.unstack(part.call(points), axis=1) for part in (self.trunk, self.detail, self.trend) if part
        ]
        outputs = [sum(terms) for terms in zip_longest(*parts, fillvalue=0)]
        if self.wall:
            given = self.wall.call(points)
            values = dict(zip(GIVEN, tf.unstack(given, axis=1) if self.wall_moves else [given], strict=False))
            values |= dict(zip(self.names, outputs, strict=False))
            outputs = list(with_factor(values, self.names[: len(outputs)], self.wall_moves).values())
        return outputs

    def _sum_on_grid(
        self, needs: Sequence[DerivativeName], x: np.ndarray, y: np.ndarray, t: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Add up trend, network and Fourier modes for each need, as (t, y, x), without the wall factor."""
        parts: list[Any] = [self.detail.on_grid(needs, x, y, t)] if self.detail else []
        parts += [network_on_grid(self.trunk, needs, x, y, t)] if self.trunk else []
        if self.trend:
            parts.append(trend_on_grid(self.trend.coefficients.numpy(), self.trend.extent, needs, x, y))
        return {need: reduce(np.add, values) for need, *values in zip(needs, *parts, strict=True)}

    def _at(self, points: tf.Tensor) -> list[tf.Tensor]:
        """Evaluate each output at (..., 3) world points, giving (...) in the domain's units."""
        if points.shape[-1] != 3:
            raise ValueError(f"points must be shaped (..., 3), for x, y and t; got {points.shape}.")
        x, y, t = tf.unstack(tf.cast(tf.reshape(points, (-1, 3)), tf.float64), axis=1)
        inner = tf.cast(tf.stack([*self.domain.from_world(x, y), self.domain.time(t)], axis=1), tf.float32)
        return [tf.reshape(output, tf.shape(points)[:-1]) for output in self.inner(inner)]

    def get_config(self) -> dict[str, Any]:
        parts = {name: keras.saving.serialize_keras_object(getattr(self, name)) for name in PARTS}
        number = MOVING_FORMAT if self.wall_moves else FORMAT
        own = {"format": number, "domain": asdict(self.domain), "names": self.names, "density": self.density}
        return own | parts

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        if config["format"] > MOVING_FORMAT:
            raise InputError(f"This model has format {config['format']}, which needs a newer nof-tf.")
        domain: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in config["domain"].items()
        }
        parts = {name: keras.saving.deserialize_keras_object(config.get(name)) for name in PARTS}
        return cls(Domain(**domain), config["names"], density=config["density"], **parts)


def network_on_grid(
    trunk: Trunk, needs: Sequence[DerivativeName], x: np.ndarray, y: np.ndarray, t: np.ndarray
) -> np.ndarray:
    """Evaluate the network on a grid, a part at a time: (need, t, y, x). An output that it lacks is zero."""
    points = np.stack(np.broadcast_arrays(x, y[:, None], t[:, None, None]), -1, dtype=np.float32)
    flat, count = points.reshape(-1, 3), max(1, VALUES_AT_ONCE // trunk.architecture.width)
    names = trunk.architecture.names
    values = np.zeros((len(needs), len(flat)), np.float32)
    for start in range(0, len(flat), count):
        part = np.s_[start : start + count]
        found = derivatives(trunk.call, tf.constant(flat[part]), names, [n for n in needs if n[0] in names])
        for need, column in found.items():
            values[needs.index(need), part] = column
    return values.reshape(len(needs), *points.shape[:-1])
