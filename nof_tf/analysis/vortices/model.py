"""A velocity field and a vortex in the complex plane, as the modules of this package pass them around.

A position is x + iy and a velocity is u + iv, both in the result's units.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nof_tf.analysis.spacing import grid_steps
from nof_tf.records import Grid

LAMB_OSEEN_ALPHA = 1.25643  # in exp(-α r² / core_radius²), which makes the swirl peak at the core radius
WIDEST_HOLE = (
    1.5  # core radii. Past this, the swirl is within 6 % of that of a point vortex, and hides the core
)


@dataclass(frozen=True, eq=False)
class PlaneField:
    """The in-plane `velocity` of one time step, as (y, x) complex numbers with NaN at invalid vectors."""

    grid: Grid
    velocity: np.ndarray

    @cached_property
    def positions(self) -> np.ndarray:
        """Return the (y, x) positions of the vectors."""
        return self.grid.x + 1j * self.grid.y[:, None]

    @cached_property
    def step(self) -> float:
        """Return the grid's spacing, or the larger one if x and y differ."""
        return max(grid_steps(self.grid))

    def around(self, centre: complex, radius: float) -> "PlaneField":
        """Cut out the square that holds a circle, with two more vectors on each side."""
        half = radius + 2 * self.step
        columns, rows = (
            slice(*np.searchsorted(axis, [middle - half, middle + half]))
            for axis, middle in ((self.grid.x, centre.real), (self.grid.y, centre.imag))
        )
        return PlaneField(Grid(self.grid.x[columns], self.grid.y[rows]), self.velocity[rows, columns])

    def less(self, velocity: np.ndarray) -> "PlaneField":
        """Subtract a (y, x) velocity."""
        return PlaneField(self.grid, self.velocity - velocity)

    def gradients(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the (y, x) vorticity, divergence and complex strain, by central differences.

        The strain is (du/dx - dv/dy) + i (dv/dx + du/dy). In plain shear its size equals the vorticity's.
        """
        d_dy, d_dx = np.gradient(self.velocity, *grid_steps(self.grid)[::-1])
        isotropic = d_dx - 1j * d_dy
        return isotropic.imag, isotropic.real, d_dx + 1j * d_dy


@dataclass(frozen=True)
class Vortex:
    """One vortex in one time step.

    Attributes:
        centre: its position.
        core_radius: the radius at which the swirl, averaged around the centre, peaks.
        circulation: the whole vortex's, positive anticlockwise.
        peak_swirl: the size of the swirl at `core_radius`.
        convection: the velocity of all the rest of the flow at its centre.
        valid_share: the share of the core that has valid vectors.
        hole_radius: the radius within which most vectors are invalid or masked; 0 for a seeded core.
    """

    centre: complex
    core_radius: float
    circulation: float
    peak_swirl: float = 0.0
    convection: complex = 0j
    valid_share: float = 1.0
    hole_radius: float = 0.0

    @property
    def size(self) -> float:
        """Return the radius of the core, or of the hole in the vectors if that is larger."""
        return max(self.core_radius, self.hole_radius)

    @property
    def core_is_known(self) -> bool:
        """Tell whether valid vectors come near enough to the core to show its radius and its peak swirl."""
        return self.hole_radius <= WIDEST_HOLE * self.core_radius

    def induced(self, positions: np.ndarray) -> np.ndarray:
        """Return the velocity of a Lamb-Oseen vortex like this one, in the shape of `positions`."""
        return self.circulation * lamb_oseen(positions - self.centre, self.core_radius)


def lamb_oseen(offsets: np.ndarray, core_radius: float) -> np.ndarray:
    """Return the velocity of a Lamb-Oseen vortex of unit circulation, at `offsets` from its centre."""
    squared = np.maximum(offsets.real**2 + offsets.imag**2, 1e-12 * core_radius**2)
    return 1j * offsets * (-np.expm1(-LAMB_OSEEN_ALPHA / core_radius**2 * squared) / (2 * np.pi * squared))
