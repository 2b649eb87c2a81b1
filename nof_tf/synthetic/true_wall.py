"""The outline of a flow's solids, and the true shear on it, in the units of `flows.py`."""

import numpy as np
from contourpy import contour_generator

from nof_tf.synthetic.flows import Flow

POINT_SPACING = 2.0  # px, as in a fit's result
WALL_STEP = 1e-3  # px; far below any viscous length, and far above rounding


def trace_outline(flow: Flow, half_width: float, half_height: float) -> dict[str, np.ndarray]:
    """The arrays that `OUTLINE` names, within a view round the origin. Empty if it shows no wall."""
    x, y = np.meshgrid(*(np.linspace(-half, half, int(2 * half) + 2) for half in (half_width, half_height)))
    if (distance := flow.wall_distance(x, y)) is None:
        return {}
    lines = [
        _evenly(flow, np.asarray(line) @ [1, 1j]) for line in contour_generator(x, y, distance).lines(0.0)
    ]
    if not lines:
        return {}
    points = np.concatenate(lines)
    points -= _distance(flow, points) * _normals(flow, points)  # onto the wall itself
    normals = _normals(flow, points)
    return {
        "x": points.real,
        "y": points.imag,
        "normal_x": normals.real,
        "normal_y": normals.imag,
        "shift": np.zeros(len(points)),
        "piece": np.repeat(np.arange(len(lines)), [len(line) for line in lines]),
    }


def shear_rates(flow: Flow, outline: dict[str, np.ndarray], t: float) -> tuple[np.ndarray, np.ndarray]:
    """The normal derivatives of the velocity along the wall and of w, relative to the wall's own."""
    x, y, normal_x, normal_y = (outline[name] for name in ("x", "y", "normal_x", "normal_y"))

    def relative(distance: float) -> np.ndarray:
        places = x + distance * normal_x, y + distance * normal_y
        velocity = flow.velocity(*places, t)
        return np.array([*(velocity[:2] - flow.wall_velocity(*places)), *velocity[2:]])

    slope = (8 * relative(2 * WALL_STEP) - 5 * relative(WALL_STEP) - 3 * relative(3 * WALL_STEP)) / (
        2 * WALL_STEP
    )
    return slope[0] * normal_y - slope[1] * normal_x, slope[2] if len(slope) == 3 else np.zeros_like(x)


def _evenly(flow: Flow, line: np.ndarray) -> np.ndarray:
    """Evenly spaced points of a line of x + iy, with the fluid on their left."""
    if (np.diff(line).conj() * _normals(flow, line[1:])).imag.sum() < 0:
        line = line[::-1]
    along = np.r_[0, np.cumsum(abs(np.diff(line)))]
    count = max(1, round(along[-1] / POINT_SPACING))
    return np.interp((np.arange(count) + 0.5) * along[-1] / count, along, line)


def _distance(flow: Flow, points: np.ndarray) -> np.ndarray:
    return np.asarray(flow.wall_distance(points.real, points.imag))


def _normals(flow: Flow, points: np.ndarray) -> np.ndarray:
    steps = WALL_STEP, 1j * WALL_STEP
    along_x, along_y = (_distance(flow, points + h) - _distance(flow, points - h) for h in steps)
    return np.exp(1j * np.arctan2(along_y, along_x))
