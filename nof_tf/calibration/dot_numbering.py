"""Numbering the dots of a square lattice, seen in perspective and with dots missing."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from nof_tf.calibration.blobs import Blobs, whitening

SITE_TOLERANCE = 0.17  # pitches from a dot to where its neighbours put it; strict, to keep out other marks
NEARBY_DOTS = 14  # enough to fit a quadratic, and few enough that perspective hardly varies
STEP_TOLERANCE = 0.1  # of a step's length; within it, two steps between dots count as the same
MOST_SKEW = 2.2  # condition number of a square's sides; a side with a diagonal gives 2.6
AROUND = [(i, j) for i in range(-2, 3) for j in range(-2, 3) if i or j]


@dataclass(frozen=True)
class MarkLattice:
    """Whole-numbered `sites`, (n, 2), and the `pixels` where they are seen."""

    sites: np.ndarray
    pixels: np.ndarray

    def __len__(self) -> int:
        return len(self.sites)

    def locate(self, pixel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Interpolate the lattice at a (2,) pixel.

        Returns its (2,) position in pitches, and the (2, 2) basis there: the pixels per step in x, then in y.
        """
        offsets = self.pixels - pixel
        near = np.argsort(np.linalg.norm(offsets, axis=1))[:NEARBY_DOTS]
        u, v = offsets[near].T / abs(offsets[near]).max()
        terms = np.column_stack([np.ones(len(near)), u, v, u * u, u * v, v * v])
        damping = np.diag([0, 0, 0, 0.03, 0.03, 0.03])  # a narrow strip of dots cannot tell the curvature
        fit = np.linalg.lstsq(np.vstack([terms, damping]), np.vstack([self.sites[near], np.zeros((6, 2))]))[0]
        return fit[0], np.linalg.pinv(fit[1:3]) * abs(offsets[near]).max()

    def upright(self) -> "MarkLattice":
        """Renumber the sites so that x runs most nearly right in the image, and y up."""
        basis = self.locate(self.pixels.mean(0))[1]
        directions = basis / np.linalg.norm(basis, axis=1, keepdims=True) * [1, -1]
        turns = [
            np.diag(signs)[list(order)]
            for signs in itertools.product((1, -1), repeat=2)
            for order in ((0, 1), (1, 0))
        ]
        turn = max(turns, key=lambda turn: np.trace(turn @ directions))
        return MarkLattice(self.sites @ turn.T, self.pixels)


def square_bases(dots: Blobs, point: np.ndarray) -> Iterator[np.ndarray]:
    """Yield (2, 2) pairs of steps, in pixels, between dots near `point` that may be a square's sides.

    The squarest come first. The dots are round, so their outlines tell what a square looks like from this
    camera.
    """
    near = dots.nearest(point, NEARBY_DOTS)
    to_round = whitening(np.median(dots.covariances[near], axis=0))
    points = dots.centres @ to_round
    distances, neighbours = KDTree(points).query(points[near], min(13, len(dots)))
    steps = (points[neighbours[:, 1:]] - points[near, None]).reshape(-1, 2)
    steps = np.concatenate([steps, -steps])
    tolerance = np.maximum(
        STEP_TOLERANCE * np.linalg.norm(steps, axis=1), STEP_TOLERANCE * np.median(distances[:, 1])
    )
    alike = np.linalg.norm(steps - steps[:, None], axis=2) < tolerance[:, None]
    common, free = [], np.ones(len(steps), bool)
    for index in np.argsort(-alike.sum(1)):
        if free[index] and (alike[index] & free).sum() >= 0.5 * len(near):
            common.append(steps[alike[index]].mean(0))
            free &= np.linalg.norm(steps - common[-1], axis=1) > 1.5 * tolerance[index]
    bases = [np.array(pair) for pair in itertools.permutations(common, 2)]
    for basis in sorted(bases, key=np.linalg.cond):
        if np.linalg.cond(basis) < MOST_SKEW:
            yield basis @ np.linalg.inv(to_round)


def grow(dots: Blobs, origin: np.ndarray, basis: np.ndarray) -> MarkLattice:
    """Number the dots outwards from the site (0, 0) at `origin`, each from those already found near it."""
    tree = KDTree(dots.centres)
    found: dict[tuple[int, int], int] = {}
    taken: set[int] = set()
    tries: dict[tuple[int, int], int] = {}  # how many neighbours a site had when it was last tried
    queue = sorted((0, i * i + j * j, (i, j)) for i in (-1, 0, 1) for j in (-1, 0, 1))
    while queue:
        site = heapq.heappop(queue)[2]
        if site in found:
            continue
        known = [(i, j, found[at]) for i, j in AROUND if (at := (site[0] + i, site[1] + j)) in found]
        if tries.get(site) == len(known):
            continue
        tries[site] = len(known)
        table = np.array(known, int).reshape(-1, 3)
        terms = np.column_stack([np.ones(len(table)), table[:, :2]])
        if len(known) >= 3 and np.linalg.det(terms.T @ terms) > 0.5:
            fit = np.linalg.solve(terms.T @ terms, terms.T @ dots.centres[table[:, 2]])
            expected, local = fit[0], fit[1:]
        elif max(map(abs, site)) <= 2:
            expected, local = origin + np.array(site) @ basis, basis
        else:
            continue
        index = int(tree.query(expected)[1])
        miss = np.linalg.norm((dots.centres[index] - expected) @ np.linalg.pinv(local))
        if index in taken or miss > SITE_TOLERANCE:
            continue
        found[site] = index
        taken.add(index)
        for i, j in AROUND:
            if (at := (site[0] + i, site[1] + j)) not in found:
                heapq.heappush(queue, (int(abs(i) + abs(j) > 1), at[0] ** 2 + at[1] ** 2, at))
    return MarkLattice(np.array(list(found), int).reshape(-1, 2), dots.centres[list(found.values())])
