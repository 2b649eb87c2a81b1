"""The field's Fourier-feature network, which saved models call `trunk`.

In the paper it is the whole field.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import keras
import numpy as np
import tensorflow as tf

from nof_tf.fields.encoding import FourierEncoding
from nof_tf.fields.precision import Float32Layer, matmul
from nof_tf.fields.weight_norm import WeightNormDense


@dataclass(frozen=True)
class Architecture:
    """The shape of a network.

    Attributes:
        names: the outputs, such as "uv", "uvw" or "uvp".
        depth: hidden layers, of which the encoding is the first.
        solenoidal: whether the velocity is the curl of what the network puts out: a stream function, or with
            three components a vector potential.
    """

    names: str
    depth: int
    width: int
    features: int
    solenoidal: bool = False


@keras.saving.register_keras_serializable("nof_tf")
class Trunk(Float32Layer):
    """The network. It maps (n, 3) points (x, y, t), or (n, 4) with z last, to (n, outputs).

    Args:
        bandwidths: of the encoding along x, y, t and z.
        scale, offset: for each output; they are applied last, so that the network works with sizes near 1.
    """

    def __init__(
        self,
        architecture: Architecture,
        bandwidths: Sequence[float] = (0, 0, 0, 0),
        scale: Any = 1.0,
        offset: Any = 0.0,
        seed: int = 0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.architecture = architecture
        outputs = len(architecture.names)
        self.encoding = FourierEncoding(architecture.features, bandwidths, seed)
        widths = [2 * architecture.features, *[architecture.width] * (architecture.depth - 1)]
        self.hidden = [
            WeightNormDense(inputs, architecture.width, 2**0.5, seed + 1 + index)
            for index, inputs in enumerate(widths[:-1])
        ]
        stream = architecture.solenoidal and "w" not in architecture.names
        self.read_out = WeightNormDense(widths[-1], outputs - stream, 0.1, seed + len(widths))
        self.affine = self.add_weight((2, outputs), "zeros", trainable=False, name="affine")
        self.affine.assign([np.broadcast_to(part, outputs) for part in (scale, offset)])
        self.built = True

    def call(self, points: tf.Tensor) -> tf.Tensor:
        """Evaluate the network at (n, 3) or (n, 4) points, giving (n, outputs) in the domain's units."""
        points = matmul(points, tf.eye(points.shape[-1], 4))  # z = 0 unless given
        values = self._curl(points) if self.architecture.solenoidal else self._network(points)
        return values * self.affine[0] + self.affine[1]

    def times(self, share: float) -> Self:
        """Make a copy whose output is multiplied by `share`."""
        copy = type(self)(self.architecture)
        copy.set_weights(self.get_weights())
        copy.affine.assign(share * self.affine)
        return copy

    def _network(self, points: tf.Tensor) -> tf.Tensor:
        """Pass (n, 4) points through the encoding and the dense layers."""
        values = self.encoding.call(points)
        for layer in self.hidden:
            values = _gelu(layer.call(values))
        return self.read_out.call(values)

    def _curl(self, points: tf.Tensor) -> tf.Tensor:
        """Take the curl of the layers' output at (n, 4) points, giving (n, outputs)."""
        with tf.GradientTape(persistent=True) as tape:
            tape.watch(points)
            outputs = tf.unstack(self._network(points), axis=1)
        # Over this length the potential changes by about its own size, so the curl comes out near 1.
        length = 1 / (2 * np.pi * tf.sqrt(tf.reduce_mean(tf.square(self.encoding.frequencies[:2]))) + 1e-12)
        potentials = outputs if "w" in self.architecture.names else outputs[:1]
        gradients = [tf.unstack(length * tape.gradient(output, points), axis=1) for output in potentials]
        if len(gradients) == 1:
            return tf.stack([-gradients[0][1], gradients[0][0], *outputs[1:]], axis=1)
        (_, ay, _, az), (bx, _, _, bz), (cx, cy, _, _) = gradients
        return tf.stack([cy - bz, az - cx, bx - ay], axis=1)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"architecture": asdict(self.architecture)}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        rest = dict(config)
        return cls(Architecture(**rest.pop("architecture")), **rest)


def _gelu(x: tf.Tensor) -> tf.Tensor:
    """Apply GELU to each value, in its tanh form and without the power that slows TensorFlow's own."""
    return x * tf.sigmoid(x * (1.5957691 + 0.0713548 * tf.square(x)))
