"""Leaving out of a pair the objects that move otherwise than its tracers: beads, bubbles, bodies, a surface.

They come and go, so each pair is judged for itself. The plan only says which pairs are worth a trial.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import ndimage

from nof_tf.imaging.cleaning.step import BLOCK, cropped, exposures, from_blocks, tiles
from nof_tf.imaging.cleaning.trial import CLEAR_GAIN, PATCHES, followed, gain, stray_gain
from nof_tf.imaging.cleaning.words import OBJECTS
from nof_tf.imaging.masking.masks import excluding
from nof_tf.imaging.masking.objects import BODY, Tracer, find_objects, outlines_by_size
from nof_tf.records import Crop, View

TILE, SURROUNDINGS = 8 * BLOCK, 2 * BLOCK  # px on trial at once; px round them that help to show the motion
MOST_FRUITLESS = 2 * PATCHES  # tiles. If the fullest so many hold no stray, the objects are foam or the like
BENEFIT_OF_DOUBT = 600.0  # px² of rim at a gain of 1, given to each group, so that a scrap needs a great gain
RIM = 9  # px; an object is judged this deep, since farther in the tracers say nothing of the motion
FEW = 0.06  # of an image, with margins and travel. Small objects that cover less may be the brightest tracers
MOVED_SHARE = 0.3  # of the objects, in one exposure alone. The outlines of still ones differ by less
USUAL_EXCESS = 2.0  # times as many outlines of some size as the sample had: more is something new
CHANCE_OUTLINES = 1  # of the least size, which tracers that touch make in one sparse image of ten


@dataclass(frozen=True, eq=False)
class Objects:
    """The step that leaves stray objects out of a pair.

    Attributes:
        tracer: that of the sample's first image.
        usual: the most outlines of each size that a pair may have without a trial.
        share: of the sample's images, the most that was left out.
    """

    tracer: Tracer
    usual: np.ndarray
    share: float = 0.0

    def __call__(self, view: View) -> View:
        if (outlines_by_size(view.a, view.mask_a, self.tracer) <= self.usual).all():
            return view
        return _tried(view)[0]

    def numbers(self) -> dict[str, float]:
        return {OBJECTS: self.share} if self.share else {}


def plan_objects(views: Sequence[View]) -> tuple[Objects, list[View]]:
    """Give the step, and the views after it.

    If they hold no body and lose nothing, later pairs that look like them get no trial.
    """
    tracer = Tracer.of(views[0].a, views[0].mask_a)
    counts = np.array([outlines_by_size(view.a, view.mask_a, tracer) for view in views])
    trials = [_tried(view) if own.any() else (view, False) for view, own in zip(views, counts, strict=True)]
    usual = USUAL_EXCESS * ndimage.maximum_filter1d(counts.max(0), 3)
    usual[0, 0] += CHANCE_OUTLINES
    share = max(0.0 if view.left_out is None else float(view.left_out.mean()) for view, _ in trials)
    watchful = share or any(has_body for _, has_body in trials)
    return Objects(tracer, 0 * usual if watchful else usual, share), [view for view, _ in trials]


def lost_moving_objects(view: View) -> bool:
    """Say whether objects were left out that lie elsewhere in B than in A."""
    if view.left_out is None or view.mask_a is None or view.mask_b is None:
        return False
    return bool((view.mask_a != view.mask_b)[view.left_out].mean() > MOVED_SHARE)


def masking_objects(view: View) -> View:
    """Mask a view's objects however they move, for `mask="auto"`. Only a few small ones get a trial."""
    a, b, groups = _found(view)
    if (small := groups == 1).any() and small.mean() < FEW and not _strays(view, a, b, 1 * small)[1]:
        a, b = a & ~small, b & ~small
    return excluding(view, a, b)


def _tried(view: View) -> tuple[View, bool]:
    """Exclude the objects that fail their trial from the view, and say whether it has any body."""
    a, b, groups = _found(view)
    has_body = bool(groups.max() > 1)
    if not groups.any() or not (strays := _strays(view, a, b, groups)).any():
        return view, has_body
    left_out = strays[groups]
    bridged = left_out & (groups == 1)
    for _, given in exposures(view):
        bridged &= True if given is None else ~given
    return replace(excluding(view, a & left_out, b & left_out), left_out=left_out, bridged=bridged), has_body


def _found(view: View) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the objects in A and in B, and label their groups. All three are (rows, columns).

    The label is 0 off the objects, 1 on all small ones, and a higher number on each body.
    """
    a, b = (find_objects(image, mask, Tracer.of(image, mask)) for image, mask in exposures(view))
    groups = np.maximum(a, b)
    if groups.max() == BODY:
        groups = cv2.connectedComponents((groups == BODY).view(np.uint8))[1] + (groups > 0)
    return a > 0, b > 0, groups


def _strays(view: View, a: np.ndarray, b: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Say for each (group,) whether the images gain clearly by its loss, because it leaves the tracers."""
    inner = cv2.erode((groups > 0).view(np.uint8), np.ones((2 * RIM + 1,) * 2, np.uint8))
    rims, count = groups * (inner == 0), int(groups.max()) + 1
    totals, weights, strays = np.zeros((2, count)), np.full(count, BENEFIT_OF_DOUBT), np.zeros(count, bool)
    wanted, fruitless = np.r_[0, PATCHES if (groups == 1).mean() > FEW else 1, [PATCHES] * (count - 2)], 0
    tracer = Tracer.of(view.a, view.mask_a)
    for tile in sorted(tiles(rims.shape, TILE), key=lambda one: -np.count_nonzero(rims[one])):
        own = rims[tile].ravel()
        areas = np.bincount(own, minlength=count)
        if (wanted[areas > 0] <= 0).all():
            continue
        window, within = _surroundings(tile)
        patch = cropped(view, window)
        before, after = followed(patch), followed(excluding(patch, a[window], b[window]))
        as_strays = stray_gain(before, after, tracer.shows_in(after.images.pairs[0][0]))
        for total, gains in zip(totals, (gain(before, after), as_strays), strict=True):
            total += np.bincount(own, from_blocks(np.log(gains), rims[window].shape)[within].ravel(), count)
        weights, wanted = weights + areas, wanted - (areas > 0)
        strays[1:] = (totals.min(0) / weights > np.log(CLEAR_GAIN))[1:]
        fruitless = 0 if strays.any() else fruitless + 1
        if fruitless == MOST_FRUITLESS:
            break
    return strays


def _surroundings(tile: Crop) -> tuple[Crop, Crop]:
    """Give a window round the tile, and the tile's place in that window."""
    rows, columns = (slice(max(part.start - SURROUNDINGS, 0), part.stop + SURROUNDINGS) for part in tile)
    top, left = rows.start, columns.start
    return (rows, columns), np.s_[
        tile[0].start - top : tile[0].stop - top, tile[1].start - left : tile[1].stop - left
    ]
