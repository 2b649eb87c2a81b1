"""Jets and shear layers that are too thin for square windows, matched by strips that lie along them."""

import numpy as np
from scipy import ndimage

from nof_tf.imaging.correlation import deform, fill_nearest
from nof_tf.imaging.far_shifts import farthest
from nof_tf.imaging.likeness import TINY, Likeness, Particles
from nof_tf.imaging.strips import AREA, LENGTH, Strips, match

FASTEST, SIDEWAYS = 128, 6  # px that a probe looks along and across itself
PROBES_PER_CELL, MOST_PROBES = 0.7, 1500
PROBE_SCATTER = 0.08  # radians round the direction of the unmatched band, which is only roughly the jet's
PROBE_HEIGHT, PROBE_RATIO = 5.2, 1.2  # in chance deviations, and over the best rival
BAND_REACH, LAYER_REACH = 24.0, 12.0  # px over which the direction of a band, or of a layer, is averaged
BANK = 2  # cells beside an unmatched band, where the windows were dragged off though they still correlate
ALONG, ACROSS = 8, 3  # px that a strip looks round the field so far
STRIP_HEIGHT = 3.8  # chance deviations; it has few places to choose from
FRONT = 12  # px from a matched cell within which the field is good enough for a strip to try
ROUNDS = 12
MOST_STRIPS = 20_000  # in one round
LEAST_GROWTH = 0.01  # of the doubtful cells; if a round matches fewer new ones, the growth has ended
SMOOTHING = 2.0  # px, σ of the blur that evens out the strips' noise
RELAXATIONS = (4, 2, 1, 1)  # σ in cells of the blurs that bridge a gap
ALONG_LAYER = (-3, -2, -1, 0, 1, 2, 3)  # the places along a layer, two cells apart, whose median a cell takes


def with_thin_layers(best: Likeness) -> Likeness:
    """Probe the unmatched bands for a fast core, and grow the match from it and from the banks."""
    images = best.images
    if not best.unmatched.any():
        return best
    doubtful = ndimage.binary_dilation(best.unmatched, iterations=BANK)
    probed, cores = _cores(best)
    least = _least(images, STRIP_HEIGHT)
    anchors = (best.matched & ~doubtful) | cores
    if not (cores.any() or (anchors.any() and best.typical > least)):
        return best
    shift, known, random = probed, anchors, np.random.default_rng(0)
    most = 0
    for _ in range(ROUNDS):
        field = _bridged(images, shift, known)
        near = ndimage.distance_transform_edt(~known) <= FRONT / images.step
        row, column = random.permutation(np.argwhere(doubtful & near))[:MOST_STRIPS].T
        strips = _strips(images, field, LAYER_REACH, row, column)
        found = match([deform(a, b, field) for a, b in images.pairs], strips, ALONG, ACROSS)
        moved = field[:, row, column] + strips.place(found.along[:, None], found.across[:, None])[..., 0]
        shift, known = shift.copy(), known.copy()
        good = found.correlation > least
        shift[:, row, column] = np.where(good, moved - strips.centre, probed[:, row, column])
        known[row, column] = good | cores[row, column]
        shift[:, row, column], known[row, column] = _voted(images, shift, known, strips, row, column)
        known |= anchors
        if (count := np.count_nonzero(known & doubtful)) < most + LEAST_GROWTH * doubtful.sum():
            break
        most = count
    return images.compared(_bridged(images, shift, known))


def _voted(images, shift, known, strips, row, column):
    x, y = (strips.place(np.array(ALONG_LAYER) * 2 * images.step, np.zeros(1)) + 0.5) // images.step
    at = np.clip(y, 0, known.shape[0] - 1).astype(int), np.clip(x, 0, known.shape[1] - 1).astype(int)
    votes, count = np.sort(np.where(known[at], shift[:, *at], np.inf)), known[at].sum(1)
    each = np.arange(len(row))
    median = (votes[:, each, (count - 1) // 2] + votes[:, each, count // 2]) / 2
    enough = count >= 2
    return np.where(enough, median, shift[:, row, column]), enough


def _least(images: Particles, deviations: float) -> float:
    """The correlation of a strip that is so far above chance, by Fisher's transformation."""
    return float(np.tanh(deviations * images.chance(AREA)))


def _cores(best: Likeness) -> tuple[np.ndarray, np.ndarray]:
    """The shift with what the probes found written into it at mid-time, and the cells so written."""
    images, random = best.images, np.random.default_rng(0)
    cells = np.argwhere(best.unmatched)
    row, column = random.permutation(cells)[: min(MOST_PROBES, round(PROBES_PER_CELL * len(cells)))].T
    band = _strips(images, best.matched[None], BAND_REACH, row, column)
    weight = images.blurred(best.matched, BAND_REACH) + TINY
    banks = np.array([images.blurred(part * best.matched, BAND_REACH) / weight for part in best.shift])
    angle = band.angle + random.normal(0, PROBE_SCATTER, len(row))
    probes = Strips(band.centre, angle, band.bend * random.integers(0, 2, len(row)), banks[:, row, column])
    found = match(images.pairs, probes, min(FASTEST, farthest(images.pairs[0][0].shape)), SIDEWAYS)
    good = (found.correlation > _least(images, PROBE_HEIGHT)) & (found.ratio > PROBE_RATIO)
    probes, along = probes.part(good), np.arange(-LENGTH / 4, LENGTH / 4 + 1, images.step)
    in_a = probes.place(along, np.zeros(1))
    in_b = probes.place(along + found.along[good, None], found.across[good, None])
    x, y = ((in_a + in_b) / 2 + 0.5) // images.step
    shift, cores = best.shift.copy(), np.zeros(best.matched.shape, bool)
    at = np.clip(y, 0, cores.shape[0] - 1).astype(int), np.clip(x, 0, cores.shape[1] - 1).astype(int)
    shift[:, *at], cores[at] = in_b - in_a + probes.shift[..., None], True
    return shift, cores


def _strips(images: Particles, planes: np.ndarray, reach: float, row: np.ndarray, column: np.ndarray) -> Strips:
    """Through some cells, along the lines on which the (n, y, x) planes change least within `reach` px."""
    gy, gx = np.gradient([images.blurred(plane, images.step) for plane in planes], axis=(1, 2))
    cosine, sine = (images.blurred(part.sum(0), reach) for part in (gy * gy - gx * gx, -2 * gx * gy))
    doubled = cosine + 1j * sine
    here = doubled[row, column]
    angle = np.angle(here) / 2
    down, right = ((slope[row, column] * here.conj()).imag for slope in np.gradient(doubled, images.step))
    bend = (right * np.cos(angle) + down * np.sin(angle)) / (2 * abs(here) ** 2 + TINY**2)
    centre = (np.array([column, row]) + 0.5) * images.step - 0.5
    return Strips(centre, angle, np.clip(bend, -1 / LENGTH, 1 / LENGTH), np.zeros(centre.shape))


def _bridged(images: Particles, shift: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A smooth field through the known cells."""
    field = fill_nearest(shift, known)
    for reach in RELAXATIONS:
        field = np.where(known, shift, [images.blurred(part, reach * images.step) for part in field])
    return np.array([images.blurred(part, SMOOTHING) for part in field])
