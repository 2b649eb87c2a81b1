"""Smoothing that varies over the image, so that calm fluid beside turbulence is calm in the result too.

The detail is solved at a few smoothings. The difference of two neighbouring solutions is a band of scales,
and each place keeps the bands that rise above what the images' noise alone would put there.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from nof_tf.imaging.normalise import blur_nodes
from nof_tf.imaging.stencils import CELL
from nof_tf.solvers.prior import REFERENCE
from nof_tf.solvers.solver import Estimate
from nof_tf.training.state import FitState

ROUGHER, SMOOTHER = (0.05,), (10.0, 1000.0)  # factors on the chosen smoothing
# A band with less than this many times the energy of noise is dropped. Neighbouring nodes share pixels, so
# noise alone gives about 2. A band that is finer than the whole image chose needs more.
LEAST_ENERGY, LEAST_FINER_ENERGY = 4.0, 6.0
STEEPNESS = 3  # the power with which a band's gain then rises to 1
REACH = 0.4  # of a band's wavelength: the σ over which its energy is averaged
LEAST_REACH, MOST_REACH = 1.5, 8.0  # nodes; fewer are too noisy, and more are no longer local
NOISE_REACH = 3.0  # nodes
EXCESS_PERCENTILE = 85  # of the nodes: the finest band's excess must be more than that of one edge or core
# At a smoothing that suits the pair the excess is 2 to 6. Above 12, the error is mostly 1.5 times as large.
MOST_EXCESS, OVER_PILOT = 12.0, 2.0


def smooth_locally(state: FitState) -> FitState:
    """From a state that has been solved at its last warp."""
    solver, pooled, smoothing = state.solver, state.pooled, state.choice.smoothing
    ladder = _ladder(state)
    passed = {factor: state.passed_share(smoothing * factor) for factor in ladder}
    weight = solver.lattice.share_of_node
    freedom = {factor: float((share * weight).sum()) for factor, share in passed.items()}
    absorbed = (passed[1.0] * (2 - passed[1.0]) * weight).sum() / len(solver.velocity)
    noise = pooled.local_noise(state.estimate.displacement, NOISE_REACH) / max(1 - absorbed, 0.1)
    estimate, kept = ladder[max(ladder)], np.full_like(noise, freedom[max(ladder)])
    for fine, coarse in pairwise(sorted(ladder)):
        band = ladder[fine].displacement - ladder[coarse].displacement
        wavelength = 2 * np.pi / REFERENCE * (smoothing * np.sqrt(fine * coarse)) ** (1 / 6) / CELL
        reach = float(np.clip(REACH * wavelength, LEAST_REACH, MOST_REACH))
        energy = np.einsum("tiyx,tijyx,tjyx->tyx", band, pooled.tensor, band)
        energy = blur_nodes(energy, reach) / (blur_nodes(state.support, reach) + 1e-3)
        chance = noise * np.float32(((passed[fine] - passed[coarse]) ** 2 * weight).sum())
        least = chance * (LEAST_FINER_ENERGY if fine < 1 else LEAST_ENERGY)
        if fine < 1:
            excess = float(np.percentile((energy / (chance + 1e-20))[state.support > 0], EXCESS_PERCENTILE))
        gain = 1 - np.minimum(least / (energy + 1e-20), 1) ** STEEPNESS
        estimate = solver.with_band(estimate, ladder[fine].coefficients - ladder[coarse].coefficients, gain)
        kept += gain * (freedom[fine] - freedom[coarse])
    return replace(state, estimate=estimate, local_freedom=kept / freedom[1.0], excess=excess)


def outgrown(state: FitState) -> bool:
    """Whether the flow is far rougher than that of the like pair, whose weights then blur it."""
    return bool(state.hint.weights) and state.excess > max(MOST_EXCESS, OVER_PILOT * state.hint.excess)


def _ladder(state: FitState) -> dict[float, Estimate]:
    """By the factor on the smoothing. Each starts from its neighbour."""
    ladder = {1.0: state.estimate}
    for factors in (ROUGHER, SMOOTHER):
        for last, factor in pairwise((1.0, *factors)):
            ladder[factor] = state.solve(ladder[last], state.pooled, state.choice.smoother(factor))
    return ladder
