"""The one way for an output that is not a field on the grid to travel from the fit to the result file.

The fit puts an array into `TimeStep.extras` under some name, and nothing else needs to know of it. A task's
file stores it, the result keeps it as the dataset `run/NAME`, shaped (t, ...), and `Result.extra` reads it
back. Only some steps need have it: those that do are flagged by `chosen/NAME_measured`, and the others
take no space.

The cameras' motion is the exception in the result. Users read it, so it has a documented group of its own,
which `camera_motion.py` writes.
"""

from collections.abc import Mapping

import numpy as np

from nof_tf.records import CAMERA_MOTION, SUBGRID, TimeStep

GROUP = "run"
FLAG_SUFFIX = "_measured"
SUBGRID_PARTS = 7  # a weight and two sets of three moments; earlier releases stored only the first set


def dataset_of(name: str) -> str:
    """Return the path in a result of the dataset that holds this extra output."""
    return f"{GROUP}/{name}"


def flag_of(name: str) -> str:
    """Return the entry of `chosen` that flags the steps which have this extra output."""
    return name + FLAG_SUFFIX


def flagged(chosen: Mapping[str, float]) -> list[str]:
    """List the extra outputs that a step with this `chosen` has."""
    return [name.removesuffix(FLAG_SUFFIX) for name in chosen if name.endswith(FLAG_SUFFIX)]


def per_step(step: TimeStep) -> dict[str, np.ndarray]:
    """Return a step's extra outputs that are stored in `run/`, which are all but the cameras' motion."""
    return {name: upgraded(name, values) for name, values in step.extras.items() if name != CAMERA_MOTION}


def chosen_with_flags(step: TimeStep) -> dict[str, float]:
    """Return the step's `chosen` as files store it, with a flag for just the extra outputs that it has."""
    numbers = {name: value for name, value in step.chosen.items() if not name.endswith(FLAG_SUFFIX)}
    return numbers | dict.fromkeys(map(flag_of, per_step(step)), 1.0)


def upgraded(name: str, values: np.ndarray) -> np.ndarray:
    """Give one step's array today's shape, with NaN for the parts that an earlier release did not store."""
    if name != SUBGRID:
        return values
    lacking = SUBGRID_PARTS - values.shape[1]
    return np.pad(values, ((0, 0), (0, lacking), (0, 0), (0, 0)), constant_values=np.nan)
