"""From a mask of solids to their outline: smooth lines with normals, and the two sides of what is thin."""

from dataclasses import dataclass
from functools import cached_property

import contourpy
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

OVERHANG = 8  # px by which a solid at the image's edge is carried on, so that its outline has no end in view
SHORTEST = 6.0  # px round; anything smaller is a speck of the drawing, and is only masked
SMOOTHINGS = (1.5, 4.0, 12.0, 36.0)  # px along the line; the widest removes the stairs of a slope of 1 in 50
FAITHFUL = 0.65  # px; a smoothing that strays further from the pixels' edges has met a corner
THIN = 40.0  # px; across less than this, the prior would tie the flows on either side together
DETOUR = 3.0  # the way round a thin solid is so many times the way through it; round a disc it is π / 2
FACING = -0.7  # the cosine between two normals below which their walls face each other, or stand back to back
WIDEST_CHANNEL, CHANNEL_ENDS = 256.0, 12.0  # px; the second is the σ over which a channel's ends are rounded
LEAST_RUN = 12  # px along a thin solid; a shorter one is a bump


@dataclass(frozen=True, eq=False)
class Outline:
    """Points about 1 px apart, in order, with the fluid on the left.

    Attributes:
        points, normals: (n, 2). A normal points into the fluid.
        piece: for each point, the line that it is on.
        closed: for each line, whether it is a loop.
    """

    points: np.ndarray
    normals: np.ndarray
    piece: np.ndarray
    closed: tuple[bool, ...]

    @cached_property
    def lines(self) -> list[np.ndarray]:
        """Give the (n,) indices of each line's points."""
        return np.split(np.arange(len(self.piece)), np.flatnonzero(np.diff(self.piece)) + 1)

    @cached_property
    def side(self) -> np.ndarray:
        """Label each (point,) with 1 on one side of a thin solid, -1 on its other side, and 0 elsewhere."""
        opposite = self._opposite()
        run = np.zeros(len(opposite), int)
        for line in self.lines:
            labels, _ = ndimage.label(opposite[line] >= 0)
            run[line] = np.where(labels > 0, labels + run.max(), 0)
        run[np.bincount(run)[run] < LEAST_RUN] = 0
        facing = np.where(run > 0, run[opposite], 0)
        side = np.zeros(len(run), np.int8)
        for first in np.unique(run[facing > 0]):
            waiting = [(first, self._neighbours_side(side, run == first))]
            while waiting:
                number, sign = waiting.pop()
                if not side[members := run == number].any():
                    side[members] = sign
                    waiting += [(other, -sign) for other in np.unique(facing[members]) if other]
        return side if side.min() < 0 < side.max() else np.zeros_like(side)

    @cached_property
    def narrowness(self) -> np.ndarray:
        """Measure one over the half-width in px of the channel that each (point,) faces, or 0 if none."""
        return self.smoothed(2 / self._met(np.arange(1.0, WIDEST_CHANNEL, 1.5))[1], CHANNEL_ENDS)

    def smoothed(self, values: np.ndarray, sigma: float) -> np.ndarray:
        """Average (point,) values along each line, over a Gaussian of `sigma` px."""
        return np.concatenate(
            [
                ndimage.gaussian_filter1d(
                    values[line].astype(float), sigma, mode="wrap" if closed else "reflect"
                )
                for line, closed in zip(self.lines, self.closed, strict=True)
            ]
        )

    def _opposite(self) -> np.ndarray:
        """Find for each (point,) the index of the one straight across a thin solid, or -1."""
        found, depth = self._met(-np.arange(1.0, THIN + 1))
        way = abs(found - np.arange(len(found)))
        around = np.where(self.closed, np.bincount(self.piece), np.inf)[self.piece]
        way = np.where(self.piece[found] == self.piece, np.minimum(way, around - way), np.inf)
        return np.where(way > DETOUR * depth, found, -1)

    def _met(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Step along each normal to the first point that faces the other way; give its index and distance.

        `steps` is (m,), in px, and both results are (point,).
        """
        rays = self.points[:, None] + steps[:, None] * self.normals[:, None]
        found = KDTree(self.points).query(rays, distance_upper_bound=1.0)[1]
        own = np.arange(len(self.points))
        found = np.where(found < len(own), found, own[:, None])
        facing = (self.normals[found] * self.normals[:, None]).sum(-1) < FACING
        first = found[own, facing.argmax(1)]
        return first, np.where(facing.any(1), np.hypot(*(self.points[first] - self.points).T), np.inf)

    def _neighbours_side(self, side: np.ndarray, members: np.ndarray) -> int:
        """Choose the side for the (point,) mask `members`, so that two plates agree on the fluid between."""
        if not side.any():
            return 1
        distance, index = KDTree(self.points[side != 0]).query((self.points + self.normals)[members])
        return int(side[side != 0][index[distance.argmin()]])


def trace(solid: np.ndarray) -> Outline | None:
    """Trace the outline of a (y, x) image that is 1 in solids and 0 in the fluid. None if it has none."""
    padded = np.pad(solid.astype(np.float32), OVERHANG, "edge")
    lines, loops = [], []
    for corners in contourpy.contour_generator(z=padded).lines(0.5):
        corners = np.asarray(corners)[::-1] - OVERHANG  # contourpy keeps the higher values on the left
        closed = bool((corners[0] == corners[-1]).all())
        if np.hypot(*np.diff(corners, axis=0).T).sum() >= SHORTEST:
            lines.append(_evenly(_smooth(_evenly(corners, closed), closed), closed, join=closed))
            loops.append(closed)
    if not lines:
        return None
    normals = [_normals(line, closed) for line, closed in zip(lines, loops, strict=True)]
    piece = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    return Outline(np.concatenate(lines), np.concatenate(normals), piece, tuple(loops))


def _evenly(line: np.ndarray, closed: bool, join: bool = False) -> np.ndarray:
    """Resample an (n, 2) line to points at most 1 px apart.

    A loop comes with its first point repeated, unless `join` is set.
    """
    line = np.vstack([line, line[:1]]) if join else line
    way = np.r_[0, np.hypot(*np.diff(line, axis=0).T).cumsum()]
    places = np.linspace(0, way[-1], int(np.ceil(way[-1])) + (not closed), endpoint=not closed)
    return np.column_stack([np.interp(places, way, part) for part in line.T])


def _normals(line: np.ndarray, closed: bool) -> np.ndarray:
    """Compute the (n, 2) unit normals of an (n, 2) line, pointing to its left."""
    along = np.roll(line, -1, 0) - np.roll(line, 1, 0) if closed else np.gradient(line, axis=0)
    return along[:, ::-1] * [-1, 1] / (np.hypot(*along.T)[:, None] + 1e-12)


def _smooth(line: np.ndarray, closed: bool) -> np.ndarray:
    """Smooth an (n, 2) line as far as it can be in each place without leaving the pixels' edges."""
    mode = "wrap" if closed else "nearest"

    def blurred(values: np.ndarray, sigma: float) -> np.ndarray:
        reach = int(4 * sigma) + 1
        ends = [(reach, reach), (0, 0)]
        longer = (
            np.pad(values, ends, "wrap") if closed else np.pad(values, ends, "reflect", reflect_type="odd")
        )
        return ndimage.gaussian_filter1d(longer, sigma, axis=0)[reach:-reach]

    best = line
    for sigma in SMOOTHINGS:
        smooth = blurred(line, sigma)
        smooth += blurred(line - smooth, sigma)  # what a blur takes from a bend is given back
        away = abs(((smooth - line) * _normals(smooth, closed)).sum(1))
        faithful = ndimage.maximum_filter1d(away, int(4 * sigma), mode=mode) < FAITHFUL
        weight = ndimage.gaussian_filter1d(faithful.astype(float), sigma / 2, mode=mode)
        best = best + weight[:, None] * (smooth - best)
    return best
