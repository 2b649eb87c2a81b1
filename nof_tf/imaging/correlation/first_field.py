"""The displacement from which a fit starts: the candidate that matches best, region by region."""

import numpy as np
from scipy import ndimage

from nof_tf.imaging.correlation.far_shifts import far_shifts
from nof_tf.imaging.correlation.match import SAME, Match, Tracers
from nof_tf.imaging.correlation.thin_layers import thin_layers
from nof_tf.imaging.correlation.windows import Pairs, correlate
from nof_tf.imaging.warp import deform

LEAST_GAIN = 0.25  # of the typical correlation, over a whole region; choosing among shifts alone gains less
RIM = 4  # cells round a match that count towards it; further off there may be no particles at all
LEAST_SHARE = 0.55  # of the typical correlation, which a region must reach


def first_field(pairs: Pairs, step: int, known: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Find the displacement from which a fit starts, on cells of `step` px.

    It returns that as (2, y, x) in px, and marks the (y, x) cells that only a wider search matched.

    Windows give the first candidate, starting from `known`, a likely field on the cells, if there is one.
    While something is unmatched, each search offers another, and the next search builds on the cells that it
    matches. In the end a region keeps the windows' field unless the searches' is clearly better.
    """
    images = Tracers.capped(pairs, step)
    if known is None:
        windows = images.compared(correlate(pairs, step))
    else:
        windows = images.compared(
            known + correlate([deform(a, b, known, step) for a, b in pairs], step, 0 * known)
        )
        if windows.unmatched.any():
            plain = images.compared(correlate(pairs, step))
            windows = images.compared(np.where(_better(windows, plain), plain.shift, windows.shift))
    best = windows
    for search in (far_shifts, thin_layers):
        if best.unmatched.any() and (shift := search(pairs, best)) is not None:
            best = images.compared(shift)
    if best is windows:
        return windows.shift, np.zeros(windows.lit.shape, bool)
    better = _better(windows, best)
    return np.where(better, best.shift, windows.shift), better & best.matched


def _better(old: Match, new: Match) -> np.ndarray:
    """Mark the (y, x) cells of the regions in which the two differ, and the new one is clearly better."""
    differs = ndimage.binary_dilation(np.hypot(*(new.shift - old.shift)) > SAME)
    labels, count = ndimage.label(differs)
    telling = ndimage.binary_dilation(old.matched | new.matched, iterations=RIM)
    before, after = (one.over(labels * telling, count) for one in (old, new))
    clear = (after - before > LEAST_GAIN * new.typical) & (after > LEAST_SHARE * new.typical)
    return new.large(differs & clear[labels])
