"""Linking the vortices of successive time steps into tracks."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from nof_tf.analysis.vortices.model import Vortex

MOST_MISSED = 2  # steps in a row in which a vortex may go unfound, as behind a glint, and keep its track
MOST_CHANGE = 2.0  # the factor by which its circulation may change from one sighting to the next
UNLINKED = 1e6  # the cost of a link that is ruled out


def link_tracks(times: Sequence[float], steps: Sequence[Sequence[Vortex]]) -> list[list[int]]:
    """Number the tracks from 1, and return each vortex's number, nested like `steps`.

    `times` must be in the velocity's unit of time. A track goes on where the flow has carried its vortex.
    """
    latest: dict[int, tuple[int, Vortex]] = {}  # by track, the step and the vortex of its last sighting
    numbers, count = [], 0
    for step, vortices in enumerate(steps):
        latest = {track: seen for track, seen in latest.items() if step - seen[0] <= MOST_MISSED + 1}
        costs = np.reshape(
            [
                [_cost(old, new, times[step] - times[then]) for then, old in latest.values()]
                for new in vortices
            ],
            (len(vortices), len(latest)),
        )
        tracks = list(latest)
        links = {
            new: tracks[old]
            for new, old in zip(*linear_sum_assignment(costs), strict=True)
            if costs[new, old] < UNLINKED
        }
        for place, vortex in enumerate(vortices):
            if place not in links:
                links[place] = count = count + 1
            latest[links[place]] = step, vortex
        numbers.append([links[place] for place in range(len(vortices))])
    return numbers


def _cost(old: Vortex, new: Vortex, elapsed: float) -> float:
    """Rate a link by how far `new` lies from where `old` was carried, in core radii. At most 1 is allowed."""
    carried = old.centre + elapsed * (old.convection + new.convection) / 2
    miss = abs(new.centre - carried) / max(old.size, new.size)
    alike = 1 / MOST_CHANGE < new.circulation / old.circulation < MOST_CHANGE
    return miss if alike and miss <= 1 else UNLINKED
