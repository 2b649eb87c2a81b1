"""Where the images support a fitted field."""

import cv2
import numpy as np
from scipy import ndimage

from nof_tf.cameras.rig import Rig
from nof_tf.imaging.stencils import CELL
from nof_tf.records import Grid, Pair

REACH = (8.0, 16.0)  # px; the least and the greatest σ of the neighbourhood in which images are compared
LEAST_CORRELATION = 0.3  # unrelated images reach 0.2 here and there
ELONGATION = 3.0  # lets oblique views and streaked particles pass
DARK = 0.1  # of the mean energy; it is added, so that where there is none they do not match


def mismatch(energies: np.ndarray, smoothing: float) -> np.ndarray:
    """1 minus the local correlation of the warped images in the worst camera, from `DataTerm.energies`.

    A smoother field draws on particles from farther away, so its neighbourhood is wider.
    """
    reach = np.clip(6 * smoothing ** (1 / 6), *REACH) / CELL
    xx, xy, yy, whole, usable = np.moveaxis(ndimage.gaussian_filter(energies, reach, axes=(-2, -1)), 2, 0)
    # An edge or a stripe matches itself under any shift along it, so the weaker direction must match too.
    weaker = xx + yy - np.hypot(xx - yy, 2 * xy)
    shared = np.minimum(xx + yy, ELONGATION * np.maximum(weaker, 0))
    typical = whole.sum((-2, -1), keepdims=True) / (usable.sum((-2, -1), keepdims=True) + 1e-9)
    correlation = shared / (whole + DARK * typical * (usable + 0.1) + 1e-9)
    return (1 - correlation.min(1)).astype(np.float32)


def matches(mismatch: np.ndarray) -> np.ndarray:
    return mismatch < 1 - LEAST_CORRELATION


def masked(pair: Pair, rig: Rig, grid: Grid) -> np.ndarray:
    """The grid points that lie under a mask in any image of the pair, or in a frame with no contrast."""
    hidden = np.zeros(grid.shape, bool)
    for view, camera in zip(pair.views, rig.cameras, strict=True):
        for image, mask in ((view.a, view.mask_a), (view.b, view.mask_b)):
            values = image if mask is None else image[~mask]
            if not values.size or values.min() == values.max():
                return np.ones(grid.shape, bool)
            if mask is not None:
                pixels = camera.project(*np.meshgrid(grid.x, grid.y))
                column, row = (
                    np.clip(np.rint(p), 0, n - 1).astype(int)
                    for p, n in zip(pixels, camera.image_size, strict=True)
                )
                hidden |= mask[row, column]
    return hidden


def on_grid(nodes: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A (y, x) node array at positions in the domain, linearly."""
    column, row = np.meshgrid(np.float32(x / CELL), np.float32(y / CELL))
    return cv2.remap(nodes, column, row, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
