"""A finished fit, and its values on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.fields.field import Field
from nof_tf.fields.wall import OF_WALL
from nof_tf.imaging.pixels.stencils import AFTER, BEFORE, CELL
from nof_tf.records import Grid, Pair, TimeStep, WarmStart
from nof_tf.training.output import status
from nof_tf.training.walls.shear import FittedWalls

NOTHING_TO_FIT = "An image is blank or wholly masked, so the field is NaN."
BEYOND_MARKS = (
    "Vectors far beyond the calibration's marks are not valid, because the lens's distortion is not known "
    "there. Calibrate with marks that reach the image's corners."
)
EXTRA_CELL = 4  # nodes; even over a hundred pairs, a smaller cell holds too few particles to tell
LAYER_ERROR = 0.15  # px by which the profile at a wall is misplaced, in flows with a known answer
MOTION_ERROR = 0.05  # px, likewise, in the velocity of a wall that moves


@dataclass(frozen=True)
class Fit:
    """A fitted field, with all that was measured on it.

    Attributes:
        times: (t,) the world time of each step.
        on_nodes: further fields by name, each (t, y, x) on the field's nodes and in the result's units.
        statuses: (t, y, x) the status of each node, as a `Status`.
        chosen: its hyperparameters and diagnostics, by name.
        warm_start: what it chose, for the next fit to start from. It is false if the images did not match.
        walls: empty, or one for each step.
        extras: further outputs by name, each (camera, part, y, x) on the nodes and in the result's units.
            They become `TimeStep.extras`, on coarser cells.
    """

    field: Field
    pairs: Sequence[Pair]
    rig: Rig
    times: np.ndarray
    on_nodes: dict[str, np.ndarray]
    statuses: np.ndarray
    chosen: dict[str, float]
    warm_start: WarmStart
    warnings: tuple[str, ...] = ()
    walls: Sequence[FittedWalls] = ()
    extras: dict[str, np.ndarray] = field(default_factory=dict)

    def model(self) -> Field:
        """Return the field as a Keras model."""
        return self.field

    def time_steps(self, grid: Grid, wanted: Sequence[np.ndarray] = ()) -> list[TimeStep]:
        """Sample the field on the grid at each of its times.

        The fields are NaN wherever the grid is masked or unseen, or false in that step's (y, x) `wanted`.
        """
        unseen = ~self.rig.sees(*np.meshgrid(grid.x, grid.y))
        if len(self.times) == len(self.pairs):
            hidden = [self._hidden(index, grid) for index in range(len(self.pairs))]
        else:  # a steady field is known wherever any pair shows it
            hidden = [np.ones(grid.shape, bool)]
            for pair in self.pairs:
                hidden[0] &= _masked(pair, self.rig, grid)
                if not hidden[0].any():
                    break
        for mask, kept in zip(hidden, wanted, strict=False):
            mask |= ~kept
        return [self._step(index, grid, unseen | mask) for index, mask in enumerate(hidden)]

    def _hidden(self, index: int, grid: Grid) -> np.ndarray:
        """Find the (y, x) points that are masked in one pair. A moving body hides its place at mid-pair."""
        pair = self.pairs[index]
        if not (self.walls and pair.later_solids):
            return _masked(pair, self.rig, grid)
        fluid, solid = self.walls[index].swept(*self.field.domain.from_world(grid.x, grid.y))
        return solid | np.where(fluid, _masked(_unswept(pair), self.rig, grid), _masked(pair, self.rig, grid))

    def _step(self, index: int, grid: Grid, hidden: np.ndarray) -> TimeStep:
        """Sample one time on the grid. The fields are NaN where the (y, x) mask `hidden` is true."""
        domain, time = self.field.domain, float(self.times[index])
        x, y = domain.from_world(grid.x, grid.y)
        needs = [*self.field.names, "u_x", "u_y", "v_x", "v_y"]
        d = {k: v[0] for k, v in self.field.on_grid(needs, x, y, domain.time(np.array([time]))).items()}
        fields = {name: d[name] * domain.speed for name in self.field.names.rstrip("p")}
        fields["vorticity"] = (d["v_x"] - d["u_y"]) / domain.dt
        fields["divergence"] = (d["u_x"] + d["v_y"]) / domain.dt
        fields |= {name: _on_grid(values[index], x, y) for name, values in self.on_nodes.items()}
        found = _on_grid(self.statuses[index], x, y, cv2.INTER_NEAREST)
        valid = ~hidden & (found == status.Status.VALID)
        remarks, wall = self.warnings, {}
        if self.walls:
            valid &= self._beside_walls(index, x, y, fields)
            remarks, wall = remarks + self.walls[index].warnings, self.walls[index].values()
        if self.field.density:
            level = d["p"][valid].mean() if valid.any() else 0
            fields["p"] = (d["p"] - level) * (self.field.density * domain.speed**2)
        fields = {
            name: np.where(hidden, np.nan, values).astype(np.float32) for name, values in fields.items()
        }
        warnings = (NOTHING_TO_FIT,) if hidden.all() else (*status.warning(found[~hidden]), *remarks)
        trusted = self.rig.trusts(*np.meshgrid(grid.x, grid.y))
        if (valid & ~trusted).any():
            valid, warnings = valid & trusted, (*warnings, BEYOND_MARKS)
        if "valid" in wall:
            wall = wall | {"valid": wall["valid"] * self.rig.trusts(wall["x"], wall["y"])}
        return TimeStep(
            time,
            fields | {"valid": valid.astype(np.uint8)},
            self.chosen,
            warnings,
            wall,
            {name: on_cells(values) for name, values in self.extras.items()},
        )

    def _beside_walls(
        self, index: int, x: np.ndarray, y: np.ndarray, fields: dict[str, np.ndarray]
    ) -> np.ndarray:
        """Find the (y, x) vectors that the walls leave valid, and turn the field's σ into the velocity's.

        `x` and `y` are the grid's axes in the domain's px. The σ in `fields` are changed in place.
        """
        domain, needs = (
            self.field.domain,
            ["f", "f_x", "f_y", *(OF_WALL.values() if self.field.wall_moves else ())],
        )
        given = self.field.wall_on_grid(needs, x, y, domain.time(self.times[[index]]))
        factor, steepness = (
            given["f"][0],
            (np.hypot(given["f_x"], given["f_y"]) / np.maximum(given["f"], 1e-3))[0],
        )
        for name in "uvw":
            if (sigma := f"sigma_{name}") in fields:
                own, relative = factor * fields[sigma], fields[name]
                if (of_wall := OF_WALL.get(name, "")) in given:
                    own = np.hypot(own, (1 - factor) * MOTION_ERROR * domain.speed)
                    relative = relative - given[of_wall][0] * domain.speed
                fields[sigma] = np.hypot(own, LAYER_ERROR * steepness * relative)
        return (factor > 0) & ~self.walls[index].spoilt(x, y)


def on_cells(nodes: np.ndarray) -> np.ndarray:
    """Average a (camera, part, y, x) array from the nodes onto coarse cells that divide the view evenly."""
    inner = nodes[..., BEFORE : -AFTER - 1, BEFORE : -AFTER - 1]  # the last node overhangs the view
    size = [-(-n // EXTRA_CELL) for n in inner.shape[:1:-1]]
    return np.array([[cv2.resize(one, size, interpolation=cv2.INTER_AREA) for one in own] for own in inner])


def _unswept(pair: Pair) -> Pair:
    """Return the pair with its masks less the pixels that are solid in only one exposure."""
    views = []
    for view, a, b in zip(pair.views, pair.solids, pair.later_solids, strict=True):
        mask_a, mask_b = (
            m if m is None else m & ~own for m, own in ((view.mask_a, a & ~b), (view.mask_b, b & ~a))
        )
        views.append(replace(view, mask_a=mask_a, mask_b=mask_b))
    return replace(pair, views=tuple(views))


def _masked(pair: Pair, rig: Rig, grid: Grid) -> np.ndarray:
    """Find the (y, x) points that lie under a mask in any image of the pair; all, if one has no contrast."""
    hidden = np.zeros(grid.shape, bool)
    for view, camera in zip(pair.views, rig.cameras, strict=True):
        for image, mask in ((view.a, view.mask_a), (view.b, view.mask_b)):
            values = image if mask is None else image[~mask]
            if not values.size or values.min() == values.max():
                return np.ones(grid.shape, bool)
            if mask is not None:
                pixels = camera.project(*np.meshgrid(grid.x, grid.y))
                column, row = (
                    np.clip(np.rint(p), 0, n - 1).astype(int)
                    for p, n in zip(pixels, camera.image_size, strict=True)
                )
                hidden |= (mask if view.bridged is None else mask & ~view.bridged)[row, column]
    return hidden


def _on_grid(nodes: np.ndarray, x: np.ndarray, y: np.ndarray, how: int = cv2.INTER_LINEAR) -> np.ndarray:
    """Interpolate a (y, x) array on the nodes at the grid whose axes are `x` and `y`, in the domain's px."""
    column, row = np.meshgrid(np.float32(x / CELL), np.float32(y / CELL))
    return cv2.remap(nodes, column, row, how, borderMode=cv2.BORDER_REPLICATE)
