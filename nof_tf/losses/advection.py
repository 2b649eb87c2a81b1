"""Carrying points along a velocity field, and the particles' paths from mid-pair to the two exposures."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from scipy import ndimage

from nof_tf.imaging.pixels.stencils import CELL

Scheme = Literal["euler", "midpoint"]
Paths = tuple[np.ndarray, np.ndarray]  # from each node to its particle in A and in B, (t, component, y, x)
Velocity = Callable[[Any, float], Any]  # positions and a time, to velocities of the same shape


def advect(velocity: Velocity, position: Any, start: float, stop: float, scheme: Scheme, steps: int) -> Any:
    """Carry (...) positions from time `start` to time `stop`, which may be earlier.

    Forward Euler is of first order in the step, and the midpoint rule of second. Arrays and tensors both
    serve.
    """
    step = (stop - start) / steps
    for index in range(steps):
        now = start + index * step
        speed = velocity(position, now)
        if scheme == "midpoint":
            speed = velocity(position + step / 2 * speed, now + step / 2)
        position = position + step * speed
    return position


def paths(displacement: np.ndarray, rate: np.ndarray | None, scheme: Scheme, steps: int) -> Paths:
    """Advect the nodes half of Δt each way, giving two (t, component, y, x) paths in px.

    One Euler step each way is a straight path, and as it starts from the middle it is of second order.

    Args:
        displacement, rate: the field and its derivative in time, each (t, component, y, x).
    """
    if scheme == "euler" and steps == 1:
        return -displacement / 2, displacement / 2
    rate = np.zeros_like(displacement) if rate is None else rate
    back, forth = (
        np.array([_path(*fields, stop, scheme, steps) for fields in zip(displacement, rate, strict=True)])
        for stop in (-0.5, 0.5)
    )
    return back, forth


def _path(displacement: np.ndarray, rate: np.ndarray, stop: float, scheme: Scheme, steps: int) -> np.ndarray:
    """Advect the nodes through one (component, y, x) field until the time `stop`, and give their offsets."""
    nodes = np.indices(displacement.shape[1:])

    def velocity(offset: np.ndarray, time: float) -> np.ndarray:
        now = displacement + time * rate
        if not offset.any():
            return now
        places = nodes + offset[1::-1] / CELL
        return np.array([ndimage.map_coordinates(part, places, mode="nearest") for part in now])

    return advect(velocity, np.zeros_like(displacement), 0.0, stop, scheme, steps)
