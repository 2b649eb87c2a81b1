"""How densely a particle image is seeded, and how large its particles look."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

LARGEST_SIDE = 1024  # a larger image is judged by its middle
BACKGROUND_BLUR = 8.0  # px
LEAST_CORRELATION = 0.03  # between neighbouring pixels; white noise has none
PEAK_TO_NOISE = 4.0
MOST_MERGED = 0.9  # beyond this share of the greatest possible count, peaks no longer tell the seeding


class Seeding(NamedTuple):
    """Particles per pixel, and their diameter in pixels at e⁻² of the peak."""

    density: float
    diameter: float


def estimate_seeding(image: np.ndarray, mask: np.ndarray | None = None) -> Seeding:
    """Estimate the seeding of one (rows, columns) image, leaving out the pixels where `mask` is True.

    The diameter comes from the autocorrelation. The density is a count of the peaks above the noise,
    corrected for those that merge. It is too low once particles cover the image: when density · diameter²
    passes about 1.5. An image without particles gives a density of 0 and a diameter of NaN.
    """
    middle = tuple(slice(max(n - LARGEST_SIDE, 0) // 2, (n + LARGEST_SIDE) // 2) for n in image.shape)
    image = image[middle].astype(float)
    usable = np.isfinite(image) if mask is None else np.isfinite(image) & ~mask[middle]
    if min(image.shape) < 8 or not usable.any() or np.ptp(image[usable]) == 0:
        return Seeding(0.0, np.nan)
    image = np.where(usable, image, 0.0)
    share, blurred = (ndimage.gaussian_filter(a, BACKGROUND_BLUR) for a in (usable.astype(float), image))
    contrast = np.where(usable, image - blurred / np.maximum(share, 1e-9), 0.0)

    variance, at_one, at_two = (_covariance(contrast, lag) / usable.mean() for lag in range(3))
    if at_one <= max(at_two, LEAST_CORRELATION * variance + 4 * variance / np.sqrt(usable.sum())):
        return Seeding(0.0, np.nan)
    # Gaussian spots have the covariance exp(-lag² / 4σ²). Noise adds to lag 0 alone.
    sigma2 = (
        3 / (4 * np.log(at_one / at_two)) if at_two > 0.1 * at_one else 1 / (4 * np.log(variance / at_one))
    )
    noise = np.sqrt(max(variance - at_one * np.exp(1 / (4 * sigma2)), 0.0))

    floor = ndimage.minimum_filter(np.where(usable, contrast, np.inf), 2 * int(2 * np.sqrt(sigma2) + 1) + 1)
    peaks = usable & (contrast == ndimage.maximum_filter(contrast, 3))
    peaks &= contrast - floor > max(1.5 * PEAK_TO_NOISE * noise, 0.4 * np.sqrt(variance))
    most = 1 / (4 * np.pi * np.sqrt(3) * sigma2)  # peaks per pixel of a Gaussian random field
    merged = min(peaks.sum() / usable.sum() / most, MOST_MERGED)
    pixel_blur = 1 / 12
    return Seeding(float(most * merged / (1 - merged)), float(4 * np.sqrt(max(sigma2 - pixel_blur, 0.01))))


def _covariance(image: np.ndarray, lag: int) -> float:
    """The mean product of pixels `lag` apart, along rows and columns."""
    return float(np.mean([(a[lag:] * a[: len(a) - lag]).mean() for a in (image, image.T)]))
