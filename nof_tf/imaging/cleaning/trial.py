"""The trial of a cleaning step: it must let one motion explain the images better than it does untouched."""

from collections.abc import Sequence

import cv2
import numpy as np

from nof_tf.imaging.cleaning.step import BLOCK, Step, blocks_of, cleaned, cropped, exposures, tiles, to_blocks
from nof_tf.imaging.correlation.match import TINY, Match, Tracers
from nof_tf.imaging.correlation.windows import correlate
from nof_tf.imaging.normalise import band_pass, blur, normalise
from nof_tf.imaging.warp import deform
from nof_tf.records import View

REFINEMENTS = 3  # Lucas-Kanade steps after the correlation; each gains about half of what is left
DAMPING = 0.05  # of the mean squared gradient, so that empty blocks stay where they are
PATCH = 384  # px; some thousand particles, which fix a gain to about a hundredth
PATCHES = 3  # on which a step is tried, whatever the size of the frames
WINDOW_SIGMA = 16.0  # px; the σ of the window in which each place is judged
TOLERATED = 0.1  # of the shared energy. A good pair leaves so much unexplained anyway, and needs no cleaning
LEAST_GAIN = 1.12  # every step takes a little of the particles too. On clean images the best reaches 1.09
CLEAR_GAIN = 1.25  # in one place, where chance has more room than in the mean of several patches


def tracers(view: View) -> Tracers:
    """Band-pass both exposures to the scale of particles, keeping their units."""
    return Tracers([[band_pass(image, mask) for image, mask in exposures(view)]], BLOCK)


def at_rest(view: View) -> Match:
    return tracers(view).compared(np.zeros((2, *to_blocks(view.a).shape), np.float32))


def followed(view: View, start: np.ndarray | None = None) -> Match:
    """Estimate the motion quickly, from any (2, y, x) `start` in px on the blocks, and give its match."""
    normalised = [normalise(image, mask) for image, mask in exposures(view)]
    a, b = band_pass(normalised[0], view.mask_a), band_pass(normalised[1], view.mask_b)
    if start is None:
        padding = [(0, -length % BLOCK) for length in view.a.shape]
        start = correlate([[np.pad(image, padding) for image in normalised]], BLOCK)
    shift = start
    for _ in range(REFINEMENTS):
        first, second = deform(a, b, shift, BLOCK, cv2.INTER_CUBIC)
        both = (first != 0) & (second != 0)
        gx, gy = (cv2.Sobel(first + second, -1, *order, scale=1 / 16) * both for order in ((1, 0), (0, 1)))
        change = second - first
        products = gx * gx, gx * gy, gy * gy, gx * change, gy * change
        xx, xy, yy, x, y = (blur(to_blocks(product), 0.6) for product in products)
        damping = DAMPING * (xx + yy).mean() + 1e-6
        xx, yy = xx + damping, yy + damping
        step = np.stack([xy * y - yy * x, xy * x - xx * y]) / (xx * yy - xy * xy)
        shift = shift + np.clip(step, -1, 1)
    return tracers(view).compared(shift, cv2.INTER_CUBIC)


def gain(before: Match, after: Match, kept_noise: float = 1.0) -> np.ndarray:
    """Compute for each (y, x) block the factor by which a step lowers what one motion leaves unexplained.

    Whatever stands still matches itself, so dirty images may well correlate better than clean ones. Only the
    unexplained energy can be compared. The untouched images get the better of their own motion and the new
    one, and are scaled down as far as the step has scaled the particles down. `kept_noise` is the share of
    the noise that the step keeps by its nature.
    """
    (raw,), (clean,), shift = before.images.pairs, after.images.pairs, after.shift
    left = np.minimum(
        before.unexplained(WINDOW_SIGMA),
        before.images.compared(shift, cv2.INTER_CUBIC).unexplained(WINDOW_SIGMA),
    )
    crossed = Tracers([(raw[0], clean[1]), (clean[0], raw[1])], BLOCK).compared(shift, cv2.INTER_CUBIC)
    shared = np.maximum(after.shared(WINDOW_SIGMA), TINY)
    kept = shared / np.maximum(crossed.shared(WINDOW_SIGMA), shared)
    return (left * kept**2 * kept_noise + TOLERATED * shared) / (
        after.unexplained(WINDOW_SIGMA) + TOLERATED * shared
    )


def stray_gain(before: Match, after: Match, seeded: bool) -> np.ndarray:
    """Compute the (y, x) `gain` of taking objects out, as far as the rest shows a rival motion.

    A bright object leaves much unexplained even when it goes with the flow, so here each match counts by the
    share of its own energy. Either the objects mislead the motion, which spoils the tracers' match, or they
    spoil the match under the tracers' motion. The latter counts only as far as the tracers move, or match
    better than the objects do under any motion.

    Rest is a motion only if what remains is `seeded`, and looks like tracers. Any still ground matches
    itself, but it is no rival to the one thing that moves in front of it.
    """

    def left(match: Match) -> np.ndarray:
        unexplained = match.unexplained(WINDOW_SIGMA)
        return unexplained / (unexplained + np.maximum(match.shared(WINDOW_SIGMA), 0)) + TOLERATED

    def under(match: Match, shift: np.ndarray) -> np.ndarray:
        return left(match.images.compared(shift, cv2.INTER_CUBIC))

    if_still = under(after, 0 * after.shift)
    spoilt = np.minimum(under(before, after.shift), np.maximum(if_still, left(before)))
    worst = np.maximum(under(after, before.shift), spoilt)
    return (worst if seeded else np.minimum(worst, if_still)) / left(after)


def best_of(
    views: Sequence[View],
    candidates: Sequence[Step],
    where: np.ndarray | None = None,
    least: float = LEAST_GAIN,
) -> Step | None:
    """Pick the candidate with the greatest mean gain, or None if the images are better left alone.

    They are tried on a few patches, where the (y, x) map of blocks `where` is greatest. `least` is the gain
    that pays for what they take of the particles.
    """
    seen = [to_blocks(_seen(view)) * (1 if where is None else where) for view in views]
    middle = np.array(views[0].a.shape) / 2
    windows = sorted(
        tiles(views[0].a.shape, PATCH),
        key=lambda w: (-round(float(seen[0][blocks_of(w)].mean()), 2), np.hypot(*(_centre(w) - middle))),
    )
    totals, count = np.zeros(len(candidates)), TINY
    for place in range(min(PATCHES, len(views) * len(windows))):
        view, window = place % len(views), windows[place % len(windows)]
        patch, weight = cropped(views[view], window), seen[view][blocks_of(window)]
        first, *others = (cleaned(patch, step.within(window)) for step in candidates)
        before, after = followed(patch), followed(first)
        matches = [after, *(tracers(one).compared(after.shift, cv2.INTER_CUBIC) for one in others)]
        totals += [(np.log(gain(before, match)) * weight).sum() for match in matches]
        count += weight.sum()
    return candidates[int(totals.argmax())] if totals.max() / count > np.log(least) else None


def _centre(window: tuple[slice, slice]) -> np.ndarray:
    """Give the (2,) row and column of a window's centre."""
    return np.array([(part.start + part.stop) / 2 for part in window])


def _seen(view: View) -> np.ndarray:
    """Mark with 1 the (rows, columns) pixels of A that are not masked."""
    return np.ones(view.a.shape, np.float32) if view.mask_a is None else (~view.mask_a).astype(np.float32)
