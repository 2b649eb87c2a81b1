"""The sub-grid covariance: how the particles' own displacements scatter round the fitted field.

Two warped images share a signal with spectrum X. If their particles are off by displacements of covariance C,
the residual has the spectrum N + X (a + kᵀCk): noise, particles that changed or left, and the scatter.
Three filters pick C out of that and are blind to the other two. They are designed on the whole image, and
then applied at each place. No scale is too fine for this, as it needs no vectors.

Real images need not follow that model: their noise may be coloured, and their particles too small for the
pixels. True scatter is the same whichever wavenumbers it is read from, and those faults are not. So C is also
read from the low wavenumbers alone and from the high ones alone, and the difference measures its error.
"""

import cv2
import numpy as np
from scipy import fft

from nof_tf.imaging.normalise import band_pass

RING = 0.15  # rad/px; the filters then reach a dozen pixels
FAINT = 0.05  # of the noise. A ring with less signal may owe it to chance
LEAST_WAVENUMBER = 0.3  # rad/px; below it is lighting
NOISE_FLOOR = 0.01  # of the greatest signal, so that no wavenumber is trusted without limit
EVEN_SIGMA = 12.0  # px; several particles
LOW_END, HIGH_START = 1.5, 0.75  # of the signal's RMS wavenumber; without the overlap neither band fixes C
GREATEST_MIDDLE = 1.35  # rad/px, the most for that RMS; it keeps the low band clear of aliasing
BAND_EDGE = 0.3  # of that RMS; a sharper edge would lengthen the filters
DERIVATIVE = np.array([3, -32, 168, -672, 0, 672, -168, 32, -3], np.float32) / 840  # true to 1.6 rad/px
TINY = 1e-20


def subgrid_covariance(
    residual: np.ndarray, mean: np.ndarray, both: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """Measure the covariance that a fitted field misses, from the spectrum of the residual.

    The result is (7, y, x) in pixels: a weight, then the weight times each of two sets of xx, xy and yy
    moments in px².

    The first set is what the moments of `known` lack. The second is by how much the low wavenumbers make
    that larger than the high ones do, which is zero on images that follow the model.

    Sum them over many particles before dividing. What is lacking has three parts. One is the scatter C. One
    is its covariance with `known`, through which any noise that the fit took up cancels. And a fit follows
    the particles more closely than the gaps between them, so its own moments are larger where C is measured.

    Args:
        residual, mean, both: B - A and their mean after the warp, and where both are seen.
        known: (2, y, x), a part of the displacement that the warp has undone.
    """
    (height, width), (u, v) = residual.shape, known
    residual = _refocused(residual, mean, both)
    size = [fft.next_fast_len(n, real=True) for n in residual.shape]
    spectra = [fft.rfft2(image, size) for image in (residual, mean * both)]
    left, power = ((spectrum.real**2 + spectrum.imag**2) / residual.size for spectrum in spectra)
    weigh, *moments = _filters(left, power - left / 4, size[1])

    def filtered(spectrum: np.ndarray, response: np.ndarray) -> np.ndarray:
        return fft.irfft2(spectrum * response, size)[:height, :width] * both

    weight = filtered(spectra[1] - spectra[0] / 2, weigh) * (mean + residual / 2)
    uneven = band_pass(weight, both == 0, 0, EVEN_SIGMA)
    with_known = residual - 2 * (
        u * cv2.filter2D(mean, -1, DERIVATIVE[None]) + v * cv2.filter2D(mean, -1, DERIVATIVE[:, None])
    )
    found = np.array([weight, *(filtered(spectra[0], one) * with_known for one in moments)], np.float32)
    found[1:4] += uneven * np.array([u * u, u * v, v * v])
    return found


def _refocused(residual: np.ndarray, mean: np.ndarray, both: np.ndarray) -> np.ndarray:
    """Remove from the residual what a difference in focus between A and B adds. All are (y, x).

    That part is an even filter of the mean image, whereas a displacement gives an odd one. It is found by
    regression on the mean image and its curvatures.
    """
    xx, yy = (cv2.Sobel(mean, -1, *order, ksize=1) for order in ((2, 0), (0, 2)))
    fourth = cv2.Laplacian(xx + yy, -1)
    inside = cv2.erode(both, np.ones((5, 5), np.uint8))
    shapes = np.array([mean * both, *(one * inside for one in (xx, yy, cv2.Sobel(mean, -1, 1, 1), fourth))])
    rows = shapes.reshape(len(shapes), -1)
    amounts = np.linalg.lstsq((rows @ rows.T).astype(float), rows @ residual.ravel(), rcond=None)[0]
    return residual - np.tensordot(amounts.astype(np.float32), shapes, 1)


def _filters(left: np.ndarray, shared: np.ndarray, columns: int) -> np.ndarray:
    """Design the (7, ky, kx) responses that give the images of `subgrid_covariance`, by least squares.

    `left` and `shared` are the (ky, kx) spectra of the residual and of the signal.

    They take their shape from the spectra's means over rings, so as not to follow this image's own noise.
    That they are blind to all else is then made exact on the full spectra.
    """
    kx, ky = ((2 * np.pi * f).astype(np.float32) for f in (fft.rfftfreq(columns), fft.fftfreq(len(shared))))
    k = np.hypot(kx, ky := ky[:, None])
    ring, middles = (k / RING).astype(np.intp).ravel(), RING * (np.arange(int(k.max() / RING) + 1) + 0.5)
    counts = np.maximum(np.bincount(ring, minlength=len(middles)), 1)
    signal, noise = (
        np.maximum(np.bincount(ring, one.ravel(), len(counts)) / counts, 0) for one in (shared, left)
    )
    band = np.clip(middles / LEAST_WAVENUMBER - 1, 0, 1) * (middles < np.pi)
    scale = float((signal * band).max()) + TINY
    trust = band / (noise / scale + NOISE_FLOOR) ** 2
    signal *= signal / (signal + FAINT * noise + TINY) / scale
    energy = signal * band * counts + TINY
    middle = min(float(np.average(middles**2, weights=energy)) ** 0.5, GREATEST_MIDDLE)
    signal, trust = (np.interp(k, middles, one).astype(np.float32) for one in (signal, trust / trust.max()))
    probes, parts = _parts(signal, kx, ky) * trust, _parts(shared / scale, kx, ky)
    parts[..., 0] /= 2  # every other column stands for its mirror image too
    edges = (LOW_END - k / middle, k / middle - HIGH_START)
    low, high = (_blind(probes * np.clip(0.5 + edge / BAND_EDGE, 0, 1), parts)[1:] for edge in edges)
    return np.concatenate([_blind(probes, parts), low - high]) / scale


def _blind(probes: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Combine the (part, ky, kx) probes into four filters: one for the weight, and one for each moment.

    Each of the last three is blind to all the other `parts` of the residual's spectrum.
    """
    response = (probes.reshape(len(parts), -1) @ parts.reshape(len(parts), -1).T).astype(float) / parts[
        0
    ].size
    weigh = (np.eye(len(parts))[0] + np.eye(len(parts))[2]) / (response[0, 3] + response[2, 3] + TINY)
    return np.tensordot(np.array([weigh, *np.linalg.pinv(response)[:3]], np.float32), probes, 1)


def _parts(shared: np.ndarray, kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
    """List what a unit of Cxx, Cxy, Cyy, a and each shape of noise adds to the residual: (7, ky, kx).

    The noise was white, but the warp has taken some of its finest scales, by as much as half a pixel would.
    """
    kept = (((23 * np.cos(k / 2) + np.cos(1.5 * k)) / (8 * (2 + np.cos(k)))) ** 2 for k in (kx, ky))
    noise = np.broadcast_arrays(np.float32(1), *(1 - share for share in kept))
    return np.array([shared * kx**2, shared * (2 * kx * ky), shared * ky**2, shared, *noise])
