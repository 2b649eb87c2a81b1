"""The part of a run's images that stands still."""

from collections.abc import Iterable

import numpy as np

BAND_ROWS = 64


def minimum(images: Iterable[np.ndarray]) -> np.ndarray:
    """Find each pixel's least finite value over (rows, columns) images, holding one at a time."""
    stream = iter(images)
    least = next(stream).astype(np.float32)
    for image in stream:
        np.fmin(least, image, out=least)
    return np.nan_to_num(least, posinf=0, neginf=0)


def median(images: Iterable[np.ndarray]) -> np.ndarray:
    """Find each pixel's median over (rows, columns) images.

    All are held, so the caller bounds their count.
    """
    held = list(images)
    middle = np.empty(held[0].shape, np.float32)
    for top in range(0, len(middle), BAND_ROWS):
        band = np.sort(np.stack([image[top : top + BAND_ROWS] for image in held], axis=-1).astype(np.float32))
        finite = np.isfinite(band).sum(axis=-1, keepdims=True)  # NaN sorts last
        centre = np.concatenate(
            [np.maximum(finite - 1, 0) // 2, np.minimum(finite // 2, len(held) - 1)], axis=-1
        )
        middle[top : top + BAND_ROWS] = np.take_along_axis(band, centre, axis=-1).mean(axis=-1)
    return np.nan_to_num(middle, posinf=0, neginf=0)
