"""Ring-integrated spectra of gridded velocity."""

import numpy as np
from scipy import fft
from scipy.signal.windows import tukey


def energy_spectrum(
    u: np.ndarray, v: np.ndarray, step: float | tuple[float, float], taper: float = 0.5
) -> tuple[np.ndarray, np.ndarray]:
    """Compute the kinetic energy of the fluctuations about the spatial mean, per unit of wavenumber.

    Args:
        u, v: (y, x) arrays. NaN marks a gap.
        step: the grid's spacing, or its spacings in x and y.
        taper: the share of each side that a cosine window rolls off, so that the edges of a field that
            is not periodic do not leak into the small scales.

    Returns:
        Evenly spaced wavenumbers k in radians per unit length, and E(k). The sum of E · Δk is the mean of
        (u'² + v'²) / 2, weighted by the window. Rings past π / step lie only partly on the grid.
    """
    rows, columns = u.shape
    dx, dy = np.broadcast_to(step, 2)
    ring_width = 2 * np.pi / min(columns * dx, rows * dy)
    wavenumber = 2 * np.pi * np.hypot(fft.fftfreq(rows, dy)[:, None], fft.fftfreq(columns, dx))
    ring = np.maximum(np.rint(wavenumber / ring_width).astype(int), 1).ravel() - 1
    known = np.isfinite(u) & np.isfinite(v)
    window = known * np.outer(tukey(rows + 2, taper)[1:-1], tukey(columns + 2, taper)[1:-1])
    fluctuations = np.where(known, [part - part[known].mean(dtype=float) for part in (u, v)], 0.0)
    power = (abs(fft.fft2(fluctuations * window)) ** 2).sum(axis=0)
    energy = np.bincount(ring, power.ravel()) / (2 * rows * columns * ring_width * (window**2).sum())
    return ring_width * np.arange(1, len(energy) + 1), energy
