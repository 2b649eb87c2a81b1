"""The usual way to pressure: integrate the momentum equation over finished velocity fields."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from nof_tf.records import TimeStep


def with_integrated_pressure(
    frames: Sequence[TimeStep], step: float, viscosity: float, density: float
) -> list[TimeStep]:
    """Add `p` to three or more frames without gaps, on a square grid, by finite differences."""
    velocity = np.array([[frame.fields[name] for frame in frames] for name in "uv"], float)
    times = [frame.t for frame in frames]
    d_dt, d_dy, d_dx = np.gradient(velocity, times, step, step, axis=(1, 2, 3), edge_order=2)
    laplacian = np.gradient(d_dx, step, axis=3) + np.gradient(d_dy, step, axis=2)
    slope = density * (viscosity * laplacian - d_dt - velocity[0] * d_dx - velocity[1] * d_dy)
    return [
        replace(frame, fields=frame.fields | {"p": _integrate(along_x, along_y) * step})
        for frame, along_x, along_y in zip(frames, *slope, strict=True)
    ]


def _integrate(along_x: np.ndarray, along_y: np.ndarray) -> np.ndarray:
    """Find the field whose differences best fit a gradient: a Neumann problem, which cosines diagonalise."""
    source = np.diff((along_x[:, 1:] + along_x[:, :-1]) / 2, axis=1, prepend=0, append=0)
    source += np.diff((along_y[1:] + along_y[:-1]) / 2, axis=0, prepend=0, append=0)
    eigenvalues = np.add.outer(*(2 * np.cos(np.pi * np.arange(n) / n) - 2 for n in source.shape))
    eigenvalues[0, 0] = np.inf
    return fft.idctn(fft.dctn(source) / eigenvalues)
