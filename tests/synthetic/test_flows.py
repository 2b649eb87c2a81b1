import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nof_tf.synthetic.flows import LambOseen, TaylorGreen, ThreeComponent
from nof_tf.synthetic.particles import advect
from nof_tf.synthetic.scene import FLOWS
from nof_tf.synthetic.turbulence import Turbulence

X, Y = np.random.default_rng(0).uniform(-120, 120, (2, 2000))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def derivatives(function, t, h=0.05):
    """The derivatives along x, y and t, and the Laplacian."""
    shifts = ((h, 0, 0), (0, h, 0), (0, 0, h / 4))
    ahead, behind = ([function(X + s * a, Y + s * b, t + s * c) for a, b, c in shifts] for s in (1, -1))
    slopes = [(a - b) / (2 * max(shift)) for a, b, shift in zip(ahead, behind, shifts, strict=True)]
    return *slopes, (sum(ahead[:2]) + sum(behind[:2]) - 4 * function(X, Y, t)) / h**2


@pytest.mark.parametrize("name", FLOWS)
def test_a_flow_is_incompressible_and_as_fast_as_asked(name):
    flow = FLOWS[name](3.0, 256, 0)
    d_dx, d_dy, _, _ = derivatives(flow.velocity, 1.3)
    assert rms(d_dx[0] + d_dy[1]) <= 1e-3 * rms(d_dx[1] - d_dy[0]) + 1e-12
    assert np.hypot(*flow.velocity(X, Y, 0.0)).max() == pytest.approx(3.0, rel=0.1)


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        *((name, 1e-4) for name in ("vortex", "taylor-green", "kovasznay", "rotation", "stream")),
        ("turbulence", 6e-3),
    ],
)
def test_velocity_and_pressure_solve_navier_stokes(name, tolerance):
    flow, t = FLOWS[name](3.0, 256, 0), 2.3
    u, v = flow.velocity(X, Y, t)
    d_dx, d_dy, d_dt, laplacian = derivatives(flow.velocity, t)
    pressure_gradient = np.array(derivatives(flow.pressure, t)[:2])
    residual = d_dt + u * d_dx + v * d_dy + pressure_gradient - flow.viscosity * laplacian
    assert rms(residual) < tolerance * rms(pressure_gradient)
    if flow.viscosity:
        assert rms(residual) < 0.2 * rms(flow.viscosity * laplacian)


@pytest.mark.parametrize(("name", "calm"), [("jet", abs(Y) > 90), ("half-calm", X < -64)])
def test_the_fluid_beside_a_jet_or_eddies_is_still(name, calm):
    assert abs(FLOWS[name](3.0, 256, 0).velocity(X, Y, 0.0)[:, calm]).max() < 0.005


def test_turbulence_does_not_depend_on_the_order_of_the_questions():
    forwards, backwards = Turbulence(4.0), Turbulence(4.0)
    times = [0.5, 3.25, 18.0]
    expected = [forwards.velocity(X, Y, t) for t in times]
    np.testing.assert_array_equal([backwards.velocity(X, Y, t) for t in times[::-1]][::-1], expected)
    assert rms(expected[2] - expected[0]) > 0.3 * rms(expected[0])


def test_the_third_component_is_unlike_the_others():
    velocity = ThreeComponent(Turbulence(4.0), shift=50).velocity(X, Y, 0.5)
    assert abs(np.corrcoef(velocity)[2, :2]).max() < 0.4
    assert rms(velocity[2]) == pytest.approx(0.5 * rms(velocity[0]), rel=0.2)


@given(radius=st.floats(1, 80), speed=st.floats(-8, 8))
def test_particles_circle_a_vortex(radius, speed):
    flow = LambOseen(speed, core=20)
    angle = flow.velocity(np.array([radius]), np.zeros(1), 0)[1, 0] / radius
    moved = advect(flow, np.array([[radius], [0], [1.5]]), 0, 1, steps=3)
    np.testing.assert_allclose(moved[:, 0], [radius * np.cos(angle), radius * np.sin(angle), 1.5], atol=1e-3)


def test_advection_follows_an_unsteady_flow():
    flow = TaylorGreen(3, 100, stream=(2, 1))
    eye = np.array([[25.0 + 2 * 4], [25.0 + 1 * 4], [0]])  # of a vortex, at t = 4
    np.testing.assert_allclose(advect(flow, eye, 4, 2, steps=3)[:, 0], [37, 31, 0], atol=1e-9)


def test_a_street_drifts_with_the_velocity_at_its_centres():
    street = FLOWS["vortex-street"](3.0, 256, 0)
    x, y = np.array([0, 64]) + 7 * street.drift, np.array([1, -1]) * 0.281 * 64
    assert street.velocity(x, y, 7.0) == pytest.approx(np.array([[street.drift] * 2, [0, 0]]), abs=1e-3)
    above, below = (street.velocity(x, y + step, 7.0)[0] for step in (1, -1))
    assert list(np.sign(below - above)) == [-1, 1]
