"""A field for each side of thin solids. One smooth field could not jump across a plate."""

from collections.abc import Sequence
from typing import Any, Self

import keras
import numpy as np
import tensorflow as tf
from scipy.spatial import KDTree

from nof_tf.fields.field import Field
from nof_tf.fields.moving_wall import Stepwise
from nof_tf.fields.spectral import DerivativeName
from nof_tf.fields.wall import OutlineTable, nearest_rows, offsets

WEDGE = 0.5  # the sine of the angle, either way from a plate's end, within which the two fields are blended


@keras.saving.register_keras_serializable("nof_tf")
class Sides(OutlineTable):
    """Maps (n, 3) points to the (n,) share of the first field.

    A row of its table has a point on a thin solid, and the normal there that points to the first side.
    """

    def call(self, points: tf.Tensor) -> tf.Tensor:
        """Compute the first field's share at (n, 3) points, as (n,) from 0 to 1."""
        x, y, _ = tf.unstack(points, axis=1)
        return _share(_sine(x, y, nearest_rows(x, y, self.table)))

    def sine(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Compute the sine of the angle from the nearest thin solid, at x and y in px of any (...) shape.

        It is 1 over the solid's first side and -1 over its second, and turns over round the ends.
        """
        table, places = self.table.numpy(), np.stack(np.broadcast_arrays(x, y), axis=-1).astype(np.float32)
        flat = places.reshape(-1, 2)
        return (
            _sine(flat[:, 0], flat[:, 1], table[KDTree(table[:, :2]).query(flat)[1]])
            .numpy()
            .reshape(places.shape[:-1])
        )

    def share(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Compute the first field's share from 0 to 1, at x and y in px of any (...) shape."""
        return _share(self.sine(x, y)).numpy()


def _sine(x: Any, y: Any, nearest: Any) -> tf.Tensor:
    """Compute `Sides.sine` at (n,) points, from their (n, 4) nearest rows."""
    across, beyond = offsets(x, y, nearest)
    return across * tf.math.rsqrt(across**2 + beyond**2 + 1e-12)


def _share(sine: Any) -> tf.Tensor:
    """Convert each sine to the first field's share."""
    return tf.clip_by_value(0.5 + sine / (2 * WEDGE), 0.0, 1.0)


@keras.saving.register_keras_serializable("nof_tf")
class TwoSided(Field):
    """Two fields, each on its own side of the thin solids.

    Args:
        meeting: a point (x, y) of the domain at which their pressures are made to agree, if they share any.
    """

    def __init__(
        self,
        first: Field,
        second: Field,
        sides: Sides | Stepwise,
        meeting: Sequence[float] | None,
        **kwargs: Any,
    ) -> None:
        super().__init__(first.domain, first.names, None, None, first.density, **kwargs)
        self.first, self.second, self.sides, self.meeting = first, second, sides, meeting

    def inner(self, points: tf.Tensor) -> list[tf.Tensor]:
        """Blend each (n,) output of the two fields at (n, 3) points, in the domain's units."""
        share, first, second = self.sides.call(points), self.first.inner(points), self.second.inner(points)
        if self.density and self.meeting:
            there = points * [0.0, 0.0, 1.0] + [*self.meeting, 0.0]
            second[-1] += self.first.inner(there)[-1] - self.second.inner(there)[-1]
        return [share * one + (1 - share) * other for one, other in zip(first, second, strict=True)]

    def on_grid(
        self, needs: Sequence[DerivativeName], x: np.ndarray, y: np.ndarray, t: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Blend each need of the two fields on a grid, as (t, y, x) in the domain's units.

        The fields agree where they are blended, so the share's own gradient is left out.
        """
        if isinstance(self.sides, Stepwise):
            share = self.sides.gathered(t, lambda step: {"": step.share(x, y[:, None])[None]})[""]
        else:
            share = self.sides.share(x, y[:, None])
        first, second = (field.on_grid(needs, x, y, t) for field in (self.first, self.second))
        if "p" in needs and self.meeting:
            there = *np.array(self.meeting)[:, None], t
            second["p"] += self.first.on_grid("p", *there)["p"] - self.second.on_grid("p", *there)["p"]
        return {need: share * first[need] + (1 - share) * second[need] for need in needs}

    def get_config(self) -> dict[str, Any]:
        parts = {name: keras.saving.serialize_keras_object(getattr(self, name)) for name in _PARTS}
        return parts | {"meeting": self.meeting and list(self.meeting)}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        parts = {name: keras.saving.deserialize_keras_object(config[name]) for name in _PARTS}
        return cls(meeting=config["meeting"], **parts)


_PARTS = ("first", "second", "sides")
