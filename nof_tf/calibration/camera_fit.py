"""Fitting one camera to its marks with OpenCV, with no more terms than the marks determine."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from nof_tf.calibration.plate import CameraMarks
from nof_tf.calibration.projective import LEAST_MARKS, filled_in, is_flat, linear_camera
from nof_tf.cameras.model import FARTHEST_CAMERA, PinholeCamera
from nof_tf.errors import InputError

# Each term of the model: how many numbers it has, and the flag that holds it still.
TERMS = {
    "focal length": (1, cv2.CALIB_FIX_FOCAL_LENGTH),
    "aspect": (1, cv2.CALIB_FIX_ASPECT_RATIO),
    "principal point": (2, cv2.CALIB_FIX_PRINCIPAL_POINT),
    "sensor tilt": (2, cv2.CALIB_FIX_TAUX_TAUY),
    "k1": (1, cv2.CALIB_FIX_K1),
    "k2": (1, cv2.CALIB_FIX_K2),
    "k3": (1, cv2.CALIB_FIX_K3),
    "p1 and p2": (2, cv2.CALIB_ZERO_TANGENT_DIST),
}
PINHOLE = ("focal length", "aspect", "principal point")
FOCAL_GUESSES = (4.0, 1.2, 15.0)  # in image widths: a usual, a wide and a long lens
PADDING = 20  # image widths; OpenCV wants the principal point inside the image, so it is told of a larger one
NOISE_FLOOR = 0.005  # pixels; no term is added to explain less
HELD_DISTANCE = 0.9 * FARTHEST_CAMERA  # metres; a camera that drifts beyond it is held nearer...
HELD_SPANS = 50.0  # ...unless that is under so many times the span of its marks, as it is out of doors
OUTLIER_FACTOR = 5.0  # times the median error; Gaussian noise all but never misses by so much
MOST_OUTLIERS = 0.1  # of a view's marks; if more miss, the view is wrong and must show
LEAST_OUTLIER_ERROR = 0.3  # pixels; a smaller miss does no harm, however good the other marks are
TELECENTRIC_FOCAL = 300  # in image widths: so long that hardly any perspective is left

Points = tuple[np.ndarray, np.ndarray]  # world and pixels, of marks that share one pose


@dataclass(frozen=True)
class CameraFit:
    """A fitted camera.

    Attributes:
        terms: those of `TERMS` that were fitted.
        residuals: for each view, (n, 2) pixels from the marks to their projections.
        used: for each view, False for the outliers that the fit left out.
        flat: the marks fix the plane z = 0 and nothing off it.
        held_out: for a camera with a correction, the RMS error in pixels of marks left out of its fit.
        fitted: False for a camera that another program made, and that was only compared with the marks.
    """

    marks: CameraMarks
    camera: PinholeCamera
    terms: tuple[str, ...]
    residuals: tuple[np.ndarray, ...]
    used: tuple[np.ndarray, ...]
    flat: bool
    held_out: float | None = None
    fitted: bool = True

    def error(self, view: int | None = None) -> float:
        """Compute the RMS reprojection error in pixels of the marks that were used, in one view or in all."""
        views = range(len(self.used)) if view is None else [view]
        misses = np.concatenate([self.residuals[i][self.used[i]] for i in views])
        return float(np.sqrt((misses**2).sum(1).mean()))


@dataclass(frozen=True)
class _Trial:
    camera: PinholeCamera
    terms: tuple[str, ...]
    poses: list[PinholeCamera]  # the camera in the frame of each group of points
    cost: float  # the Bayesian information criterion


def fit_camera(marks: CameraMarks, scheimpflug: bool = False, without: Collection[str] = ()) -> CameraFit:
    """Fit the simplest camera that explains the marks, leaving out the few that stray far from it.

    `without` names terms of distortion that may not be used.
    """
    views = marks.views
    groups = [[i for i, view in enumerate(views) if view.placed]]
    groups += [[i] for i, view in enumerate(views) if not view.placed]
    flat = len(groups) == 1 and is_flat(np.concatenate([view.world for view in views]))
    used = [np.ones(len(view.world), bool) for view in views]
    for last_round in (False, False, True):
        points = [
            (
                np.concatenate([views[i].world[used[i]] for i in group]),
                np.concatenate([views[i].pixels[used[i]] for i in group]),
            )
            for group in groups
        ]
        if flat and len(points[0][0]) < LEAST_MARKS:
            points, without = [filled_in(*points[0])], TERMS.keys() - PINHOLE
        best = _select(marks, points, flat, scheimpflug, without)
        poses = {i: pose for group, pose in zip(groups, best.poses, strict=True) for i in group}
        residuals = [np.transpose(poses[i].project(*v.world.T)) - v.pixels for i, v in enumerate(views)]
        keep = find_inliers(residuals)
        if last_round or all((a == b).all() for a, b in zip(keep, used, strict=True)):
            break
        used = keep
    return CameraFit(marks, best.camera, best.terms, tuple(residuals), tuple(used), flat)


def find_inliers(residuals: list[np.ndarray]) -> list[np.ndarray]:
    """Flag, (n,) for each view, the marks whose (n, 2) residuals in pixels are not far above the rest.

    Only a small share of a view may go, so that a view that is wrong as a whole stays and shows.
    """
    errors = [np.linalg.norm(misses, axis=1) for misses in residuals]
    limit = max(OUTLIER_FACTOR * np.median(np.concatenate(errors)), LEAST_OUTLIER_ERROR)
    return [e <= max(limit, np.quantile(e, 1 - MOST_OUTLIERS, method="higher")) for e in errors]


def _select(
    marks: CameraMarks, points: list[Points], flat: bool, scheimpflug: bool, without: Collection[str]
) -> _Trial:
    """Choose the camera's terms by forward selection on the Bayesian information criterion."""
    if flat:
        base: tuple[str, ...] = ()
        additions = [("focal length",), ("focal length", "k1"), PINHOLE, (*PINHOLE, "k1")]
    elif len(points) > 1:
        base, additions = ("focal length",), [("k1",), PINHOLE, (*PINHOLE, "k1")]
    else:
        base, additions = PINHOLE, [("k1",)]
    if scheimpflug and not flat:  # on one plane, a tilt does nothing that the other terms cannot
        additions += [("sensor tilt", "k1"), ("sensor tilt",)]
    additions += [("k1", "p1 and p2"), ("k1", "k2"), ("k1", "k2", "p1 and p2"), ("k1", "k2", "k3")]
    trials = [trial for start in _starts(marks, points) if (trial := _solve(start, points, base))]
    if not trials:
        raise InputError(
            f"No camera fits the marks of {marks.views[0].source}. Check the plate's lengths and `z=`."
        )
    best = min(trials, key=lambda trial: trial.cost)
    for addition in additions:
        terms = tuple(term for term in TERMS if term in best.terms + addition and term not in without)
        if terms == best.terms:
            continue
        if (trial := _solve(best.camera, points, terms)) and trial.cost < best.cost:
            best = trial
    return best


def _starts(marks: CameraMarks, points: list[Points]) -> Iterator[PinholeCamera]:
    """Yield intrinsics to start from: centred ones, and the linear camera's where the marks have depth."""
    width, height = marks.image_size
    focals, others = [guess * max(width, height) for guess in FOCAL_GUESSES], []
    if len(points) == 1 and not is_flat(points[0][0]):
        projection = linear_camera(*points[0])[0]
        K = cv2.decomposeProjectionMatrix(projection)[0]
        K = K * np.sign(np.diag(K)) / abs(K[2, 2])
        if np.linalg.det(projection[:, :3]) > 0 and abs(K[:2, 2]).max() < PADDING * max(width, height):
            focals, others = [K[0, 0], focals[0]], [K * [[1, 0, 1], [0, 1, 1], [0, 0, 1]]]
        else:
            focals.append(TELECENTRIC_FOCAL * width)
    for K in [[[f, 0, (width - 1) / 2], [0, f, (height - 1) / 2], [0, 0, 1]] for f in focals] + others:
        yield PinholeCamera.from_arrays(marks.name, marks.image_size, K, [], np.zeros(3), np.zeros(3))


def _solve(start: PinholeCamera, points: list[Points], terms: tuple[str, ...]) -> _Trial | None:
    """Fit the best camera with these terms. Return None if the marks are too few, or no camera is usable.

    With no perspective, as through a telecentric lens, the camera drifts towards infinity. It is held at a
    distance that serves as well.
    """
    trial = _run_opencv(start, points, terms)
    world = points[0][0]
    held = max(HELD_DISTANCE, HELD_SPANS * np.ptp(world, axis=0).max())
    if trial is None or (distance := float(np.linalg.norm(trial.camera.position - world.mean(0)))) < held:
        return trial
    shrink = 0.9 * held / distance
    K = np.where(np.diag([1, 1, 0]), np.multiply(trial.camera.K, shrink), start.K)
    near = PinholeCamera.from_arrays(start.name, start.image_size, K, [], np.zeros(3), np.zeros(3))
    trial = _run_opencv(near, points, tuple(term for term in terms if term not in PINHOLE))
    return trial if trial and np.linalg.norm(trial.camera.position - world.mean(0)) < held / 0.9 else None


def _run_opencv(start: PinholeCamera, points: list[Points], terms: tuple[str, ...]) -> _Trial | None:
    """Run OpenCV's calibration once, from `start`, with only these terms free. Return None if it fails."""
    count = 2 * sum(len(world) for world, _ in points)
    unknowns = 6 * len(points) + sum(TERMS[term][0] for term in terms)
    if count < unknowns * (2 if "k1" in terms else 1):
        return None
    flags = cv2.CALIB_USE_INTRINSIC_GUESS | (cv2.CALIB_TILTED_MODEL if "sensor tilt" in terms else 0)
    for term in TERMS.keys() - terms:
        flags |= TERMS[term][1]
    pad = PADDING * max(start.image_size)
    centres = [world.mean(0) for world, _ in points]
    try:
        _, K, distortion, rvecs, tvecs = cv2.calibrateCamera(
            [((world - c) * 1e3).astype(np.float32) for (world, _), c in zip(points, centres, strict=True)],
            [(pixels + pad).astype(np.float32) for _, pixels in points],
            tuple(side + 2 * pad for side in start.image_size),
            np.array(start.cropped(-pad, -pad, start.image_size).K),
            np.array(start.distortion[: 14 if "sensor tilt" in terms else 5]),
            flags=flags,
            criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-10),
        )
    except cv2.error:
        return None
    if not all(np.isfinite(values).all() for values in (K, distortion, rvecs, tvecs)):
        return None
    poses = [
        PinholeCamera.from_arrays(start.name, start.image_size, K, distortion, rvec, tvec / 1e3)
        .cropped(pad, pad, start.image_size)
        .in_frame(np.eye(3), -centre)
        for rvec, tvec, centre in zip(rvecs, tvecs, centres, strict=True)
    ]
    if min(K[0, 0], K[1, 1], *(tvec.ravel()[2] for tvec in tvecs)) <= 0 or not poses[0].is_invertible:
        return None
    squares = sum(
        ((np.transpose(pose.project(*world.T)) - pixels) ** 2).sum()
        for pose, (world, pixels) in zip(poses, points, strict=True)
    )
    cost = count * np.log(squares / count + NOISE_FLOOR**2) + unknowns * np.log(count)
    return _Trial(poses[0], terms, poses, float(cost))
