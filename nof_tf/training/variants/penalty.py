"""Adding a penalty to a fit, with a weight that is given, held out, or taken from the L-curve."""

from dataclasses import replace

import numpy as np
import tensorflow as tf

from nof_tf.losses.penalties import Penalty
from nof_tf.losses.term import pointwise_loss
from nof_tf.solvers.holdout import Range
from nof_tf.solvers.hyperparameters import Hyperparameters, Name
from nof_tf.solvers.prior import REFERENCE
from nof_tf.training.state import FitState, LCurve

NAME: Name = "penalty_weight"
FACTOR = 10**0.5

SPAN = (1e-5, 1e3)  # of the weights, over the one that halves structures of the reference size
CURVE_POINTS = 17  # one for each step of the span
CROWDED = 0.2  # of the longest step along the L-curve; see `corner`


def add_penalty(state: FitState) -> FitState:
    """Add the settings' penalty to the loss, choose its weight, and solve."""
    settings, known = state.settings, (state.warm_start.hyperparameters or Hyperparameters()).penalty_weight
    assert settings.penalty
    penalty = Penalty(settings.penalty, "".join(state.solver.velocity))
    natural = REFERENCE ** (-2 * penalty.order)
    weights = Range(FACTOR, natural * SPAN[0], natural * SPAN[1])
    state = replace(state, terms=state.terms | {NAME: penalty})
    state = state.with_hyperparameters(state.hyperparameters.smoother(1 / state.loosening))
    if not isinstance(settings.penalty_weight, str):
        weight = settings.penalty_weight
    elif settings.penalty_weight == "hold-out":
        first = state.hyperparameters.set(NAME, natural / 10)
        weight = state.search().run(state.linearised, first, {NAME: weights})[NAME]
    elif known:
        weight = known
    else:
        curve = _l_curve(state, penalty, np.geomspace(weights.low, weights.high, CURVE_POINTS))
        state, weight = replace(state, l_curve=curve), corner(curve)
    return state.with_hyperparameters(penalty_weight=weight).solved()


def corner(curve: LCurve) -> float:
    """Find the weight at which the L-curve, on logarithmic axes, bends most towards the origin."""
    weights, *losses = np.transpose(curve)
    x, y = np.log(np.maximum(losses, 1e-12))
    dx, dy = np.gradient(x), np.gradient(y)
    speed = np.hypot(dx, dy)
    # Where the weight hardly matters the points crowd, and their bends are noise.
    bend = (dx * np.gradient(dy) - dy * np.gradient(dx)) / (speed + CROWDED * speed.max() + 1e-12) ** 3
    return float(weights[1 + np.argmax(bend[1:-1])])


def _l_curve(state: FitState, penalty: Penalty, weights: np.ndarray) -> LCurve:
    """Solve at each of the (n,) weights, and record the mean misfit and the mean penalty."""
    estimate, linearised, curve = state.estimate, state.linearised, []
    for weight in weights.tolist():
        estimate = state.solve(estimate, linearised, state.hyperparameters.set(NAME, weight))
        size = tf.reduce_sum(
            state.support * pointwise_loss(penalty, state.solver.values(estimate, penalty.needs))
        )
        misfit = linearised.misfit(estimate.displacement).sum()
        curve.append((weight, float(misfit / state.support.sum()), float(size / state.support.sum())))
    return curve
