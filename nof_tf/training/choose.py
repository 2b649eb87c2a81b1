"""The third stage: finding the prior's weights on held-out pixels."""

from dataclasses import replace

from nof_tf.training.mean_flow import recentred
from nof_tf.training.start import known_smooth
from nof_tf.training.state import FitState

ROUNDS = 3  # of warping and searching; a rough field is still far from its best after two
# Held-out pixels favour fields that are as smooth as the one the images were warped by. A warp that is a
# little too rough leaves them free.
UNDERSMOOTH = 3.0


def choose(state: FitState, rounds: int = ROUNDS) -> FitState:
    """With a hint, look only at the smoothing, and only near it; and only if a later stage needs that."""
    search, like, settings = state.search(), state.hint.weights, state.settings
    for _ in range(0 if known_smooth(state) else rounds - 1):
        state = state.warped()
        if state.mean:
            state = recentred(state, state.pooled.weighted(state.unheld))
            search = state.search()
        if not like:
            state = state.choosing(search.run(state.pooled, state.choice, state.ranges))
        unheld, rough = state.pooled.weighted(state.unheld), state.choice.smoother(1 / UNDERSMOOTH)
        state = replace(state, estimate=state.solve(state.estimate, unheld, rough))
    trunk = settings.preset == "default" and (not like or like.trunk_share != 0)
    if like and not (trunk or state.terms or settings.penalty or settings.pressure):
        return state  # the local smoothing reaches further than this search would
    state, ranges = state.warped(), state.ranges
    if like:
        search = state.search()
        ranges = {name: values.near(state.choice[name]) for name, values in state.smoothing_range.items()}
    state = state.choosing(search.run(state.pooled, state.choice, ranges)).solved()
    return replace(state, plain_choice=state.choice, fold_estimate=search.estimates[0])
