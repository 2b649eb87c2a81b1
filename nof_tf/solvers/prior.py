"""The uniform Gaussian prior, which is diagonal in the Fourier modes, and the numbers that set it."""

from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Self

import numpy as np

from nof_tf.fields.lattice import Lattice
from nof_tf.solvers.hyperparameters import Hyperparameters

REFERENCE = 2 * np.pi / 32  # the wavenumber at which the prior equals `smoothing`
LARGE_SCALE = 2 * np.pi / 200  # below this wavenumber the prior levels off
PRESSURE_CUTOFF = 2 * np.pi / 10  # the pressure is halved at this wavenumber; with no prior it rings
PRESSURE_PACE = 4.0  # the pressure may change this many times faster than the velocity


@dataclass(frozen=True)
class Prior:
    """What fields are likely, before the images are seen.

    Attributes:
        smoothing: the weight of the prior against the normalised data loss.
        divergence_weight: a further factor on the in-plane potential part.
        w_weight: a further factor on w.
        time_bandwidth: in cycles per window, how fast structures of the reference size may change.
        physics_weight: of the Navier-Stokes residual, with which the prior on the pressure goes.
    """

    smoothing: float = 10.0
    divergence_weight: float = 1.0
    w_weight: float = 1.0
    time_bandwidth: float = 4.0
    physics_weight: float = 0.0

    @classmethod
    def of(cls, hyperparameters: Hyperparameters) -> Self:
        """Pick from a fit's hyperparameters those that belong to the prior."""
        numbers = hyperparameters.numbers()
        return cls(**{field.name: numbers[field.name] for field in fields(cls) if field.name in numbers})

    @property
    def least_smoothing(self) -> float:
        """Return the smoothing of the component that has the least."""
        return self.smoothing * min(self.divergence_weight, self.w_weight, 1.0)

    def precision(self, lattice: Lattice) -> np.ndarray:
        """Compute the weight of each coefficient's square, (time mode, channel, ky, kx)."""
        size, spatial = _scales(lattice.size)
        factors = {"u": 1, "v": self.divergence_weight, "w": self.w_weight}
        weights = [self.smoothing * factors[name] if name != "p" else 0 for name in lattice.names]
        precision = np.array(weights, np.float32)[None, :, None, None] * spatial
        if len(lattice.times) > 1:
            temporal = self.in_time(lattice, lattice.wavenumber)
            # Scaled so that each single instant keeps the prior of a lone pair.
            precision = precision * (temporal * (1 / temporal).mean(0)).astype(np.float32)[:, None]
        precision[:, 1, 0, 0] = precision[:, 0, 0, 0]  # at k = 0 these are u and v, and neither diverges
        precision[0, :, 0, 0] = 0  # the mean flow is free
        if "p" in lattice.names:
            # Differentiating in time turns the velocity's noise into a flicker of the pressure.
            allowed = self._allowed_rate(lattice, size)
            flicker = (
                lattice.time.rates[:, None, None] / (PRESSURE_PACE * allowed / np.minimum(size, 1))
            ) ** 4
            ringing = (lattice.wavenumber / PRESSURE_CUTOFF) ** 4
            precision[:, -1] = self.physics_weight * lattice.wavenumber**2 * (ringing + flicker)
        return precision

    def in_time(self, lattice: Lattice, wavenumber: np.ndarray) -> np.ndarray:
        """Compute how much more each time mode is weighed than a steady one, (time mode, ky, kx)."""
        allowed = self._allowed_rate(lattice, _size(wavenumber))
        return (1 + (lattice.time.rates[:, None, None].astype(np.float32) / allowed) ** 2) ** 2

    def _allowed_rate(self, lattice: Lattice, size: np.ndarray) -> np.ndarray:
        """Compute the rate in rad/Δt at which modes of these (ky, kx) relative wavenumbers may change."""
        return 2 * np.pi * self.time_bandwidth / (lattice.time.window or 1) * size


def _size(wavenumber: np.ndarray) -> np.ndarray:
    """Divide (ky, kx) wavenumbers by the reference, levelling them off at large scales."""
    return (np.hypot(wavenumber, LARGE_SCALE) / REFERENCE).astype(np.float32)


@lru_cache(maxsize=1)
def _scales(period: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Tabulate each mode's relative wavenumber, and its precision for a smoothing of 1, both (ky, kx)."""
    size = _size(Lattice(period).wavenumber)
    return size, size**6
