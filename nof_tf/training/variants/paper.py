"""The `paper` preset: the published network, loss and training loop."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.fields.derivatives import derivatives
from nof_tf.fields.field import Field
from nof_tf.fields.trunk import Architecture, Trunk
from nof_tf.imaging.pixels.stencils import AFTER, BEFORE, CELL
from nof_tf.losses.data import HELD_PIXELS
from nof_tf.losses.photometric import Photometric
from nof_tf.losses.term import pointwise_loss
from nof_tf.settings import Settings
from nof_tf.solvers.hyperparameters import Hyperparameters
from nof_tf.training.hooks import Hooks
from nof_tf.training.state import FitState
from nof_tf.training.variants import pressure

RATE = 1e-3
STEPS_PER_EPOCH = 100
FINAL_SHARE = 0.1  # of the steps follow the paths in full, and give the mean of their weights as the result
QUICK_PASSES = 4 / 3  # that the steps before them cost: one pass with its gradient, and one without
LEAST_PHYSICS_WEIGHT = 1.0  # with less, the hidden layers serve the images and never learn the pressure
AVERAGE_EVERY = 5  # steps; the weights hardly move in fewer
# The paper gives the first two and the last three. The rest are ours.
PUBLISHED: dict[str, Any] = {
    "depth": 9,
    "width": 500,
    "features": 64,
    "bandwidth": 4.0,
    "time_bandwidth": 1.0,
    "batch": 1024,
    "steps": 6000,
    "sampling": "bilinear",
    "advection": "euler",
    "advection_steps": 5,
}
FLOPS = 6e10  # per second, as two CPU cores reach in this loop


def published(settings: Settings) -> Settings:
    """Fill in the paper's values wherever the settings leave a choice."""
    return replace(settings, **{k: v for k, v in PUBLISHED.items() if getattr(settings, k) is None})


def expected_seconds(rig: Rig, settings: Settings, pairs: int) -> float:
    """Estimate how long the preset takes for this many pairs, on two CPU cores."""
    s = vars(published(settings))
    weights = 2 * s["features"] * s["width"] + max(0, s["depth"] - 2) * s["width"] ** 2
    passes = len(rig.cameras) * (FINAL_SHARE * _passes(s) + (1 - FINAL_SHARE) * min(_passes(s), QUICK_PASSES))
    passes += 12 * s["pressure"] + (4 if s["penalty"] else 0)
    passes *= (rig.components + 1) if s["incompressible"] else 1
    per_point = 6 * weights + 300 * s["depth"] * s["width"]  # products, and the activations
    fits = 1 if s["steady"] else math.ceil(pairs / s["window"]) if s["time_resolved"] else pairs
    return fits * s["steps"] * s["batch"] * passes * per_point / FLOPS


def _passes(settings: dict[str, Any]) -> int:
    """Count the passes through the network that each point's path takes."""
    return int(settings["advection_steps"] * (2 if settings["advection"] == "midpoint" else 1))


def _new_network(state: FitState) -> Trunk:
    data, settings, window = state.data, state.settings, state.solver.lattice.time.window
    speed = max(state.speed(), pressure.LEAST_SPEED)
    s = vars(settings)
    names = state.solver.names
    architecture = Architecture(names, s["depth"], s["width"], s["features"], settings.incompressible)
    across = s["bandwidth"] / max(data.domain.extent)
    in_time = s["time_bandwidth"] / window if window else 0.0
    along_z = across if data.components == 3 and settings.incompressible else 0.0
    scale = [speed**2 if name == "p" else speed for name in names]
    return Trunk(architecture, (across, across, in_time, along_z), scale, seed=settings.seed)


def train(state: FitState, hooks: Hooks) -> FitState:
    """Train the published network by Adam at a constant rate, on sensor points drawn afresh at each step.

    The network starts from nothing. The state gives the scale of its output and the weights of any terms.
    """
    data, settings, times = state.data, state.settings, state.solver.times
    pixels = sum(2 * math.prod(camera.image_size) for camera in data.cameras) * len(data.pairs)
    if pixels > 4 * HELD_PIXELS:
        raise InputError(
            f'`preset="paper"` holds all images of a fit in memory, and these {len(data.pairs)} pairs are '
            "too many. Choose fewer with `pairs=` or `window=`."
        )
    s = vars(settings)
    if pressure.NAME in state.terms:
        state = state.with_hyperparameters(
            physics_weight=max(state.hyperparameters[pressure.NAME], LEAST_PHYSICS_WEIGHT)
        )
    photometric = Photometric(data, times, s["advection"], s["advection_steps"])
    network = _new_network(state)
    field = Field(
        data.domain, state.solver.names, network, None, settings.density if settings.pressure else None
    )
    optimiser = keras.optimizers.Adam(lambda: tf.constant(RATE))  # Keras would round a number to `floatx`
    optimiser.build(field.trainable_weights)

    def loss_of(quick: bool, sensor: tf.Tensor, points: tf.Tensor) -> tf.Tensor:
        loss = photometric.loss(network.call, sensor, quick)
        for name, term in state.terms.items():
            values = derivatives(network.call, points, field.names, term.needs)
            loss += state.hyperparameters[name] * tf.reduce_mean(pointwise_loss(term, values))
        return loss + hooks.loss(field, points)

    step = _compiled_step(loss_of, field.trainable_weights, optimiser, compile_it=not hooks.losses)
    random = np.random.default_rng(settings.seed)
    low = [CELL * BEFORE, CELL * BEFORE, times[0]]
    high = [*(np.array(data.domain.extent) - CELL * AFTER), times[-1]]
    final, mean = int((1 - FINAL_SHARE) * s["steps"]), _Mean(field.trainable_weights)
    for epoch in hooks.epochs(field, math.ceil(s["steps"] / STEPS_PER_EPOCH)):
        losses = []
        for index in range(s["steps"])[epoch * STEPS_PER_EPOCH :][:STEPS_PER_EPOCH]:
            sensor, points = random.random((s["batch"], 3)), random.uniform(low, high, (s["batch"], 3))
            quick = index < final and _passes(s) > QUICK_PASSES
            losses.append(step(quick, tf.constant(sensor, tf.float32), tf.constant(points, tf.float32)))
            if index >= final and index % AVERAGE_EVERY == 0:
                mean.add()
        if index == s["steps"] - 1:
            mean.assign()
        hooks.report(epoch, float(np.mean(losses)))
    hyperparameters = Hyperparameters.of(
        {name: state.hyperparameters[name] for name in state.terms} | {"bandwidth": s["bandwidth"]}
    )
    return replace(
        state, estimate=state.solver.of_network(network), hyperparameters=hyperparameters, trained=field
    )


class _Mean:
    """Averages the weights over the steps. At a constant rate they only wander round the best ones."""

    def __init__(self, weights: Sequence[keras.Variable]) -> None:
        self.weights, self.sums, self.count = weights, [np.zeros(weight.shape) for weight in weights], 0

    def add(self) -> None:
        for total, weight in zip(self.sums, self.weights, strict=True):
            total += weight.numpy()
        self.count += 1

    def assign(self) -> None:
        for total, weight in zip(self.sums, self.weights, strict=True):
            if self.count:
                weight.assign((total / self.count).astype(np.float32))


def _compiled_step(
    loss_of: Callable[..., tf.Tensor],
    weights: Sequence[keras.Variable],
    optimiser: keras.Optimizer,
    compile_it: bool,
) -> Callable[..., tf.Tensor]:
    """Build one training step. A user's loss may hold operations that XLA lacks, so XLA is optional."""

    @tf.function(jit_compile=compile_it, autograph=not compile_it)
    def step(*batch: Any) -> tf.Tensor:
        with tf.GradientTape() as tape:
            loss = loss_of(*batch)
        optimiser.apply(
            tape.gradient(loss, [weight.value for weight in weights], unconnected_gradients="zero"), weights
        )
        return loss

    return step
