"""Asking the images how they pair, where names and headers do not say.

A few windows of the first frames are correlated. Only clear evidence counts. `Match` cannot
answer by itself, as it judges a displacement that is already known.
"""

from typing import NamedTuple

import numpy as np

from nof_tf.errors import InputError
from nof_tf.imaging.correlation.match import Tracers
from nof_tf.imaging.correlation.peaks import find_peaks, peak_ratios
from nof_tf.imaging.correlation.windows import correlation_planes
from nof_tf.imaging.normalise import normalise
from nof_tf.recordings.track import Track

WINDOW, LEAST_WINDOW = 96, 16  # px; the motion is about uniform over a window
WINDOWS_ACROSS = 6
PEAK_RADIUS = 4  # px that a peak covers, once the band-pass and the shear in a window have widened it
PEAK_RATIO = 1.5  # of the highest correlation peak to the next, for a window to match
MATCHING_SHARE = 0.3  # of the windows, for two frames to match


class _Link(NamedTuple):
    """How one frame follows another: the share of windows that match, and their shifts, else NaN."""

    share: float
    shifts: np.ndarray


def sample_windows(image: np.ndarray) -> np.ndarray:
    """Cut squares from all over a (rows, columns) image, as (window, row, column).

    What is not finite is zero.
    """
    size = min(WINDOW, *image.shape) // 2 * 2
    tops, lefts = (
        np.linspace(0, side - size, min(WINDOWS_ACROSS, 2 * side // size - 1)).astype(int)
        for side in image.shape
    )
    windows = [image[top : top + size, left : left + size] for top in tops for left in lefts]
    return np.nan_to_num(np.array(windows, np.float32), posinf=0, neginf=0)


def frames_match(track: Track) -> bool:
    """Test whether the first two frames show the same particles, moved.

    Channels show them in the same place.
    """
    windows = _windows(track, range(2))
    if windows is None:
        return False
    link = _link(*_tracers(windows))
    return link.share >= MATCHING_SHARE and bool(np.nan_to_num(link.shifts).any())


def first_a_frame(track: Track) -> int | None:
    """Find the number of the first frame that starts a pair, if they come in twos.

    None if they follow evenly.
    """
    runs = np.flatnonzero(track.numbers[3:] - track.numbers[:-3] == 3)
    start = _in_twos(track, int(runs[0])) if len(runs) else None
    if start is None or len(runs) == 1:
        return start
    # One dropped frame looks like frame straddling too, so later frames must bear it out.
    later = (_in_twos(track, int(at)) for at in {runs[min(2, len(runs) - 1)], runs[(len(runs) + 1) // 2]})
    return start if any(other is not None and (other - start) % 2 == 0 for other in later) else None


def _in_twos(track: Track, position: int) -> int | None:
    """Find the number of an A frame, if the four frames from this position on come in twos."""
    plain = _windows(track, range(position, position + 4))
    if plain is None or any(map(np.array_equal, plain, plain[1:])):
        return None
    windows = _tracers(plain)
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
    onward = np.median((between * outer).sum(1)) >= 0  # what swings back and forth is no flow
    if onward and jump > max(1.5, 3 * drift, 0.3 * size):  # frame straddling: two intervals take turns
        return start + int(np.median(np.hypot(*between.T)) < size)
    return None


def is_stacked(track: Track, likely: bool) -> bool:
    """Test whether each frame is A above B. `likely` settles it where the images could be either."""
    if track.shape[0] % 2:
        return False
    plain = _windows(track.halved(), range(min(4, 2 * len(track))))
    if plain is None:
        return likely
    windows = _tracers(plain)
    within = _link(windows[0], windows[1]).share
    across = _link(windows[0], windows[2]).share if len(windows) > 2 else 0.0
    if _only(within, across) or _only(across, within):
        return within > across
    return likely


def _only(share: float, other: float) -> bool:
    """Test whether one share of matching windows shows a match while the other clearly does not."""
    return share >= MATCHING_SHARE and other < share / 3


def _windows(track: Track, positions: range) -> np.ndarray | None:
    """Sample these frames as (frame, window, row, column). Return None if one is unreadable or blank."""
    if min(track.shape) < LEAST_WINDOW:
        return None
    try:
        windows = np.array([sample_windows(track.read(position).pixels) for position in positions])
    except InputError:
        return None
    return windows if np.ptp(windows, axis=(1, 2, 3)).all() else None


def _tracers(windows: np.ndarray) -> np.ndarray:
    """Keep only the moving particles in (frame, window, row, column) windows.

    The frames are first brought to one brightness, or else a dark one would be printed on the rest.
    """
    if len(windows) > 2:
        windows = windows - windows.mean(axis=(2, 3), keepdims=True)
        windows /= windows.std(axis=(1, 2, 3), keepdims=True)
        windows -= windows.min(axis=0)
    return np.array(Tracers.capped([list(map(normalise, frame)) for frame in windows], 1).pairs)


def _link(a: np.ndarray, b: np.ndarray) -> _Link:
    """Cross-correlate two frames' (window, row, column) windows, for their shifts in px."""
    planes = correlation_planes([(a, b)])
    peaks = find_peaks(planes)
    matching = peak_ratios(planes, peaks, PEAK_RADIUS) > PEAK_RATIO
    return _Link(float(matching.mean()), np.where(matching, peaks.signed_pixel(a.shape[-1]), np.nan).T)
