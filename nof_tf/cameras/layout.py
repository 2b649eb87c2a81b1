"""Telling stereo cameras, which look at one place, from cameras that stand side by side."""

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from nof_tf.cameras.model import PinholeCamera
from nof_tf.cameras.rig import Rig, image_outline

SAME_PLACE = 0.5  # of the smaller view; side-by-side cameras share a strip, and stereo ones most of it
CONVERGING = 10.0  # degrees between the central rays; side-by-side cameras are about parallel
LEAST_CONVERGING_SHARE = 0.2  # of the smaller view; less is the strip between two stereo systems
LEAST_STEREO_ANGLE = 2.0  # degrees; with less, the error in w is thirty times that in u or more


def group_by_view(
    cameras: Sequence[PinholeCamera], side_by_side: bool | None = None, flat: Collection[int] = ()
) -> list[list[int]]:
    """Group the cameras' indices by the place that they look at. Each group makes one rig.

    Args:
        side_by_side: True puts each camera alone, and False puts all together. None goes by their views.
        flat: the indices of cameras that were fitted to one plane, so that their direction is unknown.
    """

    def together(i: int, j: int) -> bool:
        if side_by_side is not None:
            return not side_by_side
        converging = i not in flat and j not in flat and _angle_between(cameras[i], cameras[j]) > CONVERGING
        return shared_view(cameras[i], cameras[j]) >= (LEAST_CONVERGING_SHARE if converging else SAME_PLACE)

    groups: list[list[int]] = []
    for index in range(len(cameras)):
        if group := next((group for group in groups if all(together(index, i) for i in group)), None):
            group.append(index)
        else:
            groups.append([index])
    return groups


def shared_view(one: PinholeCamera, other: PinholeCamera) -> float:
    """Compute the area of the sheet that two cameras both see, as a share of the smaller view."""
    import cv2  # slow to import, and a rig file does not need it

    with np.errstate(all="ignore"):
        outlines = np.array([camera.to_sheet(*image_outline(camera)) for camera in (one, other)])
        outlines -= outlines.mean((0, 2), keepdims=True)
        outlines = np.nan_to_num(1000 * outlines / abs(outlines).max())  # OpenCV's tolerances suit pixels
    hulls = [cv2.convexHull(np.ascontiguousarray(outline.T, np.float32)) for outline in outlines]
    areas = [cv2.contourArea(hull) for hull in hulls]
    # Filling a raster is robust where edges coincide, as OpenCV's intersection of polygons is not.
    masks = [cv2.fillConvexPoly(np.zeros((2001, 2001), np.uint8), np.int32(h + 1000), 1) for h in hulls]
    return min(np.count_nonzero(masks[0] & masks[1]) / max(min(areas), 1.0), 1.0)


def has_stereo_angle(rig: Rig) -> bool:
    """Tell whether two of the cameras see the middle of their shared view from different directions."""
    left, right, bottom, top = rig.bounds
    pinholes = (camera for camera in rig.cameras if isinstance(camera, PinholeCamera))
    parallaxes = [camera.parallax((left + right) / 2, (bottom + top) / 2) for camera in pinholes]
    apart = max(np.hypot(*np.subtract(a, b)) for a, b in itertools.combinations(parallaxes, 2))
    return bool(apart >= np.radians(LEAST_STEREO_ANGLE))


def _angle_between(one: PinholeCamera, other: PinholeCamera) -> float:
    """Compute the angle in degrees between the lines of sight through the middles of two images."""
    rays = [
        np.array([*camera.parallax(*camera.to_sheet(*np.divide(camera.image_size, 2))), 1.0])
        for camera in (one, other)
    ]
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(rays[0], rays[1])), rays[0] @ rays[1])))
