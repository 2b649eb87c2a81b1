"""One time step of a result, made ready to be drawn."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nof_tf.analysis.derived import derive, derived_units
from nof_tf.io.result import Result
from nof_tf.records import Grid
from nof_tf.viewing.style import ColourScale, arrow_points, colour_scale, length_unit


@dataclass(frozen=True)
class Snapshot:
    """Stored and derived fields on a grid whose lengths are in `length`, the unit of the axes."""

    grid: Grid
    length: str
    fields: dict[str, np.ndarray]
    units: dict[str, str]
    caption: str

    @classmethod
    def read(cls, result: Result, index: int) -> Self:
        frame = result.frame(index)
        factor, length = length_unit(result.units["x"])
        return cls(
            Grid(result.grid.x * factor, result.grid.y * factor),
            length,
            frame.fields | derive(result.grid, frame.fields),
            result.units | derived_units(result.units),
            f"pair {index} of 0 to {len(result) - 1}, t = {frame.t:.6g} {result.units['t']}"
            if len(result) > 1
            else "",
        )

    @property
    def valid(self) -> np.ndarray:
        return self.fields["valid"] > 0

    @property
    def step(self) -> float:
        """The grid's spacing."""
        return float(np.r_[np.diff(self.grid.x), np.diff(self.grid.y), 1.0][0])

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The left, right, bottom and top of the cells around the grid's points."""
        x, y, half = self.grid.x, self.grid.y, self.step / 2
        return x[0] - half, x[-1] + half, y[0] - half, y[-1] + half

    def trusted(self, name: str) -> np.ndarray:
        """A field with NaN at invalid vectors. Fields that rate the vectors keep their values there."""
        if name in ("valid", "mismatch") or name.startswith("sigma_"):
            return self.fields[name].astype(np.float32)
        return np.where(self.valid, self.fields[name], np.float32(np.nan))

    def scale(self, name: str) -> ColourScale:
        return colour_scale(name, self.units[name], self.trusted(name))

    def arrows(self, full_speed: float) -> np.ndarray:
        """Rows x, y, dx, dy of thinned valid vectors; one of `full_speed` reaches just past the next."""
        picked = arrow_points(self.grid.shape)
        x, y = np.meshgrid(self.grid.x, self.grid.y)
        u, v = (self.trusted(name) * (1.2 * picked[0].step * self.step / full_speed) for name in "uv")
        arrows = np.array([part[picked].ravel() for part in (x, y, u, v)])
        return arrows[:, np.isfinite(arrows).all(axis=0)]

    def full_speed(self) -> float:
        """The in-plane speed that few valid vectors exceed."""
        return colour_scale("speed", "", np.hypot(self.trusted("u"), self.trusted("v"))).limits[1]


def first_with_vectors(result: Result) -> int:
    """The first pair that has a valid vector, or 0."""
    return next((index for index in range(len(result)) if result.read("valid", index).any()), 0)
