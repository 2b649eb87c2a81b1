"""The Fourier encoding that feeds the network."""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from nof_tf.fields.precision import Float32Layer, matmul


@keras.saving.register_keras_serializable("nof_tf")
class FourierEncoding(Float32Layer):
    """`[sin 2πf·z, cos 2πf·z]` for fixed frequencies f drawn from a normal distribution.

    Args:
        features: how many frequencies. The output has twice as many columns.
        bandwidths: the frequencies' standard deviation along each input, in cycles per unit.
    """

    def __init__(self, features: int, bandwidths: Sequence[float], seed: int = 0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.features, self.bandwidths, self.seed = features, tuple(bandwidths), seed
        drawn = np.random.default_rng(seed).normal(size=(features, len(bandwidths))) * bandwidths
        self.frequencies = self.add_weight(drawn.T.shape, "zeros", trainable=False, name="frequencies")
        self.frequencies.assign(drawn.T)
        self.built = True

    def call(self, points: tf.Tensor) -> tf.Tensor:
        """Encode (n, inputs) points as (n, 2 features) sines and cosines."""
        phase = 2 * np.pi * matmul(points, self.frequencies)
        return tf.reshape(tf.stack([tf.sin(phase), tf.cos(phase)], axis=1), (-1, 2 * self.features))

    def get_config(self) -> dict[str, Any]:
        own = {"features": self.features, "bandwidths": self.bandwidths, "seed": self.seed}
        return super().get_config() | own
