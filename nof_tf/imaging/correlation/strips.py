"""Correlation of narrow strips at any angle, straight or bent. A strip can lie along a thin layer."""

from dataclasses import dataclass
from functools import reduce
from operator import iadd
from typing import Self

import cv2
import numpy as np
from scipy import fft
from scipy.linalg import toeplitz

from nof_tf.imaging.correlation.match import TINY, Tracers
from nof_tf.imaging.correlation.peaks import find_peaks, peak_ratios
from nof_tf.imaging.correlation.windows import Pairs

LENGTH, WIDTH = 72, 9  # px of a strip, before its taper
AREA = LENGTH * WIDTH * 0.66  # px² that would give as many independent samples without the taper
KURTOSIS = 3  # of a well-seeded strip at most. With more, a few blobs hold its energy and may match by chance
PERFECT = 0.99  # a correlation; no match counts for more, however clean the images
AT_ONCE = 128  # strips; bounds the memory
PEAK_RADIUS = 4  # px round a peak within which no rival is sought; shear draws a peak out
LEAST_ENERGY = 0.05  # per pixel. An emptier strip holds too few particles for its match to count in full.


@dataclass(frozen=True)
class Strips:
    """n strips.

    Attributes:
        centre: (2, n) x and y in pixels, at mid-time.
        angle: (n) from the x axis towards y, in radians.
        bend: (n) the angle's change per pixel along the strip.
        shift: (2, n) the displacement round which to look.
    """

    centre: np.ndarray
    angle: np.ndarray
    bend: np.ndarray
    shift: np.ndarray

    def part(self, chosen: slice | np.ndarray) -> Self:
        """Select some strips, by a slice or by (m,) indices."""
        return type(self)(*(values[..., chosen] for values in vars(self).values()))

    def place(self, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        """Locate m points that lie so many px along and across each strip, as x and y in (2, n, m)."""
        along, across = np.asarray(along, np.float32), np.asarray(across, np.float32)
        x, y, angle, bend = np.array([*self.centre, self.angle, self.bend], np.float32)[..., None]
        turn = bend * along
        chord, half = along * np.sinc(turn / (2 * np.pi)), angle + turn / 2
        x = x + chord * np.cos(half) - across * np.sin(angle + turn)
        return np.array([x, y + chord * np.sin(half) + across * np.cos(angle + turn)])


@dataclass(frozen=True)
class Found:
    """The best match of each of n strips.

    Attributes:
        along, across: how far it lies from where it was expected, in pixels.
        height: of its correlation, in deviations of chance. It is zero on the edge of the search.
        ratio: of its correlation to its best rival's.
    """

    along: np.ndarray
    across: np.ndarray
    height: np.ndarray
    ratio: np.ndarray


def seek(images: Tracers, strips: Strips, along: int, across: int) -> Found:
    """Seek each strip of A in B, up to so many pixels along and across itself."""
    parts = [np.zeros((4, 0))]
    for first in range(0, len(strips.angle), AT_ONCE):
        planes, area = _planes(images.pairs, strips.part(np.s_[first : first + AT_ONCE]), along, across)
        peaks = find_peaks(planes)
        forward, sideways = peaks.pixel + peaks.fraction - [[along], [across]]
        inside = (abs(forward) < along - 0.5) & (abs(sideways) < across - 0.5)
        ratio = peak_ratios(planes, peaks, PEAK_RADIUS)
        height = np.arctanh(np.clip(peaks.height, 0, PERFECT)) * np.sqrt(area) / images.chance(1)
        parts.append(np.array([forward, sideways, height * inside, ratio]))
    return Found(*np.concatenate(parts, axis=1))


def _planes(pairs: Pairs, strips: Strips, along: int, across: int) -> tuple[np.ndarray, np.ndarray]:
    """Correlate each strip, giving (n, 2 across + 1, 2 along + 1), and the (n,) areas in px² behind them."""
    down, onward = (np.sin(np.pi * (np.arange(n, dtype=np.float32) + 0.5) / n) for n in (WIDTH, LENGTH))
    taper, wide = np.outer(down, onward), (WIDTH + 2 * across, LENGTH + 2 * along)
    in_a, in_b = _pixels(strips, taper.shape, -0.5), _pixels(strips, wide, 0.5)
    a, b = (
        np.array([cv2.remap(image, x, y, cv2.INTER_LINEAR).reshape(-1, *shape) for image in images])
        for images, (x, y), shape in zip(
            zip(*pairs, strict=True), (in_a, in_b), (taper.shape, wide), strict=True
        )
    )
    squares = a * a * taper
    energy_a, fourth = squares.sum((0, 2, 3))[:, None, None], (squares**2).sum((0, 2, 3))
    area = np.minimum(AREA, KURTOSIS * energy_a.ravel() ** 2 / (len(pairs) * fourth + TINY))
    least = LEAST_ENERGY * taper.sum() * len(pairs)
    energy_b = _sliding(down, across) @ (b * b).sum(0) @ _sliding(onward, along).T
    energy = np.maximum(energy_a, least) * np.maximum(energy_b, least)
    return _correlated(a * taper, b)[..., : 2 * along + 1] / np.sqrt(energy), area


def _correlated(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Correlate (pair, n, rows, columns) strips with wider ones, summing the pairs. Only rows take an FFT."""
    size = fft.next_fast_len(b.shape[-1], real=True)
    in_a, in_b = fft.rfft(a, size).conj(), fft.rfft(b, size)
    lags = b.shape[-2] - WIDTH + 1
    products = (in_a[:, :, row, None] * in_b[:, :, row : row + lags] for row in range(WIDTH))
    return fft.irfft(reduce(iadd, products).sum(0), size)


def _sliding(taps: np.ndarray, reach: int) -> np.ndarray:
    """Build the (lag, sample) matrix that correlates with the taps, up to `reach` samples either way."""
    return toeplitz(np.pad(taps[:1], (0, 2 * reach)), np.pad(taps, (0, 2 * reach)))


def _pixels(strips: Strips, shape: tuple[int, ...], time: float) -> np.ndarray:
    """Locate the pixels round each strip, moved by `time` times its shift: (2, n, rows · columns)."""
    across, along = (np.arange(n, dtype=np.float32) - (n - 1) / 2 for n in shape)
    middle = strips.place(along, np.zeros(1))
    normal = strips.place(along, np.ones(1)) - middle
    middle += (time * strips.shift[..., None]).astype(np.float32)
    return (middle[:, :, None] + normal[:, :, None] * across[:, None]).reshape(2, len(strips.angle), -1)
