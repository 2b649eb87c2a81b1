"""How a result was made, in words: the settings that applied, and what its fits chose."""

from collections.abc import Sequence

from nof_tf.analysis.digits import rounded
from nof_tf.analysis.vortices.public import vortex_units
from nof_tf.imaging.cleaning.words import describe_cleaning
from nof_tf.recordings.recording import Recording
from nof_tf.results.chosen import Role
from nof_tf.results.result import Result
from nof_tf.settings import NETWORK_SETTINGS

UNITS = {
    "scale": "mm/px",
    "dt": "s",
    "rate": "Hz",
    "spacing": "px",
    "window": "pairs",
    "viscosity": "m²/s",
    "density": "kg/m³",
}


def applied_settings(result: Result, recording: Recording | None) -> dict[str, str]:
    """Describe the settings that affected the vectors, by name. Each "auto" is replaced by its outcome.

    Only the `recording`, if it can still be opened, knows how its frames were paired.
    """
    given = result.settings
    applies = dict.fromkeys(NETWORK_SETTINGS, given.get("preset") != "fast") | {
        "stereo": "w" in result.names,
        "window": given.get("time_resolved"),
        "time_bandwidth": given.get("time_resolved"),
        "penalty_weight": given.get("penalty"),
        "pairing": not given.get("reference"),
        "mean_flow": len(result) > 1,
        "save_models": False,
    }
    shown = {
        name: spelt_setting(name, value)
        for name, value in given.items()
        if applies.get(name, True) and value is not None and value is not False and value != []
    }
    if given.get("background") == []:
        shown["background"] = "auto"
    learnt = max(step.get("mean_pairs", 0) for step in result.chosen)
    paired = "" if recording is None else "sequence, " if recording.schedule.sequence else "ab, "
    outcomes = {
        "pairing": f"{paired}found from the files",
        "mask": "found in each image",
        "background": describe_cleaning(*result.chosen) or "no automatic cleaning",
        "mean_flow": f"learnt from {learnt:.0f} pairs" if learnt else "none",
    }
    return {name: outcomes.get(name, text) if text == "auto" else text for name, text in shown.items()}


def fitted_choices(result: Result) -> dict[str, str]:
    """Give the range over the steps of each hyperparameter and diagnostic, by its name in `chosen`.

    The measures of a followed vortex have their units, and a further digit.
    """
    names = {name for step in result.chosen for name in step.of(Role.HYPERPARAMETER, Role.DIAGNOSTIC)}
    names = {name for name in names if not name.startswith("resolution")}  # it has a section of its own
    if not any(step.get("trunk_share", 1) for step in result.chosen):
        names.discard("bandwidth")  # of a network that was tried and dropped
    spans = {name: _span([step[name] for step in result.chosen if name in step]) for name in sorted(names)}
    if not result.settings.get("follow_vortex"):
        return spans
    units, values = vortex_units(result), result.chosen[0]
    measures = [name for name in spans if units.get(name, "1") != "1"]
    return spans | {name: f"{rounded(values[name])} {units[name]}" for name in measures}


def spelt_setting(name: str, value: object) -> str:
    """Write a setting's value for a reader, with its unit if it has one."""
    text = ", ".join(map(str, value)) if isinstance(value, list) else "yes" if value is True else value
    return f"{text:.9g} {UNITS[name]}" if name in UNITS and isinstance(text, int | float) else str(text)


def _span(values: Sequence[float]) -> str:
    """Write the range of some values, as "2 to 5", or as one number if they agree."""
    ends = (f"{end:.0f}" if end.is_integer() else rounded(end, 2) for end in (min(values), max(values)))
    return " to ".join(dict.fromkeys(ends))
