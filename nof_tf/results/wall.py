"""The group `wall` of a result: one outline of n points, and the (t, n) values along it.

If the wall moves, each step has its own points. All datasets are then (t, n), and padded at their ends.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from nof_tf.files.limits import MAX_GRID_POINTS
from nof_tf.records import OUTLINE
from nof_tf.results.quantities import WALL, in_order, meaning_of

WallArrays = dict[str, np.ndarray]

PADDING = -1  # `piece` and `body` after a step's last point

CLOSING_GAP = 1.75  # of the usual step along a piece; ends that lie nearer than this are neighbours
LEAST_LOOP = 4  # points; the ends of a shorter piece are near whatever its shape


def moves(wall: Container[str]) -> bool:
    """Tell whether a wall with these datasets has other points at each step."""
    return "body" in wall


def blank(name: str, count: int) -> np.ndarray:
    """Make the (count,) values that stand for nothing in this dataset: NaN, 0 or `PADDING`."""
    if name in ("valid", "piece", "body"):
        return np.zeros(count, np.uint8) if name == "valid" else np.full(count, PADDING, np.int32)
    return np.full(count, np.nan, float if name in OUTLINE else np.float32)


def padded(wall: Mapping[str, np.ndarray], name: str, count: int) -> np.ndarray:
    """Return one of a step's datasets as (count,) values, blank where the step has none."""
    values, own = blank(name, count), wall.get(name, ())
    values[: len(own)] = own
    return values


class MeanOutline:
    """The mean of the outlines of a run's steps, whose fits may each have moved it a little differently."""

    def __init__(self) -> None:
        self._first: WallArrays = {}
        self._excess: dict[str, Any] = {}  # over the first, so that outlines which agree come back exactly
        self._count = 0

    def add(self, wall: Mapping[str, np.ndarray]) -> None:
        """Take in one step's (n,) arrays. A wall that is absent, has no point or moves takes no part."""
        if not wall or not wall["x"].size or moves(wall):
            return
        self._first = self._first or {name: np.asarray(wall[name], float) for name in OUTLINE}
        if shapes := {values.shape for values in wall.values()} - {self._first["x"].shape}:
            raise ValueError(f"The wall has {self._first['x'].size} points, but values shaped {shapes}.")
        self._excess = {n: self._excess.get(n, 0) + (wall[n] - first) for n, first in self._first.items()}
        self._count += 1

    def mean(self) -> WallArrays:
        """Return the (n,) arrays that `OUTLINE` names, or none if no step had a wall at rest."""
        mean = {name: first + self._excess[name] / self._count for name, first in self._first.items()}
        return mean and mean | {"piece": self._first["piece"].astype(np.int32)}


def stack_walls(walls: Sequence[WallArrays], keep_time: bool) -> WallArrays:
    """Join the walls of some steps into their mean (n,) outline and the (t, n) values along it.

    Without `keep_time`, the values are the first step's, shaped (n,). A step with no wall is NaN.
    """
    outline = MeanOutline()
    for wall in walls:
        outline.add(wall)
    stacked, count = outline.mean(), max((len(wall["x"]) for wall in walls if wall), default=0)
    for name in dict.fromkeys(name for wall in walls for name in wall if count and name not in stacked):
        steps = np.stack([padded(wall, name, count) for wall in walls])
        stacked[name] = steps if keep_time else steps[0]
    return stacked


def at_step(wall: WallArrays, step: int) -> WallArrays:
    """Take the (n,) arrays of one step from what `stack_walls` gave, without their padding."""
    own = {name: values[step] if values.ndim > 1 else values for name, values in wall.items()}
    return {name: values[own["piece"] != PADDING] for name, values in own.items()}


def finish_group(group: Any, outline: WallArrays, units: Mapping[str, str]) -> None:
    """Add the outline to the values that the group holds, and label them all."""
    group.update(outline)
    point = group.create_dataset("point", data=np.arange(group["x"].shape[-1], dtype=np.int32))
    point.make_scale("point")
    point.attrs.update(units="1", long_name="number of the point on the outline")
    for name in set(group) - {"point"}:
        group[name].attrs.update(units=units[WALL + name], long_name=meaning_of(WALL + name))
        group[name].dims[group[name].ndim - 1].attach_scale(point)


def read_group(group: Any, steps: int) -> tuple[WallArrays, tuple[str, ...]]:
    """Read the (n,) outline, and list the (t, n) datasets along it. Both are empty without such a group.

    A wall that moves has no one outline, and the names include those in `OUTLINE`.
    """
    if not hasattr(group, "items") or "piece" not in group:
        return {}, ()
    count = group["x"].shape[-1] if group["x"].ndim else 0
    shape = (steps, count) if moves(group) else (count,)
    if count > MAX_GRID_POINTS or any(group[name].shape != shape for name in OUTLINE):
        raise ValueError("the datasets of its wall do not fit one another")
    found = {name for name, item in group.items() if getattr(item, "shape", None) == (steps, count)}
    names = in_order(found, WALL)
    return {name: group[name][()] for name in OUTLINE if name not in names}, names


def pieces(outline: Mapping[str, np.ndarray]) -> Iterator[np.ndarray]:
    """Yield the indices of each line's points, in order. A closed line ends with its first point again."""
    if not outline or not outline["piece"].size:
        return
    cuts = [0, *(np.flatnonzero(np.diff(outline["piece"])) + 1), len(outline["piece"])]
    for start, stop in pairwise(cuts):
        loop = np.r_[start:stop, start]
        steps = np.hypot(np.diff(outline["x"][loop]), np.diff(outline["y"][loop]))
        closed = stop - start >= LEAST_LOOP and steps[-1] < CLOSING_GAP * np.median(steps[:-1])
        yield loop if closed else loop[:-1]


def describe_wall(*chosen: Mapping[str, float]) -> str:
    """Say how far the fits of some steps moved the drawn wall, by their median. Empty if they had none."""
    shifts = [step["wall_shift"] for step in chosen if "wall_shift" in step]
    if not shifts:
        return ""
    shift = round(float(np.median(shifts)), 1)
    side = "into the drawn solid" if shift < 0 else "out into the fluid"
    return (
        f"The images put the wall {f'{abs(shift)} px {side}' if shift else 'where it was drawn'}, on average."
    )
