"""How densely a particle image is seeded, and how large its particles look."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from nof_tf.imaging.noise import deviation, pixel_noise
from nof_tf.imaging.normalise import band_pass

MEASURED_SIDE = 1024  # a larger image is judged by its middle
BACKGROUND_BLUR = 8.0  # px: much wider than a particle, and narrower than uneven light
PEAK_TO_NOISE = 7.0  # of a peak over the lowest pixel near it; noise alone spans less in so few pixels
DARK_SHARE = 0.2  # of the pixels, on which the noise is measured; even dense seeding leaves so many dark
MERGING = 0.85  # fitted to rendered images of known seeding
PIXEL_VARIANCE = 1 / 12  # what averaging over a pixel adds to a spot's σ²
PEAK_TO_CONTRAST = 0.6  # in the image's deviations; keeps out ripples where there is no noise


class Seeding(NamedTuple):
    """Particles per pixel, and their diameter in pixels at e⁻² of the peak."""

    density: float
    diameter: float


def estimate_seeding(image: np.ndarray, mask: np.ndarray | None = None) -> Seeding:
    """Estimate the seeding of one (rows, columns) image, leaving out the pixels where `mask` is True.

    The diameter comes from the autocorrelation. The density is a count of the peaks above the noise,
    corrected for those that merge. It is good to about 25 % up to 0.1 per pixel. It is too low in denser
    images, and where noise hides the dim particles. Without particles it is 0.
    """
    middle = tuple(slice(max(n - MEASURED_SIDE, 0) // 2, (n + MEASURED_SIDE) // 2) for n in image.shape)
    image = image[middle].astype(np.float32)
    usable = np.isfinite(image) if mask is None else np.isfinite(image) & ~mask[middle]
    if min(image.shape) < 8 or not usable.any() or np.ptp(image[usable]) == 0:
        return Seeding(0.0, np.nan)
    contrast = band_pass(np.where(usable, image, 0), ~usable, 0, BACKGROUND_BLUR).astype(float)

    variance, beside, diagonal = (covariance / usable.mean() for covariance in _covariances(contrast))
    if not 0 < diagonal < beside:
        return Seeding(0.0, np.nan)
    # Gaussian spots have the covariance exp(-lag² / 4σ²). Lag 0 is left out, as noise adds to it.
    sigma2 = 1 / (4 * np.log(beside / diagonal))
    noise = _noise(contrast, usable)

    floor = ndimage.minimum_filter(np.where(usable, contrast, np.inf), 2 * int(2 * np.sqrt(sigma2) + 1) + 1)
    peaks = usable & (contrast == ndimage.maximum_filter(contrast, 3))
    peaks &= contrast - floor > max(PEAK_TO_NOISE * noise, PEAK_TO_CONTRAST * np.sqrt(variance))
    most = 1 / (4 * np.pi * np.sqrt(3) * sigma2)  # peaks per pixel of a Gaussian random field
    counted = peaks.sum() / usable.sum()
    density = counted / (1 - MERGING * min(counted / most, 1.0))
    return Seeding(float(density), float(4 * np.sqrt(max(sigma2 - PIXEL_VARIANCE, 0.01))))


def _noise(image: np.ndarray, usable: np.ndarray) -> float:
    """Estimate the noise's standard deviation in a (rows, columns) image, from the gaps between particles."""
    level = ndimage.uniform_filter(image, 3)
    dark = usable & (level <= np.quantile(level[usable], DARK_SHARE))
    return deviation(pixel_noise(image), ~dark)


def _covariances(image: np.ndarray) -> tuple[float, float, float]:
    """Return a (rows, columns) image's autocovariance at lag 0, at one pixel, and at one diagonal pixel."""
    beside = (image[1:] * image[:-1]).mean() + (image[:, 1:] * image[:, :-1]).mean()
    diagonal = (image[1:, 1:] * image[:-1, :-1]).mean() + (image[1:, :-1] * image[:-1, 1:]).mean()
    return (image**2).mean(), beside / 2, diagonal / 2
