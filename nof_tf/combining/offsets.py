"""Finding a small offset between the parts of a merge from the pattern of the flow in their overlap."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import ndimage

from nof_tf.analysis.spacing import grid_steps, spread
from nof_tf.combining.parts import PlacedResult

REACH = 8  # grid steps, the largest offset that is sought along each axis; 32 px on the usual grid
SAMPLED_STEPS = 4  # from across the run; each brings a pattern of its own
LEAST_VECTORS = 50  # in common; fewer can match by chance
LEAST_OVERLAP = 0.25  # of the vectors in common without an offset, so that a mere sliver cannot win
REFINEMENTS = 6  # Gauss-Newton steps from the best whole offset; each gains about a digit
LEAST_CORRELATION = (
    0.7  # the correlation of the parts' gradients along a direction, below which they are noise
)
LEAST_PATTERN = 1e-4  # of the speed, per grid step; weaker gradients are rounding
VECTORS_PER_SAMPLE = 16  # neighbours share their errors over about 4 × 4 vectors
LARGEST_ERROR = 0.25  # grid steps; an offset that is known less well would do more harm than good


def find_shifts(parts: Sequence[PlacedResult]) -> tuple[np.ndarray, list[str]]:
    """Find the (part, 2) shifts that bring each part onto its neighbour, and say where that failed.

    The first part stays. Each of the others is matched to the one already placed that it overlaps most.
    """
    steps = spread(range(len(parts[0].result)), SAMPLED_STEPS)
    flows = [np.concatenate([part.velocity(step) for step in steps]) for part in parts]
    seen = [np.isfinite(flow).any(axis=0) for flow in flows]
    shifts, placed, notes = np.zeros((len(parts), 2)), [0], []
    while waiting := [number for number in range(len(parts)) if number not in placed]:
        fixed, moved = max(product(placed, waiting), key=lambda two: (seen[two[0]] & seen[two[1]]).sum())
        offset, directions = _offset(flows[fixed], flows[moved])
        shifts[moved] = shifts[fixed] + offset[::-1] * grid_steps(parts[0].grid)
        placed.append(moved)
        names = f"{parts[fixed].result.path} and {parts[moved].result.path}"
        if directions == 1:
            notes.append(
                f"The flow that {names} share varies clearly in only one direction, so their offset was "
                "found only along that."
            )
        elif not directions:
            notes.append(
                f"{names} share no pattern within {REACH} grid steps that fixes their offset, so neither was "
                "moved against the other. Give a known offset with `nof-tf transform`."
            )
    return shifts, notes


def _offset(fixed: np.ndarray, moved: np.ndarray) -> tuple[np.ndarray, int]:
    """Find by how many rows and columns to move one (field, y, x) flow onto another. NaN is no vector.

    A constant difference between the flows is ignored. Returns the (2,) offset, and the number of directions
    in which the pattern fixes it. Along any other, it is zero.
    """
    shared = np.isfinite(fixed + moved).any(axis=0)
    if shared.sum() < LEAST_VECTORS:
        return np.zeros(2), 0
    box = (slice(None), *(slice(max(at.min() - REACH, 0), at.max() + REACH + 1) for at in shared.nonzero()))
    fixed, moved = fixed[box].astype(float), moved[box].astype(float)
    offset, known = _whole_offset(fixed, moved), np.zeros((2, 0))
    for _ in range(REFINEMENTS):
        # Both move half way, so that interpolation smooths them alike.
        change, known = _refinement(_shifted(fixed, -offset / 2), _shifted(moved, offset / 2))
        offset = offset + np.clip(change, -1, 1)
    offset = known @ known.T @ offset
    return (offset, known.shape[1]) if abs(offset).max() <= REACH + 1 else (np.zeros(2), 0)


def _whole_offset(fixed: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """Try every offset in whole rows and columns, and return the (2,) one that leaves the least misfit."""
    padded = np.pad(moved, ((0, 0), (REACH, REACH), (REACH, REACH)), constant_values=np.nan)
    least, (rows, columns) = LEAST_OVERLAP * np.isfinite(fixed + moved).sum(), fixed.shape[1:]

    def misfit(offset: tuple[int, ...]) -> float:
        top, left = REACH - offset[0], REACH - offset[1]
        difference = padded[:, top : top + rows, left : left + columns] - fixed
        both = np.isfinite(difference)
        return float((_centred(difference, both) ** 2).sum() / both.sum()) if both.sum() >= least else np.inf

    offsets = sorted(product(range(-REACH, REACH + 1), repeat=2), key=lambda offset: np.dot(offset, offset))
    return np.array(min(offsets, key=misfit), float)


def _refinement(fixed: np.ndarray, moved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take one Gauss-Newton step. Return it, and the (2, n) unit directions in which it can be trusted."""
    if min(fixed.shape[1:]) < 2:
        return np.zeros(2), np.zeros((2, 0))
    gradients = np.array([np.gradient(flow, axis=(1, 2)) for flow in (fixed, moved)])
    both = np.isfinite(gradients.sum(axis=(0, 1)) + fixed + moved)
    if both.sum() < LEAST_VECTORS:
        return np.zeros(2), np.zeros((2, 0))
    one, other = _centred(gradients, both).reshape(2, 2, -1)
    difference = _centred(moved - fixed, both).ravel()
    # The product of the two parts' gradients holds the pattern that they share, and not their noise.
    energies, directions = np.linalg.eigh((one @ other.T + other @ one.T) / 2)
    own = ((directions.T @ one) ** 2 + (directions.T @ other) ** 2).sum(axis=1) / 2
    least = max(
        VECTORS_PER_SAMPLE * (difference**2).sum() / both.sum() / LARGEST_ERROR**2,
        LEAST_PATTERN**2 * (fixed[both] ** 2).sum(),
    )
    trusted = (energies > least) & (energies > LEAST_CORRELATION * own)
    known = directions[:, trusted]
    return known @ (known.T @ (one + other) @ difference / 2 / energies[trusted]), known


def _shifted(flow: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Move a (field, y, x) flow by rows and columns, bilinearly. NaN spreads to its neighbours."""
    return np.array([ndimage.shift(field, offset, order=1, cval=np.nan) for field in flow])


def _centred(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Take from each of (..., field, y, x) values its mean over the points `where`, and zero the rest."""
    values = np.where(where, values, 0)
    counts = np.maximum(where.sum(axis=(-2, -1), keepdims=True), 1)
    return (values - values.sum(axis=(-2, -1), keepdims=True) / counts) * where
