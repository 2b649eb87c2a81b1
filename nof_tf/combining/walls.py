"""Joining the walls of a merge's parts into one outline."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from nof_tf.analysis.spacing import grid_steps
from nof_tf.combining.parts import PlacedResult
from nof_tf.combining.resampling import Arrays
from nof_tf.combining.turning import turned_wall, without_rule
from nof_tf.results.quantities import WALL
from nof_tf.results.wall import padded

SAME_WALL = 2.0  # grid steps; outlines that lie nearer are one wall, drawn twice


def joined_wall(parts: Sequence[PlacedResult], step: int) -> Arrays:
    """Join the parts' (n,) arrays along their walls at one step. Pieces and bodies are numbered anew.

    A stretch that two parts have is taken from the one whose middle is nearer. It is not blended, as each
    fit has put the outline in a slightly different place.
    """
    walled = [part for part in parts if part.result.wall_names]
    walls = [_read(part, step) for part in walled]
    names = list(dict.fromkeys(name for wall in walls for name in wall))
    kept: list[Arrays] = []
    pieces = bodies = 0
    for number, wall in enumerate(walls):
        own = np.flatnonzero(~_better_elsewhere(number, walled, walls))
        if "body" in names and "body" not in wall:  # it is at rest, beside one that moves
            wall = wall | {name: np.zeros_like(wall["piece"]) for name in ("body", "u", "v")}
        cut = {name: padded(wall, name, len(wall["x"]))[own] for name in names}
        if own.size:
            breaks = (np.diff(own) > 1) | (np.diff(cut["piece"]) != 0)
            cut["piece"] = (pieces + np.cumsum(np.r_[0, breaks])).astype(np.int32)
            pieces = cut["piece"][-1] + 1
        if "body" in cut:
            cut["body"] = cut["body"] + np.int32(bodies) * (cut["body"] > 0)
            bodies = cut["body"].max(initial=bodies)
        kept.append(cut)
    return {name: np.concatenate([cut[name] for cut in kept]) for name in names}


def _read(part: PlacedResult, step: int) -> Arrays:
    """Read a part's wall in the merged result's axes."""
    wall = part.result.wall(step)
    unknown = without_rule(wall, WALL)
    return turned_wall({name: values for name, values in wall.items() if name not in unknown}, part.axes)


def _better_elsewhere(number: int, parts: Sequence[PlacedResult], walls: Sequence[Arrays]) -> np.ndarray:
    """Flag the (n,) points of one wall that another part has too, and nearer to its own middle."""
    points = [np.column_stack([wall["x"], wall["y"]]) for wall in walls]
    own, reach = points[number], SAME_WALL * max(max(grid_steps(part.result.grid)) for part in parts)
    middles = [part.axes.to_new(part.result.grid.x.mean(), part.result.grid.y.mean()) for part in parts]
    distances = [np.hypot(*(own - middle).T) for middle in middles]
    better = np.zeros(len(own), bool)
    for other in set(range(len(parts))) - {number}:
        nearer = (np.less_equal if other < number else np.less)(distances[other], distances[number])
        better |= nearer & (KDTree(points[other]).query(own)[0] <= reach)
    return better
