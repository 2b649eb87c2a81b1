"""A run's mean flow as named arrays, the form in which its folder and its result keep it."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from itertools import count, takewhile
from typing import Any

import numpy as np

from nof_tf.records import MeanFlow

GROUP = "run/mean"  # in a result


def as_arrays(mean: Sequence[MeanFlow]) -> dict[str, np.ndarray]:
    """Name the arrays of the mean flow on each side of any thin wall, as `detail_0` and so on."""
    return {f"{name}_{side}": part for side, one in enumerate(mean) for name, part in vars(one).items()}


def from_arrays(stored: Mapping[str, Any]) -> tuple[MeanFlow, ...]:
    """Rebuild the mean flow from what `as_arrays` gave, in an .npz file or an HDF5 group."""
    sides = takewhile(lambda side: f"detail_{side}" in stored, count())
    return tuple(MeanFlow(*(stored[f"{f.name}_{side}"][()] for f in fields(MeanFlow))) for side in sides)
