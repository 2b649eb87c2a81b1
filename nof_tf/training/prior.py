"""The detail's Gaussian prior, which is diagonal in its modes, and the numbers that set it."""

from dataclasses import dataclass

import numpy as np

from nof_tf.fields.lattice import Lattice

REFERENCE = 2 * np.pi / 32  # the wavenumber at which the prior equals `smoothing`
LARGE_SCALE = 2 * np.pi / 200  # below this wavenumber the prior levels off
PRESSURE_PRIOR = 1e-6  # the equations determine the pressure; this only keeps it finite where they are silent


@dataclass(frozen=True)
class Prior:
    """Attributes:
    smoothing: the weight of the prior against the normalised data loss.
    divergence_weight: a further factor on the in-plane potential part.
    w_weight: a further factor on w.
    time_bandwidth: in cycles per window, how fast structures of the reference size may change.
    convection: the share of the mean flow with which structures travel.
    """

    smoothing: float = 10.0
    divergence_weight: float = 1.0
    w_weight: float = 1.0
    time_bandwidth: float = 4.0
    convection: float = 0.0

    def precision(self, lattice: Lattice, window: float, mean_flow: tuple[float, float]) -> np.ndarray:
        """The weight of each coefficient's square. `window` is the length of time that is fitted."""
        size = np.hypot(lattice.wavenumber, LARGE_SCALE) / REFERENCE
        spatial = np.where(lattice.wavenumber > 0, size**6, 0).astype(np.float32)
        factors = {"u": 1, "v": self.divergence_weight, "w": self.w_weight}
        weights = [self.smoothing * factors[name] if name != "p" else 0 for name in lattice.names]
        precision = np.array(weights, np.float32)[:, None, None] * spatial
        if lattice.time_modes == 1:
            return precision[None]
        drift = self.convection * (mean_flow[0] * lattice.kx + mean_flow[1] * lattice.ky[:, None])
        allowed = 2 * np.pi * self.time_bandwidth / window * size
        temporal = (1 + ((lattice.omega[:, None, None] + drift) / allowed) ** 2) ** 2
        # Scaled so that each single instant keeps the prior of a lone pair.
        return precision * (temporal * (1 / temporal).mean(0)).astype(np.float32)[:, None]
