"""SOAP on a quadratic whose least point is known, and whose stiff directions lie along no axis."""

import numpy as np
import pytest
import tensorflow as tf
from scipy.stats import ortho_group

from nof_tf.solvers.soap import Soap

RATE = 0.1
RANDOM = np.random.default_rng(0)
MATRIX, VECTOR = RANDOM.normal(size=(6, 4)), RANDOM.normal(size=5)


def stiffness(size):
    axes = ortho_group.rvs(size, random_state=size)
    return axes * np.geomspace(1, 100, size) @ axes.T


LEFT, RIGHT = stiffness(6), stiffness(4)


@pytest.fixture(scope="module")
def descend():
    """Runs one optimiser from zero, and returns where the matrix and the vector end."""
    weights = [tf.Variable(tf.zeros(best.shape)) for best in (MATRIX, VECTOR)]
    soap = Soap(weights)
    apply = tf.function(soap.apply, autograph=False)

    def run(steps, turning=True):
        soap.reset()
        for weight in weights:
            weight.assign(tf.zeros_like(weight))
        for step in range(steps):
            matrix, vector = (weight.numpy() for weight in weights)
            gradients = LEFT @ (matrix - MATRIX) @ RIGHT, np.geomspace(1, 1e4, 5) * (vector - VECTOR)
            apply([tf.constant(g, tf.float32) for g in gradients], tf.constant(RATE * (1 - step / steps)))
            if turning and step % 10 == 0:
                soap.turn()
        return [weight.numpy() for weight in weights]

    return run


def test_it_finds_the_least_point(descend):
    matrix, vector = descend(steps=800)
    assert matrix == pytest.approx(MATRIX, abs=1e-3) and vector == pytest.approx(VECTOR, abs=1e-3)


def test_the_eigenbases_get_there_sooner_than_adam_s_fixed_axes(descend):
    turned, fixed = (np.linalg.norm(descend(400, turning)[0] - MATRIX) for turning in (True, False))
    assert turned < fixed / 2


def test_the_first_step_is_as_long_as_the_rate_whatever_the_gradient(descend):
    matrix, vector = descend(steps=1)
    assert matrix == pytest.approx(RATE * np.sign(LEFT @ MATRIX @ RIGHT), rel=1e-4)
    assert vector == pytest.approx(RATE * np.sign(VECTOR), rel=1e-4)


def test_a_reset_forgets_the_last_run(descend):
    first, again = descend(steps=25), descend(steps=25)
    assert all(map(np.array_equal, first, again))
