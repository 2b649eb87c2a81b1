"""What the cleaning did: its numbers in a result, and those numbers in words."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

PREFIX = "cleaned_"

_PHRASES = {
    "cleaned_columns": "levelled the sensor's columns",
    "cleaned_rows": "levelled the sensor's rows",
    "cleaned_pixels": "mended {cleaned_pixels:.0f} hot or dead pixels",
    "cleaned_stripes": (
        "evened out stripes at {cleaned_stripes_angle:.0f}° in {cleaned_stripes:.0%} of the image"
    ),
    "cleaned_still": "subtracted a still background from {cleaned_still:.0%} of the image",
    "cleaned_glints": "capped glints at {cleaned_glints:g} deviations",
}


def by_camera(numbers: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Each camera's numbers under one roof. With several cameras, a name ends in the camera's number."""
    if len(numbers) == 1:
        return dict(numbers[0])
    return {f"{name}_{camera}": value for camera, own in enumerate(numbers, 1) for name, value in own.items()}


def describe_cleaning(*chosen: Mapping[str, float]) -> str:
    """The cleaning that the `chosen` of a result's steps record, in plain words; empty if there was none."""
    cameras: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for name, value in {name: value for step in chosen for name, value in step.items()}.items():
        if parts := re.fullmatch(rf"({PREFIX}\D+?)(?:_(\d+))?", name):
            cameras[parts[2] or ""][parts[1]] = value
    return "; ".join(
        (f"camera {camera}: " if camera else "")
        + ", ".join(phrase.format_map(own) for name, phrase in _PHRASES.items() if name in own)
        for camera, own in sorted(cameras.items())
    )
