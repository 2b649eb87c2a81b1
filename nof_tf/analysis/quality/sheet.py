"""Particle images laid onto the light sheet, for pictures of them and of what a field leaves unexplained.

`imaging/warp.py` moves an image within its own pixels. A picture beside a field needs the sheet's axes, so
here the images are read through their cameras.
"""

import cv2
import numpy as np

from nof_tf.analysis.spacing import grid_extent
from nof_tf.cameras.model import Camera, Coordinate
from nof_tf.cameras.rig import Rig
from nof_tf.imaging.normalise import blur, local_mean, normalise
from nof_tf.records import Grid, Pair
from nof_tf.results.result import Result

MOST_SAMPLES = 4096  # on a side: full resolution for most cameras, and a bound on memory
MOST_SHOWN = 2048  # on a side of a picture of the whole sheet; a screen shows no more
RMS_WINDOW = 6.0  # px, wide enough to hold several particles
COARSEST_SAMPLING = 1.5  # image pixels per sample, about half a particle; beyond it the image is blurred


def on_sheet(image: np.ndarray, rig: Rig, grid: Grid) -> np.ndarray:
    """Dewarp the first camera's (rows, columns) image onto the grid's cells, as (y, x) with NaN if unseen."""
    x, y = _raster(grid, rig.pixel_size, MOST_SHOWN)
    coarseness = float(x[0, -1] - x[0, 0]) / x.shape[1] / rig.pixel_size
    if coarseness > COARSEST_SAMPLING:  # or particles would fall between the samples
        image = blur(image, coarseness / 2)
    return _sample(image, rig.cameras[0], x, y, 0.0)


def residuals(result: Result, step: int, pair: Pair, camera: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Subtract the first exposure from the second on the sheet, before and after warping by the field.

    Each difference is divided by the local contrast, so unrelated images differ by about √2.
    Both (y, x) arrays cover the cells of the grid with y increasing, and are NaN where there is no vector.
    """
    assert result.rig is not None
    view, lens = pair.views[camera], result.rig.cameras[camera]
    x, y = _raster(result.grid, result.rig.pixel_size, MOST_SAMPLES)
    u, v, w = (
        cv2.resize(result.read(name, step), x.shape[::-1]) * (pair.dt / 2) if name in result.names else 0.0
        for name in "uvw"
    )
    a, b = normalise(view.a, view.mask_a), normalise(view.b, view.mask_b)
    after = _difference(_sample(a, lens, x - u, y - v, -w), _sample(b, lens, x + u, y + v, w))
    before = _difference(_sample(a, lens, x, y, 0.0), _sample(b, lens, x, y, 0.0))
    return np.where(np.isnan(after), after, before), after


def local_rms(values: np.ndarray) -> np.ndarray:
    """Compute the local RMS of a (y, x) array over `RMS_WINDOW`. NaN stays, and does not spread."""
    gaps = np.isnan(values)
    return np.where(gaps, np.nan, np.sqrt(local_mean(np.nan_to_num(values) ** 2, gaps, RMS_WINDOW)))


def _difference(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Subtract two (y, x) images, and divide by their local contrast.

    The contrast is taken after sampling, which lowers it by more between pixels than on them.
    """
    contrast = local_rms(np.hypot(a, b) / 2**0.5)
    return (b - a) / np.where(contrast > 0, contrast, np.nan)


def _raster(grid: Grid, pixel_size: float, largest: int) -> tuple[np.ndarray, np.ndarray]:
    """Divide the grid's cells into parts of about a pixel. Returns their centres x and y, each (y, x)."""
    left, right, bottom, top = grid_extent(grid)
    size = max(pixel_size, (right - left) / largest, (top - bottom) / largest)
    axes = []
    for low, high in ((left, right), (bottom, top)):
        count = max(1, round((high - low) / size))
        axes.append(low + (np.arange(count) + 0.5) * (high - low) / count)
    x, y = np.meshgrid(*axes)
    return x, y


def _sample(image: np.ndarray, camera: Camera, x: np.ndarray, y: np.ndarray, z: Coordinate) -> np.ndarray:
    """Read a (rows, columns) image at world points shaped (y, x), with NaN where the camera sees none."""
    column, row = (np.nan_to_num(pixel, nan=-9).astype(np.float32) for pixel in camera.project(x, y, z))
    values = cv2.remap(image, column, row, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    height, width = image.shape
    inside = (column >= -0.5) & (column <= width - 0.5) & (row >= -0.5) & (row <= height - 0.5)
    return np.where(inside, values, np.float32(np.nan))
