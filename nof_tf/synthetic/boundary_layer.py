"""The law of the wall over a floor, in the units of `flows.py`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nof_tf.synthetic.flows import EDDY_SAMPLES, KnownFlow, random_waves

KARMAN = 0.41
REICHARDT = (7.8, 11.0, 3.0)  # his offset of the log law, and the two lengths of his buffer layer
EDDY_LENGTH = 40.0  # viscous lengths: the shortest wave, and a quarter of the longest
EDDY_HEIGHT = 15.0  # viscous lengths, over which the eddies rise from the wall
EDDY_HEADINGS = (-1.0, 1.0)  # radians from the wall, so that every wave travels along it
EDDY_SPEED = 0.6  # of `speed`, at which they travel along the wall
SPANWISE_HEIGHT = 20.0  # viscous lengths, over which w rises


@dataclass(frozen=True)
class BoundaryLayer(KnownFlow):
    """Reichardt's profile, linear at the wall and logarithmic far from it, over a solid floor.

    Attributes:
        speed: at `height` above the floor.
        floor: the wall's y at x = 0.
        angle: of the wall above the x axis, in radians, so that it runs between the pixels.
        viscous_length: ν over the friction velocity.
        eddies: the greatest speed of random eddies, as a share of `speed`. They travel along the wall and
            do not slip on it. They make its shear fluctuate, and leave the mean over time as it is.
        spanwise: None for a planar flow, or else w far from the wall as a share of `speed`.
    """

    speed: float
    height: float
    floor: float = 0.0
    angle: float = 0.03
    viscous_length: float = 1.0
    eddies: float = 0.0
    spanwise: float | None = None
    seed: int = 0

    @property
    def friction_velocity(self) -> float:
        """Return the friction velocity in px per Δt."""
        return float(self.speed / _reichardt(np.array(self.height / self.viscous_length)))

    @property
    def shear_rate(self) -> float:
        """Return the shear rate at the wall per Δt, without the eddies."""
        return self.friction_velocity / self.viscous_length

    @property
    def viscosity(self) -> float:
        return abs(self.friction_velocity) * self.viscous_length

    def wall_distance(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (y - self.floor) * np.cos(self.angle) - x * np.sin(self.angle)

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        up = np.maximum(self.wall_distance(x, y), 0) / self.viscous_length
        turned = self.friction_velocity * _reichardt(up) + 0j  # along the wall, and i times that off it
        if self.eddies:
            along = x * np.cos(self.angle) + y * np.sin(self.angle) - EDDY_SPEED * self.speed * t
            turned = turned + self._gain * self._eddies(along / self.viscous_length, up)
        planar = turned * np.exp(1j * self.angle)
        if self.spanwise is None:
            return np.stack([planar.real, planar.imag])
        return np.stack(
            [planar.real, planar.imag, self.spanwise * self.speed * np.tanh(up / SPANWISE_HEIGHT)]
        )

    @cached_property
    def _gain(self) -> float:
        """Find the factor that gives the eddies their greatest speed."""
        axis = np.linspace(0, 8 * EDDY_LENGTH, EDDY_SAMPLES)
        return float(self.eddies * self.speed / abs(self._eddies(*np.meshgrid(axis, axis))).max())

    def _eddies(self, along: np.ndarray, up: np.ndarray) -> np.ndarray:
        """Return the eddies' unscaled (...) velocity, as its part along the wall + i times that off it.

        `along` and `up` are in viscous lengths. The stream function is a sum of waves times tanh² of the
        height, so that both components vanish at the wall.
        """
        stream, d_along, d_up = random_waves(along, up, EDDY_LENGTH, EDDY_HEADINGS, self.seed)
        rise = np.tanh(up / EDDY_HEIGHT)
        return rise**2 * (d_up - 1j * d_along) + 2 * rise * (1 - rise**2) / EDDY_HEIGHT * stream


def _reichardt(y_plus: np.ndarray) -> np.ndarray:
    """Evaluate Reichardt's u⁺ at heights y⁺ of any shape. Its gradient at the wall is exactly 1."""
    offset, outer, inner = REICHARDT
    buffer = -np.expm1(-y_plus / outer) - y_plus / outer * np.exp(-y_plus / inner)
    return np.log1p(KARMAN * y_plus) / KARMAN + offset * buffer
