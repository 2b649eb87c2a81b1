"""Between the detail's coefficients and its values on the nodes, by FFT.

A `Need` names a derivative: "u" is u itself, "u_x" is ∂u/∂x, "v_yy" is ∂²v/∂y².

All fields go through one FFT together. XLA runs separate FFTs at the same time, each then waits for the
thread pool that the others occupy, and on a machine with few cores they wait for ever.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import tensorflow as tf

from nof_tf.fields.lattice import Lattice

Need = str


def split(need: Need) -> tuple[str, str]:
    """The output's name, and the axes along which it is differentiated."""
    name, _, axes = need.partition("_")
    return name, axes


class Basis(NamedTuple):
    """A lattice at certain times, as tensors, so that one compiled function serves every window."""

    time: tf.Tensor
    omega: tf.Tensor
    ky: tf.Tensor
    kx: tf.Tensor
    direction: tf.Tensor
    multiplicity: tf.Tensor

    @classmethod
    def of(cls, lattice: Lattice, times: np.ndarray) -> "Basis":
        real = (lattice.omega, lattice.ky[:, None], lattice.kx, lattice.direction, lattice.multiplicity)
        return cls(tf.constant(lattice.time_basis(times)), *(tf.constant(a, tf.float32) for a in real))

    def symbol(self, axes: str) -> tf.Tensor:
        """What differentiating along the spatial ones of these axes multiplies a mode by."""
        along_x, along_y = axes.count("x"), axes.count("y")
        size = self.kx**along_x * self.ky**along_y
        return tf.cast(size, tf.complex64) * 1j ** (along_x + along_y)

    def rates(self, axes: str) -> tf.Tensor:
        """The same in time."""
        return tf.cast(self.omega ** axes.count("t"), tf.complex64) * 1j ** axes.count("t")


def scaled(values: tf.Tensor, factor: tf.Tensor) -> tf.Tensor:
    """Complex times real."""
    return tf.complex(tf.math.real(values) * factor, tf.math.imag(values) * factor)


def turned(channels: Sequence[tf.Tensor], direction: tf.Tensor) -> list[tf.Tensor]:
    """From (across, along, ...) to (u, v, ...). It is a reflection, and so its own inverse."""
    first, second, *rest = channels
    cos, sin = direction[0], direction[1]
    return [scaled(second, cos) - scaled(first, sin), scaled(first, cos) + scaled(second, sin), *rest]


def synthesise(
    coefficients: tf.Tensor, basis: Basis, names: str, needs: Sequence[Need], nodes: Sequence[int]
) -> list[tf.Tensor]:
    """Each need as a (t, y, x) array."""
    channels = dict(zip(names, turned(tf.unstack(coefficients, axis=1), basis.direction), strict=True))
    in_time: dict[tuple[str, int], tf.Tensor] = {}
    spectra = []
    for name, axes in map(split, needs):
        key = name, axes.count("t")
        if key not in in_time:
            in_time[key] = _along_time(basis.time * basis.rates(axes), channels[name])
        spectra.append(in_time[key] * basis.symbol(axes) if axes.strip("t") else in_time[key])
    return tf.unstack(tf.signal.irfft2d(tf.stack(spectra))[..., : nodes[0], : nodes[1]])


def analyse(fields: Sequence[tf.Tensor], basis: Basis, names: str, needs: Sequence[Need]) -> tf.Tensor:
    """The adjoint of `synthesise`, up to a constant."""
    rows, columns = basis.ky.shape[0], 2 * (basis.kx.shape[0] - 1)
    in_time: dict[tuple[str, int], list[tf.Tensor]] = {}
    margins = [[0, 0], [0, 0], [0, rows - fields[0].shape[1]], [0, columns - fields[0].shape[2]]]
    transformed = tf.unstack(tf.signal.rfft2d(tf.pad(tf.stack(fields), margins)))
    for spectrum, (name, axes) in zip(transformed, map(split, needs), strict=True):
        spectrum = spectrum * tf.math.conj(basis.symbol(axes)) if axes.strip("t") else spectrum
        in_time.setdefault((name, axes.count("t")), []).append(spectrum)
    channels = dict.fromkeys(names, tf.zeros((basis.omega.shape[0], rows, basis.kx.shape[0]), tf.complex64))
    for (name, order), spectra in in_time.items():
        matrix = tf.linalg.adjoint(basis.time * basis.rates("t" * order))
        channels[name] = channels[name] + _along_time(matrix, tf.add_n(spectra))
    return tf.stack(turned(list(channels.values()), basis.direction), axis=1)


def _along_time(matrix: tf.Tensor, values: tf.Tensor) -> tf.Tensor:
    if matrix.shape == (1, 1):
        return values * matrix[0, 0]
    return tf.tensordot(matrix, values, 1)
