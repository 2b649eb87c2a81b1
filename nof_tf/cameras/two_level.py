"""Reading a LaVision two-level plate: its square and triangle give the origin, the axes and the levels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nof_tf.cameras.blobs import Blobs, find_blobs, whitening
from nof_tf.cameras.lattice import Lattice, grow, square_bases
from nof_tf.cameras.plate import SQUARE, TRIANGLE, Marks, Plate, PlateNotFound

LEAST_PER_LEVEL = 5
SQUARE_TOLERANCE = 0.05  # in pitches, from midway between its two dots
MIRROR_ADVICE = "If this camera looks through a mirror, name it with --mirrored."


@dataclass(frozen=True)
class _Reading:
    """One way to number the dots. The second level's site (0, 0) lies at x = y = half a pitch."""

    front: Lattice
    back: Lattice
    mirrored: bool
    square_miss: float  # in pitches
    triangle_sideways: bool


def find_two_level(image: np.ndarray, plate: Plate, source: str) -> Marks:
    """The dots of both levels in the plate's own frame, at any roll of the camera."""
    blobs = find_blobs(image)
    if len(blobs) < 2 * LEAST_PER_LEVEL + 2:
        raise PlateNotFound(
            f"{source}: no two-level plate found, only {len(blobs)} bright marks. Check that this is a plate "
            "image, in focus and lit, with a dozen whole dots or more; for another target, set --plate."
        )
    for square, triangle in _marker_pairs(blobs):
        if readings := list(_readings(blobs, square, triangle)):
            break
    else:
        raise PlateNotFound(
            f"{source}: found {len(blobs)} marks, but not the square and triangle of a two-level plate. Both "
            "must be wholly in view, sharp and clear of the dots. For a single level, use --plate dots."
        )
    # Seen face on, a mirrored plate looks like a turned one with its levels swapped. Parallax tells
    # them apart, for the square lies midway between dots of its own level only.
    best = min(readings, key=lambda r: r.square_miss + 0.02 * r.mirrored)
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
    """Likely squares with a triangle beside them, likeliest first."""
    threefold, fourfold = abs(blobs.threefold), blobs.fourfold
    for triangle in np.argsort(-threefold)[:4]:
        near = blobs.nearest(blobs.centres[triangle], 12)[1:]
        if threefold[triangle] > max(0.06, 2.5 * np.median(threefold[near])):
            for square in near[np.argsort(-fourfold[near])[:2]]:
                if fourfold[square] > max(0.03, 2 * np.median(fourfold[near])):
                    yield square, triangle


def _readings(blobs: Blobs, square: int, triangle: int) -> Iterator[_Reading]:
    """The numberings that fit these two markers: at most one of each handedness."""
    dots = blobs[np.setdiff1d(np.arange(len(blobs)), [square, triangle])]
    at_square, at_triangle = blobs.centres[[square, triangle]]
    done = set()
    for basis in square_bases(dots, (at_square + at_triangle) / 2):
        mirrored = bool(np.linalg.det(basis) > 0)  # rows run down, so a plain view has a negative one
        inverse = np.linalg.inv(basis)
        parallax = (at_triangle - at_square) @ inverse - np.subtract(TRIANGLE, SQUARE)
        if mirrored in done or abs(parallax).max() > 0.48:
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
        if len(back) >= LEAST_PER_LEVEL and explained >= 0.75 and miss < SQUARE_TOLERANCE:
            done.add(mirrored)
            up = basis[1] @ whitening(blobs.spreads[triangle]) @ [1, 1j]
            turn = np.angle(blobs.threefold[triangle] / up**3)
            yield _Reading(front, back, mirrored, miss, bool(abs(np.sin(turn)) > 0.8))
