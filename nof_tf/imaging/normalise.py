"""Making two exposures comparable: the same local mean and contrast everywhere."""

import cv2
import numpy as np

SCALE = 12.0  # px; several particles, so that lighting is removed and particles are kept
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


def normalise(image: np.ndarray, mask: np.ndarray | None = None) -> np.ndarray:
    """Subtract the local mean and divide by the local deviation.

    Masked pixels take no part in either, and come out as zero. So does an image with no contrast.
    """
    seen = np.ones(image.shape, np.float32) if mask is None else (~mask).astype(np.float32)
    values = image if mask is None else image[~mask]
    low, high = (values.min(), values.max()) if values.size else (0, 0)
    if low == high:
        return np.zeros(image.shape, np.float32)
    image = (np.where(seen > 0, image, low).astype(np.float32) - low) / np.float32(high - low)
    share = 1.0 if mask is None else np.maximum(blur(seen, SCALE), 1e-3)
    contrast = (image - blur(image, SCALE) / share) * seen
    variance = blur(contrast * contrast, SCALE) / share
    floor = VARIANCE_FLOOR * float((variance * seen).sum() / seen.sum())
    return contrast / np.sqrt(variance + floor)
