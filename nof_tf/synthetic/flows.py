"""Flows with closed-form answers.

Lengths are pixels, with the origin amid the view and y up. The unit of time is the gap between two
exposures, so a speed is a displacement. Pressure is kinematic: p / ρ.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exp1, expit

LAMB_OSEEN_PEAK = 0.638173  # the greatest value of (1 - exp(-r²)) / r
EDDY_WAVES = 24  # enough that no pattern shows
EDDY_SAMPLES = 160  # each way, on which the greatest speed of the eddies is sought


class Flow(ABC):
    """An incompressible flow that does not vary across the light sheet."""

    wall_moves = False  # if it does, the methods on walls hold for the flow that `at` gives

    @abstractmethod
    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        """The components u, v and perhaps w, stacked along a new first axis."""

    def pressure(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray | None:
        """The pressure up to a constant, or None where the flow has no known one."""
        return None

    def wall_distance(self, x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
        """The distance to the nearest solid, negative inside it, or None if the flow has no solid."""
        return None

    def wall_velocity(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The u and v that these points would have if they moved with the nearest solid."""
        return np.zeros((2, *np.broadcast(x, y).shape))

    def at(self, t: float) -> "Flow":
        """The same flow, with its solids where they are at this time."""
        return self

    @property
    def viscosity(self) -> float:
        """The kinematic viscosity that goes with the pressure, or with the shear on the wall."""
        return 0.0


def random_waves(
    x: np.ndarray, y: np.ndarray, shortest: float, headings: tuple[float, float], seed: int
) -> np.ndarray:
    """A stream function and its two derivatives: waves of up to four times `shortest`, between two angles."""
    total = np.zeros((3, *np.broadcast(x, y).shape))
    for octaves, turn, phase in np.random.default_rng(seed).random((EDDY_WAVES, 3)):
        length = shortest * 4**octaves
        k = 2 * np.pi / length * np.exp(1j * np.interp(turn, (0, 1), headings))
        angle = k.real * x + k.imag * y + 2 * np.pi * phase
        total[0] += length * np.sin(angle)
        total[1:] += np.multiply.outer([k.real, k.imag], length * np.cos(angle))
    return total


@dataclass(frozen=True)
class Uniform(Flow):
    u: float
    v: float
    w: float | None = None

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        components = [c for c in (self.u, self.v, self.w) if c is not None]
        return np.multiply.outer(components, np.ones(np.broadcast(x, y).shape))


@dataclass(frozen=True)
class LambOseen(Flow):
    """A steady, inviscid vortex with a Gaussian core. A positive peak `speed` turns anticlockwise."""

    speed: float
    core: float

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        s = self._radius_squared(x, y)
        turn_rate = self.speed / (LAMB_OSEEN_PEAK * self.core) * -np.expm1(-s) / s
        return np.stack([-y * turn_rate, x * turn_rate])

    def pressure(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        s = self._radius_squared(x, y)
        return -((self.speed / LAMB_OSEEN_PEAK) ** 2) * (np.expm1(-s) ** 2 / (2 * s) + exp1(s) - exp1(2 * s))

    def _radius_squared(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.maximum((x**2 + y**2) / self.core**2, 1e-12)


@dataclass(frozen=True)
class ShearLayer(Flow):
    """A tanh profile between two opposed streams, along a line `angle` radians above the x axis."""

    speed: float
    thickness: float
    angle: float = 0.3

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        return np.multiply.outer([cos, sin], self.speed * np.tanh((y * cos - x * sin) / self.thickness))


@dataclass(frozen=True)
class Jet(Flow):
    """A straight jet in still fluid, `angle` radians above the x axis.

    Its profile is Gaussian, and falls to 1/e of `speed` at `half_width` from the axis.
    """

    speed: float
    half_width: float
    angle: float = 0.2

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        profile = np.exp(-(((y * cos - x * sin) / self.half_width) ** 2))
        return np.multiply.outer([cos, sin], self.speed * profile)


@dataclass(frozen=True)
class SolidRotation(Flow):
    """Fluid that turns as a solid body, by `rate` radians anticlockwise. Its vorticity is twice that."""

    rate: float

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        return self.rate * np.stack(np.broadcast_arrays(-y, x))

    def pressure(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        return self.rate**2 * (x**2 + y**2) / 2


@dataclass(frozen=True)
class EddiesBesideCalm(Flow):
    """Steady random eddies of up to `speed` where x > 0, which die away into still fluid where x < 0.

    The stream function is a sum of waves, from `wavelength` to four times that, under a smooth step.
    """

    speed: float
    wavelength: float
    seed: int = 0

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        return self._gain * self._unscaled(x, y)

    @cached_property
    def _gain(self) -> float:
        axis = np.linspace(-4, 4, EDDY_SAMPLES) * self.wavelength
        return float(self.speed / np.hypot(*self._unscaled(*np.meshgrid(axis, axis))).max())

    def _unscaled(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        stream, d_dx, d_dy = random_waves(x, y, self.wavelength, (0, 2 * np.pi), self.seed)
        width = self.wavelength / 4
        step = expit(x / width)
        return step * np.stack([d_dy, -d_dx - stream * (1 - step) / width])


@dataclass(frozen=True)
class TaylorGreen(Flow):
    """A lattice of vortices that decays while a stream carries it. `reynolds` is speed · wavelength / ν."""

    speed: float
    wavelength: float
    stream: tuple[float, float] = (0.0, 0.0)
    reynolds: float = 200.0

    @property
    def viscosity(self) -> float:
        return abs(self.speed) * self.wavelength / self.reynolds

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        a, b, amplitude = self._phases(x, y, t)
        u, v = amplitude * np.sin(a) * np.cos(b), -amplitude * np.cos(a) * np.sin(b)
        return np.stack([self.stream[0] + u, self.stream[1] + v])

    def pressure(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        a, b, amplitude = self._phases(x, y, t)
        return amplitude**2 / 4 * (np.cos(2 * a) + np.cos(2 * b))

    def _phases(self, x: np.ndarray, y: np.ndarray, t: float) -> tuple[np.ndarray, np.ndarray, float]:
        k = 2 * np.pi / self.wavelength
        amplitude = self.speed * np.exp(-2 * self.viscosity * k**2 * t)
        return k * (x - self.stream[0] * t), k * (y - self.stream[1] * t), amplitude


@dataclass(frozen=True)
class Kovasznay(Flow):
    """The steady wake of a row of bars `spacing` apart, at x = `start` in a stream of `speed`."""

    speed: float
    spacing: float
    start: float = 0.0
    reynolds: float = 40.0

    @property
    def viscosity(self) -> float:
        return self.speed * self.spacing / self.reynolds

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        wake, phase = self._wake(x), 2 * np.pi * y / self.spacing
        return self.speed * np.stack(
            [1 - wake * np.cos(phase), self._decay / (2 * np.pi) * wake * np.sin(phase)]
        )

    def pressure(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        return self.speed**2 / 2 * (1 - self._wake(x) ** 2) + np.zeros_like(y)

    @property
    def _decay(self) -> float:
        return self.reynolds / 2 - np.hypot(self.reynolds / 2, 2 * np.pi)

    def _wake(self, x: np.ndarray) -> np.ndarray:
        return np.exp(self._decay * (x - self.start) / self.spacing)


@dataclass(frozen=True)
class ThreeComponent(Flow):
    """A planar flow with a w of the same scales: `share` of its u, taken at mirrored and shifted points.

    The shift keeps w unlike u and v, so that an exchange of components shows. It has no known pressure.
    """

    planar: Flow
    shift: float
    share: float = 0.5

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        w = self.share * self.planar.velocity(y + self.shift, x - self.shift / 2, t)[:1]
        return np.concatenate([self.planar.velocity(x, y, t), w])
