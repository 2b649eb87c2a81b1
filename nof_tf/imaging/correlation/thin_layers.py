"""Jets and shear layers that are too thin for square windows, matched by strips that lie along them.

Such a layer shows as an unmatched band. Its core moves as a whole, so a strip there finds it from afar.
The images are then deformed by a field that bridges core and banks, which lets strips match the flanks too.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import ndimage

from nof_tf.imaging.correlation.far_shifts import farthest
from nof_tf.imaging.correlation.match import TINY, Match, Tracers
from nof_tf.imaging.correlation.strips import LENGTH, Strips, seek
from nof_tf.imaging.correlation.windows import Pairs
from nof_tf.imaging.regions import fill_nearest
from nof_tf.imaging.warp import deform

FASTEST, SIDEWAYS = 128, 6  # px that a probe looks along and across itself
PROBES_AT_ONCE, MOST_PROBES = 400, 2000  # probing ends with a lot that leaves no band promising
# The first lot is smaller where less is unmatched. In a thin layer one probe in ten succeeds, or more.
CELLS_PER_PROBE, FEWEST_PROBES = 12, 64
PROBE_SCATTER = 0.08  # radians round the direction of the unmatched band, which is only roughly the jet's
PROBE_HEIGHT, PROBE_RATIO = 5.2, 1.2  # in deviations of chance, and over the best rival
NEWS = 4.0  # px; a probe that ends nearer than this to the windows' field has found nothing new
LEAST_PROBES, LEAST_SUCCESS = 3, 0.02  # that must succeed in a band, and their share; fewer do by chance
BAND_SIGMA, LAYER_SIGMA = 24.0, 20.0  # px over which the direction of a band, or of a layer, is averaged
BANK = 2  # cells beside an unmatched band, where the windows were dragged off though they still correlate
ALONG, ACROSS = 8, 3  # px that a strip looks round the field so far
STRIP_HEIGHT = 3.8  # deviations of chance; less than a probe's, as it has few places to choose from
FRONT = 12  # px from a matched cell within which the field is good enough for a strip to try
ROUNDS, MOST_STRIPS = 12, 20_000  # in one round; together they bound the time
HELD_ROUNDS = 2  # for which a core is believed unconfirmed, while the field round it takes shape
LEAST_GROWTH = 0.01  # of the bands' cells; if a round matches fewer new ones, the growth has ended
VOTERS = np.linspace(-LENGTH / 3, LENGTH / 3, 7)  # px along a strip: the places whose median its cell takes
FAR_VOTERS = 3 * VOTERS  # likewise, for a cell that no strip has matched in the end
LEAST_VOTES = 2  # a lone match is dropped
RELAXATIONS = (16.0, 8.0, 4.0, 4.0)  # px, σ of the blurs that bridge a gap
SMOOTHING = 2.0  # px, σ of the blur that evens out the strips' noise

Cells = tuple[np.ndarray, np.ndarray]  # rows and columns


def thin_layers(pairs: Pairs, best: Match) -> np.ndarray | None:
    """Probe the unmatched bands for a fast core, and grow the match from it and from the banks.

    It returns the (2, y, x) displacement on the cells in px, or None if no core is found.
    """
    cells, moved, bands = _probe(best)
    if not bands.any():
        return None
    shift, cores = best.shift.copy(), np.zeros_like(bands)
    shift[:, *cells], cores[cells] = moved, True
    return _grown(best.images, shift, cores & bands, bands, best.matched & ~bands)


def _probe(best: Match) -> tuple[Cells, np.ndarray, np.ndarray]:
    """Seek strips that lie along the unmatched bands, far along themselves.

    Returns:
        For n probes that found something new, (n, m) cells along each at mid-time, and (2, n, m) shifts in
        px. Last, the (y, x) cells of the bands in which enough probes did.
    """
    labels, count = ndimage.label(ndimage.binary_dilation(best.unmatched, iterations=BANK))
    images, random = best.images, np.random.default_rng(0)
    row, column = random.permutation(np.argwhere(best.unmatched))[:MOST_PROBES].T
    band = _strips(images, best.matched[None], BAND_SIGMA, (row, column))
    weight, *banks = (
        images.blurred(part * best.matched, BAND_SIGMA)[row, column] for part in (1, *best.shift)
    )
    probes = Strips(
        band.centre,
        band.angle + random.normal(0, PROBE_SCATTER, len(row)),
        band.bend * random.integers(0, 2, len(row)),  # half stay straight, as a ragged band seems bent
        np.array(banks) / (weight + TINY),
    )
    reach, along = (
        min(FASTEST, farthest(images.pairs[0][0].shape)),
        np.arange(-LENGTH // 4, LENGTH // 4 + 1, 2),
    )
    places, shifts = [], []
    few = int(np.clip(best.unmatched.sum() // CELLS_PER_PROBE, FEWEST_PROBES, PROBES_AT_ONCE))
    for first, last in pairwise([0, *range(few, len(row), PROBES_AT_ONCE), len(row)]):
        lot = probes.part(np.s_[first:last])
        found = seek(images, lot, reach, SIDEWAYS)
        in_a = lot.place(along, np.zeros(1))
        in_b = lot.place(along + found.along[:, None], found.across[:, None])
        place, moved = (in_a + in_b) / 2, in_b - in_a + lot.shift[..., None]
        new = np.hypot(*(moved - best.shift[:, *_cells_at(images, place)])).mean(1) > NEWS
        good = new & (found.height > PROBE_HEIGHT) & (found.ratio > PROBE_RATIO)
        places.append(place[:, good])
        shifts.append(moved[:, good])
        cells = _cells_at(images, np.concatenate(places, axis=1))
        successes = np.bincount(labels[cells][:, len(along) // 2], minlength=count + 1)
        tried = np.bincount(labels[row[:last], column[:last]], minlength=count + 1)
        promising = (successes > 0) & (successes + 1 > LEAST_SUCCESS * tried)  # a small lot may be unlucky
        if not (good.any() and promising[1:].any()):
            break
    return (
        cells,
        np.concatenate(shifts, axis=1),
        (labels > 0) & (promising & (successes >= LEAST_PROBES))[labels],
    )


def _grown(
    images: Tracers, probed: np.ndarray, cores: np.ndarray, bands: np.ndarray, banks: np.ndarray
) -> np.ndarray | None:
    """Grow the (2, y, x) field in px through the bands, bridging where no strip matches.

    The masks are (y, x). It returns None if no match is left.
    """
    shift, known, random, before = probed.copy(), banks | cores, np.random.default_rng(0), 0
    for done in range(ROUNDS):
        if not known.any():
            break
        field = _bridged(images, shift, known)
        near = ndimage.distance_transform_edt(~known) <= FRONT / images.step
        row, column = random.permutation(np.argwhere(bands & near))[:MOST_STRIPS].T
        strips = _strips(images, field, LAYER_SIGMA, (row, column), known if done else 1.0)
        deformed = replace(images, pairs=[deform(a, b, field, images.step) for a, b in images.pairs])
        found = seek(deformed, strips, ALONG, ACROSS)
        rest = strips.place(found.along[:, None], found.across[:, None])[..., 0] - strips.centre
        good = found.height > STRIP_HEIGHT
        shift[:, row, column] = np.where(good, field[:, row, column] + rest, probed[:, row, column])
        known[row, column] = good | (cores[row, column] & (done < HELD_ROUNDS))
        voters = _cells_at(images, strips.place(VOTERS, np.zeros(1)))
        shift[:, row, column], known[row, column] = _median(shift[:, *voters], known[voters])
        count = int((known & bands).sum())
        if done > HELD_ROUNDS and count < before + LEAST_GROWTH * bands.sum():
            break
        before = count
    return _extended(images, shift, known, bands) if known.any() else None


def _extended(images: Tracers, shift: np.ndarray, known: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Carry the layers of a (2, y, x) shift on through their gaps, and to the image's edges."""
    row, column = np.nonzero(bands & ~known)
    strips = _strips(images, _bridged(images, shift, known), BAND_SIGMA, (row, column), known)
    voters = _cells_at(images, strips.place(FAR_VOTERS, np.zeros(1)))
    shift, known = shift.copy(), known.copy()
    shift[:, row, column], known[row, column] = _median(shift[:, *voters], known[voters])
    return _bridged(images, shift, known)


def _median(votes: np.ndarray, cast: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take the (2, n) median of the (2, n, m) votes that were cast, and say where there were enough."""
    ordered, count, each = np.sort(np.where(cast, votes, np.inf)), cast.sum(1), np.arange(len(cast))
    enough = count >= LEAST_VOTES
    return np.where(
        enough, (ordered[:, each, (count - 1) // 2] + ordered[:, each, count // 2]) / 2, 0
    ), enough


def _cells_at(images: Tracers, places: np.ndarray) -> Cells:
    """Find the rows and columns of the cells nearest to (2, ...) x and y in px."""
    (height, width), (x, y) = images.pairs[0][0].shape, places + 0.5
    row, column = np.clip(y, 0, height - 1).astype(int), np.clip(x, 0, width - 1).astype(int)
    return row // images.step, column // images.step


def _strips(
    images: Tracers, planes: np.ndarray, sigma: float, cells: Cells, weight: np.ndarray | float = 1.0
) -> Strips:
    """Lay strips through cells, along the lines on which (n, y, x) planes change least within `sigma` px."""
    gy, gx = np.gradient([images.blurred(plane, images.step) for plane in planes], axis=(1, 2))
    cosine, sine = (images.blurred(part.sum(0) * weight, sigma) for part in (gy * gy - gx * gx, -2 * gx * gy))
    doubled = cosine + 1j * sine  # a line has no sense, so it is twice its angle that can be averaged
    here = doubled[cells]
    angle = np.angle(here) / 2
    down, right = ((gradient[cells] * here.conj()).imag for gradient in np.gradient(doubled, images.step))
    bend = (right * np.cos(angle) + down * np.sin(angle)) / (2 * abs(here) ** 2 + TINY**2)
    centre = (np.array(cells[::-1]) + 0.5) * images.step - 0.5
    return Strips(centre, angle, np.clip(bend, -1 / LENGTH, 1 / LENGTH), np.zeros(centre.shape))


def _bridged(images: Tracers, shift: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Interpolate a smooth (2, y, x) field through the shift at the `known` cells."""
    field = fill_nearest(shift, known)
    for sigma in RELAXATIONS:
        field = np.where(known, shift, [images.blurred(part, sigma) for part in field])
    return np.array([images.blurred(part, SMOOTHING) for part in field])
