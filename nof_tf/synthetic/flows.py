"""Flows with closed-form answers.

Lengths are in pixels, with the origin at the centre of the view and y up. The unit of time is Δt, the time
between two exposures, so a speed is a displacement. Pressure is kinematic: p / ρ. The coordinates `x` and `y`
are arrays that broadcast to any one shape, which is written (...).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exp1, expit

LAMB_OSEEN_PEAK = 0.638173  # the greatest value of (1 - exp(-r²)) / r
EDDY_WAVES = 24  # enough that no pattern shows
EDDY_SAMPLES = 160  # each way, on which the greatest speed of the eddies is sought


class KnownFlow(ABC):
    """An incompressible flow with a known velocity, which does not vary across the light sheet."""

    wall_moves = False  # if it does, the methods on walls hold for the flow that `at` gives

    @abstractmethod
    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        """Return u, v and perhaps w at time `t`, shaped (2 or 3, ...), in px per Δt."""

    def pressure(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray | None:
        """Return the (...) kinematic pressure in (px / Δt)², up to a constant. None if it is not known."""
        return None

    def wall_distance(self, x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
        """Return the (...) distance to the nearest solid in px, negative inside it. None without solids."""
        return None

    def wall_velocity(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the (2, ...) velocity in px per Δt of points that move with the nearest solid."""
        return np.zeros((2, *np.broadcast(x, y).shape))

    def at(self, t: float) -> "KnownFlow":
        """Return the same flow, with its solids placed where they are at time `t`."""
        return self

    @property
    def viscosity(self) -> float:
        """Return the kinematic viscosity in px² per Δt that goes with the pressure or the wall shear."""
        return 0.0


def random_waves(
    x: np.ndarray, y: np.ndarray, shortest: float, headings: tuple[float, float], seed: int
) -> np.ndarray:
    """Sum random plane waves into a stream function.

    The wavelengths run from `shortest` to four times that, and the directions lie between the two `headings`,
    in radians. Returns the stream function and its derivatives along x and y, shaped (3, ...).
    """
    total = np.zeros((3, *np.broadcast(x, y).shape))
    for octaves, turn, phase in np.random.default_rng(seed).random((EDDY_WAVES, 3)):
        length = shortest * 4**octaves
        k = 2 * np.pi / length * np.exp(1j * np.interp(turn, (0, 1), headings))
        angle = k.real * x + k.imag * y + 2 * np.pi * phase
        total[0] += length * np.sin(angle)
        total[1:] += np.multiply.outer([k.real, k.imag], length * np.cos(angle))
    return total


@dataclass(frozen=True)
class Uniform(KnownFlow):
    """The same velocity everywhere, in px per Δt."""

    u: float
    v: float
    w: float | None = None

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        components = [c for c in (self.u, self.v, self.w) if c is not None]
        return np.multiply.outer(components, np.ones(np.broadcast(x, y).shape))


@dataclass(frozen=True)
class LambOseen(KnownFlow):
    """A steady, inviscid vortex with a Gaussian core. A positive peak `speed` turns anticlockwise.

    The vorticity falls to 1/e at the radius `core`, and the swirl peaks at 1.121 times that radius.
    """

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
        """Return the (...) squared distance from the centre over `core`², kept above zero."""
        return np.maximum((x**2 + y**2) / self.core**2, 1e-12)


@dataclass(frozen=True)
class ShearLayer(KnownFlow):
    """A tanh profile between two opposed streams, along a line `angle` radians above the x axis."""

    speed: float
    thickness: float
    angle: float = 0.3

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        return np.multiply.outer([cos, sin], self.speed * np.tanh((y * cos - x * sin) / self.thickness))


@dataclass(frozen=True)
class Jet(KnownFlow):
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
class SolidRotation(KnownFlow):
    """Fluid that turns as a solid body, by `rate` radians anticlockwise. Its vorticity is twice that."""

    rate: float

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        return self.rate * np.stack(np.broadcast_arrays(-y, x))

    def pressure(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        return self.rate**2 * (x**2 + y**2) / 2


@dataclass(frozen=True)
class EddiesBesideCalm(KnownFlow):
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
        """Find the factor that makes the greatest speed equal to `speed`."""
        axis = np.linspace(-4, 4, EDDY_SAMPLES) * self.wavelength
        return float(self.speed / np.hypot(*self._unscaled(*np.meshgrid(axis, axis))).max())

    def _unscaled(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the (2, ...) velocity before `_gain` scales it."""
        stream, d_dx, d_dy = random_waves(x, y, self.wavelength, (0, 2 * np.pi), self.seed)
        width = self.wavelength / 4
        step = expit(x / width)
        return step * np.stack([d_dy, -d_dx - stream * (1 - step) / width])


@dataclass(frozen=True)
class TaylorGreen(KnownFlow):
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
        """Return the (...) phases along x and y in radians, and the decayed amplitude in px per Δt."""
        k = 2 * np.pi / self.wavelength
        amplitude = self.speed * np.exp(-2 * self.viscosity * k**2 * t)
        return k * (x - self.stream[0] * t), k * (y - self.stream[1] * t), amplitude


@dataclass(frozen=True)
class Kovasznay(KnownFlow):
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
        """Return the wake's exponent per `spacing` downstream, which is negative."""
        return self.reynolds / 2 - np.hypot(self.reynolds / 2, 2 * np.pi)

    def _wake(self, x: np.ndarray) -> np.ndarray:
        """Return the (...) velocity deficit behind a bar, as a share of `speed`."""
        return np.exp(self._decay * (x - self.start) / self.spacing)


@dataclass(frozen=True)
class ThreeComponent(KnownFlow):
    """A planar flow with a w of the same scales: `share` of its u, taken at mirrored and shifted points.

    The shift keeps w unlike u and v, so that an exchange of components shows. It has no known pressure.
    """

    planar: KnownFlow
    shift: float
    share: float = 0.5

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        w = self.share * self.planar.velocity(y + self.shift, x - self.shift / 2, t)[:1]
        return np.concatenate([self.planar.velocity(x, y, t), w])
