"""The noise model: a small filter that weighs each wavenumber by what it says of the displacement.

Two warped images share a signal with spectrum P, and each has its own noise with spectrum N: the sensor's,
particles that left the sheet, aliasing. The likeliest shift weighs a wavenumber by P / (N (N + 2P)).
"""

from functools import cache, reduce
from operator import add

import numpy as np
from scipy import fft, ndimage

from nof_tf.imaging.pixels.kernels import on_pixels
from nof_tf.imaging.pixels.stencils import Pixels, filtered
from nof_tf.losses import loops

TILE = 32  # px; several particles wide, and the spectra need no finer steps
MOST_TILES = 12  # each way; their mean spectrum is then known to a tenth
LEAST_USABLE = 0.98  # of a tile; a mask's edge has a spectrum of its own
REACH = 3  # px each way; a wider filter would carry a residual into the next node's pixels
RANK = 2  # separable parts. One cannot both remove the slow scales and blur, in all directions alike
# Interpolation shifts the finest scales alike at every particle. That error never shows in the residual, so
# a floor under the noise, as a share of the mean power, and a slight blur stand in for it.
NOISE_FLOOR = 0.01
# That error matters less beside more noise. The blur in px goes from the first of these to the second, as the
# noise's share of the power does.
BLURS, NOISINESS = (0.5, 0.3), (0.06, 0.25)
RIDGE = 1e-3  # of the mean weight; it keeps the filter small at wavenumbers that the images lack


def whiten(residual: Pixels, mean: Pixels, both: Pixels) -> tuple[Pixels, Pixels]:
    """Filter the (y, x) residual and mean image by the noise model that they show where `both` is 1."""
    taps = design(*map(np.asarray, (residual, mean, both)))
    return apply(residual, taps), apply(mean, taps)


def design(residual: np.ndarray, mean: np.ndarray, both: np.ndarray) -> np.ndarray:
    """Design the filter for these (y, x) warped images, as (part, axis y or x, tap).

    It keeps the energy of their gradients.
    """
    spectra = _spectra(residual, mean, both)
    if spectra is None:
        return _separated(np.pad([[1.0]], REACH))
    noise, power = spectra
    shared = np.maximum(power - noise / 2, 0)
    blur = np.interp(noise.sum() / power.sum(), NOISINESS, BLURS)
    noise = noise + NOISE_FLOOR * power.mean()
    wanted = np.sqrt(shared / (noise * (noise + 2 * shared))).ravel()
    waves, squared_wavenumber = _cosines()
    wanted *= np.exp(-squared_wavenumber * blur**2 / 2)
    energy = power.ravel() * squared_wavenumber
    weight = np.sqrt(energy + RIDGE * energy.mean())
    quarter = np.linalg.lstsq(waves * weight[:, None], wanted * weight)[0]
    gain = np.sqrt(np.average((waves @ quarter) ** 2, weights=energy))
    if not gain > 0:
        return _separated(np.pad([[1.0]], REACH))
    places = abs(np.arange(-REACH, REACH + 1))
    return _separated(quarter.reshape(REACH + 1, -1)[np.ix_(places, places)] / gain)


def apply(image: Pixels, taps: np.ndarray) -> Pixels:
    """Filter a (y, x) image by the taps that `design` gave."""
    return _filtered(image, taps.astype(np.float32))[0]


@on_pixels(loops.symmetric_filter)
def _filtered(image: Pixels, taps: Pixels) -> tuple[Pixels]:
    """Sum the separable parts of the filter on a (y, x) image."""
    return (reduce(add, (filtered(image, taps[part, 0], taps[part, 1]) for part in range(RANK))),)


def _spectra(
    residual: np.ndarray, mean: np.ndarray, both: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Estimate the (ky, kx) power spectra of one image's noise and of the mean image, from tiles.

    It returns None if no tile is usable.
    """
    if min(both.shape) < TILE:
        return None
    starts = (np.linspace(0, n - TILE, min(MOST_TILES, 2 * n // TILE)).astype(int) for n in both.shape)
    places = np.ix_(*starts)
    residuals, means, usable = (
        np.lib.stride_tricks.sliding_window_view(image, (TILE, TILE))[places].reshape(-1, TILE, TILE)
        for image in (residual, mean, both)
    )
    whole = usable.mean((1, 2)) > LEAST_USABLE
    taper = np.outer(*[np.hanning(TILE + 2)[1:-1].astype(np.float32)] * 2)
    noise, power = (abs(fft.rfft2(tiles[whole] * taper)) ** 2 for tiles in (residuals, means))
    # A tile counts by how well it matches, so that empty and mismatched ones do not pass for noise.
    trust = np.maximum(1 - noise.sum((1, 2)) / (4 * power.sum((1, 2)) + 1e-12), 0) ** 2
    if not (trust * power.sum((1, 2))).any():
        return None
    total = np.einsum("n,snyx->syx", trust, [noise / 2, power])
    folded = (total + np.roll(total[:, ::-1], 1, axis=1))[:, : TILE // 2 + 1]
    noise, power = ndimage.uniform_filter(folded, (1, 3, 3), mode="mirror")
    return noise, power


@cache
def _cosines() -> tuple[np.ndarray, np.ndarray]:
    """Tabulate each tap's response in a symmetric filter's quarter, (wave, tap); and k² of each wave."""
    k = 2 * np.pi * fft.rfftfreq(TILE)
    one = np.cos(np.outer(k, np.arange(REACH + 1))) * np.where(np.arange(REACH + 1), 2, 1)
    return np.kron(one, one), (k**2 + k[:, None] ** 2).ravel()


def _separated(kernel: np.ndarray) -> np.ndarray:
    """Approximate a symmetric (7, 7) kernel by separable parts, (part, axis y or x, tap)."""
    down, sizes, across = np.linalg.svd(kernel)
    taps = np.stack([(down * sizes).T[:RANK], across[:RANK]], axis=1)
    return (taps + taps[..., ::-1]) / 2  # the CPU's loop takes them to be symmetric
