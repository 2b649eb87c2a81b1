"""Reading a LaVision two-level plate: its square and triangle give the origin, the axes and the levels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from nof_tf.calibration.blobs import Blobs, find_blobs, whitening
from nof_tf.calibration.dot_numbering import MarkLattice, grow, square_bases
from nof_tf.calibration.plate import SQUARE, TRIANGLE, Marks, Plate, PlateNotFound

LEAST_PER_LEVEL = 5  # one more than fixes a level's homography
LEAST_BLOBS = 2 * LEAST_PER_LEVEL + 2  # with the square and the triangle
LEAST_ODDNESS = 0.2  # see `_oddness`; a dot on either lattice scores near 0
MOST_CANDIDATES = 12  # for the triangle, and for the pair; each costs a numbering of the plate
SQUARE_TOLERANCE = 0.05  # in pitches, from midway between its two dots
TRIANGLE_TOLERANCE = 0.12  # its centroid need not be its nominal centre
LEAST_THREEFOLD = 0.04  # far below a sharp triangle's 0.6, because blur rounds its corners
SQUARENESS_LEAD = 0.1  # of the square over the triangle, so that the two cannot change places
ON_LATTICE = 0.13  # of the distance to the sixth neighbour: room for perspective, not for a marker
MOST_PARALLAX = 0.48  # pitches between the levels; at 0.5 the second could be numbered either way
LEAST_EXPLAINED = 0.75  # of the dots near the square; a wrong basis numbers half at most
MIRROR_HANDICAP = 0.02  # pitches added to the square's miss, since mirrors are rare
SIDEWAYS_HANDICAP = 0.07  # above SQUARE_TOLERANCE, so that a clear triangle outweighs parallax
MIRROR_ADVICE = "If this camera looks through a mirror, name it with `mirrored=`."


@dataclass(frozen=True)
class _Reading:
    """One way to number the dots. The second level's site (0, 0) lies at x = y = half a pitch."""

    front: MarkLattice
    back: MarkLattice
    mirrored: bool
    square_miss: float  # in pitches
    triangle_sideways: bool


def find_two_level(image: np.ndarray, plate: Plate, source: str) -> Marks:
    """Find the dots of both levels in a (row, column) image, at any roll, in the plate's own frame."""
    blobs = find_blobs(image)
    if len(blobs) < LEAST_BLOBS:
        raise PlateNotFound(
            f"{source}: no two-level plate found, only {len(blobs)} bright marks. Check that this is a plate "
            "image, in focus and lit, with a dozen whole dots or more; for another target, set `plate=`."
        )
    for square, triangle in _marker_pairs(blobs):
        if readings := list(_readings(blobs, square, triangle)):
            break
    else:
        raise PlateNotFound(
            f"{source}: found {len(blobs)} marks, but not the square and triangle of a two-level plate. Both "
            'must be wholly in view, sharp and clear of the dots. For a single level, use `plate="dots"`.'
        )
    # Seen face on, a mirrored plate looks like a turned one with its levels swapped. Parallax tells
    # them apart, for the square lies midway between dots of its own level only. So does the triangle's point.
    best = min(
        readings,
        key=lambda r: r.square_miss + MIRROR_HANDICAP * r.mirrored + SIDEWAYS_HANDICAP * r.triangle_sideways,
    )
    if best.mirrored:
        raise PlateNotFound(f"{source}: the square and triangle are in mirror image. {MIRROR_ADVICE}")
    doubtful = best.triangle_sideways and any(reading.mirrored for reading in readings)
    note = f"{source}: the triangle points sideways, so the axes and levels may be swapped. {MIRROR_ADVICE}"
    world = [
        np.column_stack([(level.sites + shift) * plate.pitch, np.full(len(level), z)])
        for level, shift, z in ((best.front, 0.0, 0.0), (best.back, 0.5, -plate.step))
    ]
    pixels = np.concatenate([best.front.pixels, best.back.pixels])
    return Marks(source, np.concatenate(world), pixels, doubts=(note,) if doubtful else ())


def _marker_pairs(blobs: Blobs) -> Iterator[tuple[int, int]]:
    """Yield the indices of likely squares and of a triangle beside each, likeliest first.

    Blur rounds their corners, but they still lie off both lattices, and the square is the larger.
    """
    oddness, threefold, radii = _oddness(blobs), abs(blobs.threefold), blobs.radii
    squareness = np.log(radii) + blobs.fourfold - threefold
    pairs = {}
    for triangle in np.argsort(-oddness - threefold)[:MOST_CANDIDATES]:
        near = blobs.nearest(blobs.centres[triangle], 13)[1:]
        if oddness[triangle] < LEAST_ODDNESS or threefold[triangle] < max(
            LEAST_THREEFOLD, np.median(threefold[near])
        ):
            continue
        for square in near[oddness[near] > LEAST_ODDNESS]:
            if squareness[square] > squareness[triangle] + SQUARENESS_LEAD:
                shapes = threefold[triangle] + blobs.fourfold[square]
                pairs[int(square), int(triangle)] = oddness[square] + oddness[triangle] + shapes
    yield from sorted(pairs, key=pairs.__getitem__, reverse=True)[:MOST_CANDIDATES]


def _oddness(blobs: Blobs) -> np.ndarray:
    """Score, (n,) from 0 to 1, how far each blob is from belonging to a lattice.

    The score is how seldom the steps from it to its neighbours lead from other blobs to a blob.
    """
    tree = KDTree(blobs.centres)
    distances, neighbours = tree.query(blobs.centres, min(13, len(blobs)))
    others = blobs.centres[neighbours[:, 1:]]
    steps = others[:, :6] - blobs.centres[:, None]
    misses = [tree.query(others[:, None] + sign * steps[:, :, None])[0] for sign in (1, -1)]
    return (np.minimum(*misses) > ON_LATTICE * distances[:, 5, None, None]).mean((1, 2))


def has_markers(blobs: Blobs) -> bool:
    """Tell whether the blobs include the square and the triangle of a two-level plate."""
    enough = len(blobs) >= LEAST_BLOBS
    return enough and any(any(_readings(blobs, *pair)) for pair in _marker_pairs(blobs))


def _readings(blobs: Blobs, square: int, triangle: int) -> Iterator[_Reading]:
    """Yield the numberings that fit these two markers: at most one of each handedness."""
    dots = blobs[np.setdiff1d(np.arange(len(blobs)), [square, triangle])]
    at_square, at_triangle = blobs.centres[[square, triangle]]
    done = set()
    for basis in square_bases(dots, (at_square + at_triangle) / 2):
        mirrored = bool(np.linalg.det(basis) > 0)  # rows run down, so a plain view has a negative one
        inverse = np.linalg.inv(basis)
        parallax = (at_triangle - at_square) @ inverse - np.subtract(TRIANGLE, SQUARE)
        if mirrored in done or abs(parallax).max() > MOST_PARALLAX:
            continue
        front = grow(dots, at_square - SQUARE @ basis, basis)
        rest = dots[~np.isin(dots.centres @ [1, 1j], front.pixels @ [1, 1j])]
        if min(len(front), len(rest)) < LEAST_PER_LEVEL:
            continue
        # The dots themselves place the second level; the triangle only says which of them is which.
        above_triangle = at_triangle + basis[1] / 2
        offsets = (rest.centres[rest.nearest(above_triangle, 5)] - above_triangle) @ inverse
        back = grow(rest, above_triangle + np.median(offsets - np.rint(offsets), axis=0) @ basis, basis)
        numbered = np.concatenate([front.pixels, back.pixels]) @ [1, 1j]
        explained = np.isin(dots.centres[dots.nearest(at_square, 20)] @ [1, 1j], numbered).mean()
        miss = float(np.linalg.norm(front.locate(at_square)[0] - SQUARE))
        if len(back) < LEAST_PER_LEVEL or explained < LEAST_EXPLAINED or miss > SQUARE_TOLERANCE:
            continue
        if np.linalg.norm(back.locate(at_triangle)[0] - (0, -0.5)) > TRIANGLE_TOLERANCE:
            continue
        done.add(mirrored)
        up = basis[1] @ whitening(blobs.covariances[triangle]) @ [1, 1j]
        corners = blobs.threefold[triangle] / (up / abs(up)) ** 3
        yield _Reading(front, back, mirrored, miss, abs(corners.imag) > max(0.1, 1.5 * abs(corners.real)))
