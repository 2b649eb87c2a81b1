"""Walls as the fit sees them: the displacement at a pixel is U + f · (d - U).

Here d is the field on the nodes, f is the wall factor, and U is the wall's own displacement, which is zero
for a wall at rest. `NoWalls` stands in where there is no wall, so that no caller tests for one. It has f = 1,
and spends no pass over the pixels on that.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
import tensorflow as tf

from nof_tf.fields.moving_wall import MovingWall, Stepwise
from nof_tf.fields.wall import FACTOR, Wall, profile
from nof_tf.imaging import threads
from nof_tf.imaging.pixels.kernels import native
from nof_tf.imaging.pixels.stencils import CELL, Pixels
from nof_tf.losses import matching
from nof_tf.losses.solids import Solids
from nof_tf.losses.term import Term, Walled

SHAPE = ("shift", "log_thickness", "tail")  # what describes the layer at each knot
OVERLAP = 0.8  # the sine up to which one side's fit sees round a plate's end; well past the blend
NUDGE = 1e-2  # for the factor's derivatives by finite differences


Projection = Callable[
    [np.ndarray], Sequence[np.ndarray]
]  # from the nodes' paths to a camera's columns and rows


class Layer(Protocol):
    """What the data term asks of the walls of one pair. Displacements are in px, and `Pixels` are (y, x)."""

    def path_ends(self, project: Projection, path: np.ndarray, time: float) -> list[Pixels]:
        """Find the camera's column and row at the end of each pixel's path.

        `path` is (component, y, x) on the nodes, and `time` is the exposure's, in Δt from the pair's middle.
        """

    def at_pixels(self, nodes: np.ndarray) -> Pixels:
        """Upsample one (y, x) component of a displacement relative to the wall, and apply the factor."""

    def own_side(self, usable: Pixels) -> Pixels:
        """Set the (y, x) image `usable` to 0 on the far side of a thin wall."""

    def strain(self, seen: np.ndarray) -> Sequence[Pixels]:
        """Compute ∂u/∂x, ∂v/∂y and ∂u/∂y + ∂v/∂x at the pixels, for a (2, y, x) field on the nodes."""

    def jacobian(self, image_gradient: Sequence[Pixels], seen: np.ndarray, with_shape: bool) -> list[Pixels]:
        """Differentiate the residual by the field along x and y, near the (2, y, x) field `seen`.

        `with_shape` appends its derivatives by each of `SHAPE`, and by the velocity of walls that may move.
        """

    def on_nodes(self, need: str = FACTOR) -> np.ndarray:
        """Evaluate the factor, or another derivative of what `GIVEN` names, on the nodes: (1, y, x)."""


class NoLayer:
    """The `Layer` of a pair without walls."""

    def path_ends(self, project: Projection, path: np.ndarray, time: float) -> list[Pixels]:
        return [matching.upsample(end) for end in project(path)]

    def at_pixels(self, nodes: np.ndarray) -> Pixels:
        return matching.upsample(nodes)

    def own_side(self, usable: Pixels) -> Pixels:
        return usable

    def strain(self, seen: np.ndarray) -> Sequence[Pixels]:
        (uy, vy), (ux, vx) = np.gradient(seen, CELL, axis=(1, 2))
        return list(threads.each(ux.size * CELL**2, matching.upsample, (ux, vy, uy + vx)))

    def jacobian(self, image_gradient: Sequence[Pixels], seen: np.ndarray, with_shape: bool) -> list[Pixels]:
        return list(image_gradient)

    def on_nodes(self, need: str = FACTOR) -> np.ndarray:
        return np.full((1, 1, 1), need == FACTOR, np.float32)


@dataclass(frozen=True, eq=False)
class WallLayer:
    """The `Layer` of a pair with walls: its solids, and the boundary layer that a fit gives them.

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
        """Interpolate the shift and thickness in px, the tail and the narrowness to (4, point)."""
        shift, log_thickness, tail = (self.solids.from_knots @ self.shape.T).T
        return np.array([shift, np.exp(log_thickness), tail, self.solids.outline.narrowness], np.float32)

    @cached_property
    def model(self) -> Wall | MovingWall:
        """Build the Keras layer that gives this factor and velocity."""
        outline, body = self.solids.outline, self.solids.body
        table = np.hstack([outline.points, outline.normals, self.at_points.T])
        if not self.solids.moving:
            return Wall(table)
        numbers, counts = np.unique(body, return_counts=True)
        return MovingWall(table, counts.cumsum().tolist(), self.at_origin[numbers].tolist())

    @cached_property
    def at_origin(self) -> np.ndarray:
        """Tabulate the velocity at the origin in px and the turn in radians, (1 + body, 3). Row 0 is rest."""
        rows = [[0.0] * 3]
        for body, motion in zip(self.solids.bodies, self.motion.reshape(-1, 3), strict=True):
            velocity = motion @ body.ways(np.array(0j))
            rows.append([velocity.real, velocity.imag, motion[2] / body.radius])
        return np.array(rows)

    def velocity_at(self, distance: np.ndarray | float) -> np.ndarray:
        """Compute the velocity of each point's body in px, at `distance` px along its normal: (2, point)."""
        outline = self.solids.outline
        x, y = (outline.points + np.reshape(distance, (-1, 1)) * outline.normals).T
        u, v, turn = self.at_origin[self.solids.body].T
        return np.array([u - turn * y, v + turn * x])

    @cached_property
    def velocity(self) -> np.ndarray:
        """Compute the walls' own displacement on the nodes in px, (2, y, x). It is zero for walls at rest."""
        return np.tensordot(np.float32(self.motion), self.solids.ways, 1)

    def relative(self, field: np.ndarray) -> np.ndarray:
        """Subtract the walls' displacement from a (..., component, y, x) field on the nodes."""
        return field - np.pad(self.velocity, [(0, field.shape[-3] - 2), (0, 0), (0, 0)])

    @cached_property
    def factor(self) -> tf.Tensor:
        """Compute the wall factor at each (y, x) pixel."""
        return self._to_image(self._in_band(), 1.0)

    def path_ends(self, project: Projection, path: np.ndarray, time: float) -> list[Pixels]:
        with_wall = zip(project(time * self.velocity), project(path), strict=True)
        return [matching.upsample(start) + self.at_pixels(end - start) for start, end in with_wall]

    def at_pixels(self, nodes: np.ndarray) -> Pixels:
        return native(self.factor) * matching.upsample(nodes)

    def own_side(self, usable: Pixels) -> Pixels:
        return usable * native(self._on_own_side) if self.side else usable

    def strain(self, seen: np.ndarray) -> Sequence[Pixels]:
        return matching.strain(*map(self.at_pixels, self.relative(seen)))  # a rigid motion has none

    def jacobian(self, image_gradient: Sequence[Pixels], seen: np.ndarray, with_shape: bool) -> list[Pixels]:
        factor = native(self.factor)
        by_field = [g * factor for g in image_gradient]
        if not with_shape:
            return by_field
        by_factor = sum(
            g * matching.upsample(d) for g, d in zip(image_gradient, self.relative(seen), strict=True)
        )
        by_shape = [by_factor * native(self._to_image(one, 0.0)) for one in self._factor_by_shape]
        by_velocity = [g * (1 - factor) for g in image_gradient if self.solids.moving]
        return by_field + by_shape + by_velocity

    @cached_property
    def _factor_by_shape(self) -> list[np.ndarray]:
        """Differentiate the factor by each of `SHAPE`, at the (n,) pixels of `Solids.band`."""
        steps = NUDGE * np.eye(len(SHAPE), dtype=np.float32)
        return [(self._in_band(*step) - self._in_band(*-step)) / (2 * NUDGE) for step in steps]

    @cached_property
    def _on_own_side(self) -> tf.Tensor:
        """Mark with 1 the (y, x) pixels that this side's fit may use."""
        return tf.constant(self.side * self.solids.sine > -OVERLAP, tf.float32)

    @cached_property
    def own(self) -> np.ndarray:
        """Mark the points of the outline that this side's fit can place, (point,)."""
        return self.solids.side * self.side >= 0

    def on_nodes(self, need: str = FACTOR) -> np.ndarray:
        if need not in self._on_nodes:
            x, y = (CELL * np.arange(n, dtype=float) for n in self.solids.nodes[::-1])
            self._on_nodes.update(self.model.on_grid([need], x, y))
        return self._on_nodes[need]

    def _in_band(self, moved: float = 0.0, thicker: float = 0.0, longer: float = 0.0) -> np.ndarray:
        """Compute the factor at the (n,) pixels of `Solids.band`, with these steps added to the shape."""
        _, nearest, distance = self.solids.band
        shift, thickness, tail, narrowness = self.at_points[:, nearest]
        return profile(
            distance - shift - moved, thickness * np.float32(np.exp(thicker)), tail + longer, narrowness
        ).numpy()

    def _to_image(self, values: np.ndarray, elsewhere: float) -> tf.Tensor:
        """Put (n,) values at the pixels of `Solids.band` into a (y, x) image that is else `elsewhere`."""
        image = np.full(self.solids.shape, elsewhere, np.float32)
        image.flat[self.solids.band[0]] = values
        return tf.constant(image)


@dataclass(frozen=True, eq=False)
class Walls:
    """A fit's walls: one layer for all its `times` if they are at rest, or else one for each."""

    each: tuple[WallLayer, ...]
    times: tuple[float, ...]

    @property
    def moving(self) -> bool:
        """Say whether the walls may move, so that each pair has its own layer."""
        return any(one.solids.moving for one in self.each)

    @property
    def spans(self) -> list[slice]:
        """Give the slice of the fit's times that each layer serves."""
        return [slice(i, i + 1) if self.moving else slice(None) for i in range(len(self.each))]

    @property
    def shared_shape(self) -> np.ndarray | None:
        """Return the (3, knot) shape if it can warm-start other pairs, which it cannot if the walls move."""
        return None if self.moving else self.each[0].shape

    @cached_property
    def model(self) -> Wall | Stepwise | None:
        """Build the Keras layer for all times."""
        first = self.each[0].model
        return first if isinstance(first, Wall) else Stepwise([one.model for one in self.each], self.times)

    def at(self, pair: int) -> Layer:
        """Return the layer of the pair with this index."""
        return self.each[pair if self.moving else 0]

    def on_nodes(self, need: str = FACTOR) -> np.ndarray:
        """Evaluate `Layer.on_nodes` for each layer, giving (layer, y, x)."""
        return np.concatenate([one.on_nodes(need) for one in self.each])

    def on_field(self, term: Term, fading: bool = False) -> Term:
        """Rewrite a term of the velocity as one of the field. With `fading`, it counts less near a wall."""
        return Walled(term, self.moving, fading)


class NoWalls(Walls):
    """The `Walls` of a fit that has none."""

    shared_shape = None
    model = None

    def __init__(self) -> None:
        super().__init__((), ())

    def at(self, pair: int) -> Layer:
        return NoLayer()

    def on_nodes(self, need: str = FACTOR) -> np.ndarray:
        return NoLayer().on_nodes(need)

    def on_field(self, term: Term, fading: bool = False) -> Term:
        return term
