"""The regular lattice of frequencies on which the Fourier modes lie."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.fft import next_fast_len

from nof_tf.fields.time_basis import TimeBasis
from nof_tf.imaging.pixels.stencils import CELL

PADDING = 16  # nodes in which a field may return to its value at the opposite edge
HALVED_NODES = 25_000  # with fewer, a solve on every second node saves too little


@dataclass(frozen=True)
class Lattice:
    """Fourier modes in y and x, down to a wavelength of two nodes, each with an amplitude in time.

    Coefficients are complex and shaped (time mode, channel, y mode, x mode), as for a real FFT in x.
    The first two channels are the in-plane velocity across and along the wave vector: the amplitudes of a
    stream function and of a potential. At k = 0 they are v and u. Further channels are w or p as they are.

    Attributes:
        size: the period in nodes, along y and x.
        names: the field's outputs, such as "uv", "uvw" or "uvp".
        times: of the pairs. With one, the field does not change.
        drift: the velocity of the frame in which the amplitudes change slowest. The modes move with it.
        solenoidal: whether the potential is left out, which makes the in-plane divergence zero.
    """

    size: tuple[int, int]
    names: str = "uv"
    times: tuple[float, ...] = (0.0,)
    drift: tuple[float, float] = (0.0, 0.0)
    solenoidal: bool = False

    @classmethod
    def over(cls, nodes: tuple[int, int], times: np.ndarray, names: str, solenoidal: bool) -> "Lattice":
        """Build a lattice that can take any value at these rows and columns of nodes, and (t,) times."""
        unit = 4 if math.prod(nodes) > HALVED_NODES else 2
        rows, columns = (unit * next_fast_len(math.ceil((n + PADDING) / unit), real=True) for n in nodes)
        return _shared(cls((rows, columns), names, tuple(times.tolist()), solenoidal=solenoidal))

    @property
    def worth_halving(self) -> bool:
        """Say whether a smooth field is better solved on every second node."""
        return math.prod(self.size) > HALVED_NODES and not any(n % 4 for n in self.size)

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return len(self.times), len(self.names), self.size[0], self.size[1] // 2 + 1

    @cached_property
    def kx(self) -> np.ndarray:
        """Give the wavenumbers along x in rad/px, (x mode,)."""
        return 2 * np.pi * np.fft.rfftfreq(self.size[1], CELL)

    @cached_property
    def ky(self) -> np.ndarray:
        """Give the wavenumbers along y in rad/px, (y mode,)."""
        return 2 * np.pi * np.fft.fftfreq(self.size[0], CELL)

    @cached_property
    def time(self) -> TimeBasis:
        return TimeBasis(self.times)

    @cached_property
    def wavenumber(self) -> np.ndarray:
        """Give each wave vector's length in rad/px, (y mode, x mode)."""
        return np.hypot(self.kx, self.ky[:, None])

    @cached_property
    def direction(self) -> np.ndarray:
        """Give the unit wave vectors, (2, y mode, x mode)."""
        angle = np.arctan2(self.ky[:, None], self.kx)
        return np.stack([np.cos(angle), np.sin(angle)]).astype(np.float32)

    @cached_property
    def active(self) -> np.ndarray:
        """Mark the coefficients that may differ from zero, (channel, y mode, x mode)."""
        active = np.repeat([self.wavenumber < 0.999 * np.pi / CELL], len(self.names), axis=0)
        if self.solenoidal:
            active[1] = self.wavenumber == 0
        if "p" in self.names:
            active[self.names.index("p"), 0, 0] = False
        return active

    @cached_property
    def multiplicity(self) -> np.ndarray:
        """Count the modes that each (x mode,) stands for: all but the first have a mirror image."""
        return np.where(self.kx > 0, 2, 1).astype(np.float32)

    @property
    def share_of_node(self) -> np.ndarray:
        """Give the degrees of freedom that one coefficient adds to each node, (x mode,)."""
        return self.multiplicity / np.float32(np.prod(self.size) * len(self.times))

    def sweep(self) -> np.ndarray:
        """Compute the rate in rad/Δt at which the drift turns each phase back, (y mode, x mode)."""
        return self.drift[0] * self.kx + self.drift[1] * self.ky[:, None]

    def zeros(self) -> np.ndarray:
        """Make the coefficients of a field at rest, (time mode, channel, y mode, x mode)."""
        return np.zeros(self.shape, np.complex64)


@lru_cache(maxsize=2)
def _shared(lattice: Lattice) -> Lattice:
    """Return the equal lattice of the pair before, which has its arrays already."""
    return lattice
