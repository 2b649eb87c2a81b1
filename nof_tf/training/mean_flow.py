"""The run's mean flow as the centre of a pair's prior, so that only the fluctuation is smoothed.

No single pair resolves a sharp edge of the mean, but each can confirm it. What the pair's own fit leaves
unexplained is regressed on the mean's fine structure, place by place. That gives the share of the mean that
the centre holds: 1 where the pair shows that structure, and 0 where it shows some other flow.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from nof_tf.fields.domain import Domain
from nof_tf.fields.lattice import Lattice
from nof_tf.imaging.normalise import blur_nodes
from nof_tf.losses.pooled import PooledLoss
from nof_tf.records import MeanFlow
from nof_tf.solvers.prior import Prior
from nof_tf.solvers.solver import Estimate, Solver
from nof_tf.training.state import FitState

REACH = 6.0  # nodes; the σ of the window in which the share is measured
# Weak evidence moves the share little from that of the whole image, and that little from zero.
PLACE_SPREAD, PAIR_SPREAD = 0.2, 0.5
# A pair that shows this much less of the mean than the pilots did, by so many deviations, is of another flow.
# A smoothing that suits their fluctuations would blur its field, so it chooses its own.
OTHER_FLOW, SIGNIFICANT = 0.5, 8.0
CHANCE = 2.0  # deviations; a share that stands out by less counts as none, and a clearer one nearly in full
SHARED_NOISE = 2.3  # neighbouring nodes share pixels, so their noise adds up to this much more
MOST_SHARE = 1.5  # a jet that pulses has more than its mean edge at times


def laid_out(mean: MeanFlow, solver: Solver, prior: Prior | None = None) -> Estimate:
    """The mean on the nodes; or, given a prior, its fine structure, which that prior would smooth away."""
    return _laid_out(mean, replace(solver.domain, start=0.0), solver.lattice, prior)


@lru_cache(maxsize=4)  # every pair of a run asks for the same few
def _laid_out(mean: MeanFlow, domain: Domain, lattice: Lattice, prior: Prior | None) -> Estimate:
    solver = Solver(domain, lattice)
    if prior is None:
        return solver.of_detail(mean.detail, mean.trend)
    precision = prior.precision(lattice)
    return solver.of_detail(mean.detail * (precision / (1 + precision)))


def recentred(state: FitState, pooled: PooledLoss) -> FitState:
    """With the centre that suits this loss. The estimate needs solving anew."""
    solver, mean, estimate = state.solver, state.mean, state.estimate
    assert mean and state.hint.mean
    if estimate.trunk:  # it was trained beside this centre
        return state
    fine = laid_out(state.hint.mean, solver, Prior.of(state.choice))
    energy = np.einsum("tiyx,tijyx,tjyx->tyx", fine.displacement, pooled.tensor, fine.displacement)
    shown = state.mean_share * energy - (fine.displacement * pooled.slope(estimate.displacement)).sum(1)
    noise = SHARED_NOISE * pooled.local_noise(estimate.displacement, REACH) + 1e-12
    evidence = float((energy / noise).sum()) + PAIR_SPREAD**-2
    overall = float(np.clip((shown / noise).sum() / evidence, 0, MOST_SHARE))
    overall *= max(1 - CHANCE**2 / (overall**2 * evidence + 1e-12), 0)
    like = state.hint.weights
    if like and (like.mean_share or 0) - overall > max(OTHER_FLOW, SIGNIFICANT / np.sqrt(evidence)):
        state = replace(state, hint=replace(state.hint, weights=None))
    doubt = noise / (4 * np.pi * (REACH * PLACE_SPREAD) ** 2)
    share = (blur_nodes(shown, REACH) + doubt * overall) / (blur_nodes(energy, REACH) + doubt)
    share = np.clip(share, 0, MOST_SHARE)
    overall = min(overall, 1.0)
    centre = solver.with_band(mean.times(overall), fine.coefficients, share - overall)
    state = replace(state, estimate=replace(estimate, centre=centre), mean_share=share)
    return state.choosing(mean_share=overall)
