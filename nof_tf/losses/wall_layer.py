"""The layer next to the walls, as the data term needs it: the wall factor at each pixel of the sheet."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import tensorflow as tf
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from nof_tf.cameras.model import Camera
from nof_tf.fields.domain import Domain
from nof_tf.fields.two_sided import Sides
from nof_tf.fields.wall import FACTOR, FAR, Wall, profile, signed_distance
from nof_tf.imaging.outline import Outline, trace
from nof_tf.imaging.stencils import AFTER, BEFORE, CELL

SHAPE = ("shift", "log_thickness", "tail")  # what describes the layer at each knot
KNOT_SPACING, MOST_KNOTS = 32.0, 128  # px; finer changes along a wall are left to the field itself
OVERLAP = 0.8  # the sine up to which one side's fit sees round a plate's end; well past the blend
NUDGE = 1e-2  # for the factor's slopes by finite differences


@dataclass(frozen=True, eq=False)
class Solids:
    """The drawn walls on the sheet, in the domain's coordinates. It is the same for every pair of a run."""

    outline: Outline
    nodes: tuple[int, int]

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
        outline = self.outline
        table = np.hstack([outline.points, outline.normals * outline.side[:, None]])
        return Sides(table[outline.side != 0]) if outline.side.any() else None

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


def find_solids(masks: Sequence[np.ndarray], cameras: Sequence[Camera], domain: Domain) -> Solids | None:
    """What every camera shows as solid; a body also hides fluid from each. None if no outline is in view."""
    rows, columns = np.indices(_pixel_shape(domain.nodes), np.float32) + CELL * BEFORE
    world = domain.to_world(columns, rows)[:2]
    shown = (
        ndimage.map_coordinates(
            mask.astype(np.float32), camera.project(*world)[::-1], order=1, mode="nearest"
        )
        for mask, camera in zip(masks, cameras, strict=True)
    )
    outline = trace(np.min(list(shown), axis=0))
    if outline is None:
        return None
    return Solids(
        Outline(outline.points + CELL * BEFORE, outline.normals, outline.piece, outline.closed), domain.nodes
    )


def _pixel_shape(nodes: tuple[int, int]) -> tuple[int, int]:
    rows, columns = (CELL * (n - BEFORE - AFTER) for n in nodes)
    return rows, columns


@dataclass(frozen=True, eq=False)
class WallLayer:
    """Solids, and the layer that a fit gives them.

    Attributes:
        shape: (`SHAPE`, knot).
        side: 1 or -1 in a fit of one side of the thin solids, else 0.
    """

    solids: Solids
    shape: np.ndarray
    side: int = 0
    _on_nodes: dict[str, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def at_points(self) -> np.ndarray:
        """The shift, thickness, tail and narrowness at each point of the outline, (4, point)."""
        shift, log_thickness, tail = (self.solids.from_knots @ self.shape.T).T
        return np.array([shift, np.exp(log_thickness), tail, self.solids.outline.narrowness], np.float32)

    @cached_property
    def model(self) -> Wall:
        outline = self.solids.outline
        return Wall(np.hstack([outline.points, outline.normals, self.at_points.T]))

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
        return self.solids.outline.side * self.side >= 0

    def on_nodes(self, need: str = FACTOR) -> np.ndarray:
        """The factor or one of its derivatives, (1, y, x). Each is computed once."""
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
