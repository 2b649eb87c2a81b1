"""Flows past solids, with closed forms."""

from dataclasses import dataclass

import numpy as np

from nof_tf.synthetic.flows import Flow


@dataclass(frozen=True)
class Plate(Flow):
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
class Floor(Flow):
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
class Channel(Flow):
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
