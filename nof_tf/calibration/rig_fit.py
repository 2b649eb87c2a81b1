"""From marks to a rig: refusing marks that would give a wrong field, and warning of a poor fit."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from nof_tf.calibration.camera_fit import CameraFit, fit_camera
from nof_tf.calibration.correction_fit import with_correction, worth_correcting
from nof_tf.calibration.coverage import MOST_ERROR, covered_share, trusted_share, with_trusted_region
from nof_tf.calibration.plate import CameraMarks
from nof_tf.calibration.projective import LEAST_FLAT_MARKS, LEAST_MARKS, handedness, is_flat, linear_camera
from nof_tf.cameras.layout import group_by_view, has_stereo_angle
from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError

POOR_FIT = 1.0  # pixels; marks are found to a small part of one, so more means a wrong length or model
USELESS_FIT = 0.1  # of the distance between neighbouring marks; such a miss means wrong numbering
FARTHEST_ORIGIN = 1000.0  # spans of the marks. Beyond it, single precision loses a tenth of a pixel
MOST_COARSENING = 2.0  # the fit's pixel over that at the marks; with more, it steps over the near tracers
THINNEST = 0.01  # of the area within four marks; three that enclose less lie on a line
LEAST_HAND_TILT = 8.0  # degrees between hand-held views; parallel ones do not tell the focal length
USUAL_PIXEL = (3e-7, 1.0)  # metres, from a microscope to a wide river; outside it, a unit is likely wrong
MIRRORED_ERROR_FACTOR = 1.05  # on a mirrored camera's error, which otherwise ties with its real twin's
ORDER_GAIN = 2.5  # how many times better another order must fit; distortion alone gains less
ORDER_MARGIN = 0.1  # pixels; below it, two orders differ by noise alone
MOST_ORDERED_VIEWS = 4  # for which every order is tried; five would make 120
NOTABLE_OUTLIERS = 0.05  # of a view's marks; fewer are dust and scratches
LEAST_COVER = 0.3  # of the image; with less, the distortion is mostly extrapolated
NOTABLE_LOSS = 0.01  # of the image; less is the tips of its corners
LEAST_ASPECT = 0.7  # of a pixel's sides; real ones are square, and a tilted sensor explains no more
LENGTH_ADVICE = "Check `z=`, `pitch=` and `step=`, all in millimetres."
SIDE_BY_SIDE_ADVICE = (
    "If the cameras stand side by side, check that they have the same origin, and pass `side_by_side=True`."
)


@dataclass(frozen=True)
class Calibration:
    """A rig, the fit of each of its cameras, and what the user should know before trusting it.

    Attributes:
        rig: the first of `rigs`, which is the only one unless the cameras stand side by side.
        fits: one for each camera, in the order given. Empty for DaVis's cameras if their marks are absent.
        rigs: one for each place that the cameras look at, all in the same coordinates.
        notes: for DaVis's cameras, where each came from and how it compares with the file's own scale.
    """

    rig: Rig
    fits: tuple[CameraFit, ...]
    warnings: tuple[str, ...]
    rigs: tuple[Rig, ...] = ()
    notes: tuple[str, ...] = ()


def calibrate(
    cameras: Sequence[CameraMarks],
    scheimpflug: bool = False,
    mirrored: Collection[int] = (),
    behind: Collection[int] = (),
    polynomial: bool = False,
    side_by_side: bool | None = None,
) -> Calibration:
    """Fit each camera to its marks, and make a rig of those that look at the same place.

    Args:
        mirrored, behind: the numbers, from 1, of the cameras that look in a mirror, or from z < 0.
        polynomial: add a correction to each camera whose marks show that it helps.
        side_by_side: True gives each camera its own rig, and False one rig to all. None goes by their views.
    """
    if not {*mirrored, *behind} <= set(range(1, len(cameras) + 1)):
        raise InputError(f"`mirrored=` and `behind=` take a camera's number, from 1 to {len(cameras)}.")
    fits, warnings = [], []
    for number, marks in enumerate(cameras, 1):
        plain = _flipped(marks) if number in mirrored else marks
        warnings += [doubt for view in marks.views for doubt in view.doubts]
        _check_marks(plain)
        warnings += _check_handedness(plain, number, number in mirrored)
        fit = fit_camera(plain, scheimpflug)
        if polynomial:
            fit, advice = with_correction(fit, scheimpflug)
        else:
            advice = worth_correcting(fit, scheimpflug)
        _check_fit(fit, advice)
        fits.append(with_trusted_region(fit))
        warnings += [*advice, *_doubts(fits[-1], number, scheimpflug, number in behind)]
    tilts = [_hand_tilt(fit) for fit in fits]
    for index in {int(number) - 1 for number in mirrored}:
        fits[index] = _through_mirror(fits[index], cameras[index])
    unknown_direction = [i for i, fit in enumerate(fits) if fit.flat or tilts[i] < LEAST_HAND_TILT]
    rigs = []
    for group in group_by_view([fit.camera for fit in fits], side_by_side, unknown_direction):
        rigs.append(Rig(tuple(fits[index].camera for index in group)))
        if len(group) > 1:
            _check_stereo(rigs[-1], [fits[index] for index in group], [tilts[index] for index in group])
        warnings += _pixel_doubts(rigs[-1], cameras[group[0]])
    return Calibration(rigs[0], tuple(fits), tuple(dict.fromkeys(warnings)), tuple(rigs))


def _check_stereo(rig: Rig, fits: Sequence[CameraFit], tilts: Sequence[float]) -> None:
    """Refuse cameras that cannot measure w together. `tilts` holds the `_hand_tilt` of each, in degrees."""
    for fit, tilt in zip(fits, tilts, strict=True):
        if fit.flat:
            raise InputError(
                f"{fit.marks.views[0].source} (camera {fit.camera.name}): one flat view does not tell the "
                "direction of view, which stereo needs. Use a two-level plate, several `z=` positions, or a "
                f"hand-held board with `sheet_view=`. {SIDE_BY_SIDE_ADVICE}"
            )
        if tilt < LEAST_HAND_TILT:
            raise InputError(
                f"The hand-held views of camera {fit.camera.name} are all parallel, so they do not tell the "
                "direction of view, which stereo needs. Add views tilted by 20° or more."
            )
    if not has_stereo_angle(rig):
        raise InputError(
            f"{' and '.join(fit.marks.views[0].source for fit in fits)} show the plate from one direction, "
            f"so w cannot be measured. Give each camera its own images with `cameras=`. {SIDE_BY_SIDE_ADVICE}"
        )


def _pixel_doubts(rig: Rig, marks: CameraMarks) -> Iterator[str]:
    """Warn if the rig's pixel is of an unlikely size. `marks` are those of its first camera."""
    world, pixels = _placed(marks)
    pixel = np.sqrt(_area(world[:, :2] - world[0, :2]) / _area(pixels))
    if len(rig.cameras) == 1 and (rig.shows_horizon or rig.pixel_size > MOST_COARSENING * pixel):
        yield (
            "The image reaches far beyond the marks, towards the horizon, so the field would be too coarse. "
            "Crop it to the flow with `roi=` when you process it."
        )
    if not USUAL_PIXEL[0] < pixel < USUAL_PIXEL[1]:
        yield f"A pixel comes out {1e3 * pixel:.3g} mm wide. Are the lengths in millimetres?"


def _placed(marks: CameraMarks) -> tuple[np.ndarray, np.ndarray]:
    """Collect the (n, 3) metres and (n, 2) pixels of the marks in all views that are not hand-held."""
    views = [view for view in marks.views if view.placed]
    return np.concatenate([view.world for view in views]), np.concatenate([view.pixels for view in views])


def _check_marks(marks: CameraMarks) -> None:
    """Refuse marks that are too few, or so placed that they cannot fix a camera for the sheet."""
    world, pixels = _placed(marks)
    where = f"{marks.views[0].source} (camera {marks.name})"
    extents = [np.linalg.svd(points - points.mean(0), compute_uv=False) for points in (world, pixels)]
    count = len(np.unique(world, axis=0))
    if count < (LEAST_MARKS if np.ptp(world[:, 2]) else LEAST_FLAT_MARKS) or any(
        s[1] <= 1e-3 * s[0] for s in extents
    ):
        raise InputError(
            f"{where}: a camera needs {LEAST_MARKS} marks or more, or {LEAST_FLAT_MARKS} at z = 0, "
            "and not all on one line."
        )
    if (distance := np.linalg.norm(world.mean(0))) > FARTHEST_ORIGIN * np.ptp(world, axis=0).max():
        raise InputError(
            f"{where}: the marks lie {distance:.4g} m from the origin, too far to keep their precision. "
            "Subtract the x and y of a point near them."
        )
    if count < LEAST_MARKS:
        _check_few(world[:, :2] - world[0, :2], pixels, where)
    if not is_flat(world) or not all(view.placed for view in marks.views):
        return
    if abs(world[:, 2]).max() > 1e-9:
        raise InputError(
            f"{where}: one flat view fixes its own plane only, so it must lie in the light sheet, at z = 0, "
            f"not at {world[abs(world[:, 2]).argmax(), 2] * 1e3:g} mm."
        )


def _check_few(plane: np.ndarray, pixels: np.ndarray, where: str) -> None:
    """Refuse four or five marks, (n, 2) on the plane and in pixels, that are collinear or out of order.

    Any four marks fit exactly, so a slip shows only in how they lie: each three must turn alike.
    """
    turns = {}
    for three in itertools.combinations(range(len(plane)), 3):
        areas = [np.linalg.det(np.diff(one[list(three)], axis=0)) / 2 / _area(one) for one in (plane, pixels)]
        if min(np.abs(areas)) > THINNEST:
            turns[three] = areas[0] * areas[1] > 0
    fours = itertools.combinations(range(len(plane)), LEAST_FLAT_MARKS)
    if not any(turns.keys() >= set(itertools.combinations(four, 3)) for four in fours):
        raise InputError(f"{where}: it needs four marks of which no three lie on one line.")
    if len(set(turns.values())) > 1:
        raise InputError(
            f"{where}: the marks go round in another order in the image than on the plane. Check that each "
            "line has its own point's column and row."
        )


def _check_handedness(marks: CameraMarks, number: int, mirrored: bool) -> list[str]:
    """Refuse z values in the wrong order or of the wrong sign; say so if the marks cannot tell."""
    world, pixels = _placed(marks)
    if is_flat(world):
        return []
    if order := _better_order(marks):
        raise InputError(
            f"The z values do not suit the images of camera {marks.name}, which fit this order far better: "
            f"{order}. z grows towards the cameras. Correct `z=`."
        )
    hand = handedness(world, pixels)
    if hand < 0:
        mirror = "does not look through a mirror, drop" if mirrored else "looks through a mirror, pass"
        raise InputError(
            f"{marks.views[0].source} (camera {marks.name}): x, y and z are left-handed. With x right and y "
            f"up, z must grow towards the cameras: reverse its sign. Or, if the camera {mirror} "
            f"`mirrored=[{number}]`."
        )
    if hand == 0 and all(is_flat(view.world) for view in marks.views):
        return [
            f"Camera {marks.name} shows too little perspective to confirm that z grows towards it. If z is "
            "reversed, so is w."
        ]
    return []


def _better_order(marks: CameraMarks) -> str | None:
    """Describe another assignment of the same z values to the views, if it fits several times better."""
    views = [view for view in marks.views if view.placed]
    world, pixels = _placed(marks)
    if len(views) < 2 or min(len(view.world) for view in views) < LEAST_MARKS:
        return None
    given = np.array([view.world[:, 2].max() for view in views])

    def rank(zs: Sequence[float]) -> float:
        moved = world.copy()
        moved[:, 2] += np.repeat(zs - given, [len(view.world) for view in views])
        projection, error = linear_camera(moved, pixels)
        return error * (MIRRORED_ERROR_FACTOR if np.linalg.det(projection[:, :3]) < 0 else 1)

    rising = sorted(given)
    likely = [tuple(given[::-1]), tuple(rising), tuple(rising[::-1])]
    best = min(list(itertools.permutations(given)) if len(views) <= MOST_ORDERED_VIEWS else likely, key=rank)
    if ORDER_GAIN * rank(best) + ORDER_MARGIN > rank(list(given)):
        return None
    return ", ".join(f"{view.source} at {z * 1e3:g}" for view, z in zip(views, best, strict=True))


def _check_fit(fit: CameraFit, advice: list[str]) -> None:
    """Refuse a camera that misses a view by so much that the marks must be wrongly numbered."""
    for index, view in enumerate(fit.marks.views):
        spacing = np.sqrt(_area(view.pixels) / len(view.pixels))
        if fit.error(index) > max(USELESS_FIT * spacing, 3 * POOR_FIT):
            worst = max(range(len(fit.used)), key=fit.error)
            cause = (
                f"No camera fits {fit.marks.views[worst].source}: its marks miss by {fit.error(worst):.1f} "
                f"px. {LENGTH_ADVICE} Every image must show the same origin, from a camera that has not "
                "moved."
            )
            raise InputError(" ".join([cause, *advice]))


def _hand_tilt(fit: CameraFit) -> float:
    """Measure the largest angle in degrees between the board in the sheet and in a hand-held view.

    Returns 90 if the camera's direction does not depend on hand-held views.
    """
    if fit.flat or not is_flat(_placed(fit.marks)[0]):
        return 90.0
    camera = fit.camera
    model = np.array(camera.K), np.array(camera.distortion)
    turns = [cv2.Rodrigues(cv2.solvePnP(view.world, view.pixels, *model)[1])[0] for view in fit.marks.views]
    return float(np.degrees(np.arccos(min(1, *(abs(turn[:, 2] @ camera.rotation[:, 2]) for turn in turns)))))


def _doubts(fit: CameraFit, number: int, scheimpflug: bool, behind: bool) -> Iterator[str]:
    """Yield warnings about a poor fit, outliers, poor coverage, and a camera that comes out unlikely."""
    camera, views = fit.camera, fit.marks.views
    worst = max(range(len(views)), key=fit.error)
    if fit.error(worst) > POOR_FIT:
        tilt = "" if scheimpflug else " If the lens is tilted, pass `scheimpflug=True`."
        yield (
            f"Poor fit for camera {camera.name}: the marks of {views[worst].source} miss by "
            f"{fit.error(worst):.2f} px, where under {POOR_FIT:g} is usual. {LENGTH_ADVICE}{tilt}"
        )
    for view, residuals, used in zip(views, fit.residuals, fit.used, strict=True):
        if (~used).mean() > NOTABLE_OUTLIERS and (
            largest := np.linalg.norm(residuals, axis=1).max()
        ) > POOR_FIT:
            yield f"{(~used).sum()} marks of {view.source} miss by up to {largest:.1f} px and were left out."
    if len(np.unique(_placed(fit.marks)[0], axis=0)) == LEAST_FLAT_MARKS:
        yield (
            "Four marks leave no check on the error: a wrong one fits as well as a right one, and the lens's "
            "distortion is unknown. Add more, or compare a known length with the result."
        )
    covered = covered_share(fit)
    if (lost := 1 - trusted_share(camera)) > NOTABLE_LOSS:
        yield (
            f"The marks cover {covered:.0%} of camera {camera.name}'s image. In {lost:.0%} of it, the lens "
            f"is extrapolated so far that velocities may be over {MOST_ERROR:.0%} off, so vectors there will "
            "not be valid. To keep them, calibrate with marks that reach the image's corners."
        )
    elif covered < LEAST_COVER:
        yield f"The marks cover {covered:.0%} of camera {camera.name}'s image. Trust it only near them."
    if (camera.position[2] < 0) != behind:
        yield (
            f"Camera {camera.name} comes out {'in front of' if behind else 'behind'} the plate. Check the "
            f"axes in the figure and the sign of z; if they are right, {'drop' if behind else 'pass'} "
            f"`behind=[{number}]`."
        )
    if not fit.flat and not LEAST_ASPECT < (aspect := camera.K[0][0] / camera.K[1][1]) < 1 / LEAST_ASPECT:
        yield f"Camera {camera.name} needs pixels {aspect:.2f} times as tall as wide to fit. {LENGTH_ADVICE}"


def _area(pixels: np.ndarray) -> float:
    """Compute the area of the convex hull of (n, 2) points."""
    return float(cv2.contourArea(cv2.convexHull(pixels.astype(np.float32))))


def _flipped(marks: CameraMarks) -> CameraMarks:
    """Return the marks as the camera would see them without its mirror."""
    last = marks.image_size[0] - 1
    return replace(marks, views=tuple(replace(v, pixels=v.pixels * [-1, 1] + [last, 0]) for v in marks.views))


def _through_mirror(fit: CameraFit, marks: CameraMarks) -> CameraFit:
    """Put the mirror back, as a negative fx, which OpenCV projects with as it should."""
    residuals = tuple(misses * [-1, 1] for misses in fit.residuals)
    return replace(fit, marks=marks, camera=fit.camera.mirrored(), residuals=residuals)
