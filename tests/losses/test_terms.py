import numpy as np
import pytest
import tensorflow as tf

from nof_tf.fields.derivatives import derivatives
from nof_tf.losses.advection import advect
from nof_tf.losses.navier_stokes import NavierStokes
from nof_tf.losses.penalties import Penalty
from nof_tf.losses.term import pointwise_loss

POINTS = tf.constant(np.random.default_rng(0).uniform(0, 1, (40, 3)))
VISCOSITY = 0.025


def taylor_green(points):
    x, y, t = tf.unstack(points, axis=1)
    decay = tf.exp(-2 * VISCOSITY * t)
    pressure = (tf.cos(2 * x) + tf.cos(2 * y)) * decay**2 / 4
    return tf.stack([tf.sin(x) * tf.cos(y) * decay, -tf.cos(x) * tf.sin(y) * decay, pressure], axis=1)


def kovasznay(points):
    x, y, _ = tf.unstack(points, axis=1)
    rate = 1 / (2 * VISCOSITY) - np.hypot(1 / (2 * VISCOSITY), 2 * np.pi)
    wake, phase = tf.exp(rate * x), 2 * np.pi * y
    return tf.stack(
        [1 - wake * tf.cos(phase), rate / (2 * np.pi) * wake * tf.sin(phase), -(wake**2) / 2], axis=1
    )


def largest_residual(flow, equations):
    return np.abs(equations.residuals(derivatives(flow, POINTS, "uvp", equations.needs))).max()


@pytest.mark.parametrize(("flow", "steady"), [(taylor_green, False), (kovasznay, True)])
def test_exact_flows_meet_the_equations_and_only_with_their_viscosity(flow, steady):
    assert largest_residual(flow, NavierStokes(VISCOSITY, steady=steady)) < 1e-6
    assert largest_residual(flow, NavierStokes(2 * VISCOSITY, steady=steady)) > 1e-2


@pytest.mark.parametrize("kind", ["tikhonov", "tv", "third-order", "div-curl"])
def test_penalties_on_a_polynomial(kind):
    def flow(points):
        x, y, _ = tf.unstack(points, axis=1)
        return tf.stack([x**3 + y**3, x**2 * y**3], axis=1)

    x, y, _ = POINTS.numpy().T
    gradient = np.array([3 * x**2, 3 * y**2, 2 * x * y**3, 3 * x**2 * y**2])
    of_divergence = [6 * x + 6 * x * y**2, 6 * x**2 * y]
    of_curl = [2 * y**3, 6 * x * y**2 - 6 * y]
    expected = {
        "tikhonov": np.square(gradient).sum(0),
        "tv": abs(gradient).sum(0),
        "third-order": 36 + (6 * x**2) ** 2,
        "div-curl": np.square([*of_divergence, *of_curl]).sum(0),
    }
    penalty = Penalty(kind)
    found = pointwise_loss(penalty, derivatives(flow, POINTS, "uv", penalty.needs)).numpy()
    assert found == pytest.approx(expected[kind], abs=5e-3)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("midpoint", 2)])
def test_advection_converges_at_its_order(scheme, order):
    def spinning_up(position, time):
        return 1j * (1 + time) * position

    errors = [abs(advect(spinning_up, 1 + 0j, 0, 1, scheme, steps) - np.exp(1.5j)) for steps in (20, 40)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)
