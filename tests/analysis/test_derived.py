import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from viewing.made_results import GRID, SI, X, Y, fields_of

from nof_tf.analysis.derived import derive, derived_units
from nof_tf.results.result import units_for


@pytest.mark.parametrize(
    ("u", "v", "q", "swirl"),
    [(-3 * Y, 3 * X, 9, 3), (3 * Y, -3 * X, 9, 3), (3 * Y, 0 * X, 0, 0), (3 * X, -3 * Y, -9, 0)],
    ids=["anticlockwise", "clockwise", "shear", "strain"],
)
def test_rotation_is_told_from_shear_and_strain(u, v, q, swirl):
    derived = derive(GRID, fields_of(u, v))
    np.testing.assert_allclose(derived["q_criterion"], q, atol=1e-3)
    np.testing.assert_allclose(derived["swirling_strength"], swirl, atol=1e-3)


@given(st.lists(st.integers(-20, 20), min_size=4, max_size=4))
def test_linear_flows_match_the_definitions(entries):
    gradient = np.reshape(entries, (2, 2))
    derived = derive(GRID, fields_of(*np.tensordot(gradient, [X, Y], 1)))
    q = (np.sum((gradient - gradient.T) ** 2) - np.sum((gradient + gradient.T) ** 2)) / 8
    np.testing.assert_allclose(derived["q_criterion"], q, atol=0.01)
    swirl = np.linalg.eigvals(gradient).imag.max()
    np.testing.assert_allclose(derived["swirling_strength"] ** 2, swirl**2, atol=0.01)


def test_an_invalid_vector_does_not_reach_its_neighbours():
    fields = fields_of(-3 * Y, 3 * X)
    fields["u"][4, 4], fields["valid"][4, 4] = 1000, 0
    q = derive(GRID, fields)["q_criterion"]
    np.testing.assert_allclose(q, np.where(fields["valid"], 9, np.nan), atol=1e-3)


def test_speed_counts_w():
    np.testing.assert_allclose(derive(GRID, fields_of(2, -3, w=6))["speed"], 7)


def test_units_follow_the_velocity():
    assert derived_units(SI) == {"speed": "m/s", "q_criterion": "1/s^2", "swirling_strength": "1/s"}
    assert derived_units(units_for("px", "s", times="pair"))["swirling_strength"] == "1/s"
