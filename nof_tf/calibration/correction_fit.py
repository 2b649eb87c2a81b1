"""Fitting a polynomial correction to what a pinhole camera leaves. Held-out marks choose its order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from nof_tf.calibration.camera_fit import NOISE_FLOOR, CameraFit, find_inliers, fit_camera
from nof_tf.cameras.correction import HIGHEST_ORDER, CorrectedCamera, Correction, term_count
from nof_tf.cameras.model import PinholeCamera

LOWEST_ORDER = 2  # a pinhole camera already holds all that is linear
MARKS_PER_TERM = 3  # at least; with fewer, the held-out error is itself a matter of chance
PROBES = 15  # along each side of the image, where a polynomial's swing is measured
LEAST_SINGULAR_VALUE = 1e-8  # of the largest; below it the marks cannot tell two terms apart
WORTHWHILE = 0.9  # of the plain error; a smaller gain comes by chance to one of the many orders tried
STEEP_TERMS = {"k2", "k3"}  # a plain fit mimics refraction with them, and then swings wide of the marks
ROUND_TRIP = 1e-3  # pixels within which a usable camera undoes its own projection
ROUNDS = 3  # of leaving out outliers, as for the plain camera
PATTERN_GAIN = 2.0  # times smaller that a correction must make the error, for it to be suggested
HARMLESS_ERROR = 0.1  # pixels; a pattern in smaller residuals changes no velocity by much
SAME_DOT = 1e-7  # metres; marks whose x and y agree to this are one dot of the plate, at several z


@dataclass(frozen=True)
class _Candidate:
    camera: CorrectedCamera
    held_out: float  # RMS pixels, each dot's marks against the polynomial fitted to all other dots
    risk: float  # that error, raised by how much the polynomial magnifies it where there are no marks


def with_correction(plain: CameraFit, scheimpflug: bool) -> tuple[CameraFit, list[str]]:
    """Return the fit with a correction on top, or else `plain` and a warning that says why it gets none."""
    count = sum(used.sum() for used in plain.used)
    least = MARKS_PER_TERM * (term_count(LOWEST_ORDER) + (0 if plain.flat else term_count(1)))
    if not all(view.placed for view in plain.marks.views):
        why = "that needs the plate at known positions (`z=`), and hand-held views have none"
    elif count < least:
        why = f"its {count} marks are too few. It needs {least} or more, and does best with some hundreds"
    elif better := _corrected(plain, scheimpflug):
        return better, []
    else:
        why = (
            "none predicts held-out marks better than the plain camera. Either it needs none, or its "
            f"{count} marks are too few to show the pattern"
        )
    return plain, [f"Camera {plain.camera.name} gets no polynomial correction: {why}."]


def worth_correcting(plain: CameraFit, scheimpflug: bool) -> list[str]:
    """Return a warning if the residuals form a pattern that a correction would remove. Noise gives none."""
    if plain.error() < HARMLESS_ERROR:
        return []
    held_out = with_correction(plain, scheimpflug)[0].held_out
    if held_out is None or PATTERN_GAIN * held_out > plain.error():
        return []
    return [
        f"The residuals of camera {plain.camera.name} form a pattern, as through a window or water. "
        f"`polynomial=True` would lower its error from {plain.error():.2f} to {held_out:.2f} px."
    ]


def _corrected(plain: CameraFit, scheimpflug: bool) -> CameraFit | None:
    """Fit the best correction, or return None if none predicts held-out marks better than `plain` does.

    Outliers are chosen afresh, since the marks that a plain camera misses most are often right.
    """
    views = plain.marks.views
    world, pixels = np.concatenate([v.world for v in views]), np.concatenate([v.pixels for v in views])
    base = fit_camera(plain.marks, scheimpflug, STEEP_TERMS) if STEEP_TERMS & {*plain.terms} else plain
    used = base.used
    for rounds_left in reversed(range(ROUNDS)):
        kept = np.concatenate(used)
        candidates = _candidates(base.camera, world[kept], pixels[kept], plain.flat)
        ranked = sorted(candidates, key=lambda candidate: candidate.risk)
        best = next((one for one in ranked if one.camera.round_trip < ROUND_TRIP), None)
        if best is None:
            return None
        residuals = tuple(np.transpose(best.camera.project(*view.world.T)) - view.pixels for view in views)
        keep = tuple(find_inliers(list(residuals)))
        fit = replace(base, camera=best.camera, residuals=residuals, used=used, held_out=best.held_out)
        helps = np.hypot(best.held_out, NOISE_FLOOR) < WORTHWHILE * replace(plain, used=used).error()
        if not rounds_left or np.array_equal(np.concatenate(keep), kept):
            break
        used = keep
    return fit if helps else None


def _candidates(
    camera: PinholeCamera, world: np.ndarray, pixels: np.ndarray, flat: bool
) -> Iterator[_Candidate]:
    """Yield the least-squares correction of each order that the marks are enough for.

    `world` is (n, 3) in metres, and `pixels` is (n, 2).
    """
    straight, seen = np.array(camera.direction(*world.T)), np.array(camera.direction_at(*pixels.T))
    middle = (world[:, 2].min() + world[:, 2].max()) / 2
    depth = 1.0 if flat else np.ptp(world[:, 2]) / 2
    normal = camera.rotation[:, 2]
    low, high = straight.min(1), straight.max(1)
    box = Correction(
        _floats((low + high) / 2),
        _floats((high - low) / 2),
        _floats(np.append(normal, -normal @ camera.tvec - middle)),
        (),
        (),
    )
    everywhere = np.meshgrid(*(np.linspace(0, side - 1, PROBES) for side in camera.image_size), [-1, 1])
    columns, rows, sides = (values.ravel() for values in everywhere)
    at_marks = _terms(box, straight, (world[:, 2] - middle) / depth)
    at_probes = _terms(box, np.array(camera.direction_at(columns, rows)), sides)
    dots = _by_dot(world)
    for order in range(LOWEST_ORDER, HIGHEST_ORDER + 1):
        for order_in_height in [-1] if flat else range(1, order + 1):
            count = term_count(order)
            chosen = np.r_[:count, term_count(HIGHEST_ORDER) + np.arange(term_count(order_in_height))]
            if MARKS_PER_TERM * len(chosen) > len(world):
                continue
            left, sizes, right = np.linalg.svd(at_marks[:, chosen], full_matrices=False)
            if sizes[-1] < LEAST_SINGULAR_VALUE * sizes[0]:
                continue
            weights = (seen - straight) @ left / sizes @ right
            misses = _held_out(straight + weights @ at_marks[:, chosen].T - seen, left, dots)
            if misses is None:
                continue
            squares = ((np.transpose(camera.pixel_for(*(seen + misses))) - pixels) ** 2).sum(1).mean()
            swing = ((at_probes[:, chosen] @ right.T / sizes) ** 2).sum(1).mean()
            across, down = ((_floats(row[:count]), _floats(row[count:] / depth)) for row in weights)
            yield _Candidate(
                CorrectedCamera.on_top_of(camera, replace(box, across=across, down=down)),
                float(np.sqrt(squares)),
                float((squares + NOISE_FLOOR**2) * (1 + swing)),
            )


def _by_dot(world: np.ndarray) -> list[np.ndarray]:
    """Group the indices of (n, 3) marks by the dot of the plate that they show.

    Returns one (dots, k) table for each number k of marks that a dot has.
    """
    _, dot, counts = np.unique(
        np.rint(world[:, :2] / SAME_DOT), axis=0, return_inverse=True, return_counts=True
    )
    order = np.argsort(dot.ravel())
    sizes = counts[dot.ravel()[order]]
    return [order[sizes == size].reshape(-1, size) for size in np.unique(counts)]


def _held_out(residuals: np.ndarray, basis: np.ndarray, dots: list[np.ndarray]) -> np.ndarray | None:
    """Compute the (2, n) leave-one-dot-out residuals, or return None if the fit hangs on one dot.

    A dot is held out at every z at once, as a flaw in it repeats at each and would pass for a pattern. No fit
    is repeated: leaving rows out of least squares divides their residuals by 1 - H, where H is their block of
    the projection onto the orthonormal (n, term) `basis`.
    """
    misses = np.empty_like(residuals)
    for rows in dots:
        rest = np.eye(rows.shape[1]) - basis[rows] @ basis[rows].swapaxes(1, 2)
        if np.linalg.eigvalsh(rest).min() < LEAST_SINGULAR_VALUE:
            return None
        misses.T[rows] = np.linalg.solve(rest, residuals.T[rows])
    return misses


def _terms(box: Correction, directions: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Build the (n, term) design matrix for (2, n) directions and (n,) heights from -1 to 1.

    Its columns are 1, s, t, s², st, t² and so on, and then each of those times the height.
    """
    s, t = box.in_box(directions[0], directions[1])
    level = np.transpose([s ** (n - k) * t**k for n in range(HIGHEST_ORDER + 1) for k in range(n + 1)])
    return np.hstack([level, level * heights[:, None]])


def _floats(values: np.ndarray) -> tuple[float, ...]:
    return tuple(values.tolist())
