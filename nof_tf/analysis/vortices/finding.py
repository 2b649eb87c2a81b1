"""All the vortices of one time step: from candidates, to fits, to measurements without their neighbours."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nof_tf.analysis.vortices.candidates import find_candidates
from nof_tf.analysis.vortices.fitting import fit_vortex
from nof_tf.analysis.vortices.measuring import OUTERMOST, RADII, measure_vortex
from nof_tf.analysis.vortices.model import PlaneField, Vortex

SWEEPS = 2  # over the neighbours, which leave a pair three core radii apart within 0.3 % of the truth
FAINTEST = 0.05  # of the greatest peak swirl in the step. Errors and ripples beside a vortex reach 3 % of it
SAME = 0.99  # of a vortex's circulation. One that overlaps it and holds so much is the same, or the stronger
INSIDE = 1.25  # core radii. An eddy nearer to the centre is a part of the vortex, and no neighbour
OWN_PARTS = 0.9  # of a vortex's circulation. If smaller ones within it hold more, it is only their sum


def find_vortices(field: PlaneField, least_swirl: float) -> list[Vortex]:
    """Find and measure the vortices whose peak swirl is at least `least_swirl`, the strongest first."""
    found: list[Vortex] = []
    for candidate in find_candidates(field, least_swirl):
        if any(_is_blob_of(candidate, known) for known in found):
            continue
        vortex = _measured(field, candidate)
        if vortex and vortex.peak_swirl >= least_swirl:
            found = _with_vortex(found, vortex)
    least_swirl = max([least_swirl, *(FAINTEST * vortex.peak_swirl for vortex in found)])
    for _ in range(SWEEPS):
        found.sort(key=lambda vortex: -abs(vortex.circulation))
        for number, vortex in enumerate(found):
            found[number] = _among_neighbours(field, vortex, found[:number] + found[number + 1 :])
    distinct: list[Vortex] = []
    for vortex in found:
        if vortex.peak_swirl >= least_swirl:
            distinct = _with_vortex(distinct, vortex)
    return sorted(distinct, key=lambda vortex: -abs(vortex.circulation))


def _is_blob_of(candidate: Vortex, known: Vortex) -> bool:
    """Tell whether a candidate is only a known vortex again, as the next scale or two show it."""
    near = abs(candidate.centre - known.centre) < known.size / 2
    return near and candidate.circulation * known.circulation > 0 and candidate.size < 2 * known.size


def _measured(field: PlaneField, guess: Vortex) -> Vortex | None:
    """Fit and measure the vortex near `guess`. Return None if there is none."""
    fit = fit_vortex(field, guess)
    return measure_vortex(field, fit) if fit else None


def _with_vortex(found: Sequence[Vortex], new: Vortex) -> list[Vortex]:
    """Add a vortex, so that no core holds the centre of another of the same sign.

    A shed vortex stands for the small eddies within it, but a pair that turns together stays a pair.
    """
    overlapping = [
        old
        for old in found
        if old.circulation * new.circulation > 0 and abs(old.centre - new.centre) < max(old.size, new.size)
    ]
    held = sum(old.circulation for old in overlapping) / new.circulation
    if held > (OWN_PARTS if len(overlapping) > 1 else SAME):
        return list(found)
    return [*(old for old in found if old not in overlapping), new]


def _among_neighbours(field: PlaneField, vortex: Vortex, others: Sequence[Vortex]) -> Vortex:
    """Measure a vortex again, with the flow of those whose vorticity reaches its circles subtracted."""
    extent = RADII[-1] * vortex.size
    near = [
        other
        for other in others
        if INSIDE * vortex.size < abs(other.centre - vortex.centre) < extent + OUTERMOST * other.size
    ]
    if not near:
        return vortex
    patch = field.around(vortex.centre, extent)
    alone = _measured(patch.less(np.sum([other.induced(patch.positions) for other in near], axis=0)), vortex)
    if alone is None:
        return vortex
    induced = sum(complex(other.induced(np.array(alone.centre))) for other in near)
    return replace(alone, convection=alone.convection + induced)
