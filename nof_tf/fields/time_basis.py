"""The functions of time that multiply the Fourier modes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class TimeBasis:
    """One function for each of `times`: orthonormal on them, smooth between them, from slow to fast.

    Each is a fixed sum of Fourier features, and together they interpolate much as a quintic spline does.
    Plain Fourier modes would join the last pair to the first, and ring between the pairs.
    """

    times: tuple[float, ...]

    @property
    def window(self) -> float:
        """Return the time in Δt that the pairs stand for, or 0 for a single one."""
        count = len(self.times)
        return (self.times[-1] - self.times[0]) * count / max(1, count - 1)

    @cached_property
    def rates(self) -> np.ndarray:
        """Estimate the angular frequency of each function in rad/Δt, (function,)."""
        return np.pi * np.arange(len(self.times)) / (self.window or 1)

    @cached_property
    def frequencies(self) -> np.ndarray:
        """Give the features' angular frequencies in rad/Δt, (feature,). Their period is three windows."""
        count = 1 if len(self.times) == 1 else 4 * len(self.times)
        return 2 * np.pi * np.arange(count) / (3 * self.window or 1)

    @cached_property
    def read_out(self) -> np.ndarray:
        """Compute the (feature, function) weights.

        A function is the real part of exp(iωt) times its column.
        """
        slow = max(np.pi, 0.15 * len(self.times)) / (self.window or 1)
        spectrum = (1 + (self.frequencies / slow) ** 2) ** -3.0
        spectrum[0] *= 100  # so that a constant stays one between the times
        features = np.exp(1j * np.outer(self.times, self.frequencies))
        variances, vectors = np.linalg.eigh(((features * spectrum) @ features.conj().T).real)
        vectors = vectors * np.sign(vectors[0]) / variances
        return (spectrum[:, None] * features.conj().T @ vectors)[:, ::-1]

    def at(self, times: np.ndarray, order: int = 0) -> np.ndarray:
        """Evaluate the functions at these times in Δt, differentiated `order` times: (time, function)."""
        features = np.exp(1j * np.outer(times, self.frequencies)) * (1j * self.frequencies) ** order
        return (features @ self.read_out).real.astype(np.float32)
