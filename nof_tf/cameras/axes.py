"""A change of the axes in the light sheet, and what it does to points, grids and cameras."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nof_tf.cameras.correction import CorrectedCamera
from nof_tf.cameras.model import Camera, PinholeCamera, ScaleCamera, cosine_and_sine
from nof_tf.cameras.rig import GRID_ROUNDING, Rig
from nof_tf.records import Grid


@dataclass(frozen=True)
class Axes:
    """New axes, as seen from the old ones. z stays as it is, so a flip makes them left-handed.

    Attributes:
        zero: first the origin moves to this point, in the old axes and their unit.
        rotate: then the axes turn anticlockwise by so many degrees.
        flip: then this axis, "x" or "y", is reversed. Empty if neither is.
    """

    zero: tuple[float, float] = (0.0, 0.0)
    rotate: float = 0.0
    flip: str = ""

    @cached_property
    def matrix(self) -> np.ndarray:
        """Return the orthogonal (2, 2) matrix that takes a vector's old components to its new ones."""
        cosine, sine = cosine_and_sine(self.rotate)
        return self._signs[:, None] * np.array([[cosine, sine], [-sine, cosine]])

    @property
    def is_oblique(self) -> bool:
        """Tell whether the turn is no multiple of 90°, so that a grid's points do not make a grid again."""
        return bool(self.matrix.all())

    def to_new(self, x: np.ndarray | float, y: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """Map points from the old axes to the new. The arrays broadcast together."""
        x, y = (a * (x - self.zero[0]) + b * (y - self.zero[1]) + 0.0 for a, b in self.matrix)  # not -0.0
        return np.asarray(x), np.asarray(y)

    def to_old(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Map points from the new axes to the old. The arrays broadcast together."""
        x, y = (a * x + b * y + zero for (a, b), zero in zip(self.matrix.T, self.zero, strict=True))
        return x, y

    def grid(self, old: Grid) -> Grid:
        """Make the grid that covers an old one in the new axes.

        It has the same points, unless the turn is oblique. Then it has the old grid's finer step, and its
        lines lie at whole steps from the new origin.
        """
        if not self.is_oblique:
            x, y = self.to_new(old.x, old.y[0]), self.to_new(old.x[0], old.y)
            across, up = (x[0], y[1]) if self.matrix[0, 0] else (y[0], x[1])
            return Grid(np.sort(across), np.sort(up))
        step = min((np.ptp(axis) / (len(axis) - 1) for axis in (old.x, old.y) if len(axis) > 1), default=1.0)
        corners = self.to_new(old.x[[0, -1]], old.y[[0, -1], None])
        return Grid(*(lines_between(ends.min(), ends.max(), step) for ends in corners))

    def rig(self, old: Rig) -> Rig:
        """Express the cameras in the new axes, so that each point of the flow keeps its pixel."""
        return replace(old, cameras=tuple(map(self._camera, old.cameras)))

    @property
    def _signs(self) -> np.ndarray:
        """Return the (2,) factors by which the flip multiplies x and y."""
        return np.array([-1.0 if self.flip == axis else 1.0 for axis in "xy"])

    def _camera(self, old: Camera) -> Camera:
        return self._scale_camera(old) if isinstance(old, ScaleCamera) else self._pinhole(old)

    def _scale_camera(self, old: ScaleCamera) -> ScaleCamera:
        """Move a plain scale. A half turn goes into the signs of its slopes, which every release reads."""
        half_turns, turn = divmod(self._signs.prod() * (old.turn - self.rotate), 180.0)
        across, down = (self._signs * old.slope * (-1.0 if half_turns % 2 else 1.0)).tolist()
        left, top = map(float, self.to_new(*old.offset))
        return replace(old, slope=(across, down), offset=(left, top), turn=float(turn) + 0.0)

    def _pinhole(self, old: PinholeCamera) -> PinholeCamera:
        """Move a calibrated camera.

        No rotation leads from left-handed axes to the camera's. So a flip reverses all three of the camera's
        own axes too, which changes no direction (X/Z, Y/Z) and so no pixel.
        """
        back = np.eye(3)
        back[:2, :2] = self.matrix.T
        if not self.flip:
            return old.in_frame(back, (*self.zero, 0.0))
        new = old.in_frame(-back, (*self.zero, 0.0))
        new = replace(new, tvec=tuple(-part for part in new.tvec))
        if isinstance(new, CorrectedCamera):
            plane = np.multiply(new.correction.plane, [-1, -1, -1, 1])
            return replace(new, correction=replace(new.correction, plane=tuple(plane.tolist())))
        return new


def lines_between(low: float, high: float, step: float, through: float = 0.0) -> np.ndarray:
    """List the positions from `low` to `high` that lie at whole steps from `through`; at least one."""
    first = np.ceil((low - through) / step - GRID_ROUNDING)
    last = np.floor((high - through) / step + GRID_ROUNDING)
    return through + step * np.arange(first, max(first, last) + 1)
