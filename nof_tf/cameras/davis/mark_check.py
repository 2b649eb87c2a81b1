"""Checking DaVis's cameras against the marks from which DaVis made them.

Self-calibration moves the cameras' world from the plate onto the light sheet, and the marks may still be
in the plate's frame. So the marks of several cameras may be moved, all as one rigid body, before they count
as missed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nof_tf.cameras.davis.calibration_file import DavisCamera
from nof_tf.cameras.davis.mark_table import Views
from nof_tf.cameras.davis.polynomial import PolynomialCamera

LEAST_MARKS = 10  # as many as a cubic has terms; fewer could agree with a wrong one
USUAL_ERROR = 1.5  # pixels; DaVis's fits stay under it, and a misread convention costs far more
STATED_ERROR_FACTOR = 2.0  # on DaVis's own error, which gives its worse marks less weight
OUTLIER_FACTOR = 5.0  # times the median error; such marks are left out, as in our own fits
LEAST_OUTLIER_ERROR = 0.3  # pixels; a mark that is missed by less is no outlier
SAME_PLANE = 1e-5  # metres; far less than the step of any plate
STEEPEST_SHEET = 10.0  # degrees; no plate is set further off the light sheet
MOST_SLIDE = 2.0  # of the marks' motion along z: self-calibration slides them along a ray, up to 63° oblique


@dataclass(frozen=True)
class MarkCheck:
    """How well each camera of a file projects its marks.

    Attributes:
        views: for each camera, the views that were compared, in the cameras' frame. It may have none.
        errors: for each camera, the RMS reprojection error of each of those views, in pixels.
        limits: for each camera, the largest error in pixels that counts as agreement.
        motion: how far the marks were moved, as metres along z at the origin and degrees. None if not.
    """

    views: tuple[Views, ...]
    errors: tuple[tuple[float, ...], ...]
    limits: tuple[float, ...]
    motion: tuple[float, float] | None = None

    def agreeing(self, index: int) -> Views:
        """Return the views that a camera projects well."""
        rated = zip(self.views[index].items(), self.errors[index], strict=True)
        return {label: table for (label, table), error in rated if error <= self.limits[index]}

    def contradicts(self, index: int) -> bool:
        """Tell whether a camera misses its first view. Later ones may be hand-held, in other frames."""
        return bool(self.errors[index]) and self.errors[index][0] > self.limits[index]

    def confirms(self, index: int, in_depth: bool) -> bool:
        """Tell whether the marks confirm a camera, and with `in_depth` how its image moves with z too."""
        if not self.views[index] or self.contradicts(index):
            return False
        world = np.concatenate([table[:, :3] for table in self.agreeing(index).values()])
        normal = np.linalg.svd(world - world.mean(0), full_matrices=False)[2][2]
        return not in_depth or bool(np.ptp(world @ normal) > SAME_PLANE)


def check_marks(cameras: Sequence[DavisCamera]) -> MarkCheck:
    """Compare the cameras with their marks, as they stand or else as self-calibration would move them."""
    views = tuple(_comparable(camera) for camera in cameras)
    limits = tuple(max(USUAL_ERROR, STATED_ERROR_FACTOR * camera.fit_error) for camera in cameras)
    indices = range(len(cameras))
    as_stored = MarkCheck(views, _errors(cameras, views), limits)
    if sum(map(bool, views)) < 2 or not any(map(as_stored.contradicts, indices)):
        return as_stored
    if fitted := _onto_sheet(cameras, views):
        moved = MarkCheck(fitted[0], _errors(cameras, fitted[0]), limits, fitted[1])
        if not any(map(moved.contradicts, indices)):
            return moved
    return as_stored


def residuals(camera: DavisCamera, table: np.ndarray) -> np.ndarray:
    """Compute the (n, 2) pixels from the marks of an (n, 5) table to the camera's projections of them."""
    assert not isinstance(camera.model, str)
    with np.errstate(all="ignore"):
        misses = np.transpose(camera.model.project(*table[:, :3].T)) - table[:, 3:]
    return np.clip(np.nan_to_num(misses, nan=np.inf), -1e9, 1e9)


def find_inliers(misses: np.ndarray) -> np.ndarray:
    """Flag, (n,), the marks whose (n, 2) residuals in pixels are not far above the others'."""
    errors = np.linalg.norm(misses, axis=1)
    return errors <= max(OUTLIER_FACTOR * np.median(errors), LEAST_OUTLIER_ERROR)


def _comparable(camera: DavisCamera) -> Views:
    """Select the marks that the camera should project. A polynomial with one plane knows no other."""
    views = {} if isinstance(camera.model, str) else camera.marks
    if isinstance(camera.model, PolynomialCamera) and len(camera.model.z) == 1:
        views = {
            key: table[abs(table[:, 2] - camera.model.z[0]) < SAME_PLANE] for key, table in views.items()
        }
    return {label: table for label, table in views.items() if len(table) >= LEAST_MARKS}


def _errors(cameras: Sequence[DavisCamera], views: Sequence[Views]) -> tuple[tuple[float, ...], ...]:
    """Compute the RMS error in pixels of each view of each camera, without outliers."""

    def error(misses: np.ndarray) -> float:
        return float(np.sqrt((misses[find_inliers(misses)] ** 2).sum(1).mean()))

    return tuple(
        tuple(error(residuals(camera, table)) for table in own.values())
        for camera, own in zip(cameras, views, strict=True)
    )


def _onto_sheet(
    cameras: Sequence[DavisCamera], views: Sequence[Views]
) -> tuple[tuple[Views, ...], tuple[float, float]] | None:
    """Move all marks by the rigid motion that best suits the cameras' first views.

    Returns:
        The moved views, and the motion as in `MarkCheck`. None if self-calibration would not move them so.
    """
    from scipy.optimize import least_squares  # slow to import, and seldom needed
    from scipy.spatial.transform import Rotation

    def move(table: np.ndarray, pose: np.ndarray) -> np.ndarray:
        return np.column_stack([Rotation.from_rotvec(pose[:3]).apply(table[:, :3]) + pose[3:], table[:, 3:]])

    firsts = [(camera, next(iter(own.values()))) for camera, own in zip(cameras, views, strict=True) if own]

    def misses(pose: np.ndarray) -> np.ndarray:
        return np.concatenate([residuals(camera, move(table, pose)) for camera, table in firsts]).ravel()

    pose = least_squares(misses, np.zeros(6), loss="soft_l1", x_scale=1e-3, max_nfev=100).x
    shifts = np.concatenate([move(table, pose) - table for _, table in firsts])
    slide, lift = np.hypot(*shifts[:, :2].T).max(), abs(shifts[:, 2]).max()
    angle = float(np.degrees(np.linalg.norm(pose[:3])))
    if angle > STEEPEST_SHEET or slide > MOST_SLIDE * lift:
        return None
    moved = tuple({label: move(table, pose) for label, table in own.items()} for own in views)
    return moved, (float(pose[5]), angle)
