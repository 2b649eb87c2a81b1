"""The outline of a flow's solids, and the true shear on it, in the units of `flows.py`."""

import numpy as np
from contourpy import contour_generator

from nof_tf.synthetic.flows import KnownFlow

POINT_SPACING = 2.0  # px, as in a fit's result
WALL_STEP = 1e-3  # px; far below any viscous length, and far above rounding


def trace_outline(flow: KnownFlow, half_width: float, half_height: float) -> dict[str, np.ndarray]:
    """Trace the flow's solids within a view centred on the origin.

    Returns the (n,) arrays that `OUTLINE` names, in px, or nothing if the view shows no wall.
    """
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


def shear_rates(flow: KnownFlow, outline: dict[str, np.ndarray], t: float) -> tuple[np.ndarray, np.ndarray]:
    """Differentiate the velocity relative to the wall along the outline's normals.

    Returns the (n,) shear rates of the tangential velocity and of w, per Δt.
    """
    x, y, normal_x, normal_y = (outline[name] for name in ("x", "y", "normal_x", "normal_y"))

    def relative(distance: float) -> np.ndarray:
        places = x + distance * normal_x, y + distance * normal_y
        velocity = flow.velocity(*places, t)
        return np.array([*(velocity[:2] - flow.wall_velocity(*places)), *velocity[2:]])

    gradient = (8 * relative(2 * WALL_STEP) - 5 * relative(WALL_STEP) - 3 * relative(3 * WALL_STEP)) / (
        2 * WALL_STEP
    )
    return gradient[0] * normal_y - gradient[1] * normal_x, gradient[2] if len(
        gradient
    ) == 3 else np.zeros_like(x)


def _evenly(flow: KnownFlow, line: np.ndarray) -> np.ndarray:
    """Resample a line of (n,) points x + iy at even spacing, directed with the fluid on its left."""
    if (np.diff(line).conj() * _normals(flow, line[1:])).imag.sum() < 0:
        line = line[::-1]
    along = np.r_[0, np.cumsum(abs(np.diff(line)))]
    count = max(1, round(along[-1] / POINT_SPACING))
    return np.interp((np.arange(count) + 0.5) * along[-1] / count, along, line)


def _distance(flow: KnownFlow, points: np.ndarray) -> np.ndarray:
    """Return the signed distance from the wall in px of (n,) points x + iy."""
    return np.asarray(flow.wall_distance(points.real, points.imag))


def _normals(flow: KnownFlow, points: np.ndarray) -> np.ndarray:
    """Return the unit normals into the fluid at (n,) points, both as x + iy."""
    steps = WALL_STEP, 1j * WALL_STEP
    along_x, along_y = (_distance(flow, points + h) - _distance(flow, points - h) for h in steps)
    return np.exp(1j * np.arctan2(along_y, along_x))
