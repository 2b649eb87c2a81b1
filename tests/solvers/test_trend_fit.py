import numpy as np
import pytest
import tensorflow as tf

from nof_tf.fields.derivatives import derivatives
from nof_tf.fields.domain import Domain
from nof_tf.fields.trend import Trend, trend_on_grid
from nof_tf.losses.linearised import pulling_to
from nof_tf.solvers.trend_fit import fit_trend

DOMAIN = Domain((0.0, 0.0), 1.0, (20, 30))
X, Y = DOMAIN.node_positions()


def fitted(u, v, needs="uv", weight=1.0, solenoidal=False):
    weight = np.random.default_rng(0).uniform(0.1, 1, X.shape) * weight
    trend = fit_trend(pulling_to(np.array([u, v]), weight, None), DOMAIN, solenoidal)
    return trend_on_grid(trend, DOMAIN.extent, list(needs), X[0], Y[:, 0])[:, 0]


@pytest.mark.parametrize(
    "field", [(2 - 0.1 * Y, 0.1 * X), (Y * (76 - Y) / 300, 0 * X)], ids=["spin", "channel"]
)
@pytest.mark.parametrize("solenoidal", [False, True])
def test_a_polynomial_flow_is_its_own_trend(field, solenoidal):
    assert fitted(*field, solenoidal=solenoidal) == pytest.approx(np.array(field), abs=1e-3)


def test_a_solenoidal_trend_has_no_divergence_whatever_the_flow():
    u_x, v_y = fitted(X**2 / 1000, 0.05 * Y, ["u_x", "v_y"], solenoidal=True)
    assert abs(u_x).max() > 0.01 and abs(u_x + v_y).max() < 1e-6


def test_a_small_seeded_region_does_not_throw_the_trend_far():
    seeded = np.hypot(X - 20, Y - 20) < 9
    assert abs(fitted((X - 20) ** 2 / 64, 0 * X, weight=seeded)).max() < 15  # the parabola itself reaches 144


def test_the_layer_and_its_derivatives_agree_with_the_grid():
    coefficients = np.random.default_rng(0).standard_normal((2, 3, 3))
    needs, points = ["u", "v", "u_x", "v_yy", "u_xy"], tf.constant(DOMAIN.node_points(np.zeros(1)))
    found = derivatives(Trend(DOMAIN.extent, coefficients).call, points, "uv", needs)
    for need, values in zip(
        needs, trend_on_grid(coefficients, DOMAIN.extent, needs, X[0], Y[:, 0]), strict=True
    ):
        assert found[need].numpy() == pytest.approx(values.ravel(), rel=1e-3, abs=1e-5)
