"""A finished fit, and its values on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.fields.field import Field
from nof_tf.fields.wall import OF_WALL
from nof_tf.imaging.stencils import AFTER, BEFORE, CELL
from nof_tf.records import SUBGRID, Frame, Grid, Pair
from nof_tf.training import verdict
from nof_tf.training.wall_verdict import FittedWalls

NOTHING_TO_FIT = "An image is blank or wholly masked, so the field is NaN."
BEYOND_MARKS = (
    "Vectors far beyond the calibration's marks are not valid, because the lens's distortion is not known "
    "there. Calibrate with marks that reach the image's corners."
)
SCATTER_CELL = 4  # nodes; even over a hundred pairs, a smaller cell holds too few particles to tell
LAYER_ERROR = 0.15  # px by which the profile at a wall is misplaced, in flows with a known answer
MOTION_ERROR = 0.05  # px, likewise, in the velocity of a wall that moves


@dataclass(frozen=True)
class Fit:
    """Attributes:
    times: the world time of each frame.
    on_nodes: further results by name, each (t, y, x) on the field's nodes and in the result's units.
    verdicts: a `Verdict` for each node.
    hint: what was chosen, for the next fit to start from. Empty if the images did not match.
    l_curve: the penalty's weight, the data loss and the penalty, at each weight that was tried.
    walls: empty, or one for each frame.
    scatter: as `DataTerm.scatter` gives it, in the result's units, if it was measured.
    """

    field: Field
    pairs: Sequence[Pair]
    rig: Rig
    times: np.ndarray
    on_nodes: dict[str, np.ndarray]
    verdicts: np.ndarray
    chosen: dict[str, float]
    hint: dict[str, float]
    warnings: tuple[str, ...] = ()
    l_curve: list[tuple[float, float, float]] = field(default_factory=list)
    walls: Sequence[FittedWalls] = ()
    scatter: np.ndarray | None = None

    def model(self) -> Field:
        return self.field

    def frames(self, grid: Grid, wanted: Sequence[np.ndarray] = ()) -> list[Frame]:
        """They are NaN wherever the grid is masked, unseen or not `wanted` in that frame."""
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
        return [self._frame(index, grid, unseen | mask) for index, mask in enumerate(hidden)]

    def _hidden(self, index: int, grid: Grid) -> np.ndarray:
        """A body that moves hides the place that it has amid the pair."""
        pair = self.pairs[index]
        if not (self.walls and pair.later_solids):
            return _masked(pair, self.rig, grid)
        fluid, solid = self.walls[index].swept(*self.field.domain.from_world(grid.x, grid.y))
        return solid | np.where(fluid, _masked(_unswept(pair), self.rig, grid), _masked(pair, self.rig, grid))

    def _frame(self, index: int, grid: Grid, hidden: np.ndarray) -> Frame:
        domain, time = self.field.domain, float(self.times[index])
        x, y = domain.from_world(grid.x, grid.y)
        needs = [*self.field.names, "u_x", "u_y", "v_x", "v_y"]
        d = {k: v[0] for k, v in self.field.on_grid(needs, x, y, domain.time(np.array([time]))).items()}
        fields = {name: d[name] * domain.speed for name in self.field.names.rstrip("p")}
        fields["vorticity"] = (d["v_x"] - d["u_y"]) / domain.dt
        fields["divergence"] = (d["u_x"] + d["v_y"]) / domain.dt
        fields |= {name: _on_grid(values[index], x, y) for name, values in self.on_nodes.items()}
        found = _on_grid(self.verdicts[index], x, y, cv2.INTER_NEAREST)
        valid = ~hidden & (found == verdict.Verdict.VALID)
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
        warnings = (NOTHING_TO_FIT,) if hidden.all() else (*verdict.warning(found[~hidden]), *remarks)
        trusted = self.rig.trusts(*np.meshgrid(grid.x, grid.y))
        if (valid & ~trusted).any():
            valid, warnings = valid & trusted, (*warnings, BEYOND_MARKS)
        if "valid" in wall:
            wall = wall | {"valid": wall["valid"] * self.rig.trusts(wall["x"], wall["y"])}
        return Frame(
            time,
            fields | {"valid": valid.astype(np.uint8)},
            self.chosen,
            warnings,
            wall,
            {} if self.scatter is None else {SUBGRID: on_cells(self.scatter)},
        )

    def _beside_walls(
        self, index: int, x: np.ndarray, y: np.ndarray, fields: dict[str, np.ndarray]
    ) -> np.ndarray:
        """Turns the field's σ into the velocity's, in place. Returns where the walls leave a vector valid."""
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


def on_cells(scatter: np.ndarray) -> np.ndarray:
    """From the nodes to the cells in which a result keeps it, which divide the view evenly."""
    inner = scatter[..., BEFORE : -AFTER - 1, BEFORE : -AFTER - 1]  # the last node overhangs the view
    size = [-(-n // SCATTER_CELL) for n in inner.shape[:1:-1]]
    return np.array([[cv2.resize(one, size, interpolation=cv2.INTER_AREA) for one in own] for own in inner])


def _unswept(pair: Pair) -> Pair:
    """The pair with its masks less the pixels that are solid in only one exposure."""
    views = []
    for view, a, b in zip(pair.views, pair.solids, pair.later_solids, strict=True):
        mask_a, mask_b = (
            m if m is None else m & ~own for m, own in ((view.mask_a, a & ~b), (view.mask_b, b & ~a))
        )
        views.append(replace(view, mask_a=mask_a, mask_b=mask_b))
    return replace(pair, views=tuple(views))


def _masked(pair: Pair, rig: Rig, grid: Grid) -> np.ndarray:
    """The grid points that lie under a mask in any image of the pair, or in a frame with no contrast."""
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
    """A (y, x) node array at positions in the domain."""
    column, row = np.meshgrid(np.float32(x / CELL), np.float32(y / CELL))
    return cv2.remap(nodes, column, row, how, borderMode=cv2.BORDER_REPLICATE)
