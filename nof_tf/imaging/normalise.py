"""Blurs, the band-pass that keeps particles, and the normalising that makes exposures comparable."""

import cv2
import numpy as np

SCALE = 12.0  # px; several particles, so that lighting is removed and particles are kept
FINEST, COARSEST = 0.7, 3.0  # px; the blurs between which particles lie, above noise and below lighting
HALVING_SIGMA, QUARTERING_SIGMA = (
    3.0,
    8.0,
)  # px; so wide a blur leaves nothing that a coarser image would lose
ZEROS = 4  # px round a plane, so that halving it mirrors nothing but zeros
LEAST_SEEN = 1e-3  # of a neighbourhood; with less, its mean is rounding
VARIANCE_FLOOR = 0.05  # of the mean variance; keeps the noise of empty regions small


def blur(image: np.ndarray, sigma: float) -> np.ndarray:
    """Blur a (rows, columns) array by a Gaussian of `sigma` px. A wide one is done at a lower resolution."""
    if sigma < HALVING_SIGMA:
        return cv2.GaussianBlur(image, (0, 0), sigma, borderType=cv2.BORDER_REFLECT)
    height, width = image.shape
    if sigma < QUARTERING_SIGMA:
        small = cv2.pyrDown(image, borderType=cv2.BORDER_REFLECT)
        return cv2.pyrUp(blur(small, _rest(sigma)))[:height, :width]
    padded = cv2.copyMakeBorder(image, 0, -height % 4, 0, -width % 4, cv2.BORDER_REFLECT)
    small = cv2.resize(padded, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
    return cv2.resize(
        cv2.GaussianBlur(small, (0, 0), sigma / 4, borderType=cv2.BORDER_REFLECT), None, fx=4, fy=4
    )[:height, :width]


def blur_nodes(values: np.ndarray, sigma: float) -> np.ndarray:
    """Blur (..., y, x) values by a Gaussian of `sigma` samples, with zeros outside."""
    planes = np.asarray(values, np.float32).reshape(-1, *values.shape[-2:])
    if len(planes) == 1:
        return _blur_in_zeros(planes[0], sigma).reshape(values.shape)
    return np.reshape([_blur_in_zeros(plane, sigma) for plane in planes], values.shape)


def _blur_in_zeros(plane: np.ndarray, sigma: float) -> np.ndarray:
    """Blur one (y, x) plane with zeros outside, halving it first if `sigma` is wide."""
    if sigma < HALVING_SIGMA:
        return cv2.GaussianBlur(plane, (0, 0), sigma, borderType=cv2.BORDER_CONSTANT)
    small = cv2.pyrDown(cv2.copyMakeBorder(plane, *[ZEROS] * 4, cv2.BORDER_CONSTANT, value=0))
    whole = cv2.pyrUp(_blur_in_zeros(small, _rest(sigma)))
    return whole[ZEROS : ZEROS + plane.shape[0], ZEROS : ZEROS + plane.shape[1]]


def _rest(sigma: float) -> float:
    """Give the σ that is left to apply at half the resolution. Going down and up each blur by 1 px."""
    return (sigma**2 - 2) ** 0.5 / 2


def local_mean(image: np.ndarray, mask: np.ndarray | None, sigma: float) -> np.ndarray:
    """Average a (rows, columns) image over a Gaussian of `sigma` px, leaving out the masked pixels."""
    if mask is None:
        return blur(image, sigma)
    seen = (~mask).astype(np.float32)
    share = blur(seen, sigma)
    return np.where(share > LEAST_SEEN, blur(image * seen, sigma) / np.maximum(share, LEAST_SEEN), image)


def band_pass(
    image: np.ndarray, mask: np.ndarray | None = None, finest: float = FINEST, coarsest: float = COARSEST
) -> np.ndarray:
    """Keep what lies between two Gaussian blurs of a (rows, columns) image, in its own units.

    The blurs' σ are in px, and masked pixels come out as zero.

    By default that is the particles. A `finest` of 0 keeps all that is fine.
    """
    detail = (local_mean(image, mask, finest) if finest else image) - local_mean(image, mask, coarsest)
    return detail if mask is None else detail * ~mask


def normalise(image: np.ndarray, mask: np.ndarray | None = None) -> np.ndarray:
    """Subtract the local mean of a (rows, columns) image, and divide by its local deviation.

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
