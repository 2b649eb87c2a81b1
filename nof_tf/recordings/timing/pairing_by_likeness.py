"""Asking the images how they pair, where names and headers do not say.

A few windows of the first frames are correlated. Only clear evidence counts.
"""

from typing import NamedTuple

import cv2
import numpy as np

from nof_tf.errors import InputError
from nof_tf.imaging.match import CAP, TINY
from nof_tf.imaging.normalise import normalise
from nof_tf.imaging.peaks import find_peaks, peak_ratios
from nof_tf.recordings.track import Track

WINDOW = 96  # px
WINDOWS_ACROSS = 6
PEAK_RADIUS = 4  # px that a peak covers, once the band-pass and the shear in a window have widened it
PEAK_RATIO = 1.5  # of the highest correlation peak to the next, for a window to match
MATCHING_SHARE = 0.3  # of the windows, for two frames to match
CELL = 8  # px; a particle's light falls into about one such cell
# A peak must rest on so many cells, in effect, for a frame to be cut in two. By chance, a few bright
# particles often meet and give a clear peak.
LEAST_WITNESSES = 16


class _Link(NamedTuple):
    """How one frame follows another: the share of windows that match, and their shifts, else NaN."""

    share: float
    shifts: np.ndarray


def frames_match(track: Track) -> bool:
    """Whether the first two frames show the same particles, moved. Channels show them in the same place."""
    windows = _windows(track, range(2))
    if windows is None:
        return False
    link = _link(windows[0], windows[1])
    return link.share >= MATCHING_SHARE and bool(np.nan_to_num(link.shifts).any())


def first_a_frame(track: Track) -> int | None:
    """If the frames come in twos, the number of the first that starts a pair. None if they follow evenly."""
    runs = np.flatnonzero(track.numbers[3:] - track.numbers[:-3] == 3)
    start = _in_twos(track, int(runs[0])) if len(runs) else None
    if start is None or len(runs) == 1:
        return start
    # One dropped frame looks like frame straddling too, so later frames must bear it out.
    later = (_in_twos(track, int(at)) for at in {runs[min(2, len(runs) - 1)], runs[(len(runs) + 1) // 2]})
    return start if any(other is not None and (other - start) % 2 == 0 for other in later) else None


def _in_twos(track: Track, position: int) -> int | None:
    """The number of an A frame, if the four frames from this position on come in twos."""
    plain = _windows(track, range(position, position + 4))
    if plain is None or any(map(np.array_equal, plain, plain[1:])):
        return None
    windows = _moving(plain)
    first, middle, last = (_link(windows[i], windows[i + 1]) for i in range(3))
    start = int(track.numbers[position])
    if _only(min(first.share, last.share), middle.share):
        return start
    if _only(middle.share, max(first.share, last.share)):
        return start + 1
    shifts = np.array([first.shifts, middle.shifts, last.shifts])
    before, between, after = shifts[:, np.isfinite(shifts).all(axis=(0, 2))]
    if len(between) < max(3, MATCHING_SHARE * shifts.shape[1]):
        return None
    outer = (before + after) / 2
    jump, drift, size = (np.median(np.hypot(*shift.T)) for shift in (between - outer, after - before, outer))
    if jump > max(1.5, 3 * drift, 0.3 * size):  # frame straddling: two intervals take turns
        return start + int(np.median(np.hypot(*between.T)) < size)
    return None


def is_stacked(track: Track, likely: bool) -> bool:
    """Whether each frame is A above B. `likely` settles it where the images could be either."""
    if track.shape[0] % 2:
        return False
    plain = _windows(track.halved(), range(min(4, 2 * len(track))))
    if plain is None:
        return likely
    windows = _moving(plain)
    link = _link(windows[0], windows[1])
    within = link.share if likely else float(np.mean(_witnesses(plain, windows, link) > LEAST_WITNESSES))
    across = _link(windows[0], windows[2]).share if len(windows) > 2 else 0.0
    if _only(within, across) or _only(across, within):
        return within > across
    return likely


def _witnesses(plain: np.ndarray, moving: np.ndarray, link: _Link) -> np.ndarray:
    """How many cells bear out each window's shift: the square of their sum, over their sum of squares."""
    counts = np.zeros(len(link.shifts))
    for at in np.flatnonzero(np.isfinite(link.shifts[:, 0])):
        # Taking away the minimum prints a dark frame's pattern on the others, which then match at rest.
        frames = plain if abs(link.shifts[at]).max() <= 1 else moving
        first, second = (normalise(window).clip(-CAP, CAP) for window in frames[:2, at])
        product = first * np.roll(second, -link.shifts[at, ::-1].astype(int), axis=(0, 1))
        cells = cv2.resize(product, None, fx=1 / CELL, fy=1 / CELL, interpolation=cv2.INTER_AREA)
        counts[at] = max(cells.sum(), 0) ** 2 / max((cells**2).sum(), TINY)
    return counts


def _only(share: float, other: float) -> bool:
    return share >= MATCHING_SHARE and other < share / 3


def _windows(track: Track, positions: range) -> np.ndarray | None:
    """(frame, window, row, column). None if a frame is unreadable or blank."""
    size = min(WINDOW, *track.shape)
    if size < 16:
        return None
    tops, lefts = (
        np.linspace(0, side - size, min(WINDOWS_ACROSS, 2 * side // size - 1)).astype(int)
        for side in track.shape
    )
    frames = []
    for position in positions:
        try:
            pixels = track.read(position).pixels
        except InputError:
            return None
        frames.append([pixels[top : top + size, left : left + size].copy() for top in tops for left in lefts])
    windows = np.nan_to_num(np.array(frames, np.float32), posinf=0, neginf=0)
    if not np.ptp(windows, axis=(1, 2, 3)).all():
        return None
    return windows


def _moving(windows: np.ndarray) -> np.ndarray:
    """Less what stands still."""
    return windows - windows.min(axis=0) if len(windows) > 2 else windows


def _link(a: np.ndarray, b: np.ndarray) -> _Link:
    size = a.shape[-1]
    frequency = np.hypot(np.fft.fftfreq(size)[:, None], np.fft.rfftfreq(size))
    particles = (1 - np.exp(-((frequency / 0.06) ** 2))) * np.exp(-((frequency / 0.3) ** 2))
    taper = np.minimum(1, 3 * np.hanning(size))
    spectra = [
        np.fft.rfft2((w - w.mean(axis=(1, 2), keepdims=True)) * np.outer(taper, taper)) for w in (a, b)
    ]
    planes = np.fft.irfft2(spectra[0].conj() * spectra[1] * particles, (size, size))
    peaks = find_peaks(planes)
    matching = peak_ratios(planes, peaks, PEAK_RADIUS) > PEAK_RATIO
    return _Link(float(matching.mean()), np.where(matching, peaks.signed_pixel(size), np.nan).T)
