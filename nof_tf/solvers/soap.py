"""SOAP: Adam in the eigenbasis of the gradient's row and column covariances (Vyas et al., 2024)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf

MOMENTUM, MEMORY = 0.95, 0.98


class Soap:
    """Matrices are updated in their eigenbases, and vectors as by Adam.

    `apply` can be compiled. `turn` is called now and then from outside, as XLA compiles `eigh` slowly.
    """

    def __init__(self, weights: Sequence[Any]) -> None:
        self.weights = weights
        self.count = tf.Variable(0.0)
        self.first, self.second = ([tf.Variable(tf.zeros(w.shape)) for w in weights] for _ in range(2))
        sides = [w.shape if len(w.shape) == 2 else () for w in weights]
        self.covariances = [[tf.Variable(tf.zeros((n, n))) for n in shape] for shape in sides]
        self.bases = [[tf.Variable(tf.eye(n)) for n in shape] for shape in sides]

    def reset(self) -> None:
        for variable in (self.count, *self.first, *self.second, *tf.nest.flatten(self.covariances)):
            variable.assign(np.zeros(variable.shape, np.float32))
        for basis in tf.nest.flatten(self.bases):
            basis.assign(np.eye(basis.shape[0], dtype=np.float32))

    def apply(self, gradients: Sequence[tf.Tensor], rate: tf.Tensor) -> None:
        """Update the weights by one step, from a gradient of each one's shape."""
        count = self.count.assign_add(1)
        rate = rate * tf.sqrt(1 - MEMORY**count) / (1 - MOMENTUM**count)
        states = self.weights, gradients, self.first, self.second, self.covariances, self.bases
        for weight, gradient, first, second, covariances, bases in zip(*states, strict=True):
            mean = first.assign(MOMENTUM * first + (1 - MOMENTUM) * gradient)
            if bases:
                left, right = bases
                covariances[0].assign(MEMORY * covariances[0] + gradient @ tf.transpose(gradient))
                covariances[1].assign(MEMORY * covariances[1] + tf.transpose(gradient) @ gradient)
                mean, gradient = (tf.transpose(left) @ g @ right for g in (mean, gradient))
            update = mean * tf.math.rsqrt(second.assign(MEMORY * second + (1 - MEMORY) * gradient**2) + 1e-20)
            weight.assign_sub(rate * (left @ update @ tf.transpose(right) if bases else update))

    @tf.function(autograph=False)
    def turn(self) -> None:
        """Bring the eigenbases up to date."""
        for covariance, basis in zip(*map(tf.nest.flatten, (self.covariances, self.bases)), strict=True):
            basis.assign(tf.linalg.eigh(covariance)[1])
