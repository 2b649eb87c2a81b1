"""The one way to a fitted field, for every preset, rig and variant. `_fit` is the whole method."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest

import keras
import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.fields.precision import true_float32
from nof_tf.records import MeanFlow, Pair
from nof_tf.settings import Settings
from nof_tf.training import paper
from nof_tf.training.choose import choose
from nof_tf.training.fitted import Fit
from nof_tf.training.hint import SECOND, Hint
from nof_tf.training.hooks import Hooks
from nof_tf.training.judge import judge
from nof_tf.training.local_smoothing import outgrown, smooth_locally
from nof_tf.training.paper import expected_seconds
from nof_tf.training.penalty_choice import add_penalty
from nof_tf.training.prepare import prepare
from nof_tf.training.pressure import add_pressure
from nof_tf.training.recombination import recombine, single_views
from nof_tf.training.refine import refine
from nof_tf.training.sides import TwoSidedFit, each_side
from nof_tf.training.start import start
from nof_tf.training.state import FitState
from nof_tf.training.trunk_choice import add_trunk
from nof_tf.training.uncertainty import drawn_variance
from nof_tf.training.wall_choice import add_walls

__all__ = ["expected_seconds", "fit_pairs", "learn_mean"]

STARTING_PAIRS = 12  # of a mean's sample; enough to fill the gaps in sparse seeding


@true_float32()
def fit_pairs(
    pairs: Sequence[Pair],
    rig: Rig,
    settings: Settings,
    hint: Mapping[str, float] | None = None,
    hooks: Hooks | None = None,
    mean: Sequence[MeanFlow] = (),
    scatter: bool = False,
) -> Fit | TwoSidedFit:
    """Fit one field to one pair, to a time-resolved window, or to all pairs of a steady flow.

    Args:
        hint: `Fit.hint` of a like pair. It narrows the search for the weights.
        mean: what `learn_mean` gave for the run. The pair is fitted as that plus a fluctuation.
        scatter: whether to measure, round that mean, what the vectors miss of the stresses.
    """
    if (backend := keras.backend.backend()) != "tensorflow":
        raise InputError(f"nof-tf cannot use Keras on {backend}. Set KERAS_BACKEND=tensorflow.")
    settings, hooks = paper.published(settings) if settings.preset == "paper" else settings, hooks or Hooks()
    hints = [Hint.of(hint or {}, *side) for side in zip_longest(("", SECOND), mean)]
    state = prepare(pairs, rig, settings, hints[0])  # normalise the images, and lay nodes on the sheet
    if settings.stereo == "recombine":
        states = [recombine(state, [_fit(view, hooks) for view in single_views(state, rig)])]
    else:
        states = [_fit(side, hooks) for side in each_side(state, rig, hints[1])]  # a thin wall makes two
    first, *second = (judge(one, pairs, rig, scatter) for one in states)  # where is the field supported?
    fit = TwoSidedFit(first, *second) if second else first
    if not (hint and any(map(outgrown, states))):
        return fit
    del state, states  # it now searches for itself, and keeps what it finds if that is rougher indeed
    smoothings = [name for name in hint if name.endswith("smoothing")]
    own = fit_pairs(
        pairs, rig, settings, {k: v for k, v in hint.items() if k not in smoothings}, hooks, mean, scatter
    )
    return own if any(own.hint.get(name, np.inf) < hint[name] for name in smoothings) else fit


@true_float32()
def learn_mean(pairs: Sequence[Pair], rig: Rig, settings: Settings) -> tuple[MeanFlow, ...]:
    """The steady fit of a sample of pairs, for each side of any thin wall. Empty if they show nothing.

    A few of the pairs bring the field near, so that all of them need to be warped only once.
    """
    steady = Settings(preset="fast", steady=True, seed=settings.seed, incompressible=settings.incompressible)
    few, means, nothing = pairs[:: -(-len(pairs) // STARTING_PAIRS)], [], np.zeros(0)
    for side in each_side(prepare(few, rig, steady, Hint()), rig, Hint()):
        if not (state := start(side)).support.any():
            return ()
        state = add_walls(state) if state.data.layer else state
        state = choose(replace(state, data=state.data.fluctuating(few)))
        state = smooth_locally(choose(replace(state, data=state.data.fluctuating(pairs)), rounds=1))
        assert state.estimate.trend is not None
        wall = state.data.layer.each[0].shape if state.data.layer else nothing
        variance = drawn_variance(state) * state.local_freedom if settings.uncertainty else nothing
        means.append(MeanFlow(np.asarray(state.estimate.coefficients), state.estimate.trend, wall, variance))
    return tuple(means)


def _fit(state: FitState, hooks: Hooks) -> FitState:
    settings, published = state.settings, state.settings.preset == "paper"
    state = start(state)  # correlate, then warp blurred images, until the field is within a pixel
    if not state.support.any():
        return state
    if state.data.layer:
        state = add_walls(state)  # find where they lie, and how steeply the flow rises from them
    if not published or settings.penalty or settings.pressure:
        state = choose(state)  # find the smoothing that best predicts held-out pixels
    if settings.preset == "default":
        state = add_trunk(state)  # let a small network take what is sharp, if it predicts them better
    if settings.penalty:
        state = add_penalty(state)
    if settings.pressure:
        state = add_pressure(state)
    if published:
        return paper.train(state, hooks)  # it takes only the flow's scale and the terms' weights from above
    return refine(state, hooks)  # warp and solve on all pixels until the field settles
