"""The fit's own coordinates: the light sheet in pixels, time in units of Δt, and a lattice of nodes.

Everything between the images and the output works in these, so one set of constants serves any rig.
A velocity is then a displacement in pixels. Rows of node arrays go up, with y.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.imaging.pixels.stencils import AFTER, BEFORE, CELL


@dataclass(frozen=True)
class Domain:
    """The part of the sheet that is fitted.

    Attributes:
        origin: the world position of node (0, 0).
        pitch: the world length of a pixel.
        nodes: rows and columns, with the margins.
        start: the world time of the first pair's middle.
        dt: the time within a pair.
    """

    origin: tuple[float, float]
    pitch: float
    nodes: tuple[int, int]
    start: float = 0.0
    dt: float = 1.0

    @classmethod
    def of(cls, rig: Rig, start: float = 0.0, dt: float = 1.0) -> Self:
        """Lay nodes over all that the rig sees, with a margin."""
        left, _, bottom, _ = rig.bounds
        margin = BEFORE * CELL * rig.pixel_size
        rows, columns = (math.ceil((n - 1) / CELL) + 1 + BEFORE + AFTER for n in rig.grid_shape(1))
        return cls((left - margin, bottom - margin), rig.pixel_size, (rows, columns), start, dt)

    @property
    def speed(self) -> float:
        """Return the world velocity of one pixel per Δt."""
        return self.pitch / self.dt

    @property
    def extent(self) -> tuple[float, float]:
        """Return the distance in px from the first node to the last, along x and y."""
        return CELL * (self.nodes[1] - 1.0), CELL * (self.nodes[0] - 1.0)

    def node_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Give x and y of every node in px, each (y, x)."""
        y, x = CELL * np.indices(self.nodes, dtype=float)
        return x, y

    def node_points(self, times: np.ndarray) -> np.ndarray:
        """List (x, y, t) of every node at the (t,) times, as (n, 3) in the order of a (t, y, x) array."""
        x, y = self.node_positions()
        return np.stack(np.broadcast_arrays(x, y, times[:, None, None]), -1).reshape(-1, 3).astype(np.float32)

    def to_world(self, x: Any, y: Any, z: Any = 0.0) -> tuple[Any, Any, Any]:
        """Convert positions in the domain's px to world x, y and z."""
        return self.origin[0] + self.pitch * x, self.origin[1] + self.pitch * y, self.pitch * z

    def from_world(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Convert world x and y to the domain's px."""
        return (x - self.origin[0]) / self.pitch, (y - self.origin[1]) / self.pitch

    def time(self, t: Any) -> Any:
        """Convert a world time to units of Δt from the first pair's middle."""
        return (t - self.start) / self.dt
