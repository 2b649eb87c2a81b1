"""Reading a single level of dots, bright or dark, and the mark that singles out its origin."""

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from nof_tf.calibration.blobs import SIZE_TOLERANCE, Blobs, find_blobs
from nof_tf.calibration.dot_numbering import MarkLattice, grow, square_bases
from nof_tf.calibration.plate import PlateNotFound
from nof_tf.calibration.two_level import has_markers

LEAST_DOTS = 9  # a dot and its eight neighbours, the least that shows a square grid
MOST_DOTS_PER_SITE = 1.3  # within the grid's outline; particles that line up by chance have many more
CELL_TOLERANCE = 1.4  # times the smallest cell's area; a basis that skips dots has twice that
LEAST_FILL = 0.3  # of the sites within its outline; a sparser lattice is a chance pattern
ENOUGH_NUMBERED = 0.8  # of the dots; another seed could add little
LEAST_ENCLOSURE = 0.005  # of a dot's contrast; low, since a thin, blurred box is faint
LEAST_ENLARGEMENT = 0.18  # of the neighbours' radius; more than uneven light or printing makes
LEAST_SQUARENESS = 0.2  # midway between the fourth harmonics of a dot and a square
MARKED_LEAD = 2  # times the next dot's score, so that a mark is beyond doubt
MOST_MARKED = 0.2  # of the dots; more than that do not stand out from the rest
FAINTEST_MARK = 0.25  # of the clearest one's score; below it lies what a box spills onto its neighbours
RAY_LENGTH = 0.6  # pitches: just past the cell's border, where a box may lie
RAYS, RAY_POINTS = 48, 40  # round a dot and along each ray: dense enough to cross a thin box


def find_dot_grid(image: np.ndarray, source: str) -> tuple[MarkLattice, np.ndarray]:
    """Find and number the dots of a (row, column) image. Return them, and the marked ones' (n, 2) sites."""
    readings = [
        (_best_lattice(dots), dots, bright) for bright in (image, -image) for dots in [find_blobs(bright)]
    ]
    lattice, dots, bright = max(readings, key=lambda reading: len(reading[0]))
    if len(lattice) < LEAST_DOTS:
        raise PlateNotFound(
            f"{source}: no grid of dots found. Check that this is a plate image, in focus and lit, with "
            f"{LEAST_DOTS} whole dots or more on a square grid; for another target, set `plate=`."
        )
    hull = _hull(lattice.pixels)
    members = KDTree(dots.centres).query(lattice.pixels)[1]
    alike = abs(np.log(dots.radii / np.median(dots.radii[members]))) < SIZE_TOLERANCE
    inside = sum(cv2.pointPolygonTest(hull, centre, False) >= 0 for centre in dots.centres[alike].tolist())
    if inside > MOST_DOTS_PER_SITE * len(lattice) or has_markers(dots):
        raise PlateNotFound(
            f"{source}: the dots do not form one square grid. For a LaVision plate with a square and a "
            'triangle, use `plate="two-level"`.'
        )
    return lattice, lattice.sites[_marked(bright, lattice, dots[members])]


def _best_lattice(dots: Blobs) -> MarkLattice:
    """Grow a lattice from the middle of the dots or, if that part is spoilt, from elsewhere."""
    best = MarkLattice(np.empty((0, 2), int), np.empty((0, 2)))
    if len(dots) < LEAST_DOTS:
        return best
    for where in ((50, 50), (25, 25), (75, 75), (25, 75), (75, 25)):
        seed = dots.centres[dots.nearest(np.diag(np.percentile(dots.centres, where, axis=0)), 1)[0]]
        bases = list(square_bases(dots, seed))
        cell = min((abs(np.linalg.det(basis)) for basis in bases), default=0)
        if smallest := [basis for basis in bases if abs(np.linalg.det(basis)) < CELL_TOLERANCE * cell]:
            lattice = grow(dots, seed, smallest[0])
            if len(lattice) > max(len(best), LEAST_FILL * cv2.contourArea(_hull(lattice.sites))):
                best = lattice
        if len(best) > ENOUGH_NUMBERED * len(dots):
            break
    return best.upright() if len(best) >= LEAST_DOTS else best


def _hull(points: np.ndarray) -> np.ndarray:
    return cv2.convexHull(points.astype(np.float32))


def _marked(image: np.ndarray, lattice: MarkLattice, dots: Blobs) -> np.ndarray:
    """Return the indices of the few dots that have a box or ring round them, or are larger, or are square."""
    neighbours = KDTree(dots.centres).query(dots.centres, LEAST_DOTS)[1][:, 1:]
    larger = dots.radii / np.median(dots.radii[neighbours], axis=1) - 1
    for score, least in (
        (_enclosure(image, lattice, neighbours), LEAST_ENCLOSURE),
        (larger, LEAST_ENLARGEMENT),
        (dots.fourfold, LEAST_SQUARENESS),
    ):
        leading = np.argsort(-score)[: int(MOST_MARKED * len(score)) + 1]
        own, following = score[leading[:-1]], score[leading[1:]]
        clear = own > np.maximum(max(least, FAINTEST_MARK * own[0]), MARKED_LEAD * following)
        if clear.any():
            return leading[: np.flatnonzero(clear)[-1] + 1]
    return np.empty(0, int)


def _enclosure(image: np.ndarray, lattice: MarkLattice, neighbours: np.ndarray) -> np.ndarray:
    """Score, (n,), how clearly each dot has a box or ring round it, as a share of its contrast.

    The score is the light that most rays from the dot cross, and that its (n, 8) neighbours' rays do not.
    """
    angles = np.linspace(0, 2 * np.pi, RAYS, endpoint=False)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    rays /= abs(rays).max(1, keepdims=True)  # out to the cell's square border
    offsets = np.linspace(0, RAY_LENGTH, RAY_POINTS)[:, None, None] * rays
    to_image = cv2.findHomography(lattice.sites.astype(float), lattice.pixels)[0]
    places = (lattice.sites[:, None, None] + offsets).astype(np.float32)
    seen = cv2.perspectiveTransform(places.reshape(-1, 1, 2), to_image).reshape(places.shape)
    seen += lattice.pixels[:, None, None] - seen[:, :1, :1]
    stride = np.median(np.linalg.norm(seen[:, 1, 0] - seen[:, 0, 0], axis=1))
    smooth = cv2.GaussianBlur(image.astype(np.float32), (0, 0), max(0.5, 0.5 * stride))
    profiles = ndimage.map_coordinates(smooth, [seen[..., 1], seen[..., 0]], order=1, mode="nearest")
    profiles -= np.percentile(profiles, 20, axis=(1, 2), keepdims=True)
    contrast = np.maximum(profiles[:, :3].mean((1, 2), keepdims=True), 1e-30)
    profiles = ndimage.uniform_filter1d(profiles / contrast, 5, axis=2, mode="wrap")
    excess = np.array(
        [own - np.median(profiles[near], axis=0) for own, near in zip(profiles, neighbours, strict=True)]
    )
    # The edges of the dots differ by chance. What counts lies beyond them.
    beyond = np.median(profiles, axis=0) < 0.1
    return np.percentile((excess * beyond).max(1), 25, axis=1)
