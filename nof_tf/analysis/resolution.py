"""The resolution of a result, as its fit recorded it. Every command that states one takes it from here."""

from collections.abc import Sequence

import numpy as np

from nof_tf.analysis.digits import rounded
from nof_tf.analysis.places import length_unit
from nof_tf.analysis.spacing import grid_steps
from nof_tf.results.result import Result


def resolution(result: Result, steps: Sequence[int]) -> float:
    """The wavelength in px of which the fit keeps half the amplitude: the steps' median, or NaN."""
    found = [result.chosen[step]["resolution"] for step in steps if "resolution" in result.chosen[step]]
    return float(np.median(found)) if found else np.nan


def resolved_wavenumber(result: Result, steps: Sequence[int]) -> float:
    """The same in radians per unit of the result's length."""
    return 2 * np.pi / (resolution(result, steps) * _pixel_size(result))


def _pixel_size(result: Result) -> float:
    """In the result's unit of length, or NaN. A statistics file has no cameras, but its grid tells."""
    if result.rig:
        return result.rig.pixel_size
    if result.units["x"] == "px":
        return 1.0
    return grid_steps(result.grid)[0] / (result.settings.get("spacing") or np.nan)


def describe_resolution(result: Result, steps: Sequence[int]) -> str:
    """What follows the word "Resolution" wherever it is printed."""
    if np.isnan(pixels := resolution(result, steps)):
        return "not recorded in this result"
    factor, length = length_unit(result.units["x"])
    size = factor * pixels * _pixel_size(result)
    scaled = f" ({rounded(size, 2)} {length})" if length != "px" and np.isfinite(size) else ""
    return f"a wave of {pixels:.0f} px{scaled} keeps half of its amplitude"
