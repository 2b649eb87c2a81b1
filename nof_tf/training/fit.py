"""The one way to a fitted field, for every preset, rig and variant. `_fit` is the whole method."""

from collections.abc import Sequence
from dataclasses import replace

import keras
import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.fields.precision import true_float32
from nof_tf.records import MeanFlow, Pair, WarmStart
from nof_tf.settings import Settings
from nof_tf.training.hooks import Hooks
from nof_tf.training.output.fitted import Fit
from nof_tf.training.output.two_sided import TwoSidedFit
from nof_tf.training.output.validate import validate
from nof_tf.training.schedule import FitSchedule
from nof_tf.training.stages.network import ROUGH, add_network
from nof_tf.training.stages.prepare import prepare
from nof_tf.training.stages.refine import refine
from nof_tf.training.stages.start import catch_up, start
from nof_tf.training.stages.tune import tune
from nof_tf.training.state import FitState
from nof_tf.training.variants import paper
from nof_tf.training.variants.paper import expected_seconds
from nof_tf.training.variants.penalty import add_penalty
from nof_tf.training.variants.pressure import add_pressure
from nof_tf.training.variants.recombination import recombine, single_views
from nof_tf.training.walls.placing import add_walls
from nof_tf.training.walls.sides import each_side
from nof_tf.training.warm_start import SideWarmStart

__all__ = ["expected_seconds", "fit_pairs", "learn_mean"]

STARTING_PAIRS = 12  # of a mean's sample; enough to fill the gaps in sparse seeding


@true_float32()
def fit_pairs(
    pairs: Sequence[Pair],
    rig: Rig,
    settings: Settings,
    warm_start: WarmStart | None = None,
    hooks: Hooks | None = None,
    mean: Sequence[MeanFlow] = (),
    subgrid: bool = False,
) -> Fit | TwoSidedFit:
    """Fit one field to one pair, to a time-resolved window, or to all pairs of a steady flow.

    Args:
        warm_start: `Fit.warm_start` of a like pair. It spares this one some of the search; see `FitSchedule`.
        mean: what `learn_mean` gave for the run. The pair is fitted as that plus a fluctuation.
        subgrid: whether to measure, round that mean, what the vectors miss of the stresses.
    """
    if (backend := keras.backend.backend()) != "tensorflow":
        raise InputError(f"nof-tf cannot use Keras on {backend}. Set KERAS_BACKEND=tensorflow.")
    settings, hooks = paper.published(settings) if settings.preset == "paper" else settings, hooks or Hooks()
    warm_starts = [SideWarmStart.of(warm_start, mean, side) for side in range(2)]
    state = prepare(pairs, rig, settings, warm_starts[0])  # normalise the images, and lay nodes on the sheet
    if settings.stereo == "recombine":
        states = [recombine(state, [_fit(view, hooks) for view in single_views(state, rig)])]
    else:  # a thin wall has two sides
        states = [_fit(side, hooks) for side in each_side(state, rig, warm_starts[1])]
    first, *second = (validate(one, pairs, rig, subgrid) for one in states)  # where is the field supported?
    return TwoSidedFit(first, *second) if second else first


@true_float32()
def learn_mean(pairs: Sequence[Pair], rig: Rig, settings: Settings) -> tuple[MeanFlow, ...]:
    """Fit the steady mean of a sample of pairs, for each side of any thin wall. Empty if they show nothing.

    A few of the pairs bring the field near, so that all of them need to be warped only once.
    """
    steady = Settings(preset="fast", steady=True, seed=settings.seed, incompressible=settings.incompressible)
    # A fixed stride could catch one phase of a cycle.
    drawn = np.random.default_rng(0).permutation(len(pairs))[:STARTING_PAIRS]
    few, means, nothing = [pairs[place] for place in sorted(drawn.tolist())], [], np.zeros(0)
    for side in each_side(prepare(few, rig, steady, SideWarmStart()), rig, SideWarmStart()):
        if not (state := start(side)).support.any():
            return ()
        state = add_walls(state)
        for sample in (few, few, pairs):
            state = replace(state, data=state.data.fluctuating(sample)).warped()
            state = replace(state, estimate=state.solve_locally(state.estimate, state.linearised))
        assert state.estimate.trend is not None and state.estimate.prior
        wall = next((layer.shape for layer in state.data.walls.each), nothing)
        variance = state.estimate.prior.variance() if settings.uncertainty else nothing
        means.append(MeanFlow(np.asarray(state.estimate.coefficients), state.estimate.trend, wall, variance))
    return tuple(means)


def _fit(state: FitState, hooks: Hooks) -> FitState:
    """Run the stages on one side's state, from the still field to the refined one."""
    settings, schedule = state.settings, FitSchedule.of(state.settings, state.warm_start, bool(hooks.losses))
    state = start(state)  # correlate, then warp blurred images, until the field is within a pixel
    if not state.support.any():
        return state
    state = add_walls(state)  # find where any walls lie, and how steeply the flow rises from them
    if schedule.search:
        state = tune(state)  # find the hyperparameters that best predict held-out pixels
    elif schedule.prior == "local" and len(state.solver.times) > 1:
        state = catch_up(state)
    if settings.preset == "default":
        state = state.with_hyperparameters(bandwidth=settings.bandwidth or ROUGH, trunk_share=0.0)
    if schedule.network != "none":
        state = add_network(state, schedule.network == "train")  # let a small network take what is sharp
    if state.estimate.network and schedule.prior == "uniform":
        state = tune(state)  # what it leaves is smoother
    if settings.penalty:
        state = add_penalty(state)
    if settings.pressure:
        state = add_pressure(state)
    if settings.preset == "paper":
        return paper.train(state, hooks)  # it takes only the flow's scale and the terms' weights from above
    if settings.steady:  # in a plain sum, the field would cling to those few pairs that it happens to match
        state = replace(state, data=state.data.fluctuating(state.data.pairs))
    return refine(state, schedule, hooks)  # warp and solve on all pixels until the field settles
