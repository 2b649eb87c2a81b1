"""Masks found in the image itself. True is excluded."""

from dataclasses import replace

import cv2
import numpy as np

from nof_tf.imaging.masking.holes import find_holes
from nof_tf.imaging.noise import deviation, pixel_noise
from nof_tf.imaging.normalise import band_pass, blur
from nof_tf.imaging.regions import disc
from nof_tf.records import View

GLARE_DIAMETER = 11  # px; whatever is bright and this wide is no particle
GLARE_MARGIN = 3  # px
GLARE_OVER_PARTICLES = 2.0  # how many times a bright particle's contrast it must have
PATCH_OVER_GRAIN = 12.0  # a patch's brightness over its mean fine detail; dense smoke has about 5
LINE_OVER_GRAIN = 6.0
LINE_LENGTH = 31  # px
LINE_DIRECTIONS = 24
STILL_CORRELATION = 0.85  # of the two exposures, unshifted
NOISE_MULTIPLE = 5.0  # a particle stands this many deviations above its surroundings
CONTRAST_NOISE = 0.3  # the share of the pixels' noise that `_contrast` passes
CLUSTER_SIDE, CLUSTER_COUNT = 64, 10  # px, and particles: the least that counts as a seeded place
STILL_DISCOUNT = 3.0  # a still cluster may be a reflection's speckle, so it counts as this much dimmer
PLAIN_SHARE, FAINT_SHARE = 1 / 10, 1 / 30  # of a bright particle; lower peaks may be noise, or surely are
NOISE_SIDE = 31  # px; gives the local noise to a few percent
RIDGE_RATIO = 6.0  # of the two curvatures, beyond which a still peak belongs to an edge
HOT_SPILL = 0.1  # a hot pixel's neighbours have less than this share of its light; a particle's have more
PARTICLE_BAND = 0.8, 3.0  # px; the blurs between which particles are counted


def auto_mask(image: np.ndarray, partner: np.ndarray) -> np.ndarray:
    """Mask glare, bright bodies, edges, and regions without particles, in a (rows, columns) image.

    `partner` is the pair's other exposure, which shows what stands still and what moves. Every standard is
    taken from where the particles are, however little of the image that is.
    """
    image, partner = _without_specks(image, partner)
    smooth, detail, contrast = blur(image, 0.8), _detail(image), _contrast(image)
    still = _still(detail, _detail(partner))
    particles, faint, height = _particles(contrast, still, _noise(image))
    if not particles.any():
        return np.ones(image.shape, bool)
    glare = _patches(smooth, detail, still, particles, height) | _lines(smooth, detail, height)
    holes = find_holes(particles, faint, contrast, _contrast(partner))
    return (cv2.dilate(glare.astype(np.uint8), disc(GLARE_MARGIN)) > 0) | holes


def blank_out(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Set a (rows, columns) image's masked pixels to the mean of the rest, so that they leak nothing."""
    if not mask.any():
        return image
    return np.where(mask, np.float32(0 if mask.all() else image[~mask].mean()), image)


def excluding(view: View, in_a: np.ndarray, in_b: np.ndarray) -> View:
    """Add these (rows, columns) pixels of A and of B to the view's masks."""
    given = view.mask_a, view.mask_b
    a, b = (own if mask is None else own | mask for own, mask in zip((in_a, in_b), given, strict=True))
    mask_a, mask_b = (mask if mask.any() else None for mask in (a, b))
    return replace(view, a=blank_out(view.a, a), b=blank_out(view.b, b), mask_a=mask_a, mask_b=mask_b)


def _without_specks(image: np.ndarray, partner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Remove the lone pixels that are bright in both (rows, columns) images, and would pass for seeding.

    `noise.lone_pixels` must be sure of a pixel, as cleaning alters it for good. Here faint ones must go too.
    """
    pair = [np.ascontiguousarray(one, np.float32) for one in (image, partner)]
    levels = [cv2.medianBlur(one, 5) for one in pair]
    a, b = (one - level for one, level in zip(pair, levels, strict=True))
    beside = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], np.float32) / 4
    hot = HOT_SPILL * np.minimum(a, b) > abs(cv2.filter2D((a + b) / 2, -1, beside))
    return np.where(hot, levels[0], pair[0]), np.where(hot, levels[1], pair[1])


def _contrast(image: np.ndarray) -> np.ndarray:
    """Keep what has a particle's size in a (rows, columns) image, less the excess of brighter columns."""
    # `blur` halves the image, and its small errors would pass for particles in a hole.
    contrast = np.subtract(
        *(cv2.GaussianBlur(image, (0, 0), s, borderType=cv2.BORDER_REFLECT) for s in PARTICLE_BAND)
    )
    return contrast - np.median(contrast, axis=0).clip(0)


def _particles(
    contrast: np.ndarray, still: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Mark the (rows, columns) peaks of particles and of fainter ones, and measure their height in counts."""
    peaks = (contrast == cv2.dilate(contrast, np.ones((3, 3), np.uint8))) & (contrast > 0)
    peaks &= ~(still & _on_ridge(contrast))
    if not peaks.any():
        return peaks, peaks, 0.0
    moving = peaks & ~still  # so that the speckle of a reflection does not set the standard
    overall = float(np.percentile(contrast[moving if 3 * moving.sum() > peaks.sum() else peaks], 90))
    bright = max(overall, _best_seeded(contrast * moving), _best_seeded(contrast * peaks) / STILL_DISCOUNT)
    threshold = np.minimum(NOISE_MULTIPLE * CONTRAST_NOISE * noise, bright / 2)
    particles, faint = (
        peaks & (contrast > np.maximum(threshold, s * bright)) for s in (PLAIN_SHARE, FAINT_SHARE)
    )
    return particles, faint & moving, max(overall, float(np.median(contrast[particles])))


def _best_seeded(heights: np.ndarray) -> float:
    """Find the greatest height that a cluster of (rows, columns) peaks reaches. Lone glints do not count."""
    padded = np.pad(heights, [(0, -side % CLUSTER_SIDE) for side in heights.shape])
    blocks = padded.reshape(len(padded) // CLUSTER_SIDE, CLUSTER_SIDE, -1, CLUSTER_SIDE).swapaxes(1, 2)
    return float(np.sort(blocks.reshape(-1, CLUSTER_SIDE**2))[:, -CLUSTER_COUNT].max())


def _on_ridge(contrast: np.ndarray) -> np.ndarray:
    """Mark where a (rows, columns) image curves far more one way than the other, as along an edge."""
    xx, xy, yy = (cv2.Sobel(contrast, -1, order, 2 - order) for order in (2, 1, 0))
    return (xx * yy - xy**2) * (RIDGE_RATIO + 1) ** 2 < RIDGE_RATIO * (xx + yy) ** 2


def _noise(image: np.ndarray) -> np.ndarray:
    """Estimate the deviation of each (rows, columns) pixel's noise, in counts.

    It is taken locally where that gives less, since dim fluid has less shot noise.
    """
    finest = abs(pixel_noise(image))
    return np.minimum(cv2.blur(finest, (NOISE_SIDE, NOISE_SIDE)) * np.sqrt(np.pi / 2), deviation(finest))


def _detail(image: np.ndarray) -> np.ndarray:
    """Keep the finest scales of a (rows, columns) image."""
    return band_pass(image, None, 0, 1.5)


def _local_mean(image: np.ndarray) -> np.ndarray:
    """Average a (rows, columns) image over a few particles."""
    return blur(image, 4.0)


def _still(detail: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Mark where the (rows, columns) fine detail of the two exposures correlates without a shift."""
    power = np.sqrt(_local_mean(detail * detail)) * np.sqrt(_local_mean(other * other))
    return _local_mean(detail * other) > STILL_CORRELATION * power


def _patches(
    smooth: np.ndarray, detail: np.ndarray, still: np.ndarray, particles: np.ndarray, height: float
) -> np.ndarray:
    """Mark the (rows, columns) patches that are wide and bright, and either smooth or still.

    Dense seeding is as bright, but is grainy and moves.
    """
    floor = cv2.morphologyEx(smooth, cv2.MORPH_OPEN, disc(GLARE_DIAMETER // 2))
    excess = floor - np.median(floor[particles])
    plain = excess > PATCH_OVER_GRAIN * _local_mean(np.abs(detail))
    return (excess > GLARE_OVER_PARTICLES * height) & (plain | still)


def _lines(smooth: np.ndarray, detail: np.ndarray, height: float) -> np.ndarray:
    """Mark the (rows, columns) pixels on bright straight stretches, as where the sheet strikes an edge."""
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
