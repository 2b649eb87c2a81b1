"""A bank of band-pass filters that splits a field into scales, and each scale into its Helmholtz parts.

The filters are a tight frame: their squares sum to 1. Each band is sampled on the coarsest periodic lattice
that holds it, so all bands together cost about three FFTs of the whole.

Two real fields travel as one complex plane, which OpenCV transforms three times as quickly as XLA does. On
the nodes the planes are u + iv and, in stereo, w. In a band they are potential + i·solenoidal, and w.
A *spectrum* is complex, shaped (time mode, plane, ky, kx), with k = 0 in its middle.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import cv2
import numpy as np
from scipy.fft import next_fast_len

from nof_tf.fields.lattice import Lattice
from nof_tf.imaging import threads
from nof_tf.imaging.pixels.stencils import CELL
from nof_tf.solvers import loops
from nof_tf.solvers.prior import Prior

FINEST = 9.0  # px, the wavelength amid the finest band; the lattice ends at 8
RATIO = (
    2**0.5
)  # between neighbouring bands; with wider ones, the error depends on where a flow's spectrum ends
LONGEST = 400.0  # px; longer waves make up one last band, which is always kept
TIME_BANDS = 3  # further bands in a time-resolved fit, for what is fine in both space and time
POTENTIAL, SOLENOIDAL = 0, 1  # the real and the imaginary part of a band's first plane


@dataclass(frozen=True)
class Band:
    """One filter of the bank.

    Attributes:
        wavelength: amid the band, in px.
        window: the part of a spectrum that the band's own lattice holds.
        weights: the complex response there, (time mode, 1, ky, kx). Its phase puts each sample amid its
            cell, where `cv2.resize` takes it to be.
        freedom: the band's degrees of freedom in one channel, for each node.
        steady_freedom: the same if every time mode were treated as the steady one is.
    """

    wavelength: float
    window: tuple[slice, ...]
    weights: np.ndarray
    freedom: float
    steady_freedom: float

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the rows and columns of its lattice, which spans the same period as the field's."""
        return self.weights.shape[-2:]

    @cached_property
    def power(self) -> np.ndarray:
        """Compute the squared response, (time mode, ky, kx)."""
        return abs(self.weights[:, 0]) ** 2

    @cached_property
    def adjoint_weights(self) -> np.ndarray:
        """Conjugate the response, (time mode, 1, ky, kx)."""
        return self.weights.conj()


class FilterBank:
    """The bands of one lattice, from fine to coarse. Get one from `filter_bank`, which keeps it."""

    def __init__(self, lattice: Lattice, time_bandwidth: float = Prior.time_bandwidth) -> None:
        self.lattice, self.size, self._time_bandwidth = lattice, lattice.size, time_bandwidth
        ky, kx = self._wave_vectors()
        self.wavenumber = np.hypot(kx, ky).astype(np.float32)
        self.pixels = self.wavenumber.size * CELL**2 * len(lattice.times)
        self.active = self.wavenumber < 0.999 * np.pi / CELL
        self.origin = np.s_[:, :, self.size[0] // 2, self.size[1] // 2]  # k = 0, which is in no band
        self.components = len(lattice.names.rstrip("p"))
        rotation = np.stack([1j * np.exp(-1j * np.arctan2(ky, kx)), np.ones_like(kx)])
        self._rotation = rotation[: self.components - 1].astype(np.complex64)
        self._unrotation = self._rotation.conj()
        self._signs = (1 - 2 * (np.indices(self.size).sum(0) % 2)).astype(np.float32)
        times = np.array(lattice.times)
        self._in_time = lattice.time.at(times)
        sweep = lattice.drift[0] * kx + lattice.drift[1] * ky
        self._phase = np.exp(-1j * sweep * times[:, None, None, None]).astype(np.complex64)

    def _wave_vectors(self) -> tuple[np.ndarray, ...]:
        """Give ky and kx in rad/px, each (ky, kx) like a plane of a spectrum."""
        axes = (2 * np.pi * np.fft.fftshift(np.fft.fftfreq(n, CELL)) for n in self.size)
        return tuple(np.meshgrid(*axes, indexing="ij"))

    @cached_property
    def bands(self) -> list[Band]:
        """Build the filters, from fine to coarse."""
        ky, kx = self._wave_vectors()
        # A mode that changes quickly ranks with a finer one, by as much as the prior on time weighs it.
        in_time = Prior(time_bandwidth=self._time_bandwidth).in_time(self.lattice, self.wavenumber)
        rank = self.wavenumber * in_time ** (1 / 6)
        first = FINEST / RATIO ** (TIME_BANDS if len(self.lattice.times) > 1 else 0)
        count = int(np.log(LONGEST / first) / np.log(RATIO))
        place = np.clip(np.log(2 * np.pi / first / np.maximum(rank, 1e-9)) / np.log(RATIO), 0, count)
        active = (self.wavenumber > 0) & self.active
        responses = (
            (abs(place - n) < 1) * np.cos(np.pi / 2 * (place - n)) * active for n in range(count + 1)
        )
        return [
            self._band(first * RATIO**n, response, ky, kx)
            for n, response in enumerate(responses)
            if response.any()
        ]

    def _band(self, wavelength: float, response: np.ndarray, ky: np.ndarray, kx: np.ndarray) -> Band:
        """Fit the smallest lattice round a (time mode, ky, kx) response, and make a band of it."""
        window, phase = [], 0.0
        for axis, (whole, k) in enumerate(zip(self.size, (ky, kx), strict=True)):
            highest = abs(np.flatnonzero(response.any((0, 2 - axis))) - whole // 2).max()
            half = min(next_fast_len(int(highest) + 1, real=True), whole // 2)
            window.append(slice(whole // 2 - half, whole // 2 + half))
            phase = phase + k * CELL * (whole / (2 * half) - 1) / 2
        weights = (response * np.exp(1j * phase))[:, None, *window].astype(np.complex64)
        return Band(
            wavelength,
            (slice(None), slice(None), *window),
            weights,
            *map(float, (np.mean(response**2), np.mean(response[0] ** 2))),
        )

    def from_coefficients(self, coefficients: np.ndarray) -> np.ndarray:
        """Convert (time mode, channel, ky, kx) coefficients, as `Lattice` lays them out, to a spectrum."""
        across, along, *w = np.moveaxis(np.asarray(coefficients), 1, 0)[: self.components]
        rising = np.stack([1j * along - across, *w], axis=1)
        falling = np.stack([-1j * along.conj() + across.conj(), *np.conj(w)], axis=1)
        falling = np.roll(falling[..., ::-1, :0:-1], 1, axis=-2)
        return np.fft.fftshift(np.concatenate([falling, rising[..., :-1]], axis=-1), axes=-2)

    def to_coefficients(self, spectrum: np.ndarray) -> np.ndarray:
        """Convert a spectrum to (time mode, channel, ky, kx) coefficients, as `Lattice` lays them out."""
        spectrum, middle = np.fft.ifftshift(spectrum, axes=-2), self.size[1] // 2
        rising = spectrum[..., middle:]
        falling = np.roll(spectrum[..., ::-1, middle:0:-1], 1, axis=-2).conj()
        coefficients = np.zeros(self.lattice.shape, np.complex64)
        coefficients[:, 0, :, :-1] = (falling[:, 0] - rising[:, 0]) / 2
        coefficients[:, 1, :, :-1] = (falling[:, 0] + rising[:, 0]) / 2j
        coefficients[:, 2 : self.components, :, :-1] = rising[:, 1:]
        coefficients[:, :2, 0, 0] = np.stack([-rising[:, 0, 0, 0].real, rising[:, 0, 0, 0].imag], axis=1)
        return coefficients * self.lattice.active

    def padded(self, values: np.ndarray) -> np.ndarray:
        """Pad a (t, y, x) array on the nodes with zeros, to the size of the lattice."""
        padded = np.zeros((len(values), *self.size), values.dtype)
        padded[:, : values.shape[1], : values.shape[2]] = values
        return padded

    def power(self, values: np.ndarray) -> np.ndarray:
        """Compute the (ky, kx) power spectrum of a (t, y, x) array on the nodes, summed over time."""
        return (abs(_transformed((self.padded(values) * self._signs).astype(np.complex64))) ** 2).sum(0)

    def allowed(self, spectrum: np.ndarray) -> np.ndarray:
        """Drop from a spectrum the modes that the lattice lacks, such as those that diverge if none may."""
        return self.from_coefficients(self.to_coefficients(spectrum))

    def from_nodes(self, field: np.ndarray) -> np.ndarray:
        """Transform a (t, component, y, x) field on the nodes to a spectrum, with zeros in the padding."""
        rows, columns = field.shape[-2:]
        planes = np.zeros((len(field), self.components - 1, *self.size), np.complex64)
        for index in range(self.components):
            channels(planes)[:, index // 2, :rows, :columns, index % 2] = (
                field[:, index] * self._signs[:rows, :columns]
            )
        return self.analyse(planes)

    def to_nodes(self, spectrum: np.ndarray, nodes: tuple[int, ...]) -> np.ndarray:
        """Transform a spectrum to the (t, component, y, x) field on the first `nodes` rows and columns."""
        values = channels(self.synthesise(spectrum))[:, :, : nodes[0], : nodes[1]]
        parts = [values[:, index // 2, ..., index % 2] for index in range(self.components)]
        return np.stack(parts, axis=1) * self._signs[: nodes[0], : nodes[1]]

    def synthesise(self, spectrum: np.ndarray) -> np.ndarray:
        """Transform a spectrum to the planes u + iv and w on the whole lattice, (t, plane, y, x).

        Their sign alternates from node to node.
        """
        return _transformed(self._at_times(spectrum * self._unrotation), inverse=True)

    def analyse(self, planes: np.ndarray) -> np.ndarray:
        """Invert `synthesise`. It overwrites the (t, plane, y, x) `planes`."""
        modes = self._to_modes(_transformed(planes))
        return np.multiply(modes, self._rotation, out=modes)

    def parts(self, spectrum: np.ndarray) -> np.ndarray:
        """Transform a spectrum to its Helmholtz parts on the whole lattice, (t, plane, y, x).

        They are laid out as in a band, but are not filtered. It overwrites `spectrum`.
        """
        return _transformed(self._at_times(spectrum), inverse=True)

    def split(self, spectrum: np.ndarray, band: Band) -> np.ndarray:
        """Filter one band out of a spectrum, as (t, plane, y, x) on its own lattice, in alternating sign.

        They are larger than the field's values by the ratio of the two lattices' areas.
        """
        return _transformed(self._at_times(spectrum[band.window] * band.weights, band.window), inverse=True)

    def filtered(self, spectrum: np.ndarray, gains: Sequence[tuple[Band, np.ndarray]]) -> np.ndarray:
        """Multiply each of these bands of a spectrum by its (t, plane, y, x, channel) gain, and add them up.

        The mean, which is in no band, is kept.
        """

        def weighted(band: Band, gain: np.ndarray) -> tuple[Band, np.ndarray]:
            planes = self.split(spectrum, band)
            channels(planes)[:] *= gain
            return band, self._to_modes(_transformed(planes), band.window)

        total = np.zeros_like(spectrum)
        total[self.origin] = spectrum[self.origin]
        for band, modes in threads.each(self.pixels, lambda one: weighted(*one), gains):
            loops.add_product(total, band.window[2].start, band.window[3].start, modes, band.adjoint_weights)
        return total

    def _at_times(self, modes: np.ndarray, window: tuple[slice, ...] = ()) -> np.ndarray:
        """Convert (time mode, plane, ky, kx) to (t, plane, ky, kx)."""
        return modes if len(modes) == 1 else self._phase[window] * _mixed(self._in_time, modes)

    def _to_modes(self, values: np.ndarray, window: tuple[slice, ...] = ()) -> np.ndarray:
        """Convert (t, plane, ky, kx) to (time mode, plane, ky, kx)."""
        return values if len(values) == 1 else _mixed(self._in_time.T, self._phase[window].conj() * values)


filter_bank = lru_cache(maxsize=4)(FilterBank)  # all pairs of a run have the same few


def channels(planes: np.ndarray) -> np.ndarray:
    """View contiguous complex planes as (..., 2), with their real and imaginary parts last."""
    return planes.view(np.float32).reshape(*planes.shape, 2)


def _transformed(planes: np.ndarray, inverse: bool = False) -> np.ndarray:
    """Take the Fourier transform of contiguous complex (..., y, x) planes, in place."""
    for plane in planes.view(np.float32).reshape(-1, *planes.shape[-2:], 2):
        cv2.dft(plane, plane, cv2.DFT_INVERSE | cv2.DFT_SCALE if inverse else 0)
    return planes


def _mixed(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Apply a real (n, n) matrix along the first axis of complex (n, ...) values."""
    return (
        (matrix @ values.view(np.float32).reshape(len(values), -1)).view(np.complex64).reshape(values.shape)
    )
