"""The fourth stage: warps on all pixels until the field settles. Each is an epoch to a user's callbacks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nof_tf.fields.field import Field
from nof_tf.imaging.normalise import blur_nodes
from nof_tf.losses.linearised import LIT_SHARE, LinearisedDataTerm
from nof_tf.solvers.local_solve import filtered, solve_to_resolution
from nof_tf.solvers.solver import Estimate
from nof_tf.training.hooks import Hooks
from nof_tf.training.schedule import FitSchedule
from nof_tf.training.stages.mean_flow import recentred
from nof_tf.training.stages.resolution import measuring_resolution, with_freedom
from nof_tf.training.state import FitState

MOST_WARPS = 6  # a field that has not settled by then is chasing noise
MOST_LOCAL_WARPS = 5  # likewise for single places; those that still move are false matches or discontinuities
LEAST_NOISE = 0.04  # px; a field that fits clean images closely still has errors of this size on the whole
# A field has settled when its last step was small against the noise that remains, on the whole and at its
# most restless places. Otherwise calm fluid would outvote a small vortex that is still taking shape.
SETTLED, SETTLED_EVERYWHERE = 0.2, 0.45
PLACE_SIGMA, RESTLESS_NODES = 2.0, 10  # the σ of a place in nodes; and how many nodes may stay restless
RESTLESS_SHARE = 5e-4  # or this share of them, as a large image always has some place with a false match

Improve = Callable[[FitState], tuple[FitState, float]]  # one solve, and the loss to report


def refine(state: FitState, schedule: FitSchedule, hooks: Hooks) -> FitState:
    """Alternate warps and solves under the schedule's prior."""
    model = state.model()
    improve = _improving(state, schedule, model, hooks)
    # A lone pair is validated on the images of its last warp, which spares it another.
    lone = len(state.data.pairs) == 1 and not state.data.walls.each
    for epoch in hooks.epochs(model, MOST_WARPS):
        warp = state.data.warp(state.estimate.displacement, state.paths()) if lone else None
        state = (
            replace(state, linearised=state.data.linearise_warp(warp).normalised())
            if warp
            else state.warped()
        )
        state, loss = improve(recentred(state, state.linearised) if state.mean else state)
        settled = _settled(state, everywhere=epoch < MOST_LOCAL_WARPS - 1)
        if settled and warp:
            state = replace(
                state, gradient_correlation=state.data.correlation_near(warp, state.estimate.displacement[0])
            )
        del warp  # at 25 Mpx it holds 300 MB
        if hooks.callbacks or hooks.losses:
            _assign(model, state.estimate)
        hooks.report(epoch, loss)
        model.stop_training |= settled or epoch == MOST_WARPS - 1
    state = (
        _to_resolution(state) if schedule.prior == "fixed" else with_freedom(state, schedule.prior == "local")
    )
    _assign(model, state.estimate)
    return replace(state, trained=model)


def _improving(state: FitState, schedule: FitSchedule, model: Field, hooks: Hooks) -> Improve:
    if hooks.losses:
        from nof_tf.training.stages.own_loss import OwnLoss  # SciPy's optimisers are slow to import

        return OwnLoss(state, model, hooks).improve

    def improve(state: FitState) -> tuple[FitState, float]:
        if schedule.prior == "uniform":
            estimate = state.solve(state.estimate, state.linearised, state.hyperparameters)
        elif schedule.prior == "local":
            estimate = _meeting_terms(state, state.solve_locally(state.estimate, state.linearised))
        else:
            assert state.resolution
            wavelength = measuring_resolution(state.resolution)
            estimate = solve_to_resolution(
                state.bank, state.estimate, state.linearised, state.support, wavelength
            )
        state = replace(state, estimate=estimate)
        return state, _data_loss(state)

    return improve


def _to_resolution(state: FitState) -> FitState:
    """Filter the field to the resolution that was given. It is validated as it was before that."""
    assert state.resolution
    gradient_correlation = state.gradient_correlation or state.data.gradient_correlation(state.paths())
    measured = measuring_resolution(state.resolution)
    estimate = filtered(state.bank, state.estimate, state.support, measured, state.resolution)
    state = replace(state, estimate=estimate, gradient_correlation=gradient_correlation)
    return replace(state, estimate=_meeting_terms(state, estimate))


def _meeting_terms(state: FitState, estimate: Estimate) -> Estimate:
    """Find the field nearest to the estimate that meets the fit's terms, such as the flow's equations."""
    if not state.terms:
        return estimate
    distance = LinearisedDataTerm(
        estimate.displacement, state.linearised.structure_tensor, 0 * state.linearised.gradient
    )
    velocity = np.array([name != "p" for name in state.solver.names], np.float32)[:, None, None]
    centre = replace(estimate, coefficients=estimate.coefficients * velocity)
    nearest = state.solve(replace(state.estimate, centre=centre), distance, state.hyperparameters)
    return replace(nearest, centre=estimate.centre, prior=estimate.prior)


def _assign(model: Field, estimate: Estimate) -> None:
    assert model.detail
    model.detail.amplitudes.assign(model.detail.packed(estimate.coefficients))


def _data_loss(state: FitState) -> float:
    return float(state.linearised.misfit(state.estimate.displacement).mean())


def _settled(state: FitState, everywhere: bool) -> bool:
    """Say whether the last step was small against the noise: on the whole, and if asked at each place."""
    linearised, field = state.linearised, state.estimate.displacement
    step = ((field - linearised.linearisation_point) ** 2).sum(1) * linearised.strength
    misfit = linearised.misfit(field)
    on_the_whole = bool(step.mean() <= SETTLED**2 * (misfit.mean() + LEAST_NOISE**2))
    if not (on_the_whole and everywhere):
        return on_the_whole
    noise = (blur_nodes(misfit, PLACE_SIGMA) + misfit.mean()) / 2
    restless = blur_nodes(step, PLACE_SIGMA) > SETTLED_EVERYWHERE**2 * noise
    few = max(RESTLESS_NODES, RESTLESS_SHARE * restless.size)
    return bool(np.count_nonzero(restless & (linearised.strength > LIT_SHARE)) <= few)
