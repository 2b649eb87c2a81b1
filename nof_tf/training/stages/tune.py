"""Finding one set of hyperparameters for the whole image, on held-out pixels.

A fit whose prior follows the flow needs this only for walls, for time, and for the flow's equations.
"""

from dataclasses import replace

from nof_tf.solvers.hyperparameters import Hyperparameters
from nof_tf.solvers.prior import Prior
from nof_tf.training.stages.mean_flow import recentred
from nof_tf.training.state import FitState

ROUNDS = 3  # of warping and searching; a rough field is still far from its best after two
# Held-out pixels favour fields that are as smooth as the one the images were warped by. A warp that is a
# little too rough leaves them free.
UNDERSMOOTH = 3.0


def tune(state: FitState) -> FitState:
    """Search the hyperparameters of the uniform prior, and solve with them on all pixels.

    The search starts from the usual ones. From those of a calm tuning pair, no single step would gain
    anything.
    """
    usual = {name: getattr(Prior(), name) for name in state.ranges}
    state = state.with_hyperparameters(Hyperparameters.of(state.hyperparameters.numbers() | usual))
    search = state.search()
    for _ in range(ROUNDS - 1):
        state = state.warped()
        free = state.linearised.weighted(state.training_mask)
        if state.mean:
            state = recentred(state, free)
            search = state.search()
        state = state.with_hyperparameters(search.run(state.linearised, state.hyperparameters, state.ranges))
        rough = state.hyperparameters.smoother(1 / UNDERSMOOTH)
        state = replace(state, estimate=state.solve(state.estimate, free, rough))
    state = state.warped()
    return state.with_hyperparameters(
        search.run(state.linearised, state.hyperparameters, state.ranges)
    ).solved()
