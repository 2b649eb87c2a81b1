"""Reading a single level of dots, bright or dark, and the mark that singles out its origin."""

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from nof_tf.calibration.blobs import Blobs, find_blobs
from nof_tf.calibration.dot_numbering import Lattice, grow, square_bases
from nof_tf.calibration.plate import PlateNotFound
from nof_tf.calibration.two_level import has_markers

LEAST_DOTS = 9
RAYS, RAY_POINTS = 48, 40


def find_dot_grid(image: np.ndarray, source: str) -> tuple[Lattice, np.ndarray | None]:
    """The numbered dots, and the site of the marked one if there is one."""
    readings = [
        (_best_lattice(dots), dots, bright) for bright in (image, -image) for dots in [find_blobs(bright)]
    ]
    # The gaps between large dots form a lattice too, but they are not round.
    lattice, dots, bright = max(readings, key=lambda r: len(r[0]) and len(r[0]) * _roundness(r[1]))
    if len(lattice) < LEAST_DOTS:
        raise PlateNotFound(
            f"{source}: no grid of dots found. Check that this is a plate image, in focus and lit, with "
            f"{LEAST_DOTS} whole dots or more on a square grid; for another target, set `plate=`."
        )
    hull = _hull(lattice.pixels)
    members = KDTree(dots.centres).query(lattice.pixels)[1]
    alike = abs(np.log(dots.radii / np.median(dots.radii[members]))) < 0.25
    inside = sum(cv2.pointPolygonTest(hull, centre, False) >= 0 for centre in dots.centres[alike].tolist())
    if inside > 1.3 * len(lattice) or has_markers(dots):
        raise PlateNotFound(
            f"{source}: the dots do not form one square grid. For a LaVision plate with a square and a "
            'triangle, use `kind="two-level"`.'
        )
    marked = _marked(bright, lattice, dots[members])
    return lattice, None if marked is None else lattice.sites[marked]


def _roundness(dots: Blobs) -> float:
    return float(np.exp(-4 * np.median(dots.fourfold)))


def _best_lattice(dots: Blobs) -> Lattice:
    """Grown from the middle of the dots or, if that part is spoilt, from elsewhere."""
    best = Lattice(np.empty((0, 2), int), np.empty((0, 2)))
    if len(dots) < LEAST_DOTS:
        return best
    for where in ((50, 50), (25, 25), (75, 75), (25, 75), (75, 25)):
        seed = dots.centres[dots.nearest(np.diag(np.percentile(dots.centres, where, axis=0)), 1)[0]]
        bases = list(square_bases(dots, seed))
        cell = min((abs(np.linalg.det(basis)) for basis in bases), default=0)
        if smallest := [basis for basis in bases if abs(np.linalg.det(basis)) < 1.4 * cell]:
            lattice = grow(dots, seed, smallest[0])
            if len(lattice) > max(len(best), 0.3 * cv2.contourArea(_hull(lattice.sites))):
                best = lattice
        if len(best) > 0.8 * len(dots):
            break
    return best.upright() if len(best) >= LEAST_DOTS else best


def _hull(points: np.ndarray) -> np.ndarray:
    return cv2.convexHull(points.astype(np.float32))


def _marked(image: np.ndarray, lattice: Lattice, dots: Blobs) -> int | None:
    """The one dot that has a box or ring round it, is larger than its neighbours, or is a square."""
    neighbours = KDTree(dots.centres).query(dots.centres, LEAST_DOTS)[1][:, 1:]
    larger = dots.radii / np.median(dots.radii[neighbours], axis=1) - 1
    for score, least in (
        (_enclosure(image, lattice, neighbours), 0.005),
        (larger, 0.18),
        (dots.fourfold, 0.2),
    ):
        second, first = np.argsort(score)[-2:]
        if score[first] > max(least, 2 * score[second]):
            return int(first)
    return None


def _enclosure(image: np.ndarray, lattice: Lattice, neighbours: np.ndarray) -> np.ndarray:
    """For each dot, light that most rays from it cross and its neighbours' do not, as a share of its own."""
    angles = np.linspace(0, 2 * np.pi, RAYS, endpoint=False)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    rays /= abs(rays).max(1, keepdims=True)  # out to the cell's square border
    offsets = np.linspace(0, 0.6, RAY_POINTS)[:, None, None] * rays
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
