"""The layer next to the walls, as the data term needs it: the wall factor at each pixel of the sheet."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import tensorflow as tf

from nof_tf.fields.moving_wall import MovingWall, Stepwise
from nof_tf.fields.wall import FACTOR, Wall, profile
from nof_tf.imaging.stencils import CELL
from nof_tf.losses.solids import Solids

SHAPE = ("shift", "log_thickness", "tail")  # what describes the layer at each knot
OVERLAP = 0.8  # the sine up to which one side's fit sees round a plate's end; well past the blend
NUDGE = 1e-2  # for the factor's slopes by finite differences


@dataclass(frozen=True, eq=False)
class WallLayer:
    """Solids, and the layer that a fit gives them.

    Attributes:
        shape: (`SHAPE`, knot).
        side: 1 or -1 in a fit of one side of the thin solids, else 0.
        motion: each part of each body's motion, as `Body` has them.
        turning: the indices of the points that were given as at rest, but that the images show to spin.
    """

    solids: Solids
    shape: np.ndarray
    side: int = 0
    motion: np.ndarray = field(default_factory=lambda: np.zeros(0))
    turning: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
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
