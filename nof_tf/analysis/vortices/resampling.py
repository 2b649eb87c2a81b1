"""Interpolating a field between its vectors, without the blur that would flatten a vortex's core."""

import numpy as np
from scipy import ndimage

from nof_tf.analysis.places import Sampler
from nof_tf.analysis.spacing import grid_steps
from nof_tf.records import Grid


def resample(grid: Grid, values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Interpolate real (y, x) `values` at `positions` x + iy of any shape, by a cubic spline.

    Beside a NaN or the edge, where a spline would ring, it is bilinear. A sample that needs a NaN is NaN.
    """
    known, flat = np.isfinite(values), positions.ravel()
    if not known.any():
        return np.full(positions.shape, np.nan)
    sampler = Sampler(grid, np.column_stack([flat.real, flat.imag]), 0)
    inner = ndimage.binary_erosion(known, np.ones((3, 3)))
    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    dx, dy = grid_steps(grid)
    indices = (flat.imag - grid.y[0]) / dy, (flat.real - grid.x[0]) / dx
    cubic = ndimage.map_coordinates(values[tuple(nearest)].astype(float), indices, mode="nearest")
    smooth = np.isfinite(sampler.sample(np.where(inner, 0.0, np.nan)))
    return np.where(smooth, cubic, sampler.sample(values)).reshape(positions.shape)
