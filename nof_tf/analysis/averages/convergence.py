"""A run's mean and RMS, and how they settle as pairs are added."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nof_tf.analysis.averages.intervals import Batches, half_width
from nof_tf.analysis.averages.moments import Moments
from nof_tf.analysis.selection import (
    components,
    often_valid,
    read_valid,
)
from nof_tf.results.result import Result

WATCHED_ACROSS = 24  # points on the grid's longer side whose history is kept
CHECKS = 60  # moments in the run at which it is noted, evenly spread on a logarithmic axis


@dataclass(frozen=True)
class Convergence:
    """The histories are those of n watched points, which are valid in at least half of the pairs.

    Attributes:
        names: the velocity's components.
        places: (n, 2) positions.
        pairs: (check,) how many pairs had been added. The last is all that have a valid vector.
        mean, rms: (check, component, n) at those moments.
        interval: (component, n) half the 95 % interval of the final mean, or NaN.
    """

    names: list[str]
    places: np.ndarray
    pairs: np.ndarray
    mean: np.ndarray
    rms: np.ndarray
    interval: np.ndarray


def measure_convergence(result: Result, steps: Sequence[int]) -> Convergence | None:
    """Record the running mean and RMS at some watched points, over `measured_steps`.

    Returns None unless some watched point is valid in two of the steps, and in half of them.
    """
    names = components(result)
    stride = min(math.ceil(max(result.grid.shape) / WATCHED_ACROSS), *result.grid.shape)
    watched = np.s_[stride // 2 :: stride, stride // 2 :: stride]
    places = np.stack(np.meshgrid(result.grid.x, result.grid.y), axis=-1)[watched]
    moments, batches = Moments(names, places.shape[:2]), Batches(len(steps), (len(names), *places.shape[:2]))
    checks, history = np.unique(np.geomspace(2, len(steps), CHECKS).round().astype(int)), []
    for added, step in enumerate(steps, 1):
        velocity = {name: values[watched] for name, values in read_valid(result, step).items()}
        moments.add(velocity)
        batches.add(np.array(list(velocity.values())))
        if added in checks:
            fields = moments.fields()
            history.append([[fields[name + kind] for name in names] for kind in ("", "_rms")])
    kept = often_valid(moments.count, len(steps)) & (moments.count > 1)
    if not kept.any():
        return None
    mean, rms = np.array(history)[..., kept].swapaxes(0, 1)
    return Convergence(names, places[kept], checks, mean, rms, half_width(batches.shares()[..., kept]))
