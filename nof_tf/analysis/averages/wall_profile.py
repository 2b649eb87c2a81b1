"""The mean velocity profile normal to a wall, and the same in wall units."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from nof_tf.analysis.spacing import grid_steps
from nof_tf.records import Grid, TimeStep
from nof_tf.results.wall import WallArrays, pieces

LEAST_STRETCH = 3  # points of the outline
BINS_PER_DECADE = 12  # of the distance: close enough to show the buffer layer's bend
NEAREST_BIN = 0.1  # grid steps; a vector nearer to the wall than this says nothing of the profile


@dataclass(frozen=True)
class WallProfile:
    """The mean velocity profile over one stretch of the wall, in the result's units.

    `distance` and `speed` are (bin,), and `stretch` is (point,).

    Attributes:
        stretch: the indices of its points.
        distance: from the wall, increasing.
        speed: the mean velocity there along the wall, in the direction of the shear.
        shear_rate: the size of the stretch's mean shear rate.
    """

    stretch: np.ndarray
    distance: np.ndarray
    speed: np.ndarray
    shear_rate: float

    def friction_velocity(self, viscosity: float) -> float:
        return float(np.sqrt(viscosity * self.shear_rate))

    def in_wall_units(self, viscosity: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the (bin,) y⁺ and u⁺, for a kinematic viscosity in the result's units."""
        friction = self.friction_velocity(viscosity)
        return self.distance * friction / viscosity, self.speed / friction


def wall_profile(grid: Grid, mean: TimeStep) -> WallProfile | None:
    """Take the profile over the longest valid stretch whose shear keeps its sign, or return None.

    It averages the valid vectors whose nearest wall is that stretch, in bins of their distance from it. So
    nothing is interpolated across the steep layer, and a channel's profile ends at its middle.
    """
    wall, valid = mean.wall, mean.fields["valid"] > 0
    if len(stretch := _longest_stretch(wall)) < LEAST_STRETCH or not valid.any():
        return None
    x, y = (axis[valid] for axis in np.meshgrid(grid.x, grid.y))
    _, nearest = KDTree(np.column_stack([wall["x"], wall["y"]])).query(np.column_stack([x, y]))
    tangent = (wall["normal_y"] - 1j * wall["normal_x"])[nearest]
    offset = (x - wall["x"][nearest] + 1j * (y - wall["y"][nearest])) / tangent
    along = ((mean.fields["u"] + 1j * mean.fields["v"])[valid] / tangent).real
    # The stretch's ends are also the nearest points to all that lies beyond them.
    used = np.isin(nearest, stretch[1:-1]) & (offset.imag > NEAREST_BIN * grid_steps(grid)[0])
    if not used.any():
        return None
    distance, shear = offset.imag[used], float(wall["shear_rate"][stretch].mean())
    _, bins = np.unique(np.floor(BINS_PER_DECADE * np.log10(distance)), return_inverse=True)
    means = (np.bincount(bins, v) / np.bincount(bins) for v in (distance, np.sign(shear) * along[used]))
    return WallProfile(stretch, next(means), next(means), abs(shear))


def _longest_stretch(wall: WallArrays) -> np.ndarray:
    signs = np.where(wall["valid"] > 0, np.sign(np.nan_to_num(wall["shear_rate"])), 0)
    stretches = []
    for line in pieces(wall):
        runs = np.split(line, np.flatnonzero(np.diff(signs[line])) + 1)
        if line[0] == line[-1] and len(runs) > 1:  # on a closed line, the last run goes on into the first
            runs = [np.r_[runs[-1][:-1], runs[0]], *runs[1:-1]]
        stretches += [run for run in runs if signs[run[0]]]
    return max(stretches, key=len, default=np.zeros(0, int))
