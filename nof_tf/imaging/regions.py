"""Small operations on maps of yes and no."""

import cv2
import numpy as np
from scipy import ndimage


def without_islands(marked: np.ndarray, least: float) -> np.ndarray:
    """Keep only the connected regions of a (y, x) mask that have at least `least` elements."""
    labels, _ = ndimage.label(marked)
    return marked & (np.bincount(labels.ravel()) >= least)[labels]


def distance_to(marked: np.ndarray) -> np.ndarray:
    """Compute each element's distance from the nearest marked one in a (y, x) mask, in elements."""
    return cv2.distanceTransform((~marked).astype(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_5)


def fill_nearest(values: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """Replace each of the (..., y, x) values that is not trusted by the nearest one that is."""
    rows, columns = ndimage.distance_transform_edt(~trusted, return_distances=False, return_indices=True)
    return values[..., rows, columns]


def disc(radius: int) -> np.ndarray:
    """Make a (2 radius + 1, 2 radius + 1) structuring element in the shape of a disc."""
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1, 2 * radius + 1))
