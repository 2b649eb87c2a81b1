"""Masks found in the image itself. True is excluded."""

import cv2
import numpy as np

GLARE_DIAMETER = 11  # px; whatever is bright and this wide is no particle
GLARE_MARGIN = 3  # px
GLARE_OVER_PARTICLES = 2.0  # how many times a bright particle's contrast it must have
PATCH_OVER_GRAIN = 12.0  # a patch's brightness over its mean fine detail; dense smoke has about 5
LINE_OVER_GRAIN = 6.0
LINE_LENGTH = 31  # px
LINE_DIRECTIONS = 24
STILL_CORRELATION = 0.85  # of the two exposures, unshifted
NOISE_MULTIPLE = 5.0  # a particle stands this many deviations above its surroundings
EXPECTED_IN_HOLE = 30.0  # random seeding leaves out this many particles with a chance of e⁻³⁰
LEAST_HOLE_RADIUS = 12.0  # px


def auto_mask(image: np.ndarray, partner: np.ndarray) -> np.ndarray:
    """Exclude glare, bright bodies and edges, and regions such as shadows that have no particles.

    `partner` is the pair's other exposure, which shows what stands still. A hole is judged against the
    image's own seeding density, so sparse seeding is kept.
    """
    smooth = cv2.GaussianBlur(image, (0, 0), 0.8)
    detail = _detail(image)
    still = _still(detail, _detail(partner))
    particles, height = _particles(image, smooth, still)
    if not particles.any():
        return np.ones(image.shape, bool)
    glare = _patches(smooth, detail, still, height) | _lines(smooth, detail, height)
    return (cv2.dilate(glare.astype(np.uint8), _disc(GLARE_MARGIN)) > 0) | _holes(particles)


def blank_out(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The image with its excluded pixels at the mean of the rest, so that nothing can leak out of them."""
    if not mask.any():
        return image
    return np.where(mask, np.float32(0 if mask.all() else image[~mask].mean()), image)


def _particles(image: np.ndarray, smooth: np.ndarray, still: np.ndarray) -> tuple[np.ndarray, float]:
    """Where the particle images peak, and how far a bright one rises above its surroundings."""
    contrast = smooth - cv2.GaussianBlur(image, (0, 0), 3.0)
    peaks = (contrast == cv2.dilate(contrast, np.ones((3, 3), np.uint8))) & (contrast > 0)
    if not peaks.any():
        return peaks, 0.0
    moving = peaks & ~still  # so that the speckle of a reflection does not set the standard
    bright = float(np.percentile(contrast[moving if 3 * moving.sum() > peaks.sum() else peaks], 90))
    threshold = min(NOISE_MULTIPLE * 0.3 * _noise(image), bright / 2)
    return peaks & (contrast > max(threshold, bright / 10)), bright


def _noise(image: np.ndarray) -> float:
    """The deviation of pixel noise, from the finest diagonal detail, which particles hardly have."""
    kernel = np.array([1, -2, 1], np.float32)
    return float(np.median(np.abs(cv2.sepFilter2D(image, -1, kernel, kernel)))) / (6 * 0.6745)


def _detail(image: np.ndarray) -> np.ndarray:
    return image - cv2.GaussianBlur(image, (0, 0), 1.5)


def _local_mean(image: np.ndarray) -> np.ndarray:
    return cv2.GaussianBlur(image, (0, 0), 4.0)


def _still(detail: np.ndarray, other: np.ndarray) -> np.ndarray:
    power = np.sqrt(_local_mean(detail * detail)) * np.sqrt(_local_mean(other * other))
    return _local_mean(detail * other) > STILL_CORRELATION * power


def _patches(smooth: np.ndarray, detail: np.ndarray, still: np.ndarray, height: float) -> np.ndarray:
    """Wide and bright, and either smooth or still. Dense seeding is as bright, but is grainy and moves."""
    floor = cv2.morphologyEx(smooth, cv2.MORPH_OPEN, _disc(GLARE_DIAMETER // 2))
    excess = floor - np.median(floor)
    plain = excess > PATCH_OVER_GRAIN * _local_mean(np.abs(detail))
    return (excess > GLARE_OVER_PARTICLES * height) & (plain | still)


def _lines(smooth: np.ndarray, detail: np.ndarray, height: float) -> np.ndarray:
    """Bright all along a straight stretch, as where the sheet strikes an edge."""
    reach = LINE_LENGTH // 2
    ridge = np.full_like(smooth, -np.inf)
    for angle in np.linspace(0, np.pi, LINE_DIRECTIONS, endpoint=False):
        end = np.round(reach * np.array([np.cos(angle), np.sin(angle)])).astype(int)
        line = cv2.line(
            np.zeros((LINE_LENGTH,) * 2, np.uint8), (reach - end).tolist(), (reach + end).tolist(), 1
        )
        np.maximum(
            ridge, cv2.morphologyEx(smooth, cv2.MORPH_OPEN, line, borderType=cv2.BORDER_REFLECT), out=ridge
        )
    ridge -= cv2.morphologyEx(smooth, cv2.MORPH_OPEN, np.ones((2 * GLARE_DIAMETER - 1,) * 2, np.uint8))
    rows, columns = smooth.shape
    blocks = cv2.resize(np.abs(detail), (-(-columns // 8), -(-rows // 8)), interpolation=cv2.INTER_AREA)
    grain = cv2.resize(cv2.medianBlur(blocks, 5), (columns, rows))  # a median, to leave the line itself out
    return ridge > np.maximum(GLARE_OVER_PARTICLES * height, LINE_OVER_GRAIN * grain)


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
