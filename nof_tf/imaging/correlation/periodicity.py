"""Whether an image's pattern repeats, as checks, a lattice of dots or a raft of equal bubbles do."""

from typing import NamedTuple

import cv2
import numpy as np

from nof_tf.imaging.normalise import blur, normalise

TILE = 96  # px; the middle half of a tile is sought in all of it, so periods of up to 24 px show
LEAST_TILE = 48  # px; the few particles in a smaller one can repeat by chance
TILES_ACROSS = 4
UPSAMPLING = 3  # a period is no whole number of pixels, and the peak's height must not depend on that
BLUR = 1.0  # px, as for the gradient correlation by which vectors are validated
LEAST_PEAK = 0.5  # of the autocorrelation; random particles stay far below it
LEAST_SHARE = 1 / 3  # of the tiles that have contrast


class Periodicity(NamedTuple):
    """How a pattern repeats.

    Attributes:
        period: the distance to the nearest repeat, in px.
        correlation: of the pattern's gradients with those of its best repeat, up to 1.
    """

    period: float
    correlation: float


def find_periodicity(image: np.ndarray, mask: np.ndarray | None = None) -> Periodicity | None:
    """Measure how a (rows, columns) image repeats, leaving out where `mask` is True. None if it does not."""
    side = min(TILE, *image.shape)
    if side < LEAST_TILE:
        return None
    tops, lefts = (
        np.linspace(0, n - side, min(TILES_ACROSS, 2 * n // side - 1), dtype=int) for n in image.shape
    )
    windows = [np.s_[top : top + side, left : left + side] for top in tops for left in lefts]
    tiles = [image[one].astype(np.float32) for one in windows if mask is None or not mask[one].any()]
    measured = [_in_tile(tile) for tile in tiles if np.isfinite(tile).all() and np.ptp(tile) > 0]
    found = [one for one in measured if one]
    if not found or len(found) < LEAST_SHARE * len(measured):
        return None
    return Periodicity(*np.median(found, axis=0).tolist())


def _in_tile(tile: np.ndarray) -> Periodicity | None:
    """Find the side peaks in the autocorrelation of a (side, side) tile's gradients."""
    gradients = np.dstack(np.gradient(blur(normalise(tile), BLUR)))
    fine = cv2.resize(gradients, None, fx=UPSAMPLING, fy=UPSAMPLING, interpolation=cv2.INTER_LANCZOS4)
    margin = len(fine) // 4
    plane = cv2.matchTemplate(fine, fine[margin:-margin, margin:-margin], cv2.TM_CCORR_NORMED)
    _, peaks = cv2.connectedComponents(np.array(plane > LEAST_PEAK, np.uint8))
    beside = (peaks > 0) & (peaks != peaks[margin, margin])
    summits = np.argwhere(beside & (plane == cv2.dilate(plane, np.ones((3, 3), np.uint8))))
    if not len(summits):
        return None
    return Periodicity(np.hypot(*(summits - margin).T).min() / UPSAMPLING, float(plane[beside].max()))
