"""A camera that looks into water through glass, traced ray by ray with Snell's law.

It shares nothing with the polynomial correction, and so serves as the truth for it.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from cameras.optics import make_camera

from nof_tf.calibration.plate import CameraMarks, Marks
from nof_tf.cameras.model import PinholeCamera

AIR, GLASS, WATER = 1.0, 1.52, 1.333


@dataclass(frozen=True)
class ThroughWater:
    """`lens` stands in air. The glass starts `wall` metres from the origin: flat, or a pipe along y."""

    name: str
    lens: PinholeCamera
    wall: float
    pipe: bool = False
    glass: float = 0.01

    @property
    def image_size(self):
        return self.lens.image_size

    def to_sheet(self, column, row, z=0.0):
        """Where a pixel's ray meets the plane at `z`."""
        place = self.lens.position
        ray = np.stack(np.broadcast_arrays(*self.lens.to_sheet(column, row), 0.0), -1) - place
        ray /= np.linalg.norm(ray, axis=-1, keepdims=True)
        for distance, ratio in ((self.wall + self.glass, AIR / GLASS), (self.wall, GLASS / WATER)):
            place, normal = self._meet(place, ray, distance)
            cosine = -(ray * normal).sum(-1, keepdims=True)
            ray = ratio * ray + (ratio * cosine - np.sqrt(1 - ratio**2 * (1 - cosine**2))) * normal
        length = (z - place[..., 2]) / ray[..., 2]
        return place[..., 0] + length * ray[..., 0], place[..., 1] + length * ray[..., 1]

    def project(self, x, y, z=0.0):
        """The pixel whose ray passes through a point, by Newton's method."""
        x, y, z = np.broadcast_arrays(x, y, z)
        column, row = (np.full(x.shape, side / 2) for side in self.image_size)
        for _ in range(8):
            here = np.array(self.to_sheet(column, row, z))
            a, c = (self.to_sheet(column + 0.01, row, z) - here) / 0.01
            b, d = (self.to_sheet(column, row + 0.01, z) - here) / 0.01
            f, g = here - [x, y]
            column, row = column - (d * f - b * g) / (a * d - b * c), row - (a * g - c * f) / (a * d - b * c)
        return column, row

    def parallax(self, x, y):
        return tuple(np.subtract(self.to_sheet(*self.project(x, y, 1e-6)), (x, y)) / 1e-6)

    def _meet(self, place, ray, distance):
        """Where rays meet a face of the glass, and its outward normal there."""
        if not self.pipe:
            return place + (distance - place[..., 2:]) / ray[..., 2:] * ray, np.array([0.0, 0.0, 1.0])
        p, r = place * [1, 0, 1], ray * [1, 0, 1]
        pp, pr, rr = ((a * b).sum(-1, keepdims=True) for a, b in ((p, p), (p, r), (r, r)))
        met = place - (pr + np.sqrt(pr**2 - rr * (pp - distance**2))) / rr * ray
        return met, met * [1, 0, 1] / distance


def tank(yaw, size=1024, roll=0.0, pipe=False):
    """A view about 0.2 m wide, from `yaw` degrees in air, through a wall 0.15 m from the sheet."""
    inside = np.arcsin(np.sin(np.radians(yaw)) / WATER)
    entry = (0, 0, 0) if pipe else (0.15 * np.tan(inside), 0, 0.15)
    lens = make_camera(
        yaw, 3, roll, size=(size, size), view=0.2 if pipe else 0.14, distance=0.5 if pipe else 0.35, at=entry
    )
    return ThroughWater("left" if yaw < 0 else "right", lens, 0.15, pipe)


def marks_of(camera, pitch=0.015, zs=(-0.005, 0, 0.005), reach=0.15, noise=0.03, seed=0):
    """The dots of a plate that the camera sees, out to `reach` from the origin, found to `noise` pixels."""
    random, views = np.random.default_rng(seed), []
    line = pitch * np.arange(-(reach // pitch), reach // pitch + 1)
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * (np.array(camera.image_size) - 1.0)
    for z in zs:
        outline = np.transpose(camera.to_sheet(*corners.T, z)).astype(np.float32)
        world = np.array(
            [(x, y, z) for x in line for y in line if cv2.pointPolygonTest(outline, (x, y), False) > 0]
        )
        pixels = np.transpose(camera.project(*world.T)) + random.normal(0, noise, (len(world), 2))
        seen = ((pixels > 0) & (pixels < corners[2])).all(1)
        views.append(Marks(f"z = {z}", world[seen], pixels[seen]))
    return CameraMarks(camera.name, camera.image_size, tuple(views))
