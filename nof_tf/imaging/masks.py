"""Masks found in the image itself. True is excluded."""

import cv2
import numpy as np

GLARE_DIAMETER = 11  # px; whatever is bright and this wide is no particle
GLARE_MARGIN = 3  # px
NOISE_MULTIPLE = 5.0  # a particle stands this many deviations above its surroundings
EXPECTED_IN_HOLE = 30.0  # random seeding leaves out this many particles with a chance of e⁻³⁰
LEAST_HOLE_RADIUS = 12.0  # px


def auto_mask(image: np.ndarray) -> np.ndarray:
    """Exclude glare and bright bodies, and regions such as shadows that have no particles.

    A hole is judged against the image's own seeding density, so sparse seeding is kept.
    """
    image = np.nan_to_num(image.astype(np.float32), posinf=0, neginf=0)
    smooth = cv2.GaussianBlur(image, (0, 0), 0.8)
    floor = cv2.morphologyEx(smooth, cv2.MORPH_OPEN, _disc(GLARE_DIAMETER // 2))
    particles, height = _particles(image, smooth)
    if not particles.any():
        return np.ones(image.shape, bool)
    return _glare(floor, smooth, height) | _holes(particles)


def blank_out(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The image with its excluded pixels at the mean of the rest, so that nothing can leak out of them."""
    return np.where(mask, np.float32(0 if mask.all() else image[~mask].mean()), image)


def _particles(image: np.ndarray, smooth: np.ndarray) -> tuple[np.ndarray, float]:
    """Where the particle images peak, and how far a bright one rises above its surroundings."""
    contrast = smooth - cv2.GaussianBlur(image, (0, 0), 3.0)
    peaks = (contrast == cv2.dilate(contrast, np.ones((3, 3), np.uint8))) & (contrast > 0)
    if not peaks.any():
        return peaks, 0.0
    bright = float(np.percentile(contrast[peaks], 90))
    threshold = min(NOISE_MULTIPLE * 0.3 * _noise(image), bright / 2)
    return peaks & (contrast > max(threshold, bright / 10)), bright


def _noise(image: np.ndarray) -> float:
    """The deviation of pixel noise, from the finest diagonal detail, which particles hardly have."""
    kernel = np.array([1, -2, 1], np.float32)
    return float(np.median(np.abs(cv2.sepFilter2D(image, -1, kernel, kernel)))) / (6 * 0.6745)


def _glare(floor: np.ndarray, smooth: np.ndarray, height: float) -> np.ndarray:
    bright = floor > np.median(floor) + 3 * height
    return cv2.dilate(bright.astype(np.uint8), _disc(GLARE_MARGIN)) > 0


def _holes(particles: np.ndarray) -> np.ndarray:
    """The union of all particle-free discs that are too large to be chance."""
    distance = _distance_to(particles)
    density = np.log(2) / (np.pi * max(float(np.median(distance)), 1.0) ** 2)
    radius = max(LEAST_HOLE_RADIUS, np.sqrt(EXPECTED_IN_HOLE / (np.pi * density)))
    centres = distance > radius
    return _distance_to(centres) < radius - GLARE_MARGIN if centres.any() else centres


def _distance_to(marked: np.ndarray) -> np.ndarray:
    return cv2.distanceTransform((~marked).astype(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_5)


def _disc(radius: int) -> np.ndarray:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1, 2 * radius + 1))
