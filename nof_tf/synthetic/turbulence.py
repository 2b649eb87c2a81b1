"""Decaying two-dimensional turbulence: the Navier-Stokes equations, solved pseudo-spectrally."""

from functools import cache, lru_cache

import numpy as np
from scipy import fft, ndimage

from nof_tf.synthetic.flows import KnownFlow

# The simulation's box is 2π wide, and its greatest speed is 1 at the end of the spin-up.
CELLS = 192  # on a side: resolves the filaments, yet spins up in seconds
VISCOSITY = 1e-3  # low enough for filaments to form, and high enough to damp them at the grid's scale
STEP = 0.025  # under one cell at unit speed, so that Runge-Kutta is stable
SPIN_UP_STEPS = 120  # a few turns of a vortex, which stretch the random start into filaments
STIRRED_WAVENUMBER = 4.0  # puts a few large vortices across the box

KX, KY = np.meshgrid(fft.rfftfreq(CELLS, 1 / CELLS), fft.fftfreq(CELLS, 1 / CELLS))
K2 = KX**2 + KY**2
UNALIASED = np.maximum(abs(KX), abs(KY)) < CELLS / 3
GRADIENT = 1j * np.stack([KX, KY])
BIOT_SAVART = 1j * np.stack([KY, -KX]) / np.maximum(K2, 1)
FINE = 2 * CELLS  # products on this grid are free of aliasing


class Turbulence(KnownFlow):
    """A periodic box `period` pixels wide, in which the greatest speed at t = 0 is `speed`."""

    def __init__(self, speed: float, period: float = 256.0, seed: int = 0) -> None:
        self.speed, self.period = speed, period
        self._first = self._latest = 0, _spun_up(seed)
        self._velocity_splines = lru_cache(8)(lambda t: _spline(self._velocity_on_fine_grid(t)))

    @property
    def viscosity(self) -> float:
        return VISCOSITY * self.speed * self.period / (2 * np.pi)

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        return np.stack([self._sample(spline, x, y) for spline in self._velocity_splines(t)])

    def pressure(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        u, v = self._velocity_on_fine_grid(t)
        kx, ky = np.meshgrid(fft.rfftfreq(FINE, 1 / FINE), fft.fftfreq(FINE, 1 / FINE))
        source = kx**2 * fft.rfft2(u * u) + 2 * kx * ky * fft.rfft2(u * v) + ky**2 * fft.rfft2(v * v)
        return self._sample(_spline(fft.irfft2(-source / np.maximum(kx**2 + ky**2, 1))), x, y)

    def _sample(self, spline: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Interpolate periodic (FINE, FINE) spline coefficients at (...) points in px."""
        cells = np.stack(np.broadcast_arrays(y, x)) * (FINE / self.period)
        values = ndimage.map_coordinates(spline, cells.reshape(2, -1), mode="grid-wrap", prefilter=False)
        return values.reshape(cells.shape[1:])

    def _velocity_on_fine_grid(self, t: float) -> np.ndarray:
        """Return the (2, FINE, FINE) velocity at time `t`, in px per Δt."""
        steps = t * self.speed * 2 * np.pi / self.period / STEP
        whole = max(int(steps), 0)
        modes = BIOT_SAVART * _advance(self._vorticity(whole), (steps - whole) * STEP)
        padded = np.zeros((2, FINE, FINE // 2 + 1), complex)
        padded[:, KY[:, 0].astype(int), : KX.shape[1]] = modes
        return fft.irfft2(padded) * self.speed * (FINE / CELLS) ** 2

    def _vorticity(self, step: int) -> np.ndarray:
        """March to a step, and return the vorticity's Fourier modes there, in the shape of `K2`.

        The march goes on from the latest step. It starts again if an earlier one is asked for.
        """
        reached, modes = self._latest if self._latest[0] <= step else self._first
        for _ in range(reached, step):
            modes = _advance(modes, STEP)
        self._latest = step, modes
        return modes


@cache
def _spun_up(seed: int) -> np.ndarray:
    """Let random vortices stretch one another into filaments. Returns the modes, in the shape of `K2`."""
    noise = fft.rfft2(np.random.default_rng(seed).standard_normal((CELLS, CELLS)))
    modes = _with_unit_speed(noise * K2 * np.exp(-K2 / STIRRED_WAVENUMBER**2) * UNALIASED)
    for _ in range(SPIN_UP_STEPS):
        modes = _advance(modes, STEP)
    return _with_unit_speed(modes)


def _with_unit_speed(modes: np.ndarray) -> np.ndarray:
    """Scale the vorticity's modes so that the greatest speed is 1."""
    return modes / np.hypot(*fft.irfft2(BIOT_SAVART * modes)).max()


def _advance(modes: np.ndarray, step: float) -> np.ndarray:
    """Advance the vorticity's modes, in the shape of `K2`, by one Runge-Kutta step."""
    k1 = _rate(modes)
    k2 = _rate(modes + step / 2 * k1)
    k3 = _rate(modes + step / 2 * k2)
    k4 = _rate(modes + step * k3)
    return modes + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def _rate(modes: np.ndarray) -> np.ndarray:
    """Evaluate the time derivative of the vorticity's modes, from advection and viscosity."""
    advection = (fft.irfft2(BIOT_SAVART * modes) * fft.irfft2(GRADIENT * modes)).sum(0)
    return -fft.rfft2(advection) * UNALIASED - VISCOSITY * K2 * modes


def _spline(values: np.ndarray) -> np.ndarray:
    """Compute the coefficients of the periodic cubic spline through the last two axes, in the same shape."""
    for axis in (-1, -2):
        values = ndimage.spline_filter1d(values, axis=axis, mode="grid-wrap")
    return values
