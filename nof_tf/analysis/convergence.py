"""A run's mean and RMS, and how they settle as pairs are added."""

import math
from dataclasses import dataclass

import numpy as np

from nof_tf.analysis.intervals import Batches, half_width
from nof_tf.analysis.statistics import Moments
from nof_tf.results.result import Result

WATCHED_ACROSS = 24  # points on the grid's longer side whose history is kept
CHECKS = 60  # moments in the run at which it is noted, evenly spread on a logarithmic axis


@dataclass(frozen=True)
class Convergence:
    """The histories are those of n watched points, which are valid in at least half of the pairs.

    Attributes:
        fields: (y, x) statistics of the whole run, as `stats` names them.
        names: the velocity's components.
        places: (n, 2) positions.
        pairs: (check,) how many pairs had been added. The last is all that have a valid vector.
        mean, rms: (check, component, n) at those moments.
        interval: (component, n) half the 95 % interval of the final mean.
    """

    fields: dict[str, np.ndarray]
    names: list[str]
    places: np.ndarray
    pairs: np.ndarray
    mean: np.ndarray
    rms: np.ndarray
    interval: np.ndarray


def measure_convergence(result: Result) -> Convergence | None:
    """None unless some watched point is valid in two pairs, and in half of them."""
    names = [name for name in "uvw" if name in result.names]
    stride = min(math.ceil(max(result.grid.shape) / WATCHED_ACROSS), *result.grid.shape)
    watched = np.s_[stride // 2 :: stride, stride // 2 :: stride]
    moments = Moments(names, result.grid.shape)
    batches = Batches(len(result), (len(names), *moments.count[watched].shape))
    checks, history, used = set(np.geomspace(2, max(len(result), 2), CHECKS).astype(int)), {}, 0

    def note() -> None:
        fields = moments.fields()
        history[used] = np.array([[fields[name + kind][watched] for name in names] for kind in ("", "_rms")])

    for step in range(len(result)):
        fields = {name: result.read(name, step) for name in (*names, "valid")}
        used += moments.add(fields)
        batches.add(np.where(fields["valid"][watched], [fields[name][watched] for name in names], np.nan))
        if used in checks:
            note()
    note()
    final = moments.fields() | moments.counts(used, 50)
    kept = ((final["valid"] > 0) & (moments.count > 1))[watched]
    if not kept.any():
        return None
    places = np.stack(np.meshgrid(result.grid.x, result.grid.y), axis=-1)[watched][kept]
    mean, rms = np.array(list(history.values()))[..., kept].swapaxes(0, 1)
    interval = half_width(batches.shares()[..., kept])
    return Convergence(final, names, places, np.array(list(history)), mean, rms, interval)
