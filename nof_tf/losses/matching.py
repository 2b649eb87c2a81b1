"""The work on pixels: warp two exposures to mid-time, compare them, and pool the result on the nodes.

Each stage is compiled alone. In one piece, XLA would compute a filter's input again for every tap.
"""

from itertools import combinations_with_replacement

import numpy as np
import tensorflow as tf

from nof_tf.imaging import sampling
from nof_tf.imaging.stencils import BINOMIAL, CURVATURE, SLOPE, along_x, along_y, to_nodes, to_pixels

LARGEST_PARTICLE_VARIANCE = 6.0  # px²
DARK_SLOPE = 0.1  # of the mean squared gradient; empty pixels, with less, say nothing of the typical residual
ASIDE = (13, 7)  # px; wider than a particle, and along no row or column
CENTRAL = (-0.5, 0.0, 0.5)
SPARSE = np.s_[1::3, 1::3]  # enough pixels for a statistic of the whole image


def spread(nodes: np.ndarray) -> tf.Tensor:
    """From the nodes to the pixels of the sheet."""
    return to_pixels(tf.constant(nodes, tf.float32))


@tf.function(jit_compile=True, autograph=False)
def warp(
    image: tf.Tensor, mask: tf.Tensor, column: tf.Tensor, row: tf.Tensor, method: sampling.Method
) -> tuple[tf.Tensor, tf.Tensor]:
    """An exposure on the sheet, and where it is usable. Each pixel of the sheet reads this column and row."""
    return sampling.sample(image, column, row, method), sampling.usable(mask, column, row)


@tf.function(jit_compile=True, autograph=False)
def combine(a: tf.Tensor, a_usable: tf.Tensor, b: tf.Tensor, b_usable: tf.Tensor) -> tuple[tf.Tensor, ...]:
    """The residual, the mean image, and where both exposures are usable."""
    both = a_usable * b_usable
    return (b - a) * both, (a + b) / 2, both


def blur(image: tf.Tensor, sigma: float) -> tf.Tensor:
    """Above 1 px, σ² is rounded to a whole number."""
    if 0 < sigma < 1:
        taps = np.exp(-(np.arange(-2, 3) ** 2) / (2 * sigma**2))
        return _blur(image, tf.constant(taps / taps.sum(), tf.float32))
    for _ in range(round(sigma**2)):
        image = _blur(image, tf.constant(BINOMIAL))
    return image


@tf.function(jit_compile=True, autograph=False)
def _blur(image: tf.Tensor, taps: tf.Tensor) -> tf.Tensor:
    return along_x(along_y(image, tf.unstack(taps)), tf.unstack(taps))


@tf.function(jit_compile=True, autograph=False)
def strain(u: tf.Tensor, v: tf.Tensor) -> tuple[tf.Tensor, ...]:
    """Of a displacement at each pixel, as `unstretch` takes it."""
    return along_x(u, CENTRAL), along_y(v, CENTRAL), along_y(u, CENTRAL) + along_x(v, CENTRAL)


@tf.function(jit_compile=True, autograph=False)
def unstretch(
    residual: tf.Tensor, mean: tf.Tensor, both: tf.Tensor, xx: tf.Tensor, yy: tf.Tensor, xy: tf.Tensor
) -> tf.Tensor:
    """Take out what the warp itself adds to the residual.

    Warping strains the particles' images, which the flow does not. For Gaussian particles that adds
    -σ² S:∇∇I, with S the strain (xx, yy, xy + yx). σ² is found by regression.
    """
    cross = along_x(along_y(mean, CENTRAL), CENTRAL)
    pattern = both * (xx * along_x(mean, CURVATURE) + yy * along_y(mean, CURVATURE) + xy * cross)
    r, s = residual[SPARSE], pattern[SPARSE]
    variance = -tf.reduce_sum(r * s) / (tf.reduce_sum(s * s) + 1e-12)
    return residual + tf.clip_by_value(variance, 0, LARGEST_PARTICLE_VARIANCE) * pattern


@tf.function(jit_compile=True, autograph=False)
def weigh(residual: tf.Tensor, mean: tf.Tensor, both: tf.Tensor, outlier: tf.Tensor) -> tuple[tf.Tensor, ...]:
    """Robust weights, without which lost particles dominate, and the image gradient.

    A pixel has half weight at `outlier` times the typical squared residual.
    """
    energy = along_x(along_y(residual * residual, BINOMIAL), BINOMIAL)
    gx, gy = along_x(mean, SLOPE), along_y(mean, SLOPE)
    slope = ((gx * gx + gy * gy) * both)[SPARSE]
    lit = slope / (slope + DARK_SLOPE * tf.reduce_mean(slope) + 1e-12)
    typical = tf.exp(tf.reduce_sum(lit * tf.math.log(energy[SPARSE] + 1e-6)) / (tf.reduce_sum(lit) + 1e-12))
    return both / (1 + energy / (outlier * typical)), gx, gy


@tf.function(jit_compile=True, autograph=False)
def pool(residual: tf.Tensor, weight: tf.Tensor, *slopes: tf.Tensor) -> tuple[tf.Tensor, ...]:
    """The upper triangle of the structure tensor, the loss's gradient, and the noise in the tensor's trace.

    `slopes` are those of the residual: by the displacement along x and y, and by any further unknowns.
    """
    noise = (along_x(residual, SLOPE) ** 2 + along_y(residual, SLOPE) ** 2) / 4
    squares = (one * other for one, other in combinations_with_replacement(slopes, 2))
    products = *squares, *(slope * residual for slope in slopes), noise
    return tuple(to_nodes(weight * product) for product in products)


@tf.function(jit_compile=True, autograph=False)
def pool_each(images: tf.Tensor) -> list[tf.Tensor]:
    return [to_nodes(image) for image in tf.unstack(images)]


@tf.function(jit_compile=True, autograph=False)
def energies(residual: tf.Tensor, mean: tf.Tensor, both: tf.Tensor) -> tuple[tf.Tensor, ...]:
    """The parts of a `Likeness`.

    Gradients see particles, and not the halo that normalising leaves round an empty region.
    """
    (mx, my), (hx, hy) = ((along_x(i, CENTRAL), along_y(i, CENTRAL)) for i in (mean, residual / 2))
    shared = mx * mx - hx * hx, mx * my - hx * hy, my * my - hy * hy
    whole = mx * mx + my * my + hx * hx + hy * hy
    chance = sum((m - h) * tf.roll((m + h) * both, ASIDE, (0, 1)) for m, h in ((mx, hx), (my, hy)))
    return (
        *(to_nodes(both * product) for product in (*shared, whole)),
        to_nodes(both),
        to_nodes(both * chance),
    )
