"""A smooth correction on top of a pinhole camera, for views through windows and water.

It is written in the camera's own frame and acts before the lens and the sensor. So it stays as it is when
the image is cropped or mirrored, and when the world is moved.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nof_tf.cameras.model import Coordinate, Matrix, PinholeCamera, Point

HIGHEST_ORDER = 7  # enough for the wall of a pipe; higher powers cost time in every projection
OVERSHOOT = 0.5  # half-widths of the marks' box, over which the polynomial levels off beyond it
INVERSE_STEPS = 10  # a fixed count, for graphs; each multiplies the error by the correction's gradient
PARALLAX_STEP = 1e-5  # of the camera's distance: far below the depth over which a ray's direction changes


@dataclass(frozen=True)
class Correction:
    """A shift of a point's direction (X/Z, Y/Z), where X, Y and Z are its coordinates in the camera's frame.

    The shift is a polynomial in the direction, plus the point's height over the plate times another. It is
    linear in height because rays are straight within the fluid.

    Attributes:
        centre: of the box that holds the marks' directions.
        half_width: of that box, across and down.
        plane: the height is plane · (X, Y, Z, 1), in metres.
        across: the coefficients of 1, s, t, s², st, t² and so on that shift X/Z: those that the height does
            not multiply, then those that it does.
        down: the same for Y/Z.
    """

    centre: tuple[float, ...]
    half_width: tuple[float, ...]
    plane: tuple[float, ...]
    across: Matrix
    down: Matrix

    @property
    def order(self) -> int:
        """Return the highest total power of the direction's two components."""
        return order_of(max(map(len, self.across + self.down)))

    def in_box(self, a: Coordinate, b: Coordinate) -> Point:
        """Map a direction (a, b) to the polynomials' variables (s, t), of the same shape.

        They run from -1 to 1 over the marks' box, and level off beyond it.
        """
        s, t = (_levelled((v - c) / w) for v, c, w in zip((a, b), self.centre, self.half_width, strict=True))
        return s, t

    def shift(self, a: Coordinate, b: Coordinate, height: Coordinate) -> Point:
        """Compute what is added to the direction (a, b) of a point at `height` metres over the plate."""
        s, t = self.in_box(a, b)
        across, down = (
            _polynomial(level, s, t) + height * _polynomial(rising, s, t)
            for level, rising in (self.across, self.down)
        )
        return across, down


@dataclass(frozen=True)
class CorrectedCamera(PinholeCamera):
    """A pinhole camera whose rays need not meet in one point."""

    correction: Correction

    @classmethod
    def on_top_of(cls, camera: PinholeCamera, correction: Correction) -> "CorrectedCamera":
        """Return `camera` with this correction, in place of any that it has."""
        lens, pose = (camera.K, camera.distortion), (camera.rvec, camera.tvec)
        return cls(camera.name, camera.image_size, *lens, *pose, correction, trusted=camera.trusted)

    def direction(self, x: Coordinate, y: Coordinate, z: Coordinate) -> Point:
        """Compute the direction (X/Z, Y/Z) from which a world point, in metres, reaches the lens."""
        a, b = super().direction(x, y, z)
        across, down = self.correction.shift(a, b, self._height(x, y, z))
        return a + across, b + down

    def along(self, a: Coordinate, b: Coordinate) -> Point:
        """Find the point (x, y) of z = 0, in metres, whose light enters the lens from direction (a, b)."""
        across = down = 0.0
        for _ in range(INVERSE_STEPS):
            straight = a - across, b - down
            across, down = self.correction.shift(*straight, self._height(*super().along(*straight), 0.0))
        return super().along(a - across, b - down)

    def parallax(self, x: Coordinate, y: Coordinate) -> Point:
        """Compute how far a point at (x, y), in metres, seems to move along x and y per unit of its z."""
        x, y, step = np.asarray(x, float), np.asarray(y, float), PARALLAX_STEP * np.linalg.norm(self.tvec)
        above, below = (self.along(*self.direction(x, y, z)) for z in (step, -step))
        return (above[0] - below[0]) / (2 * step), (above[1] - below[1]) / (2 * step)

    @property
    def round_trip(self) -> float:
        """Measure the most pixels by which `project` fails to undo `to_sheet`, as a steep correction does."""
        pixels = np.meshgrid(*(np.linspace(0, side - 1, 33) for side in self.image_size))
        with np.errstate(all="ignore"):
            misses = abs(np.subtract(self.project(*self.to_sheet(*pixels)), pixels))
        return float(np.nan_to_num(misses, nan=np.inf).max())

    def _height(self, x: Coordinate, y: Coordinate, z: Coordinate) -> Coordinate:
        """Compute a world point's height over the plate. All lengths are metres."""
        along_x, along_y, along_z, offset = self._plane_in_world
        return along_x * x + along_y * y + along_z * z + offset

    @cached_property
    def _plane_in_world(self) -> list[float]:
        """Return the four coefficients that give the height from world coordinates.

        They are joined with the pose beforehand, as float32 would lose a small height beside the distance.
        """
        *normal, offset = self.correction.plane
        return [*(normal @ self.rotation).tolist(), float(np.dot(normal, self.tvec) + offset)]


def term_count(order: int) -> int:
    """Count the monomials in two variables up to an order. Order -1 has none."""
    return (order + 1) * (order + 2) // 2


def order_of(count: int) -> int:
    """Find the lowest order that has `count` monomials."""
    return next(order for order in range(-1, count + 1) if term_count(order) >= count)


def _polynomial(coefficients: tuple[float, ...], s: Coordinate, t: Coordinate) -> Coordinate:
    """Evaluate a polynomial in s and t, whose coefficients are ordered 1, s, t, s², st and so on.

    Horner's rule holds a few arrays at a time, where the monomials would be dozens.
    """
    order, total = order_of(len(coefficients)), 0.0
    for power_of_t in range(order, -1, -1):
        factor = 0.0
        for degree in range(order, power_of_t - 1, -1):
            factor = factor * s + coefficients[term_count(degree - 1) + power_of_t]
        total = total * t + factor
    return total


def _levelled(value: Coordinate) -> Coordinate:
    """Saturate a value smoothly: keep it from -1 to 1, and never let it pass 1 + OVERSHOOT in size."""
    over, under = (abs(value - 1) + value - 1) / 2, (abs(value + 1) - value - 1) / 2
    return value - over * over / (OVERSHOOT + over) + under * under / (OVERSHOOT + under)
