"""Lamb-Oseen vortices at chosen places in a stream and a shear, in the units of `flows.py`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nof_tf.synthetic.flows import LAMB_OSEEN_PEAK, KnownFlow, LambOseen

PEAK_RADIUS = 1.120906  # where (1 - exp(-r²)) / r is greatest


class PlacedVortex(NamedTuple):
    """A vortex at `centre`, x + iy, whose swirl peaks at `core_radius`. Anticlockwise `swirl` is positive."""

    centre: complex
    core_radius: float
    swirl: float

    @property
    def circulation(self) -> float:
        """Return the whole circulation, in px² per Δt."""
        return 2 * np.pi * self.core_radius / PEAK_RADIUS * self.swirl / LAMB_OSEEN_PEAK


@dataclass(frozen=True)
class VortexSet(KnownFlow):
    """The steady sum of some vortices, a `stream` u + iv, and a flow along x whose du/dy is `shear`."""

    vortices: Sequence[PlacedVortex]
    stream: complex = 0j
    shear: float = 0.0

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        x, y = np.broadcast_arrays(x, y)
        total = np.stack([self.stream.real + self.shear * y, np.full(y.shape, self.stream.imag)])
        for centre, core_radius, swirl in self.vortices:
            total += LambOseen(swirl, core_radius / PEAK_RADIUS).velocity(x - centre.real, y - centre.imag, t)
        return total
