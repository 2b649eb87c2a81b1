"""Blurs, the band-pass that keeps particles, and the normalising that makes exposures comparable."""

import cv2
import numpy as np

SCALE = 12.0  # px; several particles, so that lighting is removed and particles are kept
FINEST, COARSEST = 0.7, 3.0  # px; the blurs between which particles lie, above noise and below lighting
LEAST_SEEN = 1e-3  # of a neighbourhood; with less, its mean is rounding
VARIANCE_FLOOR = 0.05  # of the mean variance; keeps the noise of empty regions small


def blur(image: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur of a (rows, columns) array. A wide one is done at a quarter of the resolution."""
    if sigma < 8:
        return cv2.GaussianBlur(image, (0, 0), sigma, borderType=cv2.BORDER_REFLECT)
    height, width = image.shape
    padded = cv2.copyMakeBorder(image, 0, -height % 4, 0, -width % 4, cv2.BORDER_REFLECT)
    small = cv2.resize(padded, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
    return cv2.resize(blur(small, sigma / 4), None, fx=4, fy=4)[:height, :width]


def blur_nodes(values: np.ndarray, reach: float) -> np.ndarray:
    """A Gaussian blur along the last two axes, with zeros outside."""
    planes = np.asarray(values, np.float32).reshape(-1, *values.shape[-2:])
    blurred = [cv2.GaussianBlur(plane, (0, 0), reach, borderType=cv2.BORDER_CONSTANT) for plane in planes]
    return np.reshape(blurred, values.shape)


def local_mean(image: np.ndarray, mask: np.ndarray | None, sigma: float) -> np.ndarray:
    """A Gaussian mean in which masked pixels take no part."""
    if mask is None:
        return blur(image, sigma)
    seen = (~mask).astype(np.float32)
    share = blur(seen, sigma)
    return np.where(share > LEAST_SEEN, blur(image * seen, sigma) / np.maximum(share, LEAST_SEEN), image)


def band_pass(
    image: np.ndarray, mask: np.ndarray | None = None, finest: float = FINEST, coarsest: float = COARSEST
) -> np.ndarray:
    """What lies between two Gaussian blurs, in the image's own units, and zero where masked.

    By default that is the particles. A `finest` of 0 keeps all that is fine.
    """
    detail = (local_mean(image, mask, finest) if finest else image) - local_mean(image, mask, coarsest)
    return detail if mask is None else detail * ~mask


def normalise(image: np.ndarray, mask: np.ndarray | None = None) -> np.ndarray:
    """Subtract the local mean and divide by the local deviation.

    Masked pixels take no part in either, and come out as zero. So does an image with no contrast.
    """
    values = image if mask is None else image[~mask]
    low, high = (values.min(), values.max()) if values.size else (0, 0)
    if low == high:
        return np.zeros(image.shape, np.float32)
    image = image if mask is None else np.where(mask, low, image)
    contrast = band_pass(
        (image.astype(np.float32) - np.float32(low)) / np.float32(high - low), mask, 0, SCALE
    )
    variance = local_mean(contrast * contrast, mask, SCALE)
    floor = VARIANCE_FLOOR * float(np.mean(variance if mask is None else variance[~mask]))
    return contrast / np.sqrt(variance + floor)
