"""Window correlation. Gradient methods reach a few pixels; this brings the field within that reach."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from operator import add

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from nof_tf.imaging import threads
from nof_tf.imaging.correlation.peaks import LEAST_DIVISOR, find_peaks, parabola_top, peak_ratios
from nof_tf.imaging.regions import fill_nearest
from nof_tf.imaging.warp import deform, to_cells

# Crop size in pixels, and the factor by which the images are reduced first. A window reaches about a
# quarter of its side, so the first finds 32 px; the last needs the full resolution for small particles.
PASSES = ((128, 2), (64, 2), (32, 1))
MOST_REPEATS = 5  # of a pass, while its windows still move: strong shear yields only to deformed windows
MOVING_SHIFT = 1 / 12  # of a window's side; after a larger change, deforming again sharpens the peak
MOVING_SHARE = 0.01  # of the windows; so few keep changing by chance, however often a pass is repeated
LEAST_WINDOW = 8  # pixels; a smaller window holds too few particles
TYPICAL_PERCENTILE = 90  # of the windows' energies: a seeded window, even if most of the image is masked
BLANK_ENERGY = 0.05  # of the typical window's; below it there is noise alone
PEAK_RADIUS = 2  # pixels that a particle's own peak covers, within which no second peak is sought
LEAST_PEAK_RATIO = 1.15  # lenient, because the median test catches the false peaks that pass
OUTLIER_SPREADS = 2  # the usual threshold of the normalised median test
OUTLIER_FLOOR = 1  # pixels; the fit corrects a smaller error by itself
NEAR_SHARE, LEAST_NEAR = (
    0.7,
    0.25,
)  # of the typical correlation, and the least, for a peak to need no rival sought
WINDOW_PIXELS_AT_ONCE = 2**17  # so that the spectra stay in the cache

Pairs = Sequence[Sequence[np.ndarray]]


def correlation_planes(
    pairs: Iterable[Sequence[np.ndarray]], size: Sequence[int] | None = None
) -> np.ndarray:
    """Cross-correlate A with B periodically, each (..., rows, columns), and sum over the pairs.

    Element [row, column] is the sum of A times B read so many pixels further on. `size` pads with zeros.
    """
    spectrum = np.zeros((), np.complex64)
    for a, b in pairs:
        size = size or b.shape[-2:]
        spectrum = spectrum + fft.rfft2(a, size).conj() * fft.rfft2(b, size)
    return fft.irfft2(spectrum, size)


def reduce_pairs(pairs: Pairs, by: int) -> Pairs:
    return pairs if by == 1 else [[to_cells(image, by) for image in pair] for pair in pairs]


def correlate(pairs: Pairs, step: int, guess: np.ndarray | None = None) -> np.ndarray:
    """Find the displacement from A to B at mid-time, by windows that shrink and deform.

    Args:
        pairs: normalised images A and B, zero where masked. Several pairs add their correlation planes.
        step: the output's spacing in pixels; it divides both sides of the images.
        guess: a displacement to begin from, shaped like the result. The largest windows are then left out.

    Returns:
        (2, rows / step, columns / step): pixels along columns and along rows, at the centres of the cells.
    """
    height, width = pairs[0][0].shape
    shift = np.zeros((2, height // step, width // step), np.float32) if guess is None else guess
    reduced = {by: reduce_pairs(pairs, by) for by in {by for _, by in PASSES}}
    followed = False
    for window, by in PASSES if guess is None else PASSES[1:]:
        size = max(LEAST_WINDOW, min(window, height, width) // by // 2 * 2)
        if size > min(height, width) // by:
            continue
        for _ in range(MOST_REPEATS):
            shift, moving = _refine(reduced[by], shift, size, by, step, followed)
            followed = True
            if moving < MOVING_SHARE:
                break
    return shift


def _refine(
    pairs: Pairs, shift: np.ndarray, size: int, by: int, step: int, followed: bool
) -> tuple[np.ndarray, float]:
    """Improve a (2, y, x) shift by one pass on images reduced `by` times, and give the share that moved.

    `followed` says that the shift is that of the highest peaks of an earlier pass.
    """
    warped = [deform(a, b, shift / by, step // by) for a, b in pairs]
    rows, columns = (_window_starts(n, size) for n in warped[0][0].shape)
    found, trusted = _window_shifts(warped, rows, columns, size, followed)
    centres = [(starts + size / 2) * by / step - 0.5 for starts in (rows, columns)]
    before = _lookup(shift, *centres)
    total = _without_outliers(before + found * by, trusted)
    if total is None:
        return shift, 0.0
    moved = trusted & (np.hypot(*(total - before)) > MOVING_SHIFT * size * by)
    cells = [
        np.interp(np.arange(n), c, np.arange(len(c))) for n, c in zip(shift.shape[1:], centres, strict=True)
    ]
    return _lookup(total, *cells), float(moved.mean())


def _lookup(field: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Interpolate a (2, y, x) field linearly at fractional rows and columns."""
    x, y = np.meshgrid(columns.astype(np.float32), rows.astype(np.float32))
    return np.stack([cv2.remap(f, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE) for f in field])


def _window_starts(length: int, size: int) -> np.ndarray:
    """Give the (n,) first pixels of the windows along a side: even, and about half a window apart."""
    return 2 * np.unique(
        np.linspace(0, (length - size) // 2, round(2 * (length - size) / size) + 1).round().astype(int)
    )


def _window_shifts(
    pairs: Pairs, rows: np.ndarray, columns: np.ndarray, size: int, followed: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Find each window's (2, y, x) displacement in px, and whether its peak stands out.

    Blank windows get no vote.

    After a first pass most windows are on their peak already. Five products show that, and where its top is.
    """

    def summed(product: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        total = cv2.integral(reduce(add, (to_cells(product(a, b), 2) for a, b in pairs)), sdepth=cv2.CV_64F)
        strips = total[(rows + size) // 2] - total[rows // 2]
        return strips[:, (columns + size) // 2] - strips[:, columns // 2]

    in_a, in_b = summed(lambda a, _: a * a), summed(lambda _, b: b * b)
    lit = np.minimum(in_a, in_b)
    seeded = lit > BLANK_ENERGY * np.percentile(lit, TYPICAL_PERCENTILE) + LEAST_DIVISOR
    found, clear = np.zeros((2, *lit.shape), np.float32), np.zeros(lit.shape, bool)
    if followed and seeded.any():
        height = summed(np.multiply)
        lagged = [partial(_lagged, lag, axis) for lag in (-1, 1) for axis in (1, 0)]
        before, after = np.reshape(list(threads.each(pairs[0][0].size, summed, lagged)), (2, 2, *lit.shape))
        correlation = height / np.sqrt(abs(in_a * in_b) + LEAST_DIVISOR)
        least = max(NEAR_SHARE * np.percentile(correlation[seeded], TYPICAL_PERCENTILE), LEAST_NEAR)
        clear = (correlation > least) & (height > np.maximum(before, after).max(0))
        found[:] = parabola_top(before, height, after) * clear
    rest, count = np.argwhere(seeded & ~clear), max(1, WINDOW_PIXELS_AT_ONCE // size**2)
    every = [[sliding_window_view(image, (size, size)) for image in pair] for pair in pairs]

    def correlate_some(first: int) -> None:
        row, column = rest[first : first + count].T
        planes = correlation_planes([image[rows[row], columns[column]] for image in pair] for pair in every)
        planes -= planes.mean((1, 2), keepdims=True)
        peaks = find_peaks(planes)
        found[:, row, column] = peaks.signed_pixel(size) + peaks.fraction
        clear[row, column] = peak_ratios(planes, peaks, PEAK_RADIUS) > LEAST_PEAK_RATIO

    list(threads.each(pairs[0][0].size, correlate_some, range(0, len(rest), count)))
    return found, clear & seeded


def _lagged(lag: int, axis: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Multiply A by B read `lag` pixels further along the axis. Both are (rows, columns)."""
    return a * np.roll(b, -lag, axis)


def _without_outliers(vectors: np.ndarray, trusted: np.ndarray) -> np.ndarray | None:
    """Replace the (2, y, x) vectors that are untrusted or fail the normalised median test.

    It returns None if none is left.
    """
    if not trusted.any():
        return None
    filled = fill_nearest(vectors, trusted)
    near = sliding_window_view(np.pad(filled, ((0, 0), (1, 1), (1, 1)), "reflect"), (3, 3), (1, 2))
    near = near.reshape(*filled.shape, 9)
    median = np.median(near, axis=-1)
    spread = np.median(abs(near - median[..., None]), axis=-1)
    trusted = trusted & (abs(filled - median) < OUTLIER_SPREADS * spread + OUTLIER_FLOOR).all(0)
    if not trusted.any():
        return None
    filled = fill_nearest(vectors, trusted)
    return np.where(trusted, filled, ndimage.uniform_filter(filled, (1, 3, 3), mode="nearest"))
