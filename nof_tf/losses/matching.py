"""The work on pixels: compare two exposures at mid-time, and pool the result on the nodes."""

from functools import reduce
from itertools import combinations_with_replacement

import numpy as np
import tensorflow as tf

from nof_tf.imaging import normalise
from nof_tf.imaging.pixels.kernels import native, on_pixels
from nof_tf.imaging.pixels.stencils import (
    BINOMIAL,
    CURVATURE,
    DERIVATIVE,
    Pixels,
    filtered,
    gradient,
    is_array,
    to_nodes,
    to_pixels,
)
from nof_tf.losses import loops

LARGEST_PARTICLE_VARIANCE = 6.0  # px²
DARK_GRADIENT = (
    0.1  # of the mean squared gradient; empty pixels, with less, say nothing of the typical residual
)
ASIDE = (13, 7)  # px; wider than a particle, and along no row or column
HALVING_BLUR = 1.0  # px, the σ of `BINOMIAL`, after which every second pixel is enough
CENTRAL = (-0.5, 0.0, 0.5)
SPARSE = np.s_[1::3, 1::3]  # enough pixels for a statistic of the whole image


def upsample(nodes: np.ndarray) -> Pixels:
    """From the nodes to the pixels of the sheet."""
    return to_pixels(native(nodes))


def pool_halved(
    a: list[np.ndarray], b: list[np.ndarray], sigma: float, outlier: float
) -> tuple[np.ndarray, ...]:
    """What `pool` gives after a blur of `sigma` pixels, from two of `Dewarper.read_halved`."""
    residual, mean, both = combine(*a, *b)
    residual, mean = (
        normalise.blur(image, (sigma**2 - HALVING_BLUR**2) ** 0.5 / 2) for image in (residual, mean)
    )
    weight, gx, gy = weigh(residual, mean, both, outlier)
    return pool(residual, weight, gx / 2, gy / 2, stride=2)


@on_pixels(loops.combine)
def combine(a: Pixels, a_usable: Pixels, b: Pixels, b_usable: Pixels) -> tuple[Pixels, ...]:
    """The residual, the mean image, and where both exposures are usable."""
    both = a_usable * b_usable
    return (b - a) * both, (a + b) * 0.5, both


def blur(image: Pixels, sigma: float) -> Pixels:
    """σ² is rounded to a whole number, and is 4 at most."""
    if not (count := round(sigma**2)):
        return image
    return _blur(image, reduce(np.convolve, [BINOMIAL] * count, np.ones(1)).astype(np.float32))[0]


@on_pixels()
def _blur(image: Pixels, taps: Pixels) -> tuple[Pixels]:
    return (filtered(image, taps, taps),)


@on_pixels()
def strain(u: Pixels, v: Pixels) -> tuple[Pixels, ...]:
    """Of a displacement at each pixel, as `unstretch` takes it."""
    (ux, uy), (vx, vy) = gradient(u, CENTRAL), gradient(v, CENTRAL)
    return ux, vy, uy + vx


def unstretch(residual: Pixels, mean: Pixels, both: Pixels, xx: Pixels, yy: Pixels, xy: Pixels) -> Pixels:
    """Take out what the warp itself adds to the residual.

    Warping strains the particles' images, which the flow does not. For Gaussian particles that adds
    -σ² S:∇∇I, with S the strain (xx, yy, xy + yx). σ² is found by regression.
    """
    (pattern,) = _stretch(mean, both, xx, yy, xy)
    r, s = _some(residual), _some(pattern)
    variance = -(r * s).sum() / ((s * s).sum() + 1e-12)
    return residual + float(np.clip(variance, 0, LARGEST_PARTICLE_VARIANCE)) * pattern


@on_pixels(loops.stretch)
def _stretch(mean: Pixels, both: Pixels, xx: Pixels, yy: Pixels, xy: Pixels) -> tuple[Pixels]:
    along_x, along_y = gradient(mean, CURVATURE)
    return (both * (xx * along_x + yy * along_y + xy * filtered(mean, CENTRAL, CENTRAL)),)


def weigh(residual: Pixels, mean: Pixels, both: Pixels, outlier: float) -> tuple[Pixels, ...]:
    """Robust weights, without which lost particles dominate, and the image gradient.

    A pixel has half weight at `outlier` times the typical squared residual.
    """
    energy, gx, gy = _energy_and_gradient(residual, mean)
    steepness = (_some(gx) ** 2 + _some(gy) ** 2) * _some(both)
    lit = steepness / (steepness + DARK_GRADIENT * steepness.mean() + 1e-12)
    half = outlier * float(np.exp((lit * np.log(_some(energy) + 1e-6)).sum() / (lit.sum() + 1e-12)))
    return *_weight(energy, both, np.array(half, np.float32)), gx, gy


@on_pixels(loops.energy_and_gradient)
def _energy_and_gradient(residual: Pixels, mean: Pixels) -> tuple[Pixels, ...]:
    return filtered(residual * residual, BINOMIAL, BINOMIAL), *gradient(mean, DERIVATIVE)


@on_pixels(loops.weight)
def _weight(energy: Pixels, both: Pixels, half: Pixels) -> tuple[Pixels]:
    return (both * half / (half + energy),)


@on_pixels()
def pool(residual: Pixels, weight: Pixels, *jacobian: Pixels, stride: int = 1) -> tuple[Pixels, ...]:
    """The upper triangle of the structure tensor, the loss's gradient, and the noise in the tensor's trace.

    `jacobian` are those of the residual: by the displacement along x and y, and by any further unknowns.
    """
    weighted = [weight * column for column in jacobian]
    return (
        *(
            to_nodes(weighted[i], jacobian[j], stride)
            for i, j in combinations_with_replacement(range(len(jacobian)), 2)
        ),
        *(to_nodes(one, residual, stride) for one in weighted),
        to_nodes(weight, _squared_gradient(residual)[0], stride) / (2 * stride) ** 2,
    )


@on_pixels(loops.squared_gradient)
def _squared_gradient(image: Pixels) -> tuple[Pixels]:
    along_x, along_y = gradient(image, DERIVATIVE)
    return (along_x * along_x + along_y * along_y,)


@on_pixels(loops.stepped)
def stepped(residual: Pixels, mean: Pixels, both: Pixels, u: Pixels, v: Pixels) -> tuple[Pixels]:
    """The residual after a further displacement of a fraction of a pixel."""
    gx, gy = gradient(mean, DERIVATIVE)
    return (residual + both * (u * gx + v * gy),)


@on_pixels()
def energies(residual: Pixels, mean: Pixels, both: Pixels) -> tuple[Pixels, ...]:
    """The parts of a `GradientCorrelation`.

    Gradients see particles, and not the halo that normalising leaves round an empty region.
    """
    (ax, ay), (bx, by) = (
        _exposure_gradient(residual, mean, both, np.array(t, np.float32)) for t in (-0.5, 0.5)
    )
    roll = np.roll if is_array(both) else tf.roll
    return (
        to_nodes(ax, bx),
        (to_nodes(ax, by) + to_nodes(ay, bx)) / 2,
        to_nodes(ay, by),
        sum(to_nodes(one, one) for one in (ax, ay, bx, by)) / 2,
        to_nodes(both),
        sum(to_nodes(a, roll(b, ASIDE, (0, 1))) for a, b in ((ax, bx), (ay, by))),
    )


@on_pixels(loops.exposure_gradient)
def _exposure_gradient(residual: Pixels, mean: Pixels, both: Pixels, time: Pixels) -> tuple[Pixels, ...]:
    """Give the gradient of the warped exposure at this time from the pair's middle, where it is usable."""
    return tuple(both * one for one in gradient(mean + time * residual, CENTRAL))


def _some(pixels: Pixels) -> np.ndarray:
    return np.asarray(pixels[SPARSE])
