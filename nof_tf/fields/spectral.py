"""Transforms between the coefficients of the Fourier modes and their values on the nodes, by FFT.

A `DerivativeName` such as "u" is u itself, "u_x" is ∂u/∂x and "v_yy" is ∂²v/∂y². It holds at most one t.
`needs` lists those that a caller wants.

All fields go through one FFT together. XLA runs separate FFTs at the same time, each then waits for the
thread pool that the others occupy, and on a machine with few cores they wait for ever. For the
same reason, whatever runs an FFT holds `ONE_FFT` meanwhile.
"""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import tensorflow as tf

from nof_tf.fields.lattice import Lattice

DerivativeName = str
ONE_FFT = threading.RLock()


def split(need: DerivativeName) -> tuple[str, str]:
    """Split a derivative's name into the output and the axes along which it is differentiated."""
    name, _, axes = need.partition("_")
    return name, axes


class Basis(NamedTuple):
    """A lattice at its own times, as tensors, so that one compiled function serves every window."""

    time: tf.Tensor
    time_derivative: tf.Tensor
    sweep: tf.Tensor
    ky: tf.Tensor
    kx: tf.Tensor
    direction: tf.Tensor
    multiplicity: tf.Tensor
    phase: tf.Tensor

    @classmethod
    def of(cls, lattice: Lattice) -> "Basis":
        times, sweep = np.array(lattice.times), lattice.sweep()
        in_time = lattice.time.at(times), lattice.time.at(times, 1), sweep
        in_space = lattice.ky[:, None], lattice.kx, lattice.direction, lattice.multiplicity
        phase = tf.constant(np.exp(-1j * sweep * times[:, None, None]).astype(np.complex64))
        return cls._make([*(tf.constant(a, tf.float32) for a in (*in_time, *in_space)), phase])

    @property
    def size(self) -> tuple[int, int]:
        """Return the period in nodes, along y and x."""
        return self.ky.shape[0], 2 * (self.kx.shape[0] - 1)

    def differentiated(self, values: tf.Tensor, axes: str, adjoint: bool = False) -> tf.Tensor:
        """Differentiate (..., ky, kx) modes along the spatial ones of these axes."""
        along_x, along_y = axes.count("x"), axes.count("y")
        if not along_x + along_y:
            return values
        unit = (-1j if adjoint else 1j) ** (along_x + along_y)
        return scaled(values, self.kx**along_x * self.ky**along_y) * unit

    def at_times(self, modes: tf.Tensor, rate: bool) -> tf.Tensor:
        """Convert (time mode, ky, kx) modes to their values or rates of change at each time, (t, ky, kx)."""
        if self.time.shape[0] == 1:
            return tf.zeros_like(modes) if rate else modes
        values = _mixed(self.time, modes)
        return self.phase * (
            _mixed(self.time_derivative, modes) - 1j * scaled(values, self.sweep) if rate else values
        )

    def to_modes(self, values: tf.Tensor, rate: bool) -> tf.Tensor:
        """Apply the adjoint of `at_times`, from (t, ky, kx) to (time mode, ky, kx)."""
        if self.time.shape[0] == 1:
            return tf.zeros_like(values) if rate else values
        values = tf.math.conj(self.phase) * values
        modes = _mixed(tf.transpose(self.time), values)
        return (
            _mixed(tf.transpose(self.time_derivative), values) + 1j * scaled(modes, self.sweep)
            if rate
            else modes
        )


def scaled(values: tf.Tensor, factor: tf.Tensor) -> tf.Tensor:
    """Multiply complex values by a real factor that broadcasts to their shape."""
    return tf.complex(tf.math.real(values) * factor, tf.math.imag(values) * factor)


def turned(channels: Sequence[tf.Tensor], direction: tf.Tensor) -> list[tf.Tensor]:
    """Turn (..., ky, kx) channels from (across, along, ...) to (u, v, ...), or back: it is a reflection."""
    first, second, *rest = channels
    cos, sin = direction[0], direction[1]
    return [scaled(second, cos) - scaled(first, sin), scaled(first, cos) + scaled(second, sin), *rest]


def synthesise(
    coefficients: tf.Tensor, basis: Basis, names: str, needs: Sequence[DerivativeName], nodes: Sequence[int]
) -> list[tf.Tensor]:
    """Evaluate each need on the nodes as (t, y, x), from (time mode, channel, ky, kx) coefficients."""
    channels = dict(zip(names, turned(tf.unstack(coefficients, axis=1), basis.direction), strict=True))
    spectra = [
        basis.differentiated(basis.at_times(channels[name], "t" in axes), axes)
        for name, axes in map(split, needs)
    ]
    return tf.unstack(tf.signal.irfft2d(tf.stack(spectra))[..., : nodes[0], : nodes[1]])


def analyse(
    fields: Sequence[tf.Tensor], basis: Basis, names: str, needs: Sequence[DerivativeName]
) -> tf.Tensor:
    """Apply the adjoint of `synthesise` to a (t, y, x) array for each need, up to a constant factor."""
    rows, columns = basis.size
    margins = [[0, 0], [0, 0], [0, rows - fields[0].shape[1]], [0, columns - fields[0].shape[2]]]
    spectra = tf.unstack(tf.signal.rfft2d(tf.pad(tf.stack(fields), margins)))
    groups: dict[tuple[str, bool], list[tf.Tensor]] = {}
    for spectrum, (name, axes) in zip(spectra, map(split, needs), strict=True):
        groups.setdefault((name, "t" in axes), []).append(basis.differentiated(spectrum, axes, adjoint=True))
    channels = dict.fromkeys(names, tf.zeros_like(spectra[0]))
    for (name, rate), group in groups.items():
        channels[name] = channels[name] + basis.to_modes(tf.add_n(group), rate)
    return tf.stack(turned(list(channels.values()), basis.direction), axis=1)


def _mixed(matrix: tf.Tensor, values: tf.Tensor) -> tf.Tensor:
    """Apply a real (m, n) matrix along the first axis of complex (n, ...) values."""
    return tf.complex(*(tf.tensordot(matrix, part(values), 1) for part in (tf.math.real, tf.math.imag)))
