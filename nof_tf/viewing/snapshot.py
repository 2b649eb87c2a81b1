"""One time step of a result, made ready to be drawn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.colors import to_rgba

from nof_tf.analysis.derived import derive, derived_units
from nof_tf.analysis.modes.file import StoredModes
from nof_tf.analysis.places import length_unit
from nof_tf.analysis.selection import count_pairs, is_statistics
from nof_tf.analysis.spacing import grid_extent, grid_steps
from nof_tf.records import Grid
from nof_tf.results.result import Result
from nof_tf.results.validity import Tally
from nof_tf.results.wall import pieces
from nof_tf.viewing.style import INVALID_GREY, ColourScale, colour_scale, of_pairs

OPACITY_OVER_IMAGE = 0.7  # lets the particles show, and keeps the colours near those of the bar
MASKED_OPACITY = 0.4  # of the grey, so that masked places look paler than invalid ones
WINDOW_POINTS = 2048  # on a side, more than a window has pixels


@dataclass(frozen=True)
class Snapshot:
    """Stored and derived fields on a grid whose lengths are in `length`, the unit of the axes.

    `outline` has the (n, 2) points of each piece of the wall.
    """

    grid: Grid
    length: str
    fields: dict[str, np.ndarray]
    units: dict[str, str]
    caption: str
    file_name: str = ""
    outline: tuple[np.ndarray, ...] = ()

    @classmethod
    def read(cls, result: Result, step: int, most: int = WINDOW_POINTS) -> Self:
        """A grid with more than `most` points on a side is thinned, as no picture could show them."""
        stride = thinning(result, most)
        grid = Grid(result.grid.x[::stride], result.grid.y[::stride])
        fields = {name: result.read(name, step)[::stride, ::stride].copy() for name in result.names}
        factor, length = length_unit(result.units["x"])
        wall = result.outline
        return cls(
            Grid(grid.x * factor, grid.y * factor),
            length,
            derive(grid, fields) | fields,
            result.units | derived_units(result.units),
            _caption(result, step, fields),
            result.path.name,
            tuple(factor * np.column_stack([wall["x"][line], wall["y"][line]]) for line in pieces(wall)),
        )

    @property
    def title(self) -> str:
        return f"{self.file_name}  ·  {self.caption}"

    @property
    def valid(self) -> np.ndarray:
        return self.fields["valid"] > 0

    @property
    def step(self) -> float:
        """The grid's spacing."""
        return grid_steps(self.grid)[0]

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The left, right, bottom and top of the cells around the grid's points."""
        return grid_extent(self.grid)

    def trusted(self, name: str) -> np.ndarray:
        """A field with NaN at invalid vectors. Fields that rate the vectors keep their values there."""
        if name in ("valid", "mismatch", "count") or name.startswith("sigma_"):
            return self.fields[name].astype(np.float32)
        return np.where(self.valid, self.fields[name], np.float32(np.nan))

    def scale(self, name: str) -> ColourScale:
        return colour_scale(name, self.units[name], self.trusted(name))

    def cover(self, values: np.ndarray, opacity: float = 1.0) -> np.ndarray:
        """(y, x, RGBA) grey over the gaps in `values`: dark where invalid, pale where masked or unseen."""
        cover = np.full((*self.grid.shape, 4), to_rgba(INVALID_GREY), np.float32)
        cover[..., 3] = np.where(np.isnan(self.fields["u"]), MASKED_OPACITY, opacity) * np.isnan(values)
        return cover


@dataclass(frozen=True)
class Layers:
    """One picture, from the bottom up. `image` holds grey levels from 0 to 1 over the snapshot's extent.

    `key` is the length and the label of the reference arrow, if the lines are arrows.
    """

    snapshot: Snapshot
    image: np.ndarray | None
    values: np.ndarray
    scale: ColourScale
    lines: list[np.ndarray]
    key: tuple[float, str] | None = None

    @property
    def opacity(self) -> float:
        return 1.0 if self.image is None else OPACITY_OVER_IMAGE


def thinning(result: Result, most: int) -> int:
    """The stride that leaves at most `most` points on a side."""
    return math.ceil(max(result.grid.shape) / most)


def first_with_vectors(result: Result, steps: Sequence[int]) -> int:
    """The first of `steps` that has a valid vector, or else the very first."""
    return next((step for step in steps if result.read("valid", step).any()), steps[0])


def _caption(result: Result, step: int, fields: dict[str, np.ndarray]) -> str:
    if isinstance(result, StoredModes):
        share = f"{100 * result.energy[step]:.1f} % of the energy"
        return f"mode {step + 1}  ·  {share}  ·  {result.pair_count} pairs"
    if is_statistics(result):
        chosen = result.chosen[step]
        phase = f"phase {round(chosen['phase'])}°  ·  " if "phase" in chosen else ""
        return f"{phase}statistics of {of_pairs(count_pairs(result, [step]))}"
    tally = Tally.of(fields["u"], fields["valid"])
    share = f"{100 * tally.share:.1f} % valid" if tally.valid else "no valid vectors"
    if result.settings.get("steady"):
        return f"one field for {of_pairs(count_pairs(result, [step]))}  ·  {share}"
    if result.planned == 1:
        return share
    return f"pair {result.pairs[step]}, t = {result.times[step]:.6g} {result.units['t']}  ·  {share}"
