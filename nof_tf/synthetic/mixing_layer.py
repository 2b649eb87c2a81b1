"""A turbulent mixing layer whose mean and Reynolds stresses are known, with eddies finer than any vector.

The eddies are random waves of a stream function, under a Gaussian across the layer. They are free of
divergence, and obey no equation of motion.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from nof_tf.synthetic.flows import KnownFlow

STREAMS = 0.3, 0.85  # the slow and the fast one, over the greatest speed, which the eddies add to
INTENSITY = 0.18  # the RMS of u mid-layer, over the streams' difference, as in laboratory layers
EDDY_WIDTH = 1.5  # thicknesses; the σ of the Gaussian that bounds the eddies
LARGE_EDDY = 5.0  # thicknesses; the wavelength below which the energy falls as k^(-5/3)
FINEST = 6.0  # px; the shortest wave, finer than a fit's finest mode
# Waves that head this way, in radians, get so much more energy. That gives uu > vv, and u and v a correlation
# of about -0.4.
LEAN, ANISOTROPY = 0.96, 0.9
SPLINE_ORDER = 5  # a cubic spline would give the shortest waves a divergence
STREAM = 1 << 30  # keeps these random numbers apart from those of any pair's particles


@dataclass(frozen=True)
class MixingLayer(KnownFlow):
    """Two streams along x, the faster on top, joined by tanh(y / `thickness`).

    Attributes:
        period: in pixels, after which the eddies repeat. They drift at the mean of the streams' speeds.
        interval: the time from one pair to the next, each of which gets new eddies. None keeps one set.
    """

    speed: float
    thickness: float
    period: int = 256
    seed: int = 0
    interval: float | None = None
    _latest: dict[int, np.ndarray] = field(default_factory=dict, init=False, repr=False, compare=False)

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        pair = max(round((t - 0.5) / self.interval), 0) if self.interval else 0
        x, y = np.broadcast_arrays(x - self.speed * np.mean(STREAMS) * t, y)
        places = np.stack([y.ravel(), x.ravel()])
        stream, d_dx, d_dy = (
            ndimage.map_coordinates(one, places, None, SPLINE_ORDER, "grid-wrap", prefilter=False)
            for one in self._splines(pair)
        )
        envelope, gradient = self._envelope(y.ravel())
        u, v = self.mean(y.ravel()) + envelope * d_dy + gradient * stream, -envelope * d_dx
        return np.stack([u, v]).reshape(2, *y.shape)

    def mean(self, y: np.ndarray) -> np.ndarray:
        """Return the ensemble mean of u in px per Δt, in the shape of `y`. That of v is zero."""
        slow, fast = STREAMS
        return self.speed * (slow + (fast - slow) * (1 + np.tanh(y / self.thickness)) / 2)

    def stresses(self, y: np.ndarray) -> dict[str, np.ndarray]:
        """Return the ensemble covariances `uu`, `vv` and `uv` in (px / Δt)², each in the shape of `y`."""
        (kx, ky, power), (envelope, gradient) = self._waves, self._envelope(y)
        return {
            "uu": envelope**2 * (power * ky**2).sum() + gradient**2 * power.sum(),
            "vv": envelope**2 * (power * kx**2).sum(),
            "uv": -(envelope**2) * (power * kx * ky).sum(),
        }

    def _envelope(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the Gaussian that confines the eddies, and its gradient per px, in the shape of `y`."""
        width = EDDY_WIDTH * self.thickness
        envelope = np.exp(-((y / width) ** 2) / 2)
        return envelope, -y / width**2 * envelope

    @cached_property
    def _waves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return kx, ky and each wave's part of the stream function's variance, each (period, period).

        The wavenumbers are in radians per px, and the spectrum is von Kármán's.
        """
        kx, ky = np.meshgrid(*[2 * np.pi * fft.fftfreq(self.period)] * 2)
        k = np.hypot(kx, ky)
        power = k * np.hypot(k, 2 * np.pi / (LARGE_EDDY * self.thickness)) ** (-17 / 3)
        power *= (k <= 2 * np.pi / FINEST) * (1 + ANISOTROPY * np.cos(2 * (np.arctan2(ky, kx) - LEAN)))
        rms = INTENSITY * self.speed * (STREAMS[1] - STREAMS[0])
        return kx, ky, power * rms**2 / (power * ky**2).sum()

    def _splines(self, pair: int) -> np.ndarray:
        """Return the spline coefficients of one pair's stream function and of its x and y derivatives.

        They are shaped (3, period, period). Only those of the latest pair are cached.
        """
        if pair not in self._latest:
            kx, ky, power = self._waves
            noise = np.random.default_rng([self.seed, STREAM, pair]).standard_normal(power.shape)
            modes = np.sqrt(power) * np.exp(1j * np.angle(fft.fft2(noise)))
            splines = fft.ifft2([modes, 1j * kx * modes, 1j * ky * modes], norm="forward").real
            for axis in (1, 2):
                splines = ndimage.spline_filter1d(splines, SPLINE_ORDER, axis, mode="grid-wrap")
            self._latest.clear()
            self._latest[pair] = splines
        return self._latest[pair]
