"""What the cleaning did: its numbers in a result, and those numbers in words."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from nof_tf.records import Pair, View

PREFIX = "cleaned_"
OBJECTS = "cleaned_objects"
BODIES = "cleaned_bodies"  # those of the objects across which the field does not carry on

_PHRASES = {
    "cleaned_columns": "levelled the sensor's columns",
    "cleaned_rows": "levelled the sensor's rows",
    "cleaned_pixels": "filled in {cleaned_pixels:.0f} hot or dead pixels",
    "cleaned_stripes": (
        "evened out stripes at {cleaned_stripes_angle:.0f}° in {cleaned_stripes:.0%} of the image"
    ),
    "cleaned_still": "subtracted a still background from {cleaned_still:.0%} of the image",
    OBJECTS: "left out objects that move otherwise than the tracers ({objects_extent})",
    "cleaned_glints": "capped glints at {cleaned_glints:g} deviations",
}


def by_camera(numbers: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Merge the cameras' numbers into one table. With several, a name ends in the camera's number."""
    if len(numbers) == 1:
        return dict(numbers[0])
    return {f"{name}_{camera}": value for camera, own in enumerate(numbers, 1) for name, value in own.items()}


def left_out(pair: Pair) -> dict[str, float]:
    """Measure the shares of each camera's image that were left out of this pair as objects and as bodies."""
    return by_camera([_shares(view) for view in pair.views])


def lost_to_bodies(chosen: Mapping[str, float], u: np.ndarray) -> int:
    """Count a step's (y, x) vectors that are NaN because bodies were left out, not by the user's wish.

    It is the bodies' share of the image in the camera that lost most, taken of the grid.
    """
    share = max((value for name, value in chosen.items() if name.startswith(BODIES)), default=0.0)
    return min(round(share * u.size), int(np.isnan(u).sum()))


def as_done(planned: Mapping[str, float], pairs: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """Update a plan's numbers with the most that these pairs had `left_out`, in place of its sample's."""
    done = {name: value for name, value in planned.items() if not name.startswith(OBJECTS)}
    return done | _greatest(pairs)


def objects_share(chosen: Mapping[str, float]) -> float:
    """Give the share of one step's image that was left out, in the camera that lost most."""
    return max((value for name, value in chosen.items() if name.startswith(OBJECTS)), default=0.0)


def describe_cleaning(*chosen: Mapping[str, float]) -> str:
    """Describe in words the cleaning that the steps' `chosen` record. It is empty if there was none."""
    cameras: dict[str, dict[str, object]] = defaultdict(lambda: defaultdict(float))
    for name, value in _greatest(chosen).items():
        if parts := re.fullmatch(rf"({PREFIX}\D+?)(?:_(\d+))?", name):
            cameras[parts[2] or ""][parts[1]] = value
            if parts[1] == OBJECTS:
                extent, count = f"{value:.1%} of the image", sum(name in step for step in chosen)
                of_run = f"in {count} of {len(chosen)} fields, up to " if len(chosen) > 1 else ""
                cameras[parts[2] or ""]["objects_extent"] = of_run + extent
    return "; ".join(
        (f"camera {camera}: " if camera else "")
        + ", ".join(phrase.format_map(own) for name, phrase in _PHRASES.items() if name in own)
        for camera, own in sorted(cameras.items())
    )


def _shares(view: View) -> dict[str, float]:
    if view.left_out is None:
        return {}
    bodies = view.left_out if view.bridged is None else view.left_out & ~view.bridged
    return {OBJECTS: float(view.left_out.mean())} | ({BODIES: float(bodies.mean())} if bodies.any() else {})


def _greatest(steps: Iterable[Mapping[str, float]]) -> dict[str, float]:
    greatest: dict[str, float] = {}
    for step in steps:
        greatest |= {name: max(value, greatest.get(name, value)) for name, value in step.items()}
    return greatest
