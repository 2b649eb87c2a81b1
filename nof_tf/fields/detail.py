"""The field's Fourier modes, on a regular lattice of frequencies. Saved models call them `detail`."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cache, lru_cache
from typing import Any, Self

import keras
import numpy as np
import tensorflow as tf

from nof_tf.fields.lattice import Lattice
from nof_tf.fields.precision import Float32Layer, matmul
from nof_tf.fields.spectral import DerivativeName, scaled, split, turned


@keras.saving.register_keras_serializable("nof_tf")
class FourierDetail(Float32Layer):
    """Sums the Fourier modes at (n, 3) points (x, y, t), giving (n, outputs) in the domain's units.

    Its one weight holds the coefficients that are active.
    """

    def __init__(self, lattice: Lattice, coefficients: Any = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.lattice = lattice
        shape = int(lattice.active.sum()), len(lattice.times), 2
        self.amplitudes = self.add_weight(shape, "zeros", name="amplitudes")
        if coefficients is not None:
            self.amplitudes.assign(self.packed(coefficients))
        self.built = True

    def packed(self, coefficients: Any) -> np.ndarray:
        """Pack coefficients that `Lattice` lays out into the layer's weight, (active mode, time mode, 2)."""
        chosen = np.array([mode[self.lattice.active] for mode in np.asarray(coefficients)]).T
        return np.stack([chosen.real, chosen.imag], axis=-1)

    def unpacked(self, amplitudes: Any) -> tf.Tensor:
        """Unpack the layer's weight into complex coefficients, (time mode, channel, ky, kx)."""
        places = np.argwhere(self.lattice.active).astype(np.int32)
        full = tf.scatter_nd(places, amplitudes, (*self.lattice.shape[1:], len(self.lattice.times), 2))
        real, imaginary = tf.unstack(tf.transpose(full, (4, 3, 0, 1, 2)))
        return tf.complex(real, imaginary)

    def call(self, points: tf.Tensor) -> tf.Tensor:
        """Sum the modes at (n, 3) points, giving (n, outputs)."""
        lattice = self.lattice
        x, y, t = tf.unstack(points, axis=1)
        along_x = _waves(x - lattice.drift[0] * t, lattice.kx)
        along_y = _waves(y - lattice.drift[1] * t, lattice.ky)
        along_t = tf.math.real(
            matmul(_waves(t, lattice.time.frequencies), lattice.time.read_out.astype(np.complex64))
        )
        modes, _, rows, columns = lattice.shape
        outputs = []
        for channel in self._channels(self.unpacked(self.amplitudes)):
            summed = matmul(along_y, tf.reshape(tf.transpose(channel, (1, 0, 2)), (rows, -1)))
            summed = tf.reduce_sum(tf.reshape(summed, (-1, modes, columns)) * along_x[:, None], axis=2)
            outputs.append(tf.reduce_sum(tf.math.real(summed) * along_t, axis=1))
        return tf.stack(outputs, axis=1)

    def on_grid(
        self, needs: Sequence[DerivativeName], x: np.ndarray, y: np.ndarray, t: np.ndarray
    ) -> list[np.ndarray]:
        """Evaluate each need as a (t, y, x) array on the grid with these axes, by three matrix products."""
        lattice, full = self.lattice, np.zeros(self.lattice.shape, np.complex64)
        amplitudes = np.asarray(self.amplitudes.numpy()).view(np.complex64)[..., 0]
        for mode, own in zip(full, amplitudes.T, strict=True):
            mode[lattice.active] = own
        channels = dict(zip(lattice.names, map(np.asarray, self._channels(full)), strict=True))

        @cache
        def along_y(name: str, order: int, rate: bool) -> np.ndarray:
            modes = np.tensordot(lattice.time.at(t).astype(np.float32), channels[name], 1)
            if rate or any(lattice.drift):
                turning = (-1j * lattice.sweep()).astype(np.complex64)
                if rate:
                    gradient = lattice.time.at(t, 1).astype(np.float32)
                    modes = np.tensordot(gradient, channels[name], 1) + turning * modes
                modes = modes * np.exp(turning * t[:, None, None].astype(np.float32))
            return _grid_waves(tuple(y), tuple(lattice.ky), order) @ modes

        return [  # the real part alone
            along_y(name, axes.count("y"), "t" in axes).view(np.float32)
            @ _grid_waves(tuple(x), tuple(-lattice.kx), axes.count("x")).view(np.float32).T
            for name, axes in map(split, needs)
        ]

    def _channels(self, coefficients: Any) -> list[tf.Tensor]:
        """Give each output's (time mode, ky, kx) coefficients, whose sum has it as its real part."""
        lattice = self.lattice
        factor = lattice.multiplicity / np.float32(np.prod(lattice.size))
        return turned(tf.unstack(scaled(coefficients, factor), axis=1), lattice.direction)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"lattice": asdict(self.lattice)}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        lattice: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in config["lattice"].items()
        }
        return cls(**config | {"lattice": Lattice(**lattice)})


@lru_cache(maxsize=4)  # every pair of a run has the same grid
def _grid_waves(positions: tuple[float, ...], wavenumbers: tuple[float, ...], order: int) -> np.ndarray:
    """Tabulate exp(ikx), differentiated `order` times, as (position, wavenumber)."""
    rate = 1j * np.array(wavenumbers)
    return (np.exp(np.outer(positions, rate)) * rate**order).astype(np.complex64)


def _waves(positions: tf.Tensor, wavenumbers: np.ndarray) -> tf.Tensor:
    """Compute exp(ikx) for (n,) positions and (m,) wavenumbers, as (n, m)."""
    phase = positions[:, None] * wavenumbers.astype(np.float32)
    return tf.complex(tf.cos(phase), tf.sin(phase))
