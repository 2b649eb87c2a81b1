"""The third stage: finding the prior's weights on held-out pixels."""

from dataclasses import replace

from nof_tf.losses.pooled import PooledLoss
from nof_tf.training.mean_flow import recentred
from nof_tf.training.start import known_smooth
from nof_tf.training.state import FitState

ROUNDS = 3  # of warping and searching; a rough field is still far from its best after two
# Held-out pixels favour fields that are as smooth as the one the images were warped by. A warp that is a
# little too rough leaves them free.
UNDERSMOOTH = 3.0
# In the first rounds of a hinted fit. A search comes down to a very rough field by steps. At one leap, the
# errors of the early warps would enter the finest modes, which later solves correct only slowly.
LEAST_SMOOTHING = (0.03, 0.003)


def choose(state: FitState, rounds: int = ROUNDS) -> FitState:
    """With a hint, look only at the smoothing, and only near it; and only if a later stage needs that."""
    search = state.search()
    for least in () if known_smooth(state) else LEAST_SMOOTHING[: rounds - 1]:
        state = state.warped()
        if state.mean:
            state = recentred(state, _free(state))
            search = state.search()
        if not state.hint.weights:
            state = state.choosing(search.run(state.pooled, state.choice, state.ranges))
        rough = state.choice.smoother(1 / UNDERSMOOTH)
        if state.hint.weights and "smoothing" in state.ranges:
            rough = rough.set("smoothing", max(rough.smoothing, least))
        state = replace(state, estimate=state.solve(state.estimate, _free(state), rough))
    if not _searching(state):
        return state  # the local smoothing reaches further than this search would
    state, ranges = state.warped(), state.ranges
    if state.hint.weights:
        search = state.search()
        ranges = {name: values.near(state.choice[name]) for name, values in state.smoothing_range.items()}
    state = state.choosing(search.run(state.pooled, state.choice, ranges)).solved()
    return replace(state, plain_choice=state.choice, fold_estimate=search.estimates[0])


def _searching(state: FitState) -> bool:
    """Whether any weight is still to be chosen on held-out pixels."""
    like, settings = state.hint.weights, state.settings
    trunk = settings.preset == "default" and (not like or like.trunk_share != 0)
    return bool(not like or trunk or state.terms or settings.penalty or settings.pressure)


def _free(state: FitState) -> PooledLoss:
    """The loss of the pixels that a warp may follow."""
    return state.pooled.weighted(state.unheld) if _searching(state) else state.pooled
