"""The steps of the solve in `spectral_loss.py` and `local_prior.py` that NumPy would make in several passes.

Planes are complex64 and shaped (t, plane, y, x). The vectors of conjugate gradients are flat and float32.
"""

import numpy as np

from nof_tf.imaging.pixels.compiling import compiled

BLOCK = 2048  # numbers that are summed in single precision, before the sums are added in double precision


@compiled
def add_product(spectrum: np.ndarray, top: int, left: int, planes: np.ndarray, weights: np.ndarray) -> None:
    """Add the planes, times (t, 1, y, x) weights, to the part of a spectrum that starts at (top, left)."""
    for t in range(planes.shape[0]):
        for plane in range(planes.shape[1]):
            for y in range(planes.shape[2]):
                out, own, weight = spectrum[t, plane, top + y][left:], planes[t, plane, y], weights[t, 0, y]
                for x in range(len(own)):
                    out[x] += own[x] * weight[x]


@compiled
def pull(planes: np.ndarray, isotropic: np.ndarray, deviator: np.ndarray) -> None:
    """Multiply the plane z = u + iv by the structure tensor, in place. Its parts are (t, y, x)."""
    for t in range(planes.shape[0]):
        z, a, b = planes[t, 0].ravel(), isotropic[t].ravel(), deviator[t].ravel()
        for n in range(len(z)):
            z[n] = a[n] * z[n] + b[n] * z[n].conjugate()


@compiled
def pull_with_w(
    planes: np.ndarray, isotropic: np.ndarray, deviator: np.ndarray, coupling: np.ndarray, own: np.ndarray
) -> None:
    """Do what `pull` does for the planes z and w."""
    for t in range(planes.shape[0]):
        z, w = planes[t, 0].ravel(), planes[t, 1].ravel()
        a, b, c, d = isotropic[t].ravel(), deviator[t].ravel(), coupling[t].ravel(), own[t].ravel()
        for n in range(len(z)):
            conjugate = z[n].conjugate()
            z[n] = a[n] * z[n] + b[n] * conjugate + c[n] * w[n].real
            # The imaginary part means nothing. If it were free, its rounding errors could grow unchecked.
            w[n] = complex((c[n] * conjugate).real + d[n] * w[n].real, w[n].imag)


@compiled
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Give the inner product of two vectors."""
    total = 0.0
    for first in range(0, len(a), BLOCK):
        own, other, part = a[first : first + BLOCK], b[first : first + BLOCK], np.float32(0)
        for n in range(len(own)):
            part += own[n] * other[n]
        total += float(part)
    return total


@compiled
def complete_response(response: np.ndarray, direction: np.ndarray, unshrunk: np.ndarray) -> float:
    """Add the prior's response to a direction to the images', in place, and give the curvature along it."""
    for n in range(len(response)):
        response[n] += unshrunk[n] - direction[n]
    return dot(direction, response)


@compiled
def descend(
    field: np.ndarray, direction: np.ndarray, residual: np.ndarray, response: np.ndarray, length: float
) -> None:
    """Step the field along the direction, and update the residual, both in place."""
    step = np.float32(length)
    for n in range(len(field)):
        field[n] += step * direction[n]
        residual[n] -= step * response[n]


@compiled
def turn(
    unshrunk: np.ndarray, residual: np.ndarray, direction: np.ndarray, guided: np.ndarray, kept: float
) -> None:
    """Make the next conjugate direction in place, before and after the preconditioner."""
    share = np.float32(kept)
    for n in range(len(direction)):
        unshrunk[n] = share * unshrunk[n] + residual[n]
        direction[n] = share * direction[n] + guided[n]


@compiled
def gains(
    leaning: np.ndarray, energy: np.ndarray, unlikely: float, noise: float, wiener_noise: float
) -> np.ndarray:
    """Multiply the probability that a band holds flow by the share that a Wiener filter keeps of it.

    Args:
        leaning: twice that probability, less 1.
        energy: the band's, over the noise's; of the same shape.
        unlikely: the probability below which nothing is kept.
        noise, wiener_noise: what the noise takes from that energy, and what it counts for in the filter.
    """
    found, zero = np.empty_like(energy), np.float32(0)
    offset, scale = np.float32(1 - 2 * unlikely), np.float32(0.5 / (1 - unlikely))
    out, leanings, energies = found.ravel(), leaning.ravel(), energy.ravel()
    for n in range(len(out)):
        probability, flow = (leanings[n] + offset) * scale, energies[n] - np.float32(noise)
        kept = probability * flow / (flow + np.float32(wiener_noise))
        out[n] = kept if (probability > zero) & (flow > zero) else zero
    return found


@compiled
def mixed_with_mirror(spectrum: np.ndarray, direct: np.ndarray, mirrored: np.ndarray) -> np.ndarray:
    """Weigh a spectrum, and add its weighted conjugate at -k. The highest wavenumbers come out as zero."""
    found, (rows, columns) = np.zeros_like(spectrum), spectrum.shape[2:]
    for t in range(spectrum.shape[0]):
        for plane in range(spectrum.shape[1]):
            for y in range(1, rows):
                own, opposite, out = spectrum[t, plane, y], spectrum[t, plane, rows - y], found[t, plane, y]
                a, b = direct[t, plane, y], mirrored[t, plane, y]
                for x in range(1, columns):
                    out[x] = a[x] * own[x] + b[x] * opposite[np.uint64(columns - x)].conjugate()
    return found
