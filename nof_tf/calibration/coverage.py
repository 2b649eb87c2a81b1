"""How much of an image the marks cover, and how far beyond them the fitted lens can be trusted.

A rival lens is fitted to the same marks. It has more radial terms, with a prior on their sizes, so it knows
what the marks leave open. Its uncertainty and its distance from the fitted lens give the error to expect in
the local scale, which is the relative error of a velocity. All is worked out in directions (X/Z, Y/Z).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial import ConvexHull

from nof_tf.calibration.camera_fit import NOISE_FLOOR, CameraFit
from nof_tf.calibration.correction_fit import SAME_DOT
from nof_tf.cameras.correction import CorrectedCamera
from nof_tf.cameras.model import PinholeCamera

MOST_ERROR = 0.02  # of a velocity; about the random error of a good vector, so more would dominate it
MARGIN = 1.1  # the marks' outline, so enlarged, is always trusted: a plate stops short of the image's edge
FEWEST_MARKS = 8  # with fewer, no distortion is fitted, and the residuals do not show the noise
LARGEST_BEND = 0.3  # share of the radius by which a lens may shift the corners; so does an action camera
NEXT_TERMS = np.array([1.2, 1.5, 1.8])  # a fisheye's further radial terms, over those powers of its first
DECENTRING = 0.1  # of the first radial term; it stands for an axis that is some per cent off the middle
ROUNDS = 3  # in which the first radial term sets the prior on the others; it then hardly changes
LEAST_TERM = 0.001  # share of the radius; even a lens with no overall bend has so much of those terms
PROJECTIVE = 8  # terms for each pose of the plate, which stand for errors of the pose and the intrinsics
PROBES = 97  # along each side of the image
CORNERS = 72  # of the trusted polygon, evenly spaced in angle
DECIMALS = 7  # of a corner's direction; that is a tenth of a pixel through even a telecentric lens
STEP = 0.5  # pixels, for gradients


def covered_share(fit: CameraFit) -> float:
    """Compute the share of the image within the convex hull of the marks that were used, in all views."""
    return min(float(ConvexHull(_marks(fit)).volume / np.prod(fit.camera.image_size)), 1.0)


def trusted_share(camera: PinholeCamera) -> float:
    """Compute the share of the image in which the camera is trusted."""
    with np.errstate(all="ignore"):
        return float(camera.trusts(*camera.to_sheet(*_probes(camera).T)).mean())


def with_trusted_region(fit: CameraFit) -> CameraFit:
    """Give the camera its `trusted` polygon, if a part of its image lies too far beyond the marks."""
    camera, marks = fit.camera, _marks(fit)
    if len(np.unique(marks, axis=0)) < FEWEST_MARKS:
        return fit
    pixels, marked = _probes(camera), _directions(camera, marks)
    hull = ConvexHull(marked)
    centre = marked[hull.vertices].mean(axis=0)
    normals = hull.equations[:, :2]
    sides = normals / -(normals @ centre + hull.equations[:, 2])[:, None]
    offsets = _directions(camera, pixels) - centre
    distance = (offsets @ sides.T).max(axis=1)  # 1 on the marks' outline
    error = _lens_error(fit, pixels)
    if isinstance(camera, CorrectedCamera):
        on_outline = centre + offsets / np.maximum(distance, 1)[:, None]
        change = _correction_gradients(camera, centre + offsets) - _correction_gradients(camera, on_outline)
        error = np.hypot(error, np.linalg.norm(change, axis=(0, 1)))
    doubtful = offsets[(distance > MARGIN) & (error > MOST_ERROR)]
    if not len(doubtful):
        return fit

    turn = 2 * np.pi / CORNERS
    rays = np.column_stack([np.cos(turn * np.arange(CORNERS)), np.sin(turn * np.arange(CORNERS))])
    radii = np.full(CORNERS, MARGIN * np.linalg.norm(offsets, axis=1).max())
    sectors = np.floor(np.arctan2(doubtful[:, 1], doubtful[:, 0]) / turn).astype(int)
    for corner in (sectors, sectors + 1):
        np.minimum.at(radii, corner % CORNERS, np.linalg.norm(doubtful, axis=1))
    radii = np.maximum(radii, MARGIN / (rays @ sides.T).max(axis=1))
    corners = np.round(centre + radii[:, None] * rays, DECIMALS)
    return replace(fit, camera=replace(camera, trusted=tuple(map(tuple, corners.tolist()))))


def _lens_error(fit: CameraFit, pixels: np.ndarray) -> np.ndarray:
    """Estimate the (n,) RMS relative error that the lens causes in a velocity, at (n, 2) pixels."""
    camera = fit.camera

    def change(of: Callable[[PinholeCamera, np.ndarray], np.ndarray]) -> np.ndarray:
        return np.stack([of(camera, pixels + s) - of(camera, pixels - s) for s in STEP * np.eye(2)], axis=-1)

    mean, covariance = _rival(fit)
    per_direction = np.linalg.inv(change(_directions))
    gradients = np.einsum("nitp,npj->nijt", change(_terms), per_direction)
    difference = gradients @ mean + change(_unbent) @ per_direction - np.eye(2)
    return np.sqrt((difference**2 + ((gradients @ covariance) * gradients).sum(axis=-1)).sum(axis=(1, 2)))


def _rival(fit: CameraFit) -> tuple[np.ndarray, np.ndarray]:
    """Fit the rival lens, and return the (term,) mean and (term, term) covariance of its coefficients.

    They multiply the `_terms` that turn `_unbent` directions into true ones, in the sheet.
    """
    camera, views = fit.camera, fit.marks.views
    groups = [[i] for i, view in enumerate(views) if not view.placed]
    groups.append([i for i, view in enumerate(views) if view.placed])
    blocks, shifts = [], []
    for group in groups:
        marks = np.concatenate([views[i].pixels[fit.used[i]] for i in group])
        residuals = np.concatenate([fit.residuals[i][fit.used[i]] for i in group])
        blocks.append(_terms(camera, marks).reshape(2 * len(marks), -1))
        shifts.append((_directions(camera, marks + residuals) - _unbent(camera, marks)).ravel())
    poses = block_diag(*(block[:, :PROJECTIVE] for block in blocks))
    design, shift = np.hstack([poses, np.concatenate(blocks)[:, PROJECTIVE:]]), np.concatenate(shifts)
    spare = max(len(shift) - poses.shape[1] - 1, 1)
    noise = np.hypot(fit.error() * np.sqrt(len(shift) / 2 / spare), NOISE_FLOOR) / abs(camera.K[1][1])
    placed = np.concatenate([views[i].world[:, :2] for i in groups[-1]])
    dots = len(np.unique(np.round(placed / SAME_DOT), axis=0))
    noise *= np.sqrt(len(placed) / dots)  # a misprinted dot is as wrong at every z, so it counts once
    bend = LARGEST_BEND
    for _ in range(ROUNDS):
        higher = np.hypot(NEXT_TERMS * bend ** np.arange(2, 2 + len(NEXT_TERMS)), LEAST_TERM)
        prior = np.r_[np.ones(poses.shape[1]), LARGEST_BEND, higher, [DECENTRING * bend + LEAST_TERM] * 2]
        inverse = np.linalg.pinv(np.vstack([design / noise, np.diag(1 / prior)]))[-blocks[0].shape[1] :]
        mean, covariance = inverse[:, : len(shift)] @ shift / noise, inverse @ inverse.T
        bend = min(np.sqrt(mean[PROJECTIVE] ** 2 + covariance[PROJECTIVE, PROJECTIVE]), LARGEST_BEND)
    return mean, covariance


def _terms(camera: PinholeCamera, pixels: np.ndarray) -> np.ndarray:
    """Compute the (n, 2, term) shifts of direction at (n, 2) pixels, by each term of the rival lens.

    The projective terms come first, then the radial ones, and then the two for decentring. A coefficient of 1
    shifts the image's farthest corner by about its own radius.
    """
    centre = np.array(camera.K)[:2, 2]
    size = np.linalg.norm(np.maximum(abs(centre), abs(camera.image_size - centre))) / abs(camera.K[1][1])
    (a, b), (s, t) = _directions(camera, pixels).T / size, _unbent(camera, pixels).T / size
    square, one, zero = s * s + t * t, np.ones_like(a), np.zeros_like(a)
    radial = [square ** (n + 1) for n in range(1 + len(NEXT_TERMS))]
    across = [one, a, b, zero, zero, zero, a * a, a * b, *(s * r for r in radial), square, zero]
    down = [zero, zero, zero, one, a, b, a * b, b * b, *(t * r for r in radial), zero, square]
    return size * np.array([across, down]).transpose(2, 0, 1)


def _unbent(camera: PinholeCamera, pixels: np.ndarray) -> np.ndarray:
    """Compute the (n, 2) directions that (n, 2) pixels would have if the lens had no distortion."""
    return _directions(replace(camera, distortion=(0.0,) * 12 + camera.distortion[12:]), pixels)


def _correction_gradients(camera: CorrectedCamera, directions: np.ndarray) -> np.ndarray:
    """Compute the (2, 2, n) gradients of the polynomial's shift on the plate, at (n, 2) directions."""
    step, shift = STEP / abs(camera.K[1][1]), camera.correction.shift
    ends = [((directions + move).T, (directions - move).T) for move in step * np.eye(2)]
    return np.array([np.subtract(shift(a[0], a[1], 0.0), shift(b[0], b[1], 0.0)) for a, b in ends]) / (
        2 * step
    )


def _directions(camera: PinholeCamera, pixels: np.ndarray) -> np.ndarray:
    """Map (n, 2) pixels to their (n, 2) directions."""
    return np.transpose(camera.direction_at(*pixels.T))


def _marks(fit: CameraFit) -> np.ndarray:
    """Collect the (n, 2) pixels of the marks that the fit used."""
    return np.concatenate([view.pixels[used] for view, used in zip(fit.marks.views, fit.used, strict=True)])


def _probes(camera: PinholeCamera) -> np.ndarray:
    """Return (n, 2) pixels on an even grid over the image."""
    columns, rows = np.meshgrid(*(np.linspace(0, side - 1, PROBES) for side in camera.image_size))
    return np.column_stack([columns.ravel(), rows.ravel()])
