"""Flows past solids, with closed forms."""

from dataclasses import dataclass, replace

import numpy as np

from nof_tf.synthetic.flows import KnownFlow


@dataclass(frozen=True)
class Plate(KnownFlow):
    """A plate 3 px thick along x, up to `end`, between streams of their own. Behind it they mix."""

    upper: float = 6.0
    lower: float = -4.0
    end: float = 1e4

    def wall_distance(self, x, y):
        return np.hypot(np.maximum(x - self.end, 0), y) - 1.5

    def velocity(self, x, y, t):
        side = np.tanh(y / (0.01 + 0.5 * np.maximum(x - self.end, 0)))
        outer = (self.upper + self.lower) / 2 + (self.upper - self.lower) / 2 * side
        u = outer * np.tanh(np.maximum(self.wall_distance(x, y), 0) / 5)
        return np.stack([u, 0 * u])


@dataclass(frozen=True)
class Floor(KnownFlow):
    """A stream of 6 px over a floor at y = -40 that itself moves at `slip`."""

    slip: float = 0.0
    thickness: float = 6.0
    speed: float = 6.0

    def wall_distance(self, x, y):
        return y + 40 + 0 * x

    def velocity(self, x, y, t):
        rise = np.tanh(np.maximum(self.wall_distance(x, y), 0) / self.thickness)
        return np.stack([self.slip + (self.speed - self.slip) * rise, 0 * rise])


@dataclass(frozen=True)
class Channel(KnownFlow):
    """Poiseuille's flow."""

    speed: float = 5.0
    half_width: float = 45.0
    viscosity = 20.0

    def wall_distance(self, x, y):
        return self.half_width - abs(y) + 0 * x

    def velocity(self, x, y, t):
        u = self.speed * np.maximum(1 - (y / self.half_width) ** 2, 0) + 0 * x
        return np.stack([u, 0 * u])

    def pressure(self, x, y, t):
        return -2 * self.viscosity * self.speed / self.half_width**2 * x + 0 * y


@dataclass(frozen=True)
class Disc:
    """Its place, velocity and spin, as x + iy and in radians."""

    centre: complex
    velocity: complex
    spin: float = 0.0
    radius: float = 16.0


@dataclass(frozen=True)
class DiscsOverFloor(KnownFlow):
    """A stream over a floor at rest at y = -48, that takes each disc's velocity across a layer round it."""

    discs: tuple[Disc, ...]
    time: float = 0.0
    wall_moves = True

    def at(self, t):
        return replace(self, time=t)

    def _each(self, x, y):
        """The distance from the floor and from each disc, and their velocities."""
        arms = [x + 1j * y - disc.centre - disc.velocity * self.time for disc in self.discs]
        distances = [
            y + 48 + 0 * x,
            *(abs(arm) - disc.radius for arm, disc in zip(arms, self.discs, strict=True)),
        ]
        moving = [disc.velocity + 1j * disc.spin * arm for arm, disc in zip(arms, self.discs, strict=True)]
        return np.array(distances), np.array([0 * arms[0], *moving])

    def wall_distance(self, x, y):
        return self._each(x, y)[0].min(0)

    def wall_velocity(self, x, y):
        distances, velocities = self._each(x, y)
        nearest = np.take_along_axis(velocities, distances.argmin(0)[None], 0)[0]
        return np.stack([nearest.real, nearest.imag])

    def velocity(self, x, y, t):
        flow = 3.0 + 0j
        for distance, own in zip(*self.at(t)._each(x, y), strict=True):
            flow = own + (flow - own) * np.tanh(np.maximum(distance, 0) / 5)
        return np.stack([flow.real, flow.imag])


@dataclass(frozen=True)
class SpinningCylinder(KnownFlow):
    """The potential vortex round a cylinder whose surface moves anticlockwise at `speed`.

    The whole flow travels at `travel`. Beyond a layer of this `thickness`, it gains a uniform `stream` and a
    vortex that would have the speed `swirl` at the surface.
    """

    speed: float
    radius: float = 24.0
    travel: complex = 0j
    stream: complex = 0j
    swirl: float = 0.0
    thickness: float = 5.0
    time: float = 0.0
    wall_moves = True

    def at(self, t):
        return replace(self, time=t)

    def _arm(self, x, y):
        return x + 1j * y - self.travel * self.time

    def wall_distance(self, x, y):
        return abs(self._arm(x, y)) - self.radius

    def wall_velocity(self, x, y):
        own = self.travel + 1j * self.speed / self.radius * self._arm(x, y)
        return np.stack([own.real, own.imag])

    def velocity(self, x, y, t):
        arm = self.at(t)._arm(x, y)
        vortex = 1j * self.radius * arm / np.maximum(abs(arm), self.radius) ** 2
        rise = np.tanh(np.maximum(abs(arm) - self.radius, 0) / self.thickness)
        flow = self.travel + self.speed * vortex + rise * (self.stream + self.swirl * vortex)
        return np.stack([flow.real, flow.imag])
