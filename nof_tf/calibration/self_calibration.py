"""Self-calibration: moving the world frame from where the plate stood onto the real light sheet."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from nof_tf.calibration.disparity import (
    Disparity,
    measure_disparity,
    moved_camera_warning,
    swapped_cameras_warning,
)
from nof_tf.cameras.model import PinholeCamera
from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.records import Pair

MOST_PASSES = 5  # bounds the passes over the images, where noise keeps the sheet from settling
SETTLED = 0.1  # of the ridge's length; a smaller move of the sheet is within the noise of its middle
LEAST_WIDTH = 8.0  # pixels of the rig; windows in a narrower strip do not tell the tilt across it
STEEP = 10.0  # degrees; a plate is seldom set so far off the sheet, so the rig may be another's


@dataclass(frozen=True)
class Sheet:
    """The plane z = offset + slope · (x, y), in metres."""

    offset: float
    slope: tuple[float, float]

    def height(self, points: np.ndarray) -> np.ndarray:
        """Compute the plane's (n,) z at the x and y of (n, 3) points, in metres."""
        return self.offset + points[:, :2] @ self.slope

    @property
    def rotation(self) -> np.ndarray:
        """Return the smallest (3, 3) rotation that turns the z axis into the plane's normal."""
        steepness = np.hypot(*self.slope)
        axis = np.array([self.slope[1], -self.slope[0], 0.0]) / (steepness or 1.0)
        return cv2.Rodrigues(axis * np.arctan(steepness))[0]

    def move(self, rig: Rig) -> Rig:
        """Express the rig in a frame where this plane is z = 0. The origin moves along z alone."""
        origin = (0.0, 0.0, self.offset)
        pinholes = (camera for camera in rig.cameras if isinstance(camera, PinholeCamera))
        return Rig(tuple(camera.in_frame(self.rotation, origin) for camera in pinholes))


@dataclass(frozen=True)
class SelfCalibration:
    """The light sheet in the given rig's frame, and the disparity with that rig and with the moved one."""

    sheet: Sheet
    before: Disparity
    after: Disparity
    warnings: tuple[str, ...]


def self_calibrate(
    rig: Rig, pairs: Callable[[], Iterable[Pair]], source: str = "the images"
) -> SelfCalibration:
    """Find the light sheet. `sheet.move(rig)` is then the corrected rig.

    Args:
        pairs: gives the same pairs at each call, as each round reads them again, one at a time.
        source: names the recording in messages.
    """
    if len(rig.cameras) < 2:
        raise InputError(
            f"{source}: self-calibration compares two cameras or more, and this is one. Name each camera's "
            "images with `cameras=`, and their rig with `calib=`."
        )
    before = after = measure_disparity(rig, pairs())
    if not (before.found and before.small) and (swapped := swapped_cameras_warning(rig, pairs(), before)):
        raise InputError(swapped)
    sheet = Sheet(0.0, (0.0, 0.0))
    # A tilted sheet smears each window's peak, so every round measures more sharply than the last.
    for _ in range(MOST_PASSES):
        if not after.found:
            break
        points = after.points @ sheet.rotation.T + (0, 0, sheet.offset)
        last, sheet = sheet, _fit_sheet(points, rig.pixel_size)
        after = measure_disparity(sheet.move(rig), pairs())
        if abs(sheet.height(points) - last.height(points)).max() < SETTLED * after.ridge * rig.pixel_size:
            break
    if not after.found:
        raise InputError(
            f"{source}: the cameras see the same particles in only {len(after.points)} of {after.tried} "
            "windows, too few to find the light sheet. Check that the rig belongs to this recording and that "
            "the cameras' frames are simultaneous. A thick sheet or sparse particles need more pairs."
        )
    return SelfCalibration(sheet, before, after, tuple(_doubts(sheet, after, rig)))


def _fit_sheet(points: np.ndarray, pixel: float) -> Sheet:
    """Fit a plane to (n, 3) points by least squares, with no tilt where they hardly extend.

    The points and `pixel`, the side of the rig's pixel, are in metres.
    """
    middle = points.mean(0)
    deviations, directions = _principal_axes(points)
    wide = deviations > LEAST_WIDTH * pixel
    along = (points - middle)[:, :2] @ directions[wide].T
    slope = (points[:, 2] - middle[2]) @ along / (along**2).sum(0) @ directions[wide]
    return Sheet(float(middle[2] - middle[:2] @ slope), (float(slope[0]), float(slope[1])))


def _principal_axes(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (2,) standard deviations of (n, 3) points' x and y, and their (2, 2) principal axes."""
    _, sizes, directions = np.linalg.svd(points[:, :2] - points[:, :2].mean(0), full_matrices=False)
    return sizes / np.sqrt(len(points)), directions


def _doubts(sheet: Sheet, after: Disparity, rig: Rig) -> Iterable[str]:
    """Yield warnings about a disparity that remains, too few windows, and a steep sheet."""
    if moved := moved_camera_warning(after):
        yield moved
    elif not after.small:
        yield (
            f"A disparity of {after.size:.1f} px remains, so the particles do not fit one plane. Use more "
            'pairs, remove reflections with `background="min"` or `mask=`, or calibrate again.'
        )
    if len(after.points) < after.tried / 2:
        yield f"Only {len(after.points)} of {after.tried} windows fit the sheet. More pairs may help."
    if _principal_axes(after.points)[0][1] <= LEAST_WIDTH * rig.pixel_size:
        yield "The windows that match lie on one line, so the tilt about that line is left as it was."
    if (tilt := np.degrees(np.arctan(np.hypot(*sheet.slope)))) > STEEP:
        yield f"The sheet is tilted {tilt:.0f}° from the plate. Check that the rig belongs to this recording."
