"""Giving a real pair a known answer: its pixels are moved by known eddies, half in A and half in B.

Lengths are pixels. x is the column, and y counts the rows upwards from the last one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from nof_tf.records import Grid
from nof_tf.synthetic.flows import random_waves

Field = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from x and y to u and v, stacked
OVERSAMPLING = 4  # of the cosine series; a quintic spline through that is the series, to 1e-4 of the contrast
ROUNDS = 12  # of the search for the true displacement, each of which gains about a digit
REJECTION = 3.0  # median distances from the polynomial: 3.5σ of Gaussian errors. Beyond it a vector is stray
REFITS = 5  # without the stray vectors, by when their set has settled
STEP = 1e-3  # px, for the stream function's slopes: far below any eddy, and far above rounding


@dataclass(frozen=True)
class Patch:
    """An ellipse round (x, y), whose `length` lies `angle` radians above the x axis. Sizes are half axes."""

    x: float
    y: float
    length: float
    width: float
    angle: float

    def weight(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return 1 amid the patch, falling smoothly to exactly 0 on its outline and beyond."""
        turned = (x - self.x + 1j * (y - self.y)) * np.exp(-1j * self.angle)
        radius_squared = (turned.real / self.length) ** 2 + (turned.imag / self.width) ** 2
        return (1 + np.cos(np.pi * np.minimum(radius_squared, 1))) / 2


@dataclass(frozen=True)
class Eddies:
    """Random displacements without divergence, of wavelengths from `shortest` to four times that.

    Their root mean square is `size`, over a square image of `side` pixels or over the patch if there is one.
    """

    size: float
    shortest: float
    side: int
    seed: int
    patch: Patch | None = None

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self._gain * self._unscaled(x, y)

    def covers(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Tell whether each point is stirred."""
        return self.patch.weight(x, y) > 0 if self.patch else np.ones(x.shape, bool)

    @cached_property
    def _gain(self) -> float:
        x, y = np.indices((self.side, self.side), float)
        stirred = self.covers(x, y)
        return float(self.size / np.sqrt(np.mean(np.hypot(*self._unscaled(x[stirred], y[stirred])) ** 2)))

    def _unscaled(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        stream, d_dx, d_dy = random_waves(x, y, self.shortest, (0, 2 * np.pi), self.seed)
        if self.patch:
            weight = self.patch.weight
            d_dx = d_dx * weight(x, y) + stream * (weight(x + STEP, y) - weight(x - STEP, y)) / (2 * STEP)
            d_dy = d_dy * weight(x, y) + stream * (weight(x, y + STEP) - weight(x, y - STEP)) / (2 * STEP)
        return np.stack([d_dy, -d_dx])


def sampled(image: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Evaluate the image's cosine series at fractional pixels.

    Unlike a local kernel, it blurs no frequency.
    """
    fine_shape = [OVERSAMPLING * n for n in image.shape]
    fine = fft.idctn(fft.dctn(image.astype(float), norm="forward"), s=fine_shape, norm="forward")
    places = (np.array([rows, columns]) + 0.5) * OVERSAMPLING - 0.5
    return ndimage.map_coordinates(fine, places, order=5, mode="reflect")


def stir(a: np.ndarray, b: np.ndarray, eddies: Field) -> np.ndarray:
    """Make the (2, row, column) pair in which A is moved back by half of the eddies, and B on by half."""
    rows, columns = np.indices(a.shape, float)
    u, v = eddies(columns, len(a) - 1 - rows)
    return np.stack([sampled(a, rows - v / 2, columns + u / 2), sampled(b, rows + v / 2, columns - u / 2)])


def true_displacement(own: Field, eddies: Field, grid: Grid) -> np.ndarray:
    """Compute a stirred pair's (2, y, x) displacements, each midway between its particle's two images.

    `own` is the displacement before stirring, placed likewise. A particle that is now at p in A and at q in
    B was at p + eddies(p) / 2 and q - eddies(q) / 2, so q - p is not quite the sum of the two fields.
    """
    middle = np.array(np.meshgrid(grid.x, grid.y), float)
    moved = own(*middle)
    for _ in range(ROUNDS):
        in_a, in_b = eddies(*middle - moved / 2), eddies(*middle + moved / 2)
        moved = own(*middle + (in_a - in_b) / 4) + (in_a + in_b) / 2
    return moved


def polynomial_through(grid: Grid, vectors: np.ndarray, degree: int) -> Field:
    """Fit a polynomial of this total degree to (2, y, x) vectors, leaving out stray and NaN ones."""
    kept_terms = np.add.outer(range(degree + 1), range(degree + 1)).ravel() <= degree

    def terms(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        across, up = (2 * (at - axis.mean()) / np.ptp(axis) for at, axis in ((x, grid.x), (y, grid.y)))
        return np.polynomial.legendre.legvander2d(across, up, (degree, degree))[..., kept_terms]

    values = np.moveaxis(np.asarray(vectors, float), 0, -1)
    finite = np.isfinite(values).all(-1)
    basis, values = terms(*np.meshgrid(grid.x, grid.y))[finite], values[finite]
    kept = np.ones(len(values), bool)
    for _ in range(REFITS):
        weights = np.linalg.lstsq(basis[kept], values[kept])[0]
        distances = np.linalg.norm(basis @ weights - values, axis=1)
        kept = distances <= REJECTION * np.median(distances)
    return lambda x, y: np.moveaxis(terms(x, y) @ weights, -1, 0)
