"""The run's mean flow as the centre of a pair's prior, so that only the fluctuation is smoothed.

No single pair resolves a sharp edge of the mean, but each can confirm it. What the pair's own fit leaves
unexplained is regressed on the mean's fine structure, place by place. That gives the share of the mean that
the centre holds: 1 where the pair shows that structure, and 0 where it shows some other flow. The
solenoidal part, the part that diverges and w each have their own share.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from nof_tf.fields.domain import Domain
from nof_tf.fields.lattice import Lattice
from nof_tf.imaging.normalise import blur_nodes
from nof_tf.losses.linearised import LinearisedDataTerm
from nof_tf.records import MeanFlow
from nof_tf.solvers.local_solve import smoothed_away
from nof_tf.solvers.prior import Prior
from nof_tf.solvers.solver import Estimate, Solver
from nof_tf.training.state import FitState

WINDOW_SIGMA = 6.0  # nodes; the σ of the window in which the share is measured
# Weak evidence moves the share little from that of the whole image, and that little from zero.
PLACE_SPREAD, PAIR_SPREAD = 0.2, 0.5
CHANCE = 2.0  # deviations; a share that stands out by less counts as none, and a clearer one nearly in full
# A jet that pulses shows more than its mean edge at times. The centre takes at most all of the mean, since
# more would magnify its error too.
MOST_SHOWN = 1.5
SHARED_NOISE = 2.3  # neighbouring nodes share pixels, so their noise adds up to this much more


def laid_out(mean: MeanFlow, solver: Solver) -> Estimate:
    """Evaluate the mean flow on the solver's nodes."""
    return _laid_out(mean, replace(solver.domain, start=0.0), solver.lattice)


@lru_cache(maxsize=2)  # every pair of a run asks for the same, or for one on each side of a thin wall
def _laid_out(mean: MeanFlow, domain: Domain, lattice: Lattice) -> Estimate:
    return Solver(domain, lattice).of_modes(mean.detail, mean.trend)


def recentred(state: FitState, linearised: LinearisedDataTerm, uniform: Prior | None = None) -> FitState:
    """Centre the prior on as much of the mean as this loss confirms. The estimate then needs solving anew.

    `uniform` is the prior under which it was solved, if that was neither a local one nor the state's own.
    """
    solver, mean, estimate = state.solver, state.mean, state.estimate
    assert mean and state.warm_start.mean
    if estimate.network:  # it was trained beside this centre
        return state
    modes = state.warm_start.mean.detail
    if estimate.prior:
        fine = smoothed_away(estimate.prior, modes)
    else:
        precision = (uniform or Prior.of(state.hyperparameters)).precision(solver.lattice)
        fine = modes * (precision / (1 + precision))
    gradient = linearised.gradient_at(estimate.displacement)
    noise = SHARED_NOISE * linearised.local_noise(estimate.displacement, WINDOW_SIGMA) + 1e-12
    centre, overalls, shares = solver.still(), [], []
    for own, before in zip(
        np.eye(modes.shape[1], dtype=np.float32)[..., None, None], state.mean_shares, strict=False
    ):
        part = solver.of_modes(fine * own)
        overall, share = _confirmed(part.displacement, before, linearised, gradient, noise)
        centre = solver.with_band(centre, part.coefficients, share - overall)
        overalls.append(overall)
        shares.append(share)
    whole = solver.of_modes(
        modes * np.array(overalls, np.float32)[:, None, None], mean.times(overalls[0]).trend
    )
    centre = replace(
        whole,
        coefficients=whole.coefficients + centre.coefficients,
        displacement=whole.displacement + centre.displacement,
    )
    state = replace(state, estimate=replace(estimate, centre=centre), mean_shares=shares)
    return state.with_hyperparameters(mean_share=overalls[0])


def _confirmed(
    fine: np.ndarray,
    before: np.ndarray | float,
    linearised: LinearisedDataTerm,
    gradient: np.ndarray,
    noise: np.ndarray,
) -> tuple[float, np.ndarray]:
    """Measure the share of one part of the mean that the pair shows: overall, and at the (t, y, x) nodes.

    Args:
        fine: what the prior would smooth away of that part, (t, component, y, x).
        before: its share in the centre under which the estimate was solved.
        gradient, noise: the data term's gradient at the estimate, and the variance that chance gives to that.
    """
    energy = np.einsum("tiyx,tijyx,tjyx->tyx", fine, linearised.structure_tensor, fine)
    shown = before * energy - (fine * gradient).sum(1)
    evidence = float((energy / noise).sum()) + PAIR_SPREAD**-2
    overall = float(np.clip((shown / noise).sum() / evidence, 0, MOST_SHOWN))
    overall *= max(1 - CHANCE**2 / (overall**2 * evidence + 1e-12), 0)
    doubt = noise / (4 * np.pi * (WINDOW_SIGMA * PLACE_SPREAD) ** 2)
    share = (blur_nodes(shown, WINDOW_SIGMA) + doubt * overall) / (blur_nodes(energy, WINDOW_SIGMA) + doubt)
    return min(overall, 1.0), np.clip(share, 0, 1)
