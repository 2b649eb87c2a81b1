"""Displacements beyond the reach of window correlation: patches of A are sought far and wide in B."""

import cv2
import numpy as np

from nof_tf.imaging.correlation.match import Match
from nof_tf.imaging.correlation.windows import Pairs, correlate, reduce_pairs
from nof_tf.imaging.regions import fill_nearest

FARTHEST = 0.3  # of the longer side: a quarter, and room for what varies on top of it
REDUCTION = 2  # of the images, which makes the search four times cheaper
PATCHES = (256, 128, 64, 32)  # px; large ones see through noise, and small ones bear shear and rotation
MOST_PATCHES = 24  # of each size, which bounds the time on frames that match nowhere
LEAST_UNMATCHED = 0.6  # the share of a patch that must be unmatched for it to be sought
LEAST_HEIGHT = 5.0  # of a peak, in deviations of its plane
LEAST_RATIO = 1.3  # of a peak to its best rival; a periodic pattern has rivals as high as itself
PEAK_SPREAD = 1 / 8  # of a patch's side: how far shear smears its peak, and how near a known shift is no news


def farthest(shape: tuple[int, ...]) -> int:
    """Give the largest displacement in px that is sought in images of this shape."""
    return round(FARTHEST * max(shape))


def far_shifts(pairs: Pairs, best: Match) -> np.ndarray | None:
    """Seek unmatched patches far away, and restart the windows from where they are found.

    It returns the (2, y, x) displacement on the cells in px, or None if no patch is found.
    """
    images = best.images
    guess, found = _seeds(reduce_pairs(images.pairs, REDUCTION), best)
    if not found.any():
        return None
    new = images.compared(correlate(pairs, images.step, fill_nearest(guess, found | best.matched)))
    kept = best.matched & (
        best.correlation(new.sigma) > np.maximum(new.correlation(new.sigma), new.threshold)
    )
    return (
        fill_nearest(np.where(kept, best.shift, new.shift), kept | new.matched) if new.matched.any() else None
    )


def _seeds(reduced: Pairs, best: Match) -> tuple[np.ndarray, np.ndarray]:
    """Write what the patches find into the (2, y, x) shift at mid-time, and mark the cells so written."""
    step, shift = best.images.step, best.shift.copy()
    found, reach = np.zeros(shift.shape[1:], bool), farthest(reduced[0][0].shape)
    for side in PATCHES:
        for corner in _corners(best.unmatched, side // step) * step:
            moved = _seek(reduced, corner // REDUCTION, side // REDUCTION, reach)
            if moved is None:
                continue
            moved = moved * REDUCTION
            row, column = np.clip((corner + (side + moved) / 2) // step, 0, np.array(found.shape) - 1).astype(
                int
            )
            if np.hypot(*(best.shift[:, row, column] - moved[::-1])) > PEAK_SPREAD * side:
                shift[:, row, column], found[row, column] = moved[::-1], True
    return shift, found


def _corners(unmatched: np.ndarray, side: int) -> np.ndarray:
    """Pick some mostly unmatched squares of cells across the image, as (n, 2) first rows and columns."""
    if side > min(unmatched.shape):
        return np.zeros((0, 2), int)
    share = cv2.blur(unmatched.astype(np.float32), (side, side), anchor=(0, 0))
    rows, columns = (np.linspace(0, n - side, -(-n // side)).astype(int) for n in unmatched.shape)
    row, column = np.nonzero(share[np.ix_(rows, columns)] > LEAST_UNMATCHED)
    corners = np.column_stack([rows[row], columns[column]])
    return np.random.default_rng(0).permutation(corners)[:MOST_PATCHES]


def _seek(pairs: Pairs, corner: np.ndarray, side: int, reach: int) -> np.ndarray | None:
    """Find by how many (2,) rows and columns a square of A has moved in B, if one answer stands out."""
    (top, left), (height, width) = corner, pairs[0][0].shape
    # A square may leave the image by half, and still be found.
    first = np.maximum(corner - reach, -side // 2)
    last = np.minimum(corner + reach, np.array([height, width]) - side // 2) + side
    padding = np.column_stack([np.maximum(-first, 0), np.maximum(last - (height, width), 0)])
    region = np.s_[max(first[0], 0) : last[0], max(first[1], 0) : last[1]]
    plane = np.zeros(last - first - side + 1, np.float32)
    for a, b in pairs:
        square = a[top : top + side, left : left + side]
        plane += cv2.matchTemplate(np.pad(b[region], padding), square, cv2.TM_CCORR)
    _, peak, _, (column, row) = cv2.minMaxLoc(plane)
    deviation = plane.std()
    cv2.circle(plane, (column, row), round(PEAK_SPREAD * side) + 2, 0.0, cv2.FILLED)
    if peak <= max(LEAST_HEIGHT * deviation, LEAST_RATIO * plane.max()):
        return None
    return first - corner + np.array([row, column])
