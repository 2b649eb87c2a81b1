"""Whether results can be merged, and which of their fields and settings the merged one keeps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nof_tf.combining.turning import without_rule
from nof_tf.errors import InputError
from nof_tf.results.kind import Kind
from nof_tf.results.result import Result

SAME_TIME = 0.01  # of the time between pairs; two cameras on one trigger differ by far less
SAME_SINGLE_TIME = 1e-6  # relative, where one step gives no such interval
PRESSURES = ("p", "p_fitted")  # each is known only up to a constant
KINDS = {
    Kind.INSTANTANEOUS: "the fields of single pairs",
    Kind.STEADY: "a steady fit",
    Kind.STATISTICS: "statistics",
    Kind.PHASE_AVERAGE: "a phase average",
}
SEPARATE_RUNS = "For runs that were recorded at different times, merge their statistics from `nof-tf stats`."


def check_alike(first: Result, other: Result) -> None:
    """Refuse two results whose values do not stand for the same things."""
    for one, another in zip(_traits(first), _traits(other), strict=True):
        if one[0] != another[0]:
            raise InputError(f"{first.path} has {one[0]}, but {other.path} has {another[0]}. {one[1]}")
    if first.kind is Kind.INSTANTANEOUS:
        _check_times(first, other)


def shared_fields(parts: Sequence[Result], joined: bool) -> tuple[list[str], list[str]]:
    """List the fields that can be merged, and say why each of the others is left out.

    Args:
        joined: whether overlaps link all the parts, so that their pressures can be given one level.
    """
    every = list(dict.fromkeys(name for part in parts for name in part.names))
    one_level = joined and "p_region" not in every
    reasons = {
        "not every part has it": [name for name in every if any(name not in part.names for part in parts)],
        "nof-tf does not know what it is": without_rule(every),
        "it was taken about each part's own level of the pressure": ["p_rms"],
        "no overlap ties the pressure to one level": [] if one_level else [*PRESSURES, "p_region"],
    }
    notes = []
    for reason, names in reasons.items():
        if dropped := [name for name in every if name in names]:
            notes.append(f"The merged result lacks {', '.join(dropped)}, since {reason}.")
            every = [name for name in every if name not in dropped]
    return every, notes


def shared_settings(parts: Sequence[Result], finest: Result) -> dict[str, Any]:
    """Keep the settings on which all parts agree, and the `spacing` of the one that gives the grid."""
    settings = {
        name: value
        for name, value in finest.settings.items()
        if name == "spacing" or all(part.settings.get(name) == value for part in parts)
    }
    if finest.kind.is_statistics:  # it marks the file as such
        settings["min_valid"] = min(part.settings["min_valid"] for part in parts)
    if finest.settings.get("reference"):  # each part has its own, and any marks the fields as displacements
        settings["reference"] = list(dict.fromkeys(n for part in parts for n in part.settings["reference"]))
    return settings | ({"save_models": False} if "save_models" in settings else {})


def _traits(result: Result) -> list[tuple[str, str]]:
    """Put into words each thing that the parts must share, with advice for when they do not."""
    units, settings = result.units, result.settings
    scale = "Process all parts with a scale or a rig, and with `dt=`."
    phases = f"{len(result)} phases at {settings.get('phase_average', 0):.9g} Hz"
    return [
        (KINDS[result.kind], "Merge files of one kind."),
        (f"lengths in {units['x']}", scale),
        (f"velocities in {units['u']}", scale),
        ("three components" if "w" in result.names else "two components", "Planar and stereo do not merge."),
        (
            "displacements from a reference" if settings.get("reference") else "velocities",
            "They do not merge.",
        ),
        (
            "axes that follow a vortex" if settings.get("follow_vortex") else "fixed axes",
            "Merge the runs, and take the statistics of that.",
        ),
        (phases if result.kind is Kind.PHASE_AVERAGE else "", "Average all parts in the same way."),
    ]


def _check_times(first: Result, other: Result) -> None:
    """Refuse two runs unless each pair of one has a pair of the other at the same time."""
    unit = first.units["t"]
    if unit != other.units["t"]:
        raise InputError(
            f"{first.path} has times in {unit}, but {other.path} has them in {other.units['t']}. "
            f"Process both with the same `rate=`. {SEPARATE_RUNS}"
        )
    if len(first) != len(other):
        raise InputError(
            f"{first.path} has {len(first)} step(s), but {other.path} has {len(other)}. "
            f"Process the same `pairs=` of both. {SEPARATE_RUNS}"
        )
    times = first.times
    slack = SAME_TIME * np.diff(times).min() if len(times) > 1 else SAME_SINGLE_TIME * abs(times[0])
    if (apart := np.flatnonzero(abs(times - other.times) > slack)).size:
        step = apart[0]
        raise InputError(
            f"Step {step} is at {times[step]:.9g} {unit} in {first.path}, but at {other.times[step]:.9g} "
            f"{unit} in {other.path}. {SEPARATE_RUNS}"
        )
