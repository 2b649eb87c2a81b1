"""Cameras: maps between the world and the sensor.

The maps use arithmetic operators alone, so the same code takes NumPy arrays and TensorFlow tensors,
and is differentiable on the latter. Pixel centres are whole numbers and row 0 is the top.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

Coordinate = Any  # a float, a NumPy array or a tensor
Point = tuple[Coordinate, Coordinate]
Matrix = tuple[tuple[float, ...], ...]

NEWTON_STEPS = 8  # a fixed count, so that a graph can hold them; each about doubles the digits
DIFFERENCE_STEP = 1e-3  # of Newton's Jacobian. It suits float32, and affects the rate, not the root
LARGEST_SIDE = 1 << 20  # pixels; no sensor comes near it
FARTHEST_CAMERA = 50.0  # metres; beyond this, a length was surely given in the wrong unit


@dataclass(frozen=True)
class ScaleCamera:
    """A camera that looks straight at the sheet: world = offset + slope · (column, row).

    That product is turned anticlockwise by `turn` degrees before the offset is added.
    """

    name: str
    image_size: tuple[int, int]  # width, height
    slope: tuple[float, float]
    offset: tuple[float, float]
    turn: float = 0.0

    @classmethod
    def upright(cls, image_size: tuple[int, int], scale: float = 1.0) -> Self:
        """Make the camera whose y is up, and whose origin is the centre of the bottom-left pixel."""
        return cls("camera", image_size, (scale, -scale), (0.0, (image_size[1] - 1) * scale))

    def project(self, x: Coordinate, y: Coordinate, z: Coordinate = 0.0) -> Point:
        """Map world points, in the rig's unit, to their columns and rows. z has no effect."""
        across, up = _turned(x - self.offset[0], y - self.offset[1], -self.turn)
        return across / self.slope[0], up / self.slope[1]

    def to_sheet(self, column: Coordinate, row: Coordinate) -> Point:
        """Map columns and rows to x and y on the sheet, in the rig's unit."""
        x, y = _turned(column * self.slope[0], row * self.slope[1], self.turn)
        return self.offset[0] + x, self.offset[1] + y

    def cropped(self, left: int, top: int, image_size: tuple[int, int]) -> Self:
        """Return the camera of the part of the image that begins at this pixel. The world stays as it is."""
        return replace(self, image_size=image_size, offset=self.to_sheet(left, top))


@dataclass(frozen=True)
class PinholeCamera:
    """OpenCV's camera: a pinhole, then distortion, then sensor tilt. The world is in metres.

    `distortion` is (k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4, τx, τy).
    `trusted` is a polygon of directions (X/Z, Y/Z), outside which the lens is extrapolated too far beyond
    the calibration's marks. It is empty if the whole image is trusted, or if the marks are not known.
    """

    name: str
    image_size: tuple[int, int]  # width, height
    K: Matrix
    distortion: tuple[float, ...]
    rvec: tuple[float, ...]
    tvec: tuple[float, ...]
    trusted: Matrix = field(default=(), kw_only=True)

    @classmethod
    def from_arrays(cls, name: str, image_size: Any, K: Any, distortion: Any, rvec: Any, tvec: Any) -> Self:
        """Take arrays as OpenCV returns them; missing distortion coefficients are zero."""
        terms, turn, shift = (tuple(np.ravel(a).astype(float).tolist()) for a in (distortion, rvec, tvec))
        size = int(image_size[0]), int(image_size[1])
        return cls(name, size, _rows(np.reshape(K, (3, 3))), terms + (0.0,) * (14 - len(terms)), turn, shift)

    @cached_property
    def rotation(self) -> np.ndarray:
        """Return the (3, 3) rotation from world axes to camera axes, by Rodrigues' formula."""
        angle = np.linalg.norm(self.rvec)
        cross = np.cross(np.eye(3), np.divide(self.rvec, angle or 1.0))
        return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross

    def project(self, x: Coordinate, y: Coordinate, z: Coordinate = 0.0) -> Point:
        """Map world points, in metres, to their columns and rows. All arrays broadcast together."""
        return self.pixel_for(*self.direction(x, y, z))

    def to_sheet(self, column: Coordinate, row: Coordinate) -> Point:
        """Find the x and y, in metres, where the rays of these pixels meet z = 0."""
        return self.along(*self.direction_at(column, row))

    def direction(self, x: Coordinate, y: Coordinate, z: Coordinate) -> Point:
        """Map world points, in metres, to their directions (X/Z, Y/Z) in the camera's frame."""
        across, down, depth = (
            r[0] * x + r[1] * y + r[2] * z + t for r, t in zip(_rows(self.rotation), self.tvec, strict=True)
        )
        return across / depth, down / depth

    def trusts(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Flag the points (x, y) of the sheet, in metres, that are seen from a `trusted` direction."""
        if not self.trusted:
            return np.ones(np.broadcast_shapes(x.shape, y.shape), bool)
        a, b = self.direction(x, y, 0.0)
        inside = np.zeros(a.shape, bool)
        for (a0, b0), (a1, b1) in zip(self.trusted, (*self.trusted[1:], self.trusted[0]), strict=True):
            if b0 != b1:  # count the sides that a ray towards greater X/Z crosses
                inside ^= ((b0 > b) != (b1 > b)) & (a < a0 + (b - b0) * (a1 - a0) / (b1 - b0))
        return inside

    def along(self, a: Coordinate, b: Coordinate) -> Point:
        """Find the point (x, y) of z = 0, in metres, whose light enters the lens from direction (a, b)."""
        return _homography(np.linalg.inv(np.column_stack([self.rotation[:, :2], self.tvec])), a, b)

    def pixel_for(self, a: Coordinate, b: Coordinate) -> Point:
        """Map a direction (X/Z, Y/Z) through the lens and the sensor to its column and row."""
        return _homography(self._to_pixels, *self._distort(a, b))

    def direction_at(self, column: Coordinate, row: Coordinate) -> Point:
        """Map a column and a row to the direction (X/Z, Y/Z). This undoes `pixel_for`."""
        return self._undistort(*_homography(np.linalg.inv(self._to_pixels), column, row))

    def cropped(self, left: int, top: int, image_size: tuple[int, int]) -> Self:
        """Return the camera of the part of the image that begins at this pixel. The world stays as it is."""
        shifted = np.subtract(self.K, [[0, 0, left], [0, 0, top], [0, 0, 0]])
        return replace(self, image_size=image_size, K=_rows(shifted))

    def mirrored(self) -> Self:
        """Return the camera whose image is this one's, reversed left to right. Its fx changes sign."""
        flip = np.array([[-1, 0, self.image_size[0] - 1], [0, 1, 0], [0, 0, 1]])
        return replace(self, K=_rows(flip @ self.K))

    def in_frame(self, rotation: np.ndarray, origin: Any) -> Self:
        """Express the camera in another world frame, where old = rotation · new + origin.

        `rotation` is (3, 3), and `origin` is (3,) in metres.
        """
        from scipy.spatial.transform import Rotation  # slow to import, and seldom needed

        rvec = Rotation.from_matrix(self.rotation @ rotation).as_rotvec()
        tvec = self.rotation @ origin + self.tvec
        return replace(self, rvec=tuple(rvec.tolist()), tvec=tuple(tvec.tolist()))

    @property
    def position(self) -> np.ndarray:
        """Return the pinhole's (3,) position in the world, in metres."""
        return -self.rotation.T @ self.tvec

    def parallax(self, x: Coordinate, y: Coordinate) -> Point:
        """Compute how far a point at (x, y), in metres, seems to move along x and y per unit of its z."""
        across, up, out = self.position.tolist()
        return (x - across) / out, (y - up) / out

    @property
    def view_tangents(self) -> tuple[float, float]:
        """Return the tangents of the viewing angles at the origin, from the z axis towards x and y."""
        across, up = -np.sign(self.position[2]) * np.array(self.parallax(0.0, 0.0))
        return float(across), float(up)

    slant = view_tangents  # the released name, which users' programs reach through `Rig.cameras`

    @property
    def is_invertible(self) -> bool:
        """Tell whether the distortion can be undone all over the image, and a little beyond it."""
        pixels = np.meshgrid(*(np.linspace(-0.03 * side, 1.03 * side, 9) for side in self.image_size))
        with np.errstate(all="ignore"):
            return bool(np.allclose(self.pixel_for(*self.direction_at(*pixels)), pixels, rtol=0, atol=1e-3))

    @cached_property
    def _to_pixels(self) -> np.ndarray:
        """Return the (3, 3) homography of the sensor's tilt and then the intrinsics, without skew."""
        (cx, cy), (sx, sy) = np.cos(self.distortion[12:]), np.sin(self.distortion[12:])
        turn = np.array([[cy, 0, -sy], [0, 1, 0], [sy, 0, cy]]) @ [[1, 0, 0], [0, cx, sx], [0, -sx, cx]]
        onto = np.array([[turn[2, 2], 0, -turn[0, 2]], [0, turn[2, 2], -turn[1, 2]], [0, 0, 1]])
        return np.multiply(self.K, [[1, 0, 1], [0, 1, 1], [0, 0, 1]]) @ onto @ turn

    def _distort(self, x: Coordinate, y: Coordinate) -> Point:
        """Apply OpenCV's radial, tangential and thin-prism distortion to a direction (X/Z, Y/Z)."""
        k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4 = self.distortion[:12]
        r2 = x * x + y * y
        radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
        return (
            x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x) + r2 * (s1 + r2 * s2),
            y * radial + 2 * p2 * x * y + p1 * (r2 + 2 * y * y) + r2 * (s3 + r2 * s4),
        )

    def _undistort(self, x_seen: Coordinate, y_seen: Coordinate) -> Point:
        """Undo `_distort`, by Newton's method."""
        x, y, h = x_seen, y_seen, DIFFERENCE_STEP
        for _ in range(NEWTON_STEPS if any(self.distortion[:12]) else 0):
            (f, g), (fx, gx), (fy, gy) = self._distort(x, y), self._distort(x + h, y), self._distort(x, y + h)
            a, b, c, d = (fx - f) / h, (fy - f) / h, (gx - g) / h, (gy - g) / h
            f, g, determinant = f - x_seen, g - y_seen, a * d - b * c
            x, y = x - (d * f - b * g) / determinant, y - (a * g - c * f) / determinant
        return x, y


Camera = ScaleCamera | PinholeCamera


def cosine_and_sine(degrees: float) -> tuple[float, float]:
    """Compute the cosine and the sine of an angle. They are exact at multiples of 90°."""
    cosine, sine = float(np.cos(np.radians(degrees))), float(np.sin(np.radians(degrees)))
    return (cosine, sine) if degrees % 90 else (float(round(cosine)), float(round(sine)))


def _turned(x: Coordinate, y: Coordinate, degrees: float) -> Point:
    """Turn the points (x, y) anticlockwise about the origin."""
    if not degrees:
        return x, y
    cosine, sine = cosine_and_sine(degrees)
    return cosine * x - sine * y, sine * x + cosine * y


def _rows(matrix: np.ndarray) -> Matrix:
    """Turn a matrix into Python floats, which take the precision of any array or tensor that they meet."""
    return tuple(tuple(row) for row in matrix.astype(float).tolist())


def _homography(matrix: np.ndarray, x: Coordinate, y: Coordinate) -> Point:
    """Apply a (3, 3) projective map to the points (x, y)."""
    u, v, w = (a * x + b * y + c for a, b, c in _rows(matrix))
    return u / w, v / w
