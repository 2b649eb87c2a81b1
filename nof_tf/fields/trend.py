"""The trend: a low-order polynomial in x and y, beside the Fourier modes.

The modes are periodic, so by themselves they bend a shear or a rotation back before the image's edge.
"""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from numpy.polynomial import polynomial

from nof_tf.fields.precision import Float32Layer, matmul
from nof_tf.fields.spectral import DerivativeName, split


@keras.saving.register_keras_serializable("nof_tf")
class Trend(Float32Layer):
    """Maps (n, 3) points (x, y, t) to (n, components) in px. It does not depend on t.

    Args:
        extent: of the domain. Across it the polynomial's variables go from -1 to 1.
        coefficients: (component, power of y, power of x).
    """

    def __init__(self, extent: Sequence[float], coefficients: Any, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.extent = tuple(extent)
        self.coefficients = self.add_weight(np.shape(coefficients), "zeros", name="coefficients")
        self.coefficients.assign(np.asarray(coefficients, np.float32))
        self.built = True

    def call(self, points: tf.Tensor) -> tf.Tensor:
        """Evaluate the polynomial at (n, 3) points, giving (n, components)."""
        x, y = (
            2 * p / length - 1 for p, length in zip(tf.unstack(points, axis=1), self.extent, strict=False)
        )
        powers = [[tf.ones_like(x)], [tf.ones_like(y)]]
        for _ in range(self.coefficients.shape[1] - 1):
            powers = [[*known, known[-1] * p] for known, p in zip(powers, (x, y), strict=True)]
        terms = tf.stack([down * across for down in powers[1] for across in powers[0]], axis=1)
        return matmul(terms, tf.reshape(self.coefficients, (-1, terms.shape[1])), transpose_b=True)

    def get_config(self) -> dict[str, Any]:
        zeros = np.zeros(self.coefficients.shape).tolist()  # the values are saved as weights
        return super().get_config() | {"extent": self.extent, "coefficients": zeros}


def trend_on_grid(
    coefficients: np.ndarray,
    extent: Sequence[float],
    needs: Sequence[DerivativeName],
    x: np.ndarray,
    y: np.ndarray,
) -> np.ndarray:
    """Evaluate a trend on a grid in px, as (need, 1, y, x). An output that it lacks is zero."""
    values = np.zeros((len(needs), 1, len(y), len(x)), np.float32)
    for value, (name, axes) in zip(values, map(split, needs), strict=True):
        if name in "uvw" and "t" not in axes:
            across, down = (
                powers(p, length, coefficients.shape[1], axes.count(axis))
                for p, length, axis in zip((x, y), extent, "xy", strict=True)
            )
            value[0] = down @ coefficients["uvw".index(name)] @ across.T
    return values


def powers(positions: np.ndarray, length: float, count: int, order: int = 0) -> np.ndarray:
    """Tabulate the powers of a position scaled to ±1, differentiated `order` times: (position, power)."""
    return polynomial.polyval(
        2 * positions / length - 1, polynomial.polyder(np.eye(count), order, 2 / length)
    ).T
