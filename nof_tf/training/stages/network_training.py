"""Training the small network on the linearised data term, by a GradientTape loop."""

from functools import lru_cache

import numpy as np
import tensorflow as tf

from nof_tf.fields.trunk import Architecture, Trunk
from nof_tf.losses.linearised import LinearisedDataTerm
from nof_tf.solvers.soap import Soap

RATE = 0.02  # SOAP bears twenty times Adam's usual rate
WARM_UP = 10  # steps, while the optimiser learns the gradients' sizes
TURN_EVERY = 10  # steps; the eigenbases change slowly, and finding them is dear


def train(
    network: Trunk,
    linearised: LinearisedDataTerm,
    points: np.ndarray,
    steps: int,
    batch: int,
    seed: int,
    rate: float = RATE,
) -> None:
    """Lower the data term on random batches of nodes. `points` is every node's (x, y, t), as (n, 3)."""
    lit = np.flatnonzero(linearised.strength > 0)
    if not lit.size:
        return
    parts = [
        np.moveaxis(part, (-2, -1), (1, 2))
        for part in (linearised.linearisation_point, linearised.gradient, linearised.structure_tensor)
    ]
    table = np.concatenate([points, *(part.reshape(len(points), -1) for part in parts)], axis=1)
    random = np.random.default_rng(seed)
    idle = _idle_trainers(network.architecture)
    try:
        trainer = idle.pop()
    except IndexError:  # fits that run side by side each need one
        trainer = _Trainer(network.architecture)
    trainer.run(network, table, lit, steps, batch, random, rate)
    idle.append(trainer)


class _Trainer:
    """Holds one set of variables for all networks of one architecture, so that the step is compiled once."""

    def __init__(self, architecture: Architecture) -> None:
        self.network = Trunk(architecture)
        self.optimiser = Soap([weight.value for weight in self.network.trainable_weights])
        self.step = tf.function(self._step, jit_compile=True, autograph=False)

    def run(
        self,
        network: Trunk,
        table: np.ndarray,
        rows: np.ndarray,
        steps: int,
        batch: int,
        random: np.random.Generator,
        rate: float,
    ) -> None:
        """Train the network in place, on batches drawn from these (m,) rows of the (n, columns) table."""
        self.network.set_weights(network.get_weights())
        self.optimiser.reset()
        for index in range(steps):
            schedule = min(index / WARM_UP, 1.0, 2 * (1 - index / steps))
            sample = table.take(rows[random.integers(len(rows), size=batch)], axis=0)
            self.step(tf.constant(sample), tf.constant(rate * schedule))
            if index % TURN_EVERY == 0:
                self.optimiser.turn()
        network.set_weights(self.network.get_weights())

    def _step(self, sample: tf.Tensor, rate: tf.Tensor) -> None:
        """Take one step on (batch, columns) rows: a point, and the linearised data term there."""
        count = len(self.network.architecture.names)
        points, around, gradient, tensor = tf.split(sample, [3, count, count, count * count], axis=1)
        with tf.GradientTape() as tape:
            step = self.network.call(points) - around
            pulled = tf.reduce_sum(tf.reshape(tensor, (-1, count, count)) * step[:, None], axis=2)
            loss = tf.reduce_mean(step * (pulled + 2 * gradient))
        self.optimiser.apply(tape.gradient(loss, self.optimiser.weights, unconnected_gradients="zero"), rate)


@lru_cache(maxsize=8)
def _idle_trainers(_: Architecture) -> list[_Trainer]:
    """Give the list of this architecture's trainers that no fit is using."""
    return []
