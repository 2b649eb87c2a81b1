"""What a sensor adds to single pixels: noise, and pixels that are hot or dead."""

import cv2
import numpy as np

DEVIATIONS_PER_MEDIAN = 1.4826  # of normal noise, per median absolute value
HOT_DEVIATIONS = 4.0  # of the noise, over all four neighbours
HOT_OVER_NEIGHBOURS = 3.0  # a particle lights its neighbours too, and a hot pixel does not

_NEIGHBOURS = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], np.uint8)


def deviation(values: np.ndarray, mask: np.ndarray | None = None) -> float:
    """Estimate the standard deviation of (rows, columns) values round zero, robustly."""
    some = values[::3, ::3] if mask is None else values[::3, ::3][~mask[::3, ::3]]
    return DEVIATIONS_PER_MEDIAN * float(np.median(abs(some))) if some.size else 0.0


def pixel_noise(image: np.ndarray) -> np.ndarray:
    """Keep the finest diagonal detail of a (rows, columns) image, which particles hardly have.

    White noise keeps its deviation in it.
    """
    kernel = np.array([1, -2, 1], np.float32)
    return cv2.sepFilter2D(image, -1, kernel, kernel) / 6


def lone_pixels(image: np.ndarray, mask: np.ndarray | None = None) -> np.ndarray:
    """Mark the (rows, columns) pixels that lie far outside the range of four ordinary neighbours."""
    high, low = cv2.dilate(image, _NEIGHBOURS), cv2.erode(image, _NEIGHBOURS)
    excess = np.maximum(image - high, low - image)
    noise = deviation(pixel_noise(image), mask)
    raised = cv2.blur(image, (3, 3)) * 9 - image
    ring = (cv2.blur(image, (5, 5)) * 25 - raised - image) / 16
    lone = excess > np.maximum(HOT_DEVIATIONS * noise, HOT_OVER_NEIGHBOURS * abs(raised / 8 - ring))
    lone &= excess > high - low
    return lone if mask is None else lone & ~mask


def filled_in(image: np.ndarray, pixels: tuple[np.ndarray, ...]) -> np.ndarray:
    """Copy a (rows, columns) image, giving the listed pixels the mean of their neighbours."""
    copy = image.copy()
    copy[pixels] = cv2.filter2D(image, -1, _NEIGHBOURS / np.float32(4))[pixels]
    return copy
