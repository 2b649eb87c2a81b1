"""Fitting a polynomial correction to what a pinhole camera leaves, with its order chosen on held-out marks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from nof_tf.calibration.camera_fit import NOISE_FLOOR, CameraFit, fit_camera, without_strays
from nof_tf.cameras.correction import HIGHEST_ORDER, CorrectedCamera, Correction, term_count
from nof_tf.cameras.model import PinholeCamera

LOWEST_ORDER = 2  # a pinhole camera already holds all that is linear
MARKS_PER_TERM = 3  # at least; with fewer, the held-out error is itself a matter of chance
PROBES = 15  # along each side of the image, where a polynomial's swing is judged
LEAST_SINGULAR_VALUE = 1e-8  # of the largest; below it the marks cannot tell two terms apart
WORTHWHILE = 0.9  # of the plain error; a smaller gain comes by chance to one of the many orders tried
STEEP_TERMS = {"k2", "k3"}  # a plain fit mimics refraction with them, and then swings wide of the marks
ROUNDS = 3  # of leaving out strays, as for the plain camera


@dataclass(frozen=True)
class _Candidate:
    camera: CorrectedCamera
    held_out: float  # RMS pixels, each mark against the polynomial fitted to all the others
    risk: float  # that error, raised by how much the polynomial magnifies it where there are no marks


def least_marks(flat: bool) -> int:
    """How many marks the simplest correction needs."""
    return MARKS_PER_TERM * (term_count(LOWEST_ORDER) + (0 if flat else term_count(1)))


def corrected(plain: CameraFit, scheimpflug: bool = False) -> CameraFit | None:
    """The fit with a correction on top, or None if none predicts held-out marks better than `plain` does.

    Every view must be at a known position. Strays are judged afresh, since the marks that a plain camera
    misses most are often right.
    """
    views = plain.marks.views
    world, pixels = np.concatenate([v.world for v in views]), np.concatenate([v.pixels for v in views])
    base = fit_camera(plain.marks, scheimpflug, STEEP_TERMS) if STEEP_TERMS & {*plain.terms} else plain
    used = base.used
    for rounds_left in reversed(range(ROUNDS)):
        kept = np.concatenate(used)
        candidates = _candidates(base.camera, world[kept], pixels[kept], plain.flat)
        best = next((c for c in sorted(candidates, key=lambda c: c.risk) if c.camera.inverts), None)
        if best is None:
            return None
        residuals = tuple(np.transpose(best.camera.project(*view.world.T)) - view.pixels for view in views)
        keep = tuple(without_strays(list(residuals)))
        if not rounds_left or np.array_equal(np.concatenate(keep), kept):
            break
        used = keep
    if np.hypot(best.held_out, NOISE_FLOOR) > WORTHWHILE * replace(plain, used=used).error():
        return None
    return replace(base, camera=best.camera, residuals=residuals, used=used, held_out=best.held_out)


def _candidates(
    camera: PinholeCamera, world: np.ndarray, pixels: np.ndarray, flat: bool
) -> Iterator[_Candidate]:
    """The least-squares correction of each order that the marks are enough for."""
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
    for order in range(LOWEST_ORDER, HIGHEST_ORDER + 1):
        for order_in_height in [-1] if flat else range(1, order + 1):
            count = term_count(order)
            chosen = np.r_[:count, term_count(HIGHEST_ORDER) + np.arange(term_count(order_in_height))]
            if MARKS_PER_TERM * len(chosen) > len(world):
                continue
            left, sizes, right = np.linalg.svd(at_marks[:, chosen], full_matrices=False)
            leverage = (left**2).sum(1)
            if sizes[-1] < LEAST_SINGULAR_VALUE * sizes[0] or np.isclose(leverage.max(), 1):
                continue
            weights = (seen - straight) @ left / sizes @ right
            # Leaving one mark out of a least-squares fit divides its residual by 1 - leverage.
            misses = (straight + weights @ at_marks[:, chosen].T - seen) / (1 - leverage)
            squares = ((np.transpose(camera.pixel_for(*(seen + misses))) - pixels) ** 2).sum(1).mean()
            swing = ((at_probes[:, chosen] @ right.T / sizes) ** 2).sum(1).mean()
            across, down = ((_floats(row[:count]), _floats(row[count:] / depth)) for row in weights)
            yield _Candidate(
                CorrectedCamera.on_top_of(camera, replace(box, across=across, down=down)),
                float(np.sqrt(squares)),
                float((squares + NOISE_FLOOR**2) * (1 + swing)),
            )


def _terms(box: Correction, directions: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """One row for each point: every monomial, then every monomial times the height."""
    level = np.transpose(np.broadcast_arrays(*box.monomials(directions[0], directions[1], HIGHEST_ORDER)))
    return np.hstack([level, level * heights[:, None]])


def _floats(values: np.ndarray) -> tuple[float, ...]:
    return tuple(values.tolist())
