"""The programs that we compare with, in our conventions: y up, and a vector at the middle of its pair."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import cv2
import numpy as np
from scipy.interpolate import RegularGridInterpolator

from nof_tf.records import Grid

WINDOWS = (64, 32, 16)
LEAST_SIDE = 112  # px: four of the largest windows, for the spline between passes
LEAST_PAIRS = 3  # for a background; the minimum of fewer takes the particles too
Displacements = tuple[Grid, np.ndarray]  # in pixels; u and v stacked


def openpiv(a: np.ndarray, b: np.ndarray) -> Displacements:
    """Symmetric window deformation with 75 % overlap, and OpenPIV's own validation."""
    from openpiv import windef

    if min(a.shape) < LEAST_SIDE:
        sys.exit(f"OpenPIV's windows need images of {LEAST_SIDE} px or more each way.")
    settings = windef.PIVSettings()
    settings.windowsizes, settings.overlap = WINDOWS, tuple(3 * window // 4 for window in WINDOWS)
    x, y, u, v, _ = windef.simple_multipass(a, b, settings)
    # v is already upwards, but the vectors run from the top, and y is only their rows in reverse order.
    return Grid(x[0], len(a) - 1 - y[:, 0]), np.stack([u, v])[:, ::-1]


def preprocessed(frames: Sequence[np.ndarray]) -> dict[str, list[np.ndarray]]:
    """Apply each of OpenPIV's own filters, with its defaults, to the first pair of A, B, A, B frames."""
    from openpiv import preprocess

    filters = {
        "none": np.asarray,
        "high-pass": lambda image: preprocess.high_pass(image, clip=True),
        "normalised": preprocess.local_variance_normalization,
        "capped": preprocess.instensity_cap,
        "high-pass, capped": lambda image: preprocess.instensity_cap(preprocess.high_pass(image, clip=True)),
    }
    pairs = {name: [apply(image.copy()) for image in frames[:2]] for name, apply in filters.items()}
    if len(frames) >= 2 * LEAST_PAIRS:
        pairs["less the minimum"] = [frames[k] - np.min(frames[k::2], axis=0) for k in (0, 1)]
    return pairs


def dis(a: np.ndarray, b: np.ndarray) -> Displacements:
    """OpenCV's dense inverse search, the medium preset taken down to full resolution."""
    black, white = np.percentile(a, [0, 99.9])
    solver = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    solver.setFinestScale(0)
    first, second = (np.clip((x - black) * 255 / (white - black), 0, 255).astype(np.uint8) for x in (a, b))
    forward = middle = solver.calc(first, second, None)
    pixels = np.dstack(list(np.indices(a.shape, np.float32)[::-1]))
    for _ in range(2):  # DIS places a vector at its start
        middle = cv2.remap(
            forward, pixels - middle / 2, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
        )
    rows, columns = (np.arange(n, dtype=float) for n in a.shape)
    return Grid(columns, rows), np.stack([middle[::-1, :, 0], -middle[::-1, :, 1]])


PEERS: dict[str, Callable[[np.ndarray, np.ndarray], Displacements]] = {"OpenPIV": openpiv, "DIS": dis}


def resampled(found: Displacements, grid: Grid) -> np.ndarray:
    """u and v on a grid in pixels: linear between a peer's vectors, and constant beyond the outermost."""
    own, vectors = found
    points = np.meshgrid(grid.y.clip(own.y[0], own.y[-1]), grid.x.clip(own.x[0], own.x[-1]), indexing="ij")
    return np.stack(
        [RegularGridInterpolator((own.y, own.x), c.astype(float))(tuple(points)) for c in vectors]
    )


def read_image(path: Path) -> np.ndarray:
    return cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_ANYDEPTH).astype(np.float32)
