"""Adding a penalty to a fit, with a weight that is given, held out, or taken from the L-curve."""

import numpy as np
import tensorflow as tf

from nof_tf.losses.penalties import Penalty
from nof_tf.losses.term import pointwise_loss
from nof_tf.solvers.prior import REFERENCE
from nof_tf.solvers.search import Range
from nof_tf.training.recipe import Recipe

NAME = "penalty_weight"
FACTOR = 10**0.5
# When a penalty is asked for, it should do the smoothing. The prior is loosened by this to leave it room.
LOOSEN = 100.0

LCurve = list[tuple[float, float, float]]


def add_penalty(recipe: Recipe) -> LCurve:
    """Returns the L-curve, if the weight was taken from it."""
    settings = recipe.settings
    assert settings.penalty
    penalty = recipe.terms[NAME] = Penalty(settings.penalty, "".join(recipe.solver.velocity))
    natural = REFERENCE ** (-2 * penalty.order)  # halves structures of the reference size
    weights = Range(FACTOR, natural * 1e-5, natural * 1e3)
    if "smoothing" in recipe.ranges:
        recipe.choice["smoothing"] /= LOOSEN
    curve: LCurve = []
    if not isinstance(settings.penalty_weight, str):
        recipe.choice[NAME] = settings.penalty_weight
    elif settings.penalty_weight == "hold-out":
        recipe.choice[NAME] = recipe.hint.get(NAME, natural / 10)
        search = recipe.search([recipe.estimate] * len(recipe.folds))
        recipe.choice = search.run(recipe.cells, recipe.choice, {NAME: weights})
    elif NAME in recipe.hint:
        recipe.choice[NAME] = recipe.hint[NAME]
    else:
        curve = _l_curve(recipe, penalty, np.geomspace(weights.low, weights.high, 17))
        recipe.choice[NAME] = corner(curve)
    recipe.estimate = recipe.solve(recipe.estimate, recipe.cells, recipe.choice)
    return curve


def corner(curve: LCurve) -> float:
    """The weight at which the curve, on logarithmic axes, bends most towards the origin."""
    weights, *losses = np.transpose(curve)
    x, y = np.log(np.maximum(losses, 1e-12))
    dx, dy = np.gradient(x), np.gradient(y)
    speed = np.hypot(dx, dy)
    # Where the weight hardly matters the points crowd, and their bends are noise.
    bend = (dx * np.gradient(dy) - dy * np.gradient(dx)) / (speed + 0.2 * speed.max() + 1e-12) ** 3
    return float(weights[1 + np.argmax(bend[1:-1])])


def _l_curve(recipe: Recipe, penalty: Penalty, weights: np.ndarray) -> LCurve:
    estimate, cells, curve = recipe.estimate, recipe.cells, []
    for weight in weights.tolist():
        estimate = recipe.solve(estimate, cells, recipe.choice | {NAME: weight})
        size = tf.reduce_sum(
            recipe.support * pointwise_loss(penalty, recipe.solver.values(estimate, penalty.needs))
        )
        misfit = cells.misfit(estimate.displacement).sum()
        curve.append((weight, float(misfit / recipe.support.sum()), float(size / recipe.support.sum())))
    return curve
