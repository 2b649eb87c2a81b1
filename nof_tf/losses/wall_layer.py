"""The layer next to the walls, as the data term needs it: the wall factor at each pixel of the sheet."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import tensorflow as tf
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from nof_tf.cameras.rig import Rig
from nof_tf.fields.domain import Domain
from nof_tf.fields.moving_wall import MovingWall, Stepwise, shares
from nof_tf.fields.two_sided import Sides
from nof_tf.fields.wall import FACTOR, FAR, Wall, profile, signed_distance
from nof_tf.imaging.bodies import Body, track
from nof_tf.imaging.outline import Outline, trace
from nof_tf.imaging.stencils import AFTER, BEFORE, CELL
from nof_tf.records import Pair

SHAPE = ("shift", "log_thickness", "tail")  # what describes the layer at each knot
KNOT_SPACING, MOST_KNOTS = 32.0, 128  # px; finer changes along a wall are left to the field itself
OVERLAP = 0.8  # the sine up to which one side's fit sees round a plate's end; well past the blend
NUDGE = 1e-2  # for the factor's slopes by finite differences
EDGE = 1.5  # px; nearer to an image's edge than this, an outline says nothing of a body's motion
# A pair that shows no rigid body has this outline, far from every pixel, so that it needs no other path.
NOWHERE = Outline(
    np.array([[0.0, -4 * FAR], [1.0, -4 * FAR]]), np.array([[0.0, 1.0]] * 2), np.zeros(2, int), (False,)
)


@dataclass(frozen=True, eq=False)
class Solids:
    """The drawn walls on the sheet, in the domain's coordinates: for a whole run, or amid one pair.

    Attributes:
        body, bodies, deforming: as `Tracked` has them. `body` is None for walls that are given as at rest.
        flip: -1 if the sides of what is thin change their names, to keep those of the pair before.
    """

    outline: Outline
    nodes: tuple[int, int]
    body: np.ndarray | None = None
    bodies: tuple[Body, ...] = ()
    deforming: bool = False
    flip: int = 1

    @property
    def side(self) -> np.ndarray:
        """As `Outline.side`."""
        return self.flip * self.outline.side

    @cached_property
    def ways(self) -> np.ndarray:
        """The walls' velocity on the nodes for a unit of each part of each body's motion, (part, 2, y, x)."""
        assert self.body is not None
        y, x = (CELL * np.indices(self.nodes, np.float32)).reshape(2, -1)
        table = np.hstack([self.outline.points, self.outline.normals]).astype(np.float32)
        own = [table[self.body == number] for number in np.unique(self.body)]
        each = shares(x, y, [rows[KDTree(rows[:, :2]).query(np.c_[x, y])[1]] for rows in own])
        moving = zip(self.bodies, each[len(each) - len(self.bodies) :], strict=True)
        ways = np.array([body.ways(x + 1j * y) * share.numpy() for body, share in moving], np.complex64)
        return np.stack([ways.real, ways.imag], -2).reshape(3 * len(self.bodies), 2, *self.nodes)

    @cached_property
    def shape(self) -> tuple[int, int]:
        """Of the sheet's pixels."""
        return _pixel_shape(self.nodes)

    @cached_property
    def band(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pixels near a wall: their flat indices, their nearest points, and their distances."""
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
        """The (point, knot) matrix that interpolates along each line."""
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
        """The means of (point, k) values round each knot."""
        return self.from_knots.T @ values / self.from_knots.sum(axis=0)[:, None]

    def beside(self, nodes: np.ndarray, distance: np.ndarray | float, order: int = 1) -> np.ndarray:
        """(..., y, x) values on the nodes, at this distance from each point of the outline: (..., point)."""
        places = (self.outline.points + np.reshape(distance, (-1, 1)) * self.outline.normals).T[::-1] / CELL
        planes = nodes.reshape(-1, *nodes.shape[-2:]).astype(np.float32)
        found = [ndimage.map_coordinates(plane, places, order=order, mode="nearest") for plane in planes]
        return np.reshape(found, (*nodes.shape[:-2], -1))

    @cached_property
    def sides(self) -> Sides | None:
        """None if nothing is thin."""
        table = np.hstack([self.outline.points, self.outline.normals * self.side[:, None]])
        return Sides(table[self.side != 0]) if self.side.any() else None

    def following(self, earlier: "Solids") -> Self:
        """With the names of the sides that suit those of an earlier pair."""
        if not (self.sides and earlier.sides):
            return self
        table, before = self.sides.table.numpy(), earlier.sides.table.numpy()
        agreement = (table[:, 2:] * before[KDTree(before[:, :2]).query(table[:, :2])[1], 2:]).sum()
        return self if agreement >= 0 else replace(self, flip=-self.flip)

    @cached_property
    def sine(self) -> np.ndarray:
        """`Sides.sine` at each pixel. Away from a solid it varies slowly, so a sample serves there."""
        assert self.sides
        y, x = (CELL * (BEFORE + np.arange(n // CELL) + 0.5) for n in self.shape)
        sine = np.kron(self.sides.sine(x, y[:, None]), np.ones((CELL, CELL), np.float32))
        pixels = self.band[0][self.band[2] < 2 * CELL]
        rows, columns = np.divmod(pixels, self.shape[1])
        sine.flat[pixels] = self.sides.sine(columns + CELL * BEFORE, rows + CELL * BEFORE)
        return sine


def find_solids(masks: Sequence[np.ndarray], rig: Rig, domain: Domain) -> Solids | None:
    """The walls at rest, or None if no outline is in view."""
    outline = _traced(masks, rig, domain)
    return Solids(outline, domain.nodes) if outline else None


def find_bodies(pair: Pair, rig: Rig, domain: Domain) -> Solids:
    """The walls amid a pair whose exposures each have their own solids."""

    def shown(points: np.ndarray) -> np.ndarray:
        return rig.sees(*domain.to_world(points.real, points.imag)[:2], margin=-EDGE)

    found = track(_traced(pair.solids, rig, domain), _traced(pair.later_solids, rig, domain), shown)
    body = found.body if found.outline else NOWHERE.piece
    return Solids(found.outline or NOWHERE, domain.nodes, body, found.bodies, found.deforming)


def _traced(masks: Sequence[np.ndarray], rig: Rig, domain: Domain) -> Outline | None:
    """Of what every camera shows as solid; a body also hides fluid from each."""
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


@dataclass(frozen=True, eq=False)
class WallLayer:
    """Solids, and the layer that a fit gives them.

    Attributes:
        shape: (`SHAPE`, knot).
        side: 1 or -1 in a fit of one side of the thin solids, else 0.
        motion: each part of each body's motion, as `Body` has them.
    """

    solids: Solids
    shape: np.ndarray
    side: int = 0
    motion: np.ndarray = field(default_factory=lambda: np.zeros(0))
    _on_nodes: dict[str, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def at_points(self) -> np.ndarray:
        """The shift, thickness, tail and narrowness at each point of the outline, (4, point)."""
        shift, log_thickness, tail = (self.solids.from_knots @ self.shape.T).T
        return np.array([shift, np.exp(log_thickness), tail, self.solids.outline.narrowness], np.float32)

    @cached_property
    def model(self) -> Wall | MovingWall:
        outline, body = self.solids.outline, self.solids.body
        table = np.hstack([outline.points, outline.normals, self.at_points.T])
        if body is None:
            return Wall(table)
        numbers, counts = np.unique(body, return_counts=True)
        return MovingWall(table, counts.cumsum().tolist(), self.at_origin[numbers].tolist())

    @cached_property
    def at_origin(self) -> np.ndarray:
        """For what is at rest and then each body: its velocity at the origin, and its rate of turning."""
        rows = [[0.0] * 3]
        for body, motion in zip(self.solids.bodies, self.motion.reshape(-1, 3), strict=True):
            velocity = motion @ body.ways(np.array(0j))
            rows.append([velocity.real, velocity.imag, motion[2] / body.radius])
        return np.array(rows)

    def velocity_at(self, distance: np.ndarray | float) -> np.ndarray:
        """That of each point's own body, at this distance along its normal: (2, point)."""
        outline, body = self.solids.outline, self.solids.body
        x, y = (outline.points + np.reshape(distance, (-1, 1)) * outline.normals).T
        u, v, turn = self.at_origin[0 if body is None else body].T
        return np.array([u - turn * y, v + turn * x])

    @cached_property
    def velocity(self) -> np.ndarray | None:
        """The walls' own on the nodes, (2, y, x); None if they are given as at rest."""
        return (
            None if self.solids.body is None else np.tensordot(np.float32(self.motion), self.solids.ways, 1)
        )

    def relative(self, field: np.ndarray) -> np.ndarray:
        """A (..., component, y, x) field on the nodes, as the walls see it."""
        if self.velocity is None:
            return field
        return field - np.pad(self.velocity, [(0, field.shape[-3] - 2), (0, 0), (0, 0)])

    @cached_property
    def factor(self) -> tf.Tensor:
        """At each pixel."""
        return self._spread(self._in_band(), 1.0)

    def slopes(self) -> list[tf.Tensor]:
        """Of the factor at each pixel, by each number of the shape."""
        steps = NUDGE * np.eye(len(SHAPE), dtype=np.float32)
        return [
            self._spread((self._in_band(*step) - self._in_band(*-step)) / (2 * NUDGE), 0.0) for step in steps
        ]

    @cached_property
    def seen(self) -> tf.Tensor | float:
        """1 at the pixels that this side's fit may use."""
        return tf.constant(self.side * self.solids.sine > -OVERLAP, tf.float32) if self.side else 1.0

    @cached_property
    def own(self) -> np.ndarray:
        """Which points of the outline this side's fit can place."""
        return self.solids.side * self.side >= 0

    def on_nodes(self, need: str = FACTOR) -> np.ndarray:
        """A derivative of what `GIVEN` names, (1, y, x). Each is computed once."""
        if need not in self._on_nodes:
            x, y = (CELL * np.arange(n, dtype=float) for n in self.solids.nodes[::-1])
            self._on_nodes.update(self.model.on_grid([need], x, y))
        return self._on_nodes[need]

    def _in_band(self, moved: float = 0.0, thicker: float = 0.0, longer: float = 0.0) -> np.ndarray:
        _, nearest, distance = self.solids.band
        shift, thickness, tail, narrowness = self.at_points[:, nearest]
        return profile(
            distance - shift - moved, thickness * np.float32(np.exp(thicker)), tail + longer, narrowness
        ).numpy()

    def _spread(self, values: np.ndarray, elsewhere: float) -> tf.Tensor:
        image = np.full(self.solids.shape, elsewhere, np.float32)
        image.flat[self.solids.band[0]] = values
        return tf.constant(image)


@dataclass(frozen=True, eq=False)
class Layers:
    """A fit's walls: one layer for all its `times` if they are at rest, or else one for each."""

    each: tuple[WallLayer, ...]
    times: tuple[float, ...]

    @property
    def moving(self) -> bool:
        return self.each[0].solids.body is not None

    @property
    def spans(self) -> list[slice]:
        """The times that each layer serves."""
        return [slice(i, i + 1) for i in range(len(self.each))] if self.moving else [slice(None)]

    @property
    def shared_shape(self) -> np.ndarray | None:
        """The shape, if it can guide other pairs."""
        return None if self.moving else self.each[0].shape

    @cached_property
    def model(self) -> Wall | Stepwise:
        first = self.each[0].model
        return first if isinstance(first, Wall) else Stepwise([one.model for one in self.each], self.times)

    def at(self, pair: int) -> WallLayer:
        return self.each[pair if self.moving else 0]

    def on_nodes(self, need: str = FACTOR) -> np.ndarray:
        """As `WallLayer.on_nodes`, with a plane for each layer."""
        return np.concatenate([one.on_nodes(need) for one in self.each])
