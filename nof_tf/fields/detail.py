"""The detail: Fourier features on a regular lattice of frequencies, with a linear read-out."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Self

import keras
import numpy as np
import tensorflow as tf

from nof_tf.fields.lattice import Lattice
from nof_tf.fields.spectral import Need, scaled, split, turned


@keras.saving.register_keras_serializable("nof_tf")
class FourierDetail(keras.layers.Layer):
    """From (n, 3) points (x, y, t) to (n, outputs). Its one weight holds the lattice's active coefficients."""

    def __init__(self, lattice: Lattice, coefficients: Any = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.lattice = lattice
        shape = int(lattice.active.sum()), lattice.time_modes, 2
        self.amplitudes = self.add_weight(shape, "zeros", name="amplitudes")
        if coefficients is not None:
            self.amplitudes.assign(self.packed(coefficients))
        self.built = True

    def packed(self, coefficients: Any) -> np.ndarray:
        """The weight that holds these coefficients."""
        chosen = np.asarray(coefficients)[:, self.lattice.active].T
        return np.stack([chosen.real, chosen.imag], axis=-1)

    def unpacked(self, amplitudes: Any) -> tf.Tensor:
        """The inverse of `packed`."""
        places = np.argwhere(self.lattice.active).astype(np.int32)
        full = tf.scatter_nd(places, amplitudes, (*self.lattice.shape[1:], self.lattice.time_modes, 2))
        real, imaginary = tf.unstack(tf.transpose(full, (4, 3, 0, 1, 2)))
        return tf.complex(real, imaginary)

    def call(self, points: tf.Tensor) -> tf.Tensor:
        lattice = self.lattice
        along_x, along_y, along_t = (
            _waves(points[:, axis], k) for axis, k in enumerate((lattice.kx, lattice.ky, lattice.omega))
        )
        modes, _, rows, columns = lattice.shape
        outputs = []
        for channel in self._channels():
            summed = tf.matmul(along_y, tf.reshape(tf.transpose(channel, (1, 0, 2)), (rows, -1)))
            summed = tf.reduce_sum(tf.reshape(summed, (-1, modes, columns)) * along_x[:, None], axis=2)
            outputs.append(tf.math.real(tf.reduce_sum(summed * along_t, axis=1)))
        return tf.stack(outputs, axis=1)

    def on_grid(self, needs: Sequence[Need], x: np.ndarray, y: np.ndarray, t: np.ndarray) -> list[np.ndarray]:
        """Each need as a (t, y, x) array. On a grid the layer is three small matrix products."""
        channels = dict(zip(self.lattice.names, (c.numpy() for c in self._channels()), strict=True))
        along = {"x": (x, self.lattice.kx), "y": (y, self.lattice.ky), "t": (t, self.lattice.omega)}
        waves = {axis: np.exp(1j * np.outer(at, k)).astype(np.complex64) for axis, (at, k) in along.items()}
        values = []
        for name, axes in map(split, needs):
            bx, by, bt = (
                waves[axis] * ((1j * k) ** axes.count(axis)).astype(np.complex64)
                for axis, (_, k) in along.items()
            )
            rows = by @ np.tensordot(bt, channels[name], 1)
            values.append(rows.view(np.float32) @ bx.conj().view(np.float32).T)  # the real part alone
        return values

    def _channels(self) -> list[tf.Tensor]:
        """For each output, the (t, y, x) modes whose sum has it as its real part."""
        lattice = self.lattice
        factor = lattice.multiplicity / np.float32(np.prod(lattice.size) * np.sqrt(lattice.time_modes))
        return turned(tf.unstack(scaled(self.unpacked(self.amplitudes), factor), axis=1), lattice.direction)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"lattice": asdict(self.lattice)}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        lattice = config["lattice"] | {"size": tuple(config["lattice"]["size"])}
        return cls(**config | {"lattice": Lattice(**lattice)})


def _waves(positions: tf.Tensor, wavenumbers: np.ndarray) -> tf.Tensor:
    phase = positions[:, None] * wavenumbers.astype(np.float32)
    return tf.complex(tf.cos(phase), tf.sin(phase))
