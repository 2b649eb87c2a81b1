"""A von Kármán street of Lamb-Oseen vortices in a stream, in the units of `flows.py`."""

from dataclasses import dataclass

import numpy as np

from nof_tf.synthetic.flows import LAMB_OSEEN_PEAK, KnownFlow

STABLE_WIDTH = 0.281  # the distance between the rows over the spacing within one, which von Kármán found
OFF_CENTRE = 1e-6  # px; at a centre itself, the point vortex and its core's correction are both infinite


@dataclass(frozen=True)
class VortexStreet(KnownFlow):
    """Two endless, staggered rows along x, as behind a cylinder. The upper row turns clockwise.

    Attributes:
        stream: the speed along x far from the street.
        swirl: the peak swirl of one vortex alone.
        spacing: between the vortices of one row. One of the upper row passes x = 0 at time 0.
        core: as in `LambOseen`. It must be well below `spacing`.
    """

    stream: float
    swirl: float
    spacing: float
    core: float

    @property
    def circulation(self) -> float:
        """Return the circulation of a vortex of the lower row, in px² per Δt."""
        return 2 * np.pi * self.core * self.swirl / LAMB_OSEEN_PEAK

    @property
    def drift(self) -> float:
        """Return the street's speed along x in px per Δt: the stream's, less what the other row induces."""
        return float(self.stream - self.circulation / (2 * self.spacing) * np.tanh(np.pi * STABLE_WIDTH))

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        along, half_width = x - self.drift * t, STABLE_WIDTH * self.spacing / 2
        rows = self._row(along - self.spacing / 2, y + half_width) - self._row(along, y - half_width)
        return np.stack([self.stream + rows.real, -rows.imag])

    def _row(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return u - iv at (...) points, of an anticlockwise row with a vortex at the origin."""
        nearest = (x + self.spacing / 2) % self.spacing - self.spacing / 2 + 1j * y
        nearest = np.where(abs(nearest) < OFF_CENTRE, OFF_CENTRE, nearest)
        point_vortices = np.pi / self.spacing / np.tan(np.pi * nearest / self.spacing)
        core = np.exp(-((abs(nearest) / self.core) ** 2)) / nearest
        return self.circulation / (2j * np.pi) * (point_vortices - core)
