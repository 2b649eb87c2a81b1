"""Carrying points along a velocity field. Arithmetic alone, so NumPy arrays and tensors both serve."""

from collections.abc import Callable
from typing import Any, Literal

Scheme = Literal["euler", "midpoint"]
Velocity = Callable[[Any, float], Any]  # positions and a time, to velocities of the same shape


def advect(velocity: Velocity, position: Any, start: float, stop: float, scheme: Scheme, steps: int) -> Any:
    """Where points that are at `position` at time `start` are at time `stop`, which may be earlier.

    Forward Euler is of first order in the step, and the midpoint rule of second.
    """
    step = (stop - start) / steps
    for index in range(steps):
        now = start + index * step
        slope = velocity(position, now)
        if scheme == "midpoint":
            slope = velocity(position + step / 2 * slope, now + step / 2)
        position = position + step * slope
    return position
