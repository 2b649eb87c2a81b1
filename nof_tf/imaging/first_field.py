"""The displacement from which a fit starts: windows first, and wider searches only where they fail."""

import numpy as np
from scipy import ndimage

from nof_tf.imaging.correlation import Pairs, correlate
from nof_tf.imaging.far_shifts import with_far_shifts
from nof_tf.imaging.match import SAME, Match, Tracers
from nof_tf.imaging.thin_layers import with_thin_layers

LEAST_GAIN = 0.25  # of the typical correlation, over a whole region; choosing among shifts alone gains less
RIM = 4  # cells round a match that count towards it; further off there may be no particles at all
LEAST_SHARE = 0.55  # of the typical correlation, which a region must reach


def first_field(pairs: Pairs, step: int) -> tuple[np.ndarray, np.ndarray]:
    """The displacement as `correlate` gives it, and the cells at which only a wider search matched it."""
    windows = Tracers.capped(pairs, step).compared(correlate(pairs, step))
    nowhere = np.zeros(windows.lit.shape, bool)
    if not windows.unmatched.any():
        return windows.shift, nowhere
    searched = with_thin_layers(with_far_shifts(pairs, windows))
    if searched is windows:
        return windows.shift, nowhere
    better = _better(windows, searched)
    return np.where(better, searched.shift, windows.shift), better & searched.matched


def _better(old: Match, new: Match) -> np.ndarray:
    """The regions in which the two differ, and the new one clearly matches better."""
    differs = ndimage.binary_dilation(np.hypot(*(new.shift - old.shift)) > SAME)
    labels, count = ndimage.label(differs)
    telling = ndimage.binary_dilation(old.matched | new.matched, iterations=RIM)
    before, after = (one.over(labels * telling, count) for one in (old, new))
    clear = (after - before > LEAST_GAIN * new.typical) & (after > LEAST_SHARE * new.typical)
    return new.large(differs & clear[labels])
