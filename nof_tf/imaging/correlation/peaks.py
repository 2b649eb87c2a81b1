"""The highest peak of each correlation plane: its place to a fraction of a pixel, and its prominence."""

from dataclasses import dataclass

import numpy as np

LEAST_DIVISOR = 1e-9  # far below any real correlation; a blank plane then gives zero, not NaN


@dataclass(frozen=True)
class Peaks:
    """One peak for each of n planes.

    Attributes:
        pixel: (2, n) column and row of the highest value.
        fraction: (2, n) from that pixel to the top of a parabola through it and its two neighbours.
            At an edge the neighbour is taken from the far side, which is right for a periodic plane only.
        height: (n) the highest value.
    """

    pixel: np.ndarray
    fraction: np.ndarray
    height: np.ndarray

    def signed_pixel(self, size: int) -> np.ndarray:
        """Convert `pixel` to (2, n) shifts in a periodic plane of this side, whose upper half is negative."""
        return (self.pixel + size // 2) % size - size // 2


def find_peaks(planes: np.ndarray) -> Peaks:
    """Find the highest peak of each plane in (n, rows, columns)."""
    row, column = np.divmod(planes.reshape(len(planes), -1).argmax(1), planes.shape[2])
    pixel = np.array([column, row])
    around = planes[_squares(planes, pixel, 1)]
    height = around[:, 1, 1]
    before, after = (np.array([around[:, 1, side], around[:, side, 1]]) for side in (0, 2))
    return Peaks(pixel, parabola_top(before, height, after), height)


def parabola_top(before: np.ndarray, height: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Locate the top of the parabola through three (...) values, in samples from the middle one."""
    return (after - before) / np.maximum(2 * (2 * height - before - after), LEAST_DIVISOR)


def peak_ratios(planes: np.ndarray, peaks: Peaks, radius: int) -> np.ndarray:
    """Divide each of (n,) peaks by the highest value over `radius` px from it, in periodic planes."""
    rest = planes.copy()
    rest[_squares(planes, peaks.pixel, radius)] = 0
    return peaks.height / np.maximum(rest.max((1, 2)), LEAST_DIVISOR)


def _squares(planes: np.ndarray, pixel: np.ndarray, radius: int) -> tuple[np.ndarray, ...]:
    """Index an (n, side, side) square round one pixel of each plane, wrapping at the edges."""
    count, rows, columns = planes.shape
    column, row = pixel[:, :, None, None]
    near = np.arange(-radius, radius + 1)
    return np.arange(count)[:, None, None], (row + near[:, None]) % rows, (column + near) % columns
