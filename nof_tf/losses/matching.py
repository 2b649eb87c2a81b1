"""The work on pixels: compare two exposures at mid-time, and sum the result on the nodes.

All images are (y, x) pixels of the sheet. `residual` is B - A after the warp, `mean` is their mean, and
`both` is 1 where both are usable.
"""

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
# Of the mean squared gradient. Empty pixels, with less, say nothing of the typical residual.
DARK_GRADIENT = 0.1
ASIDE = (13, 7)  # px; wider than a particle, and along no row or column
HALVING_BLUR = 1.0  # px, the σ of `BINOMIAL`, after which every second pixel is enough
CENTRAL = (-0.5, 0.0, 0.5)
SPARSE = np.s_[1::3, 1::3]  # enough pixels for a statistic of the whole image


def upsample(nodes: np.ndarray) -> Pixels:
    """Interpolate a (y, x) array from the nodes to the pixels of the sheet."""
    return to_pixels(native(nodes))


def pool_halved(
    a: list[np.ndarray], b: list[np.ndarray], sigma: float, outlier: float
) -> tuple[np.ndarray, ...]:
    """Compute what `pool` gives after a blur of `sigma` px, from A and B at every second pixel.

    Each of `a` and `b` is what `Dewarper.read_halved` gives: two (y / 2, x / 2) images.
    """
    residual, mean, both = combine(*a, *b)
    residual, mean = (
        normalise.blur(image, (sigma**2 - HALVING_BLUR**2) ** 0.5 / 2) for image in (residual, mean)
    )
    weight, gx, gy = weigh(residual, mean, both, outlier)
    return pool(residual, weight, gx / 2, gy / 2, stride=2)


@on_pixels(loops.combine)
def combine(a: Pixels, a_usable: Pixels, b: Pixels, b_usable: Pixels) -> tuple[Pixels, ...]:
    """Compute the residual, the mean image and where both exposures are usable, each (y, x)."""
    both = a_usable * b_usable
    return (b - a) * both, (a + b) * 0.5, both


def blur(image: Pixels, sigma: float) -> Pixels:
    """Blur a (y, x) image by about `sigma` px. Its square is rounded to a whole number, 4 at most."""
    if not (count := round(sigma**2)):
        return image
    return _blur(image, reduce(np.convolve, [BINOMIAL] * count, np.ones(1)).astype(np.float32))[0]


@on_pixels()
def _blur(image: Pixels, taps: Pixels) -> tuple[Pixels]:
    """Filter a (y, x) image by the same taps along both axes."""
    return (filtered(image, taps, taps),)


@on_pixels()
def strain(u: Pixels, v: Pixels) -> tuple[Pixels, ...]:
    """Compute ∂u/∂x, ∂v/∂y and ∂u/∂y + ∂v/∂x of a displacement that is given at each (y, x) pixel."""
    (ux, uy), (vx, vy) = gradient(u, CENTRAL), gradient(v, CENTRAL)
    return ux, vy, uy + vx


def unstretch(residual: Pixels, mean: Pixels, both: Pixels, xx: Pixels, yy: Pixels, xy: Pixels) -> Pixels:
    """Remove from the (y, x) residual what the warp itself adds to it.

    Warping strains the particles' images, which the flow does not. For Gaussian particles that adds
    -σ² S:∇∇I, with S the strain (xx, yy, xy + yx). σ² is found by regression.
    """
    (pattern,) = _stretch(mean, both, xx, yy, xy)
    r, s = _some(residual), _some(pattern)
    variance = -(r * s).sum() / ((s * s).sum() + 1e-12)
    return residual + float(np.clip(variance, 0, LARGEST_PARTICLE_VARIANCE)) * pattern


@on_pixels(loops.stretch)
def _stretch(mean: Pixels, both: Pixels, xx: Pixels, yy: Pixels, xy: Pixels) -> tuple[Pixels]:
    """Compute S:∇∇I of the (y, x) mean image, for the strain S with the parts xx, yy and xy."""
    along_x, along_y = gradient(mean, CURVATURE)
    return (both * (xx * along_x + yy * along_y + xy * filtered(mean, CENTRAL, CENTRAL)),)


def weigh(residual: Pixels, mean: Pixels, both: Pixels, outlier: float) -> tuple[Pixels, ...]:
    """Compute the robust weights, and the mean image's gradient along x and y, each (y, x).

    Without the weights, lost particles would dominate. A pixel has half weight at `outlier` times the typical
    squared residual.
    """
    energy, gx, gy = _energy_and_gradient(residual, mean)
    steepness = (_some(gx) ** 2 + _some(gy) ** 2) * _some(both)
    lit = steepness / (steepness + DARK_GRADIENT * steepness.mean() + 1e-12)
    half = outlier * float(np.exp((lit * np.log(_some(energy) + 1e-6)).sum() / (lit.sum() + 1e-12)))
    return *_weight(energy, both, np.array(half, np.float32)), gx, gy


@on_pixels(loops.energy_and_gradient)
def _energy_and_gradient(residual: Pixels, mean: Pixels) -> tuple[Pixels, ...]:
    """Compute the blurred squared residual, and the mean image's gradient along x and y, each (y, x)."""
    return filtered(residual * residual, BINOMIAL, BINOMIAL), *gradient(mean, DERIVATIVE)


@on_pixels(loops.weight)
def _weight(energy: Pixels, both: Pixels, half: Pixels) -> tuple[Pixels]:
    """Compute the (y, x) robust weights, which are a half where the energy is `half`."""
    return (both * half / (half + energy),)


@on_pixels()
def pool(residual: Pixels, weight: Pixels, *jacobian: Pixels, stride: int = 1) -> tuple[Pixels, ...]:
    """Average the products of a weighted least-squares fit round each node.

    Args:
        jacobian: the residual's (y, x) derivatives by the displacement along x and y, and by any further
            unknowns.
        stride: 2 if the images hold only every second pixel.

    Returns:
        The structure tensor's upper triangle, the gradient, and the noise in that tensor's trace. Each entry
        is (y, x) on the nodes.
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
    """Compute the squared length of a (y, x) image's gradient."""
    along_x, along_y = gradient(image, DERIVATIVE)
    return (along_x * along_x + along_y * along_y,)


@on_pixels(loops.stepped)
def stepped(residual: Pixels, mean: Pixels, both: Pixels, u: Pixels, v: Pixels) -> tuple[Pixels]:
    """Predict the (y, x) residual after a further displacement u, v of a fraction of a pixel."""
    gx, gy = gradient(mean, DERIVATIVE)
    return (residual + both * (u * gx + v * gy),)


@on_pixels()
def energies(residual: Pixels, mean: Pixels, both: Pixels) -> tuple[Pixels, ...]:
    """Compute the six parts of a `GradientCorrelation`, each (y, x) on the nodes.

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
    """Compute the (y, x) gradients of the warped exposure at this time from mid-pair, where it is usable."""
    return tuple(both * one for one in gradient(mean + time * residual, CENTRAL))


def _some(pixels: Pixels) -> np.ndarray:
    """Take a sparse sample of a (y, x) image's pixels."""
    return np.asarray(pixels[SPARSE])
