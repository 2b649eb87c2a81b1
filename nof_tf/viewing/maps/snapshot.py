"""One time step of a result, made ready to be drawn."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from nof_tf.analysis.derived import derive, derived_units
from nof_tf.analysis.modes.file import StoredModes
from nof_tf.analysis.places import length_unit
from nof_tf.analysis.selection import count_pairs
from nof_tf.analysis.spacing import grid_extent, grid_steps
from nof_tf.errors import InputError
from nof_tf.records import Grid
from nof_tf.results.result import Result
from nof_tf.results.validity import Tally
from nof_tf.results.wall import moves, pieces
from nof_tf.viewing.style import ON_WALL, of_pairs

WINDOW_POINTS = 2048  # on a side, more than a window has pixels
WALL_BAND = 1 / 50  # of the longer side: the width over which such a field is drawn


@dataclass(frozen=True)
class Snapshot:
    """Stored and derived fields on a grid whose lengths are in `length`, the unit of the axes.

    `outline` has the (n, 2) points of each piece of the wall, and `wall_motion` the place and velocity of
    each point that moves, as complex numbers. `crop` is the left, right, bottom and top of the part that the
    user chose.
    """

    grid: Grid
    length: str
    fields: dict[str, np.ndarray]
    units: dict[str, str]
    caption: str
    file_name: str = ""
    outline: tuple[np.ndarray, ...] = ()
    crop: tuple[float, float, float, float] | None = None
    wall_motion: np.ndarray = field(default_factory=lambda: np.zeros((2, 0)))

    @classmethod
    def of(
        cls,
        grid: Grid,
        fields: dict[str, np.ndarray],
        units: Mapping[str, str],
        wall: Mapping[str, np.ndarray],
        caption: str = "",
    ) -> Self:
        """Make a snapshot from (y, x) fields and a wall's (n,) arrays, all in a result's units."""
        factor, length = length_unit(units["x"])
        if "resolution" in fields:  # a length, so it is shown in the unit of the axes
            fields = fields | {"resolution": factor * fields["resolution"]}
            units = {**units, "resolution": length}
        snapshot = cls(
            Grid(grid.x * factor, grid.y * factor),
            length,
            derive(grid, fields) | fields | _beside_wall(grid, wall),
            {
                **units,
                **derived_units(units),
                **{ON_WALL + name: units[f"wall/{name}"] for name in shears(wall)},
            },
            caption,
            outline=wall_lines(wall, factor),
        )
        if not moves(wall):
            return snapshot
        motion = np.array([factor * (wall["x"] + 1j * wall["y"]), wall["u"] + 1j * wall["v"]])
        return replace(snapshot, wall_motion=motion[:, wall["body"] > 0])

    @classmethod
    def read(cls, result: Result, step: int, most: int = WINDOW_POINTS) -> Self:
        """Read one step of a result. A grid with more than `most` points on a side is thinned."""
        stride = thinning(result, most)
        grid = Grid(result.grid.x[::stride], result.grid.y[::stride])
        fields = {name: result.read(name, step)[::stride, ::stride].copy() for name in result.names}
        snapshot = cls.of(grid, fields, result.units, result.wall(step), _caption(result, step, fields))
        return replace(snapshot, file_name=result.path.name)

    def cropped(self, x0: float, y0: float, x1: float, y1: float) -> Self:
        """Keep the cells that reach into the rectangle between two corners, given in the unit of the axes."""
        left, right, bottom, top = self.extent
        x0, x1 = np.clip(sorted((x0, x1)), left, right)
        y0, y1 = np.clip(sorted((y0, y1)), bottom, top)
        (dx, dy), x, y = grid_steps(self.grid), self.grid.x, self.grid.y
        columns, rows = abs(x - x.clip(x0, x1)) < dx / 2, abs(y - y.clip(y0, y1)) < dy / 2
        if min(columns.sum(), rows.sum()) < 2:
            raise InputError(
                f"`crop=` must hold at least 2 × 2 vectors. They run from {x[0]:.4g},{y[0]:.4g} "
                f"to {x[-1]:.4g},{y[-1]:.4g} {self.length}, {dx:.3g} {self.length} apart."
            )
        fields = {name: values[np.ix_(rows, columns)] for name, values in self.fields.items()}
        return replace(self, grid=Grid(x[columns], y[rows]), fields=fields, crop=(x0, x1, y0, y1))

    @property
    def title(self) -> str:
        return "  ·  ".join(filter(None, (self.file_name, self.caption)))

    @property
    def valid(self) -> np.ndarray:
        return self.fields["valid"] > 0

    @property
    def step(self) -> float:
        """Return the grid's spacing along x, in the unit of the axes."""
        return grid_steps(self.grid)[0]

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Return the left, right, bottom and top of the cells around the grid's points."""
        return grid_extent(self.grid)

    @property
    def frame(self) -> tuple[float, float, float, float]:
        """Return the left, right, bottom and top of what a figure shows: the crop, or else the extent."""
        return self.crop or self.extent

    @property
    def aspect(self) -> float:
        """Return the frame's width over its height."""
        left, right, bottom, top = self.frame
        return (right - left) / (top - bottom)

    def trusted(self, name: str) -> np.ndarray:
        """Return a (y, x) field with NaN at invalid vectors. Fields that rate the vectors are left whole."""
        if name in ("valid", "mismatch", "count") or name.startswith(("sigma_", ON_WALL)):
            return self.fields[name].astype(np.float32)
        return np.where(self.valid, self.fields[name], np.float32(np.nan))


def wall_lines(wall: Mapping[str, np.ndarray], factor: float) -> tuple[np.ndarray, ...]:
    """Return the (n, 2) points of each piece of an outline, times `factor`."""
    return tuple(factor * np.column_stack([wall["x"][line], wall["y"][line]]) for line in pieces(wall))


def shears(names: Iterable[str]) -> list[str]:
    """Pick those of a wall's datasets that can be drawn as fields."""
    return [name for name in names if name.startswith("shear")]


def _beside_wall(grid: Grid, wall: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Make a (y, x) field of each shear, which is NaN but for a band along the wall's valid points."""
    if not (names := shears(wall)):
        return {}
    if not wall["x"].size:
        return {ON_WALL + name: np.full(grid.shape, np.nan, np.float32) for name in names}
    from scipy.spatial import KDTree  # slow to load, and most results have no wall

    step, places = grid_steps(grid)[0], np.stack(np.meshgrid(grid.x, grid.y), axis=-1)
    tree, width = (
        KDTree(np.column_stack([wall["x"], wall["y"]])),
        step * max(1.5, WALL_BAND * max(grid.shape)),
    )
    nearest = tree.query(places, distance_upper_bound=width)[1]
    valid = {name: np.where(wall["valid"], wall[name], np.nan) for name in names}
    return {
        ON_WALL + name: np.append(values, np.nan).astype(np.float32)[nearest]
        for name, values in valid.items()
    }


def thinning(result: Result, most: int) -> int:
    """Compute the stride that leaves at most `most` points on a side of the grid."""
    return math.ceil(max(result.grid.shape) / most)


def first_with_vectors(result: Result, steps: Sequence[int]) -> int:
    """Find the first of `steps` that has a valid vector, or else return the very first."""
    return next((step for step in steps if result.read("valid", step).any()), steps[0])


def mode_caption(index: int, energy: float, pairs: int) -> str:
    return f"mode {index + 1}  ·  {100 * energy:.1f} % of the energy  ·  {pairs} pairs"


def _caption(result: Result, step: int, fields: dict[str, np.ndarray]) -> str:
    """Say what a step shows: a mode, statistics, or a pair with its time and its valid share."""
    if isinstance(result, StoredModes):
        return mode_caption(step, result.energy[step], result.pair_count)
    if result.kind.is_statistics:
        chosen = result.chosen[step]
        phase = f"phase {round(chosen['phase'])}°  ·  " if "phase" in chosen else ""
        centred = " about the vortex's centre" if result.settings.get("follow_vortex") else ""
        return f"{phase}statistics of {of_pairs(count_pairs(result, [step]))}{centred}"
    tally = Tally.of(fields["u"], fields["valid"], result.chosen[step])
    share = f"{100 * tally.share:.1f} % valid" if tally.valid else "no valid vectors"
    if result.settings.get("steady"):
        return f"one field for {of_pairs(count_pairs(result, [step]))}  ·  {share}"
    if result.planned == 1:
        return share
    return f"pair {result.pairs[step]}, t = {result.times[step]:.6g} {result.units['t']}  ·  {share}"
