"""A rig: the cameras of one experiment, and the part of the light sheet that they share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from nof_tf.cameras.model import Camera, PinholeCamera, ScaleCamera
from nof_tf.errors import InputError
from nof_tf.records import Grid

OUTLINE_POINTS = 65  # along each side of an image, which distortion bends on the sheet
OUTLINE_MARGIN = 0.01  # px; a camera must see its own outline after the round trip through the sheet
GRID_ROUNDING = 1e-6  # steps; keeps a last grid line that lies on the edge but for rounding


@dataclass(frozen=True)
class Rig:
    """One camera for planar PIV, or several for stereo. `unit` is that of the world coordinates."""

    cameras: tuple[Camera, ...]
    unit: Literal["m", "px"] = "m"

    @property
    def components(self) -> int:
        """Count the velocity components that the cameras determine."""
        return 2 if len(self.cameras) == 1 else 3

    @property
    def shows_horizon(self) -> bool:
        """Tell whether the rays of a lone camera's image run both towards the sheet and away from it."""
        camera, *others = self.cameras
        if others or not isinstance(camera, PinholeCamera):
            return False
        a, b = camera.direction_at(*image_outline(camera))
        climb = camera.rotation[:, 2] @ np.array([a, b, np.ones_like(a)])
        return bool(climb.min() <= 0 <= climb.max())

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """Find the least x, greatest x, least y and greatest y that every camera sees, in the rig's unit."""
        if self.shows_horizon:
            raise InputError(
                f"The images of {self.cameras[0].name} reach the horizon of the plane z = 0, so the view has "
                "no end. Crop them to the flow with `roi=`."
            )
        x, y = np.concatenate([camera.to_sheet(*image_outline(camera)) for camera in self.cameras], axis=1)
        shared = self.sees(x, y, margin=OUTLINE_MARGIN)
        x, y = x[shared], y[shared]
        if x.size < 3:
            names = " and ".join(camera.name for camera in self.cameras)
            raise InputError(f"The cameras {names} share no part of the plane z = 0. Check the rig.")
        return float(x.min()), float(x.max()), float(y.min()), float(y.max())

    @cached_property
    def pixel_size(self) -> float:
        """Compute a pixel's side amid the shared region, in the rig's unit, from its mean area there."""
        first = self.cameras[0]
        if isinstance(first, ScaleCamera):
            return float(np.sqrt(abs(first.slope[0] * first.slope[1])))
        left, right, bottom, top = self.bounds
        areas = []
        for camera in self.cameras:
            column, row = camera.project((left + right) / 2, (bottom + top) / 2)
            corners = np.array(camera.to_sheet(column + np.array([0, 1, 0]), row + np.array([0, 0, 1])))
            areas.append(abs(np.linalg.det(corners[:, 1:] - corners[:, :1])))
        return float(np.sqrt(np.mean(areas)))

    def sees(self, x: np.ndarray, y: np.ndarray, margin: float = 0.5) -> np.ndarray:
        """Flag the points (x, y) of the sheet within `margin` pixels of every camera's pixel centres."""
        inside = np.ones(np.broadcast_shapes(x.shape, y.shape), bool)
        for camera in self.cameras:
            for pixel, size in zip(camera.project(x, y), camera.image_size, strict=True):
                inside &= (pixel >= -margin) & (pixel <= size - 1 + margin)
        return inside

    def trusts(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Flag the points (x, y) of the sheet that are near enough to every camera's marks to be valid."""
        trusted = np.ones(np.broadcast_shapes(x.shape, y.shape), bool)
        for camera in self.cameras:
            if isinstance(camera, PinholeCamera):
                trusted &= camera.trusts(x, y)
        return trusted

    def grid_shape(self, spacing: float) -> tuple[int, int]:
        """Return the rows and columns of `grid`, without allocating it."""
        left, right, bottom, top = self.bounds
        step = spacing * self.pixel_size
        return int((top - bottom) / step + GRID_ROUNDING) + 1, int((right - left) / step + GRID_ROUNDING) + 1

    def grid(self, spacing: float) -> Grid:
        """Make a grid over the shared region, from its bottom-left corner, in steps of `spacing` pixels."""
        left, _, bottom, _ = self.bounds
        rows, columns = self.grid_shape(spacing)
        step = spacing * self.pixel_size
        return Grid(left + step * np.arange(columns), bottom + step * np.arange(rows))


def image_outline(camera: Camera) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n,) columns and rows of points along the four edges of a camera's image."""
    along = np.linspace(0, 1, OUTLINE_POINTS)
    ends = np.repeat([0.0, 1.0], OUTLINE_POINTS)
    width, height = camera.image_size
    return np.r_[along, along, ends] * (width - 1), np.r_[ends, along, along] * (height - 1)
