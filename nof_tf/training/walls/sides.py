"""Giving a fit its walls. Thin solids split it into one fit for each side."""

import hashlib
import threading
from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.fields.domain import Domain
from nof_tf.losses.solids import Solids, find_bodies, find_solids
from nof_tf.losses.walls import Walls
from nof_tf.training.stages.prepare import prepare
from nof_tf.training.state import FitState
from nof_tf.training.walls.placing import first_layer
from nof_tf.training.warm_start import SideWarmStart

# Tracing takes longer than a fit, and a run has one answer.
_last: dict[tuple[object, ...], Solids | None] = {}
_tracing = threading.Lock()


def each_side(state: FitState, rig: Rig, second: SideWarmStart) -> Iterator[FitState]:
    """Yield the state as it is without walls, with its walls, or once for each side of thin ones."""
    data, times = state.data, tuple(state.solver.times.tolist())
    first = data.pairs[0]
    if first.later_solids:
        found = (find_bodies(pair, rig, data.domain) for pair in data.pairs)
        solids = list(accumulate(found, lambda earlier, later: later.following(earlier)))
    elif first.solids and (at_rest := _solids(first.solids, rig, data.domain)):
        solids = [at_rest]
    else:
        yield state
        return
    yield state.with_walls(Walls(tuple(first_layer(one, 1, state.warm_start) for one in solids), times))
    if any(one.sides for one in solids):
        other = prepare(data.pairs, rig, state.settings, second)
        yield other.with_walls(Walls(tuple(first_layer(one, -1, second) for one in solids), times))


def _solids(masks: Sequence[np.ndarray], rig: Rig, domain: Domain) -> Solids | None:
    """Trace the walls at rest from each camera's (rows, columns) mask, once for a whole run."""
    key = repr(rig), *(hashlib.sha256(np.packbits(mask).tobytes()).digest() for mask in masks)
    with _tracing:
        if key not in _last:
            _last.clear()
            _last[key] = find_solids(masks, rig, domain)
        return _last[key]
