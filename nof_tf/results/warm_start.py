"""A `WarmStart` as the flat table of named numbers that files hold. Only this module knows those names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count, takewhile
from statistics import median_low
from typing import Any

import numpy as np

from nof_tf.records import LCurve, SideStart, WarmStart

_SIDE_PREFIXES = ("", "second_")
_WALL_ROWS = ("shift", "log_thickness", "tail")  # of `SideStart.wall`


def to_json(warm_start: WarmStart) -> dict[str, Any]:
    """Convert a warm start to the entries that a task, a run's folder and a result store."""
    return {"hint": to_numbers(warm_start), "l_curve": warm_start.l_curve}


def from_json(stored: Mapping[str, Any]) -> WarmStart:
    """Rebuild a warm start from the entries that `to_json` gave. Other entries are ignored."""
    return from_numbers(dict(stored["hint"]), stored["l_curve"])


def median(warm_starts: Sequence[WarmStart]) -> WarmStart:
    """Take the median of each number over the warm starts that have it.

    It is the lower median, so every value is one that a fit chose, and the L-curve is that of the fit
    whose penalty weight was taken.
    """
    tables = [to_numbers(one) for one in warm_starts]
    names = sorted({name for table in tables for name in table})
    agreed = from_numbers({name: median_low(t[name] for t in tables if name in t) for name in names}, [])
    curves = (one.l_curve for one in warm_starts if one.penalty_weight == agreed.penalty_weight)
    return replace(agreed, l_curve=next(curves, []))


def to_numbers(warm_start: WarmStart) -> dict[str, float]:
    """Flatten the hyperparameters and wall shapes into names such as `second_wall_shift_3`."""
    numbers: dict[str, float] = {}
    for prefix, side in zip(_SIDE_PREFIXES, warm_start.sides, strict=False):
        numbers |= {prefix + name: value for name, value in side.hyperparameters.items()}
        for (row, knot), value in np.ndenumerate(side.wall) if side.wall is not None else ():
            numbers[f"{prefix}wall_{_WALL_ROWS[row]}_{knot}"] = float(value)
    return numbers


def from_numbers(numbers: Mapping[str, float], l_curve: LCurve) -> WarmStart:
    """Rebuild a warm start from the table that `to_numbers` gave."""
    prefix = _SIDE_PREFIXES[1]
    first = {name: value for name, value in numbers.items() if not name.startswith(prefix)}
    second = {name.removeprefix(prefix): value for name, value in numbers.items() if name not in first}
    return WarmStart((_side(first), _side(second)) if second else (_side(first),), l_curve)


def _side(numbers: dict[str, float]) -> SideStart:
    """Split one side's numbers into its (3, knots) wall shape and its hyperparameters."""
    knots = list(takewhile(lambda knot: f"wall_{_WALL_ROWS[0]}_{knot}" in numbers, count()))
    wall = np.array([[numbers.pop(f"wall_{row}_{knot}") for knot in knots] for row in _WALL_ROWS])
    return SideStart(numbers, wall if knots else None)
