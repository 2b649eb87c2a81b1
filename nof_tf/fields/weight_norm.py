"""A dense layer with weight normalisation."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from nof_tf.fields.precision import Float32Layer, matmul


@keras.saving.register_keras_serializable("nof_tf")
class WeightNormDense(Float32Layer):
    """A dense layer in which each unit's weights are a gain times a unit vector. Both are trained.

    Args:
        inputs, units: the widths before and after.
        gain: its initial value.
    """

    def __init__(self, inputs: int, units: int, gain: float = 1.0, seed: int = 0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.own = {"inputs": inputs, "units": units, "gain": gain, "seed": seed}
        self.direction = self.add_weight((inputs, units), "zeros", name="direction")
        self.gain = self.add_weight((units,), "zeros", name="gain")
        self.bias = self.add_weight((units,), "zeros", name="bias")
        self.direction.assign(np.random.default_rng(seed).normal(0, inputs**-0.5, (inputs, units)))
        self.gain.assign(np.full(units, gain))
        self.built = True

    def call(self, values: tf.Tensor) -> tf.Tensor:
        """Map (n, inputs) values to (n, units)."""
        scale = self.gain * tf.math.rsqrt(tf.reduce_sum(tf.square(self.direction), axis=0))
        return matmul(values, self.direction * scale) + self.bias

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | dict(self.own)
