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
from nof_tf.losses.pooled import PooledLoss
from nof_tf.records import MeanFlow
from nof_tf.solvers.local_solve import smoothed_away
from nof_tf.solvers.prior import Prior
from nof_tf.solvers.solver import Estimate, Solver
from nof_tf.training.state import FitState

REACH = 6.0  # nodes; the σ of the window in which the share is measured
# Weak evidence moves the share little from that of the whole image, and that little from zero.
PLACE_SPREAD, PAIR_SPREAD = 0.2, 0.5
CHANCE = 2.0  # deviations; a share that stands out by less counts as none, and a clearer one nearly in full
# A jet that pulses shows more than its mean edge at times. The centre takes at most all of the mean, since
# more would magnify its error too.
MOST_SHOWN = 1.5
SHARED_NOISE = 2.3  # neighbouring nodes share pixels, so their noise adds up to this much more


def laid_out(mean: MeanFlow, solver: Solver) -> Estimate:
    """The mean on the solver's nodes."""
    return _laid_out(mean, replace(solver.domain, start=0.0), solver.lattice)


@lru_cache(maxsize=2)  # every pair of a run asks for the same, or for one on each side of a thin wall
def _laid_out(mean: MeanFlow, domain: Domain, lattice: Lattice) -> Estimate:
    return Solver(domain, lattice).of_detail(mean.detail, mean.trend)


def recentred(state: FitState, pooled: PooledLoss, uniform: Prior | None = None) -> FitState:
    """Centre the prior on as much of the mean as this loss confirms. The estimate then needs solving anew.

    `uniform` is the prior under which it was solved, if that was neither a local one nor the state's own.
    """
    solver, mean, estimate = state.solver, state.mean, state.estimate
    assert mean and state.hint.mean
    if estimate.trunk:  # it was trained beside this centre
        return state
    detail = state.hint.mean.detail
    if estimate.prior:
        fine = smoothed_away(estimate.prior, detail)
    else:
        precision = (uniform or Prior.of(state.choice)).precision(solver.lattice)
        fine = detail * (precision / (1 + precision))
    slope = pooled.slope(estimate.displacement)
    noise = SHARED_NOISE * pooled.local_noise(estimate.displacement, REACH) + 1e-12
    centre, overalls, shares = solver.still(), [], []
    for own, before in zip(
        np.eye(detail.shape[1], dtype=np.float32)[..., None, None], state.mean_shares, strict=False
    ):
        part = solver.of_detail(fine * own)
        overall, share = _confirmed(part.displacement, before, pooled, slope, noise)
        centre = solver.with_band(centre, part.coefficients, share - overall)
        overalls.append(overall)
        shares.append(share)
    whole = solver.of_detail(
        detail * np.array(overalls, np.float32)[:, None, None], mean.times(overalls[0]).trend
    )
    centre = replace(
        whole,
        coefficients=whole.coefficients + centre.coefficients,
        displacement=whole.displacement + centre.displacement,
    )
    state = replace(state, estimate=replace(estimate, centre=centre), mean_shares=shares)
    return state.choosing(mean_share=overalls[0])


def _confirmed(
    fine: np.ndarray, before: np.ndarray | float, pooled: PooledLoss, slope: np.ndarray, noise: np.ndarray
) -> tuple[float, np.ndarray]:
    """The share of one part of the mean that the pair shows: on the whole, and at each node, (t, y, x).

    Args:
        fine: what the prior would smooth away of that part, (t, component, y, x).
        before: its share in the centre under which the estimate was solved.
        slope, noise: the loss's slope at the estimate, and the variance that chance gives to that.
    """
    energy = np.einsum("tiyx,tijyx,tjyx->tyx", fine, pooled.tensor, fine)
    shown = before * energy - (fine * slope).sum(1)
    evidence = float((energy / noise).sum()) + PAIR_SPREAD**-2
    overall = float(np.clip((shown / noise).sum() / evidence, 0, MOST_SHOWN))
    overall *= max(1 - CHANCE**2 / (overall**2 * evidence + 1e-12), 0)
    doubt = noise / (4 * np.pi * (REACH * PLACE_SPREAD) ** 2)
    share = (blur_nodes(shown, REACH) + doubt * overall) / (blur_nodes(energy, REACH) + doubt)
    return min(overall, 1.0), np.clip(share, 0, 1)
