"""A Gaussian prior whose variance differs from band to band and from place to place, as the images show it.

This is empirical Bayes. The field that the images would give with no prior is the flow plus white noise. Its
finest scales measure the noise at each place. The energy of a band there, over that of the noise, then sets
the share of the band that is kept. A particle with a velocity of its own, as across a thick sheet, adds alike
to every band and to the noise, so it makes no eddy.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate, zip_longest
from typing import Self

import cv2
import numpy as np
from scipy import ndimage

from nof_tf.imaging import threads
from nof_tf.imaging.pixels.stencils import CELL
from nof_tf.solvers import loops
from nof_tf.solvers.filter_bank import POTENTIAL, SOLENOIDAL, Band, FilterBank, channels
from nof_tf.solvers.spectral_loss import SpectralLoss

# The constants of the gains were fitted together, for the least mean logarithm of the errors of velocity and
# vorticity on some 50 pairs with a known answer: clean, noisy, sparse and real ones, thin sheets and thick,
# even flows and patchy ones.
NOISE_WAVENUMBER, NOISE_RAMP = 0.62, 0.04  # rad/px, above which the energy counts as noise
POTENTIAL_SHARE = 0.7  # of the noise is measured on the part that diverges, since less of that is flow
NOISE_SHARE = 0.83  # of the particles' footprint colours the noise
WIDE_SIGMA = 24.0  # nodes; no place has less noise than the mean within this σ, or a few particles decide
# Above this patchiness a few bright particles hold the field. A fit can then match each of them, which hides
# their disagreement, so the noise is taken to be larger by this share for each further unit.
LONELY, LONELY_NOISE = 9.0, 0.67
ENERGY_SIGMA, LEAST_SIGMA = (
    0.19,
    2.55,
)  # of a band's wavelength, and nodes: the σ over which its energy is averaged
TIME_SIGMA = 1.5  # pairs, likewise, in a time-resolved fit
LEAST_ENERGY = 0.02  # of the noise's; it keeps the logarithm finite
# The log odds that a band holds flow are a weighted sum, mostly of logarithms of energies over the noise's.
ODDS = -6.35  # where all those energies are the noise's
OWN = 3.6
# Flow has more energy in coarser bands and less in finer ones, and noise has the same in all. These are the
# weight and the cap of a neighbouring band's logarithm, by how many bands coarser it is.
NEIGHBOURS = {-1: (-1.1, 1.5), 1: (1.55, 2.0), 2: (1.2, 1.7)}
SURROUNDINGS, MOST_SURROUNDINGS, SURROUNDINGS_SIGMA = 1.2, 1.5, 1.5  # likewise, within a σ in wavelengths
POTENTIAL_SURROUNDINGS = 1.0  # a further weight for the part that diverges, which many flows lack altogether
WAVELENGTH_ODDS, USUAL_WAVELENGTH = 0.9, 24.0  # per logarithm of the wavelength over so many px
FOOTPRINT_ODDS, USUAL_FOOTPRINT = 0.5, 3.3  # per px²; the blur of large particles hides some of the energy
STRENGTH_ODDS = 1.4  # per logarithm of the strength: where it is low, the energy rests on few particles
UNLIKELY = 0.05  # a band with a lower probability is dropped altogether
# A Wiener filter keeps S / (S + N) of a band, where the flow's S is the energy less the noise's.
NOISE_IN_ENERGY, WIENER_NOISE = 0.68, 0.92

# Those of the variance were set afterwards, on the same pairs.
HIDDEN_SHARE = 0.5  # a band may hide this share of the next coarser one's flow per mode, as in turbulence
HIDDEN_WEIGHT = 2.0  # on the flow that is lost, since a warp shows only part of what the field lacks
# A fit that has nearly as much freedom as there are particles hides their noise, and guesses in their gaps.
CROWDING = 3.0  # the variance grows by this, times the freedom per node, times the seeding's patchiness
# At an edge, a band has half of its particles, and is extrapolated too. The σ is in wavelengths.
COVERAGE_SIGMA, COVERAGE_POWER, LEAST_COVERAGE = 0.2, 2, 0.1
HALVING_SIGMA = 3.0  # samples; so wide a blur leaves nothing that every second sample would lose
LEAST_BLUR = 0.5  # samples; a narrower Gaussian is not worth a pass, and its taps misstate its width
AVERAGING_RATIO = 1.6  # a map that shrinks by more is averaged. A smooth one needs only interpolating

Maps = list[np.ndarray]  # for each band, on its own lattice: (t, plane, y, x, channel), as `channels` has it


@dataclass(frozen=True, eq=False)
class LocalPrior:
    """The prior, as the share of each band that the fit keeps at each place.

    Attributes:
        gains: from 0 to 1, for images of mean strength. The last band is always kept.
        energies: the logarithm of each band's energy over the noise's, for all but the last.
        noise: the variance in px² of one component at a node if no band were dropped, (t, y, x).
        loss: from which it was measured.
    """

    gains: Maps
    energies: Maps
    noise: np.ndarray
    loss: SpectralLoss

    @classmethod
    def measured(cls, loss: SpectralLoss, unsmoothed: np.ndarray) -> Self:
        """Find the prior that suits the spectrum `unsmoothed`, the field that the images give with none."""
        bank = loss.bank
        energies, noise = _energies(loss, unsmoothed)
        strength = np.maximum(bank.padded(loss.strength), loss.strength.min())[:, None, ..., None]
        strengths = list(accumulate((band.shape for band in bank.bands[:-1]), _resized, initial=strength))[1:]
        gains = list(
            threads.each(bank.pixels, partial(_gain, loss, energies), range(len(energies)), strengths)
        )
        gains.append(np.ones_like(_resized(gains[-1], bank.bands[-1].shape)))
        for gain in gains:
            gain[:, 1:, ..., 1] = 0  # the plane of w has only a real part
            if bank.lattice.solenoidal:
                gain[:, 0, ..., POTENTIAL] = 0
        return cls(gains, energies, noise, loss)

    def shrink(self, spectrum: np.ndarray) -> np.ndarray:
        """Denoise a spectrum as this prior would for images of mean strength. It is `SpectralLoss`'s D."""
        return self.loss.bank.filtered(spectrum, self._kept_bands)

    @cached_property
    def _kept_bands(self) -> list[tuple[Band, np.ndarray]]:
        """List the bands of which anything is kept, each with its map of gains."""
        return [
            (band, gain) for band, gain in zip(self.loss.bank.bands, self.gains, strict=True) if gain.any()
        ]

    def freedom(self, steady: bool = False) -> np.ndarray:
        """Count the degrees of freedom at each node, as (t, channel, y, x): potential, solenoidal, any w.

        `steady` leaves out the smoothing in time.
        """
        return self._summed(self.gains, steady)

    def variance(self) -> np.ndarray:
        """Estimate the squared error of each component in px², (t, component, y, x).

        Of each band, the share G that is kept lets noise through, and the share 1 - G loses flow. The flow's
        energy is what exceeds the noise's. In a band that is dropped, that excess is mostly chance, so it
        counts only as far as the coarser bands make it plausible.
        """
        bank, flow = self.loss.bank, np.zeros_like(self.gains[-1])
        errors: Maps = []
        for band, gain, energy in reversed(list(zip_longest(bank.bands, self.gains, self.energies))):
            excess = 0 if energy is None else np.maximum(np.exp(energy) - 1, 0)
            flow = gain * excess + (1 - gain) * np.minimum(
                excess, HIDDEN_SHARE * _resized(flow, gain.shape[2:4])
            )
            passed = gain / (gain * _coverage(self.loss, band) ** COVERAGE_POWER + 1 - gain)
            errors.insert(0, passed + HIDDEN_WEIGHT * (1 - gain) ** 2 * flow)
        crowding = 1 + CROWDING * self.freedom().mean(1) * self.loss.patchiness()
        variance = self._summed(errors) * (self.noise * crowding)[:, None]
        variance[:, :2] = variance[:, :2].mean(1, keepdims=True)
        variance[:, 2:] /= self.loss.scale[1:] ** 2
        return variance

    def _summed(self, maps: Maps, steady: bool = False) -> np.ndarray:
        """Sum the bands' maps, each times its degrees of freedom, to (t, channel, y, x) on the nodes."""
        bank, total = self.loss.bank, np.zeros_like(maps[-1])
        for band, own in zip(bank.bands[::-1], maps[::-1], strict=True):
            total = _resized(total, own.shape[2:4]) + (band.steady_freedom if steady else band.freedom) * own
        rows, columns = self.noise.shape[1:]
        planes = np.moveaxis(_resized(total, bank.size)[:, :, :rows, :columns], -1, 2)
        return planes.reshape(len(planes), -1, rows, columns)[:, : bank.components]


def _energies(loss: SpectralLoss, unsmoothed: np.ndarray) -> tuple[Maps, np.ndarray]:
    """Measure the logarithm of each band's local energy over the noise's; and the (t, y, x) noise in px²."""
    bank = loss.bank
    colour = np.exp(bank.wavenumber**2 * np.float32(-NOISE_SHARE * loss.footprint)) / loss.response**2
    support, weight = (
        bank.padded(a)[:, None, ..., None] for a in (loss.support, loss.support * loss.strength)
    )
    finest = _logistic((bank.wavenumber - NOISE_WAVENUMBER) / NOISE_RAMP) * loss.response
    parts = channels(bank.parts(unsmoothed[:, :1] * finest)) ** 2
    near = (
        POTENTIAL_SHARE * parts[..., POTENTIAL, None] + (1 - POTENTIAL_SHARE) * parts[..., SOLENOIDAL, None]
    )
    near *= weight / np.mean(finest**2 * colour)
    wide = _blurred(near, WIDE_SIGMA) / (_blurred(support, WIDE_SIGMA) + 1e-3) * (support + 1e-3)
    lonely = 1 + LONELY_NOISE * bank.padded(np.maximum(loss.patchiness() - LONELY, 0))[:, None, ..., None]
    near, wide = (_blurred(one * lonely, LEAST_SIGMA) for one in (near, wide))
    rows, columns = loss.support.shape[1:]
    noise = (np.maximum(near, wide) + 1e-12) / (_blurred(support, LEAST_SIGMA) + 1e-3)
    of_bands, blurred_by = [], LEAST_SIGMA
    for band in bank.bands[:-1]:
        near, wide, weight = (_resized(one, band.shape) for one in (near, wide, weight))
        area = math.prod(band.shape) / math.prod(bank.size)
        chance = float(np.einsum("tyx,yx->", band.power, colour[band.window[2:]])) / band.power.size / area
        sigma = math.hypot(ENERGY_SIGMA * band.wavelength / CELL, LEAST_SIGMA)
        if (further := math.sqrt((sigma**2 - blurred_by**2) * area)) > LEAST_BLUR:
            near, wide, blurred_by = *(_blurred(one, further, in_time=False) for one in (near, wide)), sigma
        expected = chance * (np.maximum(near, wide) + 1e-12)
        of_bands.append((band, weight, sigma * math.sqrt(area), expected))
    energies = list(threads.each(bank.pixels, lambda own: _energy(bank, unsmoothed, *own), of_bands))
    return energies, noise[:, 0, :rows, :columns, 0] * colour[bank.origin[2:]] / loss.strength


def _energy(
    bank: FilterBank, spectrum: np.ndarray, band: Band, weight: np.ndarray, sigma: float, of_noise: np.ndarray
) -> np.ndarray:
    """Measure the logarithm of one band's weighted energy within `sigma` samples, over the noise's.

    `weight` and `of_noise` are (t, 1, y, x, 1) on the band's own lattice.
    """
    squares = np.square(channels(bank.split(spectrum, band)))
    squares *= _in_both_channels(weight)
    energy = _blurred(squares, sigma)
    energy *= _in_both_channels(1 / of_noise)
    energy += LEAST_ENERGY
    return np.log(energy, out=energy)


def _coverage(loss: SpectralLoss, band: Band) -> np.ndarray:
    """Compare the strength that a band finds with its neighbourhood's, as a (t, 1, y, x, 1) map.

    The ratio is low at edges and in gaps.
    """
    own, around = (
        _resized(loss.bank.padded(a)[:, None, ..., None], band.shape)
        for a in (loss.node_strength, loss.strength)
    )
    sigma = max(COVERAGE_SIGMA * _samples(loss, band), 0.5)
    return np.clip(_blurred(own, sigma) / np.maximum(around, loss.strength.min()), LEAST_COVERAGE, 1)


def _gain(loss: SpectralLoss, energies: Maps, index: int, strength: np.ndarray) -> np.ndarray:
    """Compute the share of the band `index` that is kept, as a (t, plane, y, x, channel) map.

    It is the probability that the band holds flow, times the gain of a Wiener filter.
    """
    band, own = loss.bank.bands[index], energies[index]
    sigma = SURROUNDINGS_SIGMA * _samples(loss, band)
    around = _blurred(_capped(own, MOST_SURROUNDINGS), min(sigma, min(band.shape) / 3))
    odds = OWN * own + SURROUNDINGS * around + _in_both_channels(STRENGTH_ODDS * np.log(strength))
    odds[:, 0, ..., POTENTIAL] += POTENTIAL_SURROUNDINGS * around[:, 0, ..., POTENTIAL]
    for step, (weight, most) in NEIGHBOURS.items():
        if index + step >= len(energies):  # the longest waves always hold flow
            odds += weight * most
        elif index + step >= 0:
            odds += weight * _capped(_resized(energies[index + step], band.shape), most)
    odds += (
        ODDS
        + WAVELENGTH_ODDS * math.log(band.wavelength / USUAL_WAVELENGTH)
        + FOOTPRINT_ODDS * (loss.footprint - USUAL_FOOTPRINT)
    )
    return loops.gains(np.tanh(0.5 * odds), np.exp(own), UNLIKELY, NOISE_IN_ENERGY, WIENER_NOISE)


def _samples(loss: SpectralLoss, band: Band) -> float:
    """Express the band's wavelength in samples of its own lattice."""
    return band.wavelength / CELL * band.shape[0] / loss.bank.size[0]


def _logistic(odds: np.ndarray) -> np.ndarray:
    """Convert each of the log odds to a probability."""
    return 0.5 + 0.5 * np.tanh(0.5 * odds)  # NumPy's tanh is five times as quick as SciPy's expit


def _capped(maps: np.ndarray, most: float) -> np.ndarray:
    """Limit each value of the maps to `most`."""
    return np.clip(maps, -np.inf, most)  # NumPy's minimum takes three times as long with a scalar


def _in_both_channels(maps: np.ndarray) -> np.ndarray:
    """Repeat the one channel of (t, 1, y, x, 1) maps. NumPy is slow to broadcast along so short an axis."""
    flat = maps.reshape(-1, maps.shape[3])
    return cv2.merge([flat, flat]).reshape(*maps.shape[:-1], 2)


def _resized(maps: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Resample (t, plane, y, x, channel) maps on a lattice of another size."""
    if maps.shape[2:4] == shape:
        return maps
    how = cv2.INTER_AREA if AVERAGING_RATIO * shape[0] < maps.shape[2] else cv2.INTER_LINEAR
    resized = np.empty((*maps.shape[:2], *shape, maps.shape[-1]), maps.dtype)
    for place in np.ndindex(maps.shape[:2]):
        cv2.resize(maps[place], shape[::-1], resized[place], interpolation=how)
    return resized


def _blurred(maps: np.ndarray, sigma: float, in_time: bool = True) -> np.ndarray:
    """Blur periodic (t, plane, y, x, channel) maps by a Gaussian of `sigma` samples, and perhaps in time."""
    rows, columns = maps.shape[2:4]
    if min(sigma, rows / 2, columns / 2) > HALVING_SIGMA:
        rest = math.sqrt(sigma**2 - 1) / 2  # halving and doubling add a variance of 1 between them
        return _resized(_blurred(_resized(maps, (rows // 2, columns // 2)), rest, in_time), (rows, columns))
    edge, blurred = int(3 * sigma + 1), np.empty_like(maps)
    for place in np.ndindex(maps.shape[:2]):
        wrapped = cv2.copyMakeBorder(maps[place], *[edge] * 4, cv2.BORDER_WRAP)
        inner = cv2.GaussianBlur(wrapped, (2 * edge + 1,) * 2, sigma)[edge:-edge, edge:-edge]
        blurred[place] = inner.reshape(rows, columns, -1)
    return ndimage.gaussian_filter1d(blurred, TIME_SIGMA, axis=0) if in_time and len(maps) > 1 else blurred
