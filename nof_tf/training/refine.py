"""The fourth stage: warps on all pixels until the field settles. Each is an epoch to a user's callbacks."""

from dataclasses import replace

from nof_tf.losses.data import Comparison
from nof_tf.training.hooks import Hooks
from nof_tf.training.local_smoothing import smooth_locally
from nof_tf.training.mean_flow import recentred
from nof_tf.training.start import known_smooth
from nof_tf.training.state import FitState

MOST_WARPS = 6  # a field that has not settled by then is chasing noise
SETTLED = 0.1  # a step this small against the noise that remains changes nothing that can be measured


def refine(state: FitState, hooks: Hooks) -> FitState:
    # A pair of a run is judged on the images of its last warp, which spares it another.
    how = Comparison(kept=bool(state.hint.weights) and len(state.data.pairs) == 1 and not state.data.layer)
    state = state.warped(how)
    if known_smooth(state) and not state.plain_choice:  # so far its trend rests on blurred images
        state = replace(state, estimate=state.solver.with_trend(state.estimate, state.pooled))
    model, improve = state.model(), _improve
    assert model.detail
    # A smoothing that the user gave is meant as it is, and a blend of fields would not meet further terms.
    varying = "smoothing" in state.ranges and not state.terms and not hooks.losses
    recentring = state.mean and (not state.hint.weights or known_smooth(state))  # else `choose` just did
    if hooks.losses:
        from nof_tf.training.own_loss import OwnLoss  # SciPy's optimisers are slow to import

        improve = OwnLoss(state, model, hooks).improve
    for epoch in hooks.epochs(model, MOST_WARPS):
        state = state.warped(how) if epoch else state
        state, loss = improve(recentred(state, state.pooled) if recentring and not epoch else state)
        last = (settled := _settled(state)) or epoch == MOST_WARPS - 1
        if last and varying:
            state = smooth_locally(state)
        if settled and how.kept:
            state = replace(state, likeness=state.data.likeness_near(state.estimate.displacement[0]))
        if last or hooks.callbacks or hooks.losses:
            model.detail.amplitudes.assign(model.detail.packed(state.estimate.coefficients))
        hooks.report(epoch, loss)
        model.stop_training |= last
    return replace(state, trained=model)


def _improve(state: FitState) -> tuple[FitState, float]:
    state = state.solved()
    return state, _data_loss(state)


def _data_loss(state: FitState) -> float:
    return float(state.pooled.misfit(state.estimate.displacement).mean())


def _settled(state: FitState) -> bool:
    step = ((state.estimate.displacement - state.pooled.around) ** 2).sum(1) * state.pooled.strength
    return bool(step.mean() <= SETTLED**2 * _data_loss(state))
