"""The solids of a pair on the sheet: their outline, its knots, and the pixels near it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from nof_tf.cameras.rig import Rig
from nof_tf.fields.domain import Domain
from nof_tf.fields.moving_wall import shares
from nof_tf.fields.two_sided import Sides
from nof_tf.fields.wall import FAR, signed_distance
from nof_tf.imaging.outlines.bodies import Body, Shown, round_lines, track
from nof_tf.imaging.outlines.outline import Outline, trace
from nof_tf.imaging.pixels.stencils import AFTER, BEFORE, CELL
from nof_tf.records import Pair

KNOT_SPACING, MOST_KNOTS = 32.0, 128  # px; finer changes along a wall are left to the field itself
EDGE = 1.5  # px; nearer to an image's edge than this, an outline says nothing of a body's motion
# A pair that shows no rigid body has this outline, far from every pixel, so that it needs no other path.
NOWHERE = Outline(
    np.array([[0.0, -4 * FAR], [1.0, -4 * FAR]]), np.array([[0.0, 1.0]] * 2), np.zeros(2, int), (False,)
)


@dataclass(frozen=True, eq=False)
class Solids:
    """The drawn walls on the sheet, in the domain's coordinates: for a whole run, or amid one pair.

    Attributes:
        body, bodies, deforming: as `Tracked` has them. A wall at rest is all body 0, whose velocity is zero.
        moving: whether the walls were given for each exposure, so that their velocity is fitted and stored.
        flip: -1 if the sides of what is thin change their names, to keep those of the pair before.
        may_spin: of walls that are given as at rest, the round lines, as `round_lines` gives them.
    """

    outline: Outline
    nodes: tuple[int, int]
    body: np.ndarray
    bodies: tuple[Body, ...] = ()
    deforming: bool = False
    moving: bool = False
    flip: int = 1
    may_spin: tuple[tuple[Body, np.ndarray], ...] = ()

    @property
    def side(self) -> np.ndarray:
        """Give `Outline.side` for each (point,), with the sides named as in the pair before."""
        return self.flip * self.outline.side

    @cached_property
    def round_bodies(self) -> list[tuple[int, np.ndarray]]:
        """List the bodies whose masks cannot show their spin: each one's index, and its (point,) mask."""
        return [(index, self.body == index + 1) for index, one in enumerate(self.bodies) if one.round]

    @cached_property
    def as_moving(self) -> "Solids":
        """Treat walls at rest as free to move, so that the data term is differentiated by their velocity."""
        return replace(self, moving=True)

    @cached_property
    def ways(self) -> np.ndarray:
        """Compute the walls' velocity on the nodes for a unit of each part of `motion`, (part, 2, y, x)."""
        if not self.bodies:
            return np.zeros((0, 2, *self.nodes), np.float32)
        y, x = (CELL * np.indices(self.nodes, np.float32)).reshape(2, -1)
        table = np.hstack([self.outline.points, self.outline.normals]).astype(np.float32)
        own = [table[self.body == number] for number in np.unique(self.body)]
        each = shares(x, y, [rows[KDTree(rows[:, :2]).query(np.c_[x, y])[1]] for rows in own])
        moving = zip(self.bodies, each[len(each) - len(self.bodies) :], strict=True)
        ways = np.array([body.ways(x + 1j * y) * share.numpy() for body, share in moving], np.complex64)
        return np.stack([ways.real, ways.imag], -2).reshape(3 * len(self.bodies), 2, *self.nodes)

    @cached_property
    def shape(self) -> tuple[int, int]:
        """Return the rows and columns of the sheet's pixels."""
        return _pixel_shape(self.nodes)

    @cached_property
    def band(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Find the (n,) pixels near a wall: their flat indices, nearest points and distances in px."""
        points, tree = self.outline.points, KDTree(self.outline.points)
        coarse = np.stack(
            np.meshgrid(*(CELL * (BEFORE + np.arange(n // CELL)) for n in self.shape[::-1])), -1
        )
        close = np.isfinite(tree.query(coarse, distance_upper_bound=FAR + 2 * CELL)[0])
        rows, columns = np.nonzero(np.kron(close, np.ones((CELL, CELL), bool)))
        places = np.column_stack([columns, rows]).astype(np.float32) + CELL * BEFORE
        nearest = tree.query(places)[1]
        table = np.hstack([points, self.outline.normals]).astype(np.float32)
        distance = signed_distance(places[:, 0], places[:, 1], table[nearest]).numpy()
        return rows * self.shape[1] + columns, nearest, distance

    @cached_property
    def from_knots(self) -> sparse.csr_array:
        """Build the (point, knot) matrix that interpolates along each line."""
        spacing, blocks = max(KNOT_SPACING, len(self.outline.points) / MOST_KNOTS), []
        for line, closed in zip(self.outline.lines, self.outline.closed, strict=True):
            count = max(1, round(len(line) / spacing))
            place = (np.arange(len(line)) + 0.5) * count / len(line) - 0.5
            period = count if closed else None
            blocks.append(
                np.array([np.interp(place, np.arange(count), one, period=period) for one in np.eye(count)]).T
            )
        return sparse.csr_array(sparse.block_diag(blocks))

    def at_knots(self, values: np.ndarray) -> np.ndarray:
        """Average (point, k) values round each knot, giving (knot, k)."""
        return self.from_knots.T @ values / self.from_knots.sum(axis=0)[:, None]

    def beside(self, nodes: np.ndarray, distance: np.ndarray | float, order: int = 1) -> np.ndarray:
        """Sample (..., y, x) values on the nodes at `distance` px from each point, giving (..., point)."""
        places = (self.outline.points + np.reshape(distance, (-1, 1)) * self.outline.normals).T[::-1] / CELL
        planes = nodes.reshape(-1, *nodes.shape[-2:]).astype(np.float32)
        found = [ndimage.map_coordinates(plane, places, order=order, mode="nearest") for plane in planes]
        return np.reshape(found, (*nodes.shape[:-2], -1))

    @cached_property
    def sides(self) -> Sides | None:
        """Build the layer that parts the two sides of the thin solids, or None if nothing is thin."""
        table = np.hstack([self.outline.points, self.outline.normals * self.side[:, None]])
        return Sides(table[self.side != 0]) if self.side.any() else None

    def following(self, earlier: "Solids") -> Self:
        """Swap the names of the two sides, if that makes them agree with those of an earlier pair."""
        if not (self.sides and earlier.sides):
            return self
        table, before = self.sides.table.numpy(), earlier.sides.table.numpy()
        agreement = (table[:, 2:] * before[KDTree(before[:, :2]).query(table[:, :2])[1], 2:]).sum()
        return self if agreement >= 0 else replace(self, flip=-self.flip)

    @cached_property
    def sine(self) -> np.ndarray:
        """Evaluate `Sides.sine` at each (y, x) pixel. Away from a solid it varies slowly, and is sampled."""
        assert self.sides
        y, x = (CELL * (BEFORE + np.arange(n // CELL) + 0.5) for n in self.shape)
        sine = np.kron(self.sides.sine(x, y[:, None]), np.ones((CELL, CELL), np.float32))
        pixels = self.band[0][self.band[2] < 2 * CELL]
        rows, columns = np.divmod(pixels, self.shape[1])
        sine.flat[pixels] = self.sides.sine(columns + CELL * BEFORE, rows + CELL * BEFORE)
        return sine


def find_solids(masks: Sequence[np.ndarray], rig: Rig, domain: Domain) -> Solids | None:
    """Trace walls at rest from each camera's (rows, columns) mask. None if no outline is in view."""
    outline = _traced(masks, rig, domain)
    if not outline:
        return None
    at_rest = np.zeros(len(outline.piece), int)
    return Solids(outline, domain.nodes, at_rest, may_spin=round_lines(outline, _in_view(rig, domain)))


def find_bodies(pair: Pair, rig: Rig, domain: Domain) -> Solids:
    """Find the walls and their motion at the middle of a pair whose exposures have their own solids."""
    first, second = (_traced(masks, rig, domain) for masks in (pair.solids, pair.later_solids))
    found = track(first, second, _in_view(rig, domain))
    body = found.body if found.outline else NOWHERE.piece
    return Solids(found.outline or NOWHERE, domain.nodes, body, found.bodies, found.deforming, moving=True)


def _in_view(rig: Rig, domain: Domain) -> Shown:
    return lambda points: rig.sees(*domain.to_world(points.real, points.imag)[:2], margin=-EDGE)


def _traced(masks: Sequence[np.ndarray], rig: Rig, domain: Domain) -> Outline | None:
    """Trace what every camera's (rows, columns) mask shows as solid. A body also hides fluid from each."""
    rows, columns = np.indices(_pixel_shape(domain.nodes), np.float32) + CELL * BEFORE
    world = domain.to_world(columns, rows)[:2]
    shown = (
        ndimage.map_coordinates(
            mask.astype(np.float32), camera.project(*world)[::-1], order=1, mode="nearest"
        )
        for mask, camera in zip(masks, rig.cameras, strict=True)
    )
    outline = trace(np.min(list(shown), axis=0))
    return outline and replace(outline, points=outline.points + CELL * BEFORE)


def _pixel_shape(nodes: tuple[int, int]) -> tuple[int, int]:
    rows, columns = (CELL * (n - BEFORE - AFTER) for n in nodes)
    return rows, columns
