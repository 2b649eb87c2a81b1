import numpy as np
import pytest
from known_flows import error, fitted

from nof_tf.synthetic.flows import KnownFlow
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene
from nof_tf.training.variants.pressure import NOT_PLANAR

SI = {"scale": 0.1, "dt": 1e-3}
NOISY = Particles(noise=0.04)
SCENE = make_scene("taylor-green", 96, pairs=6, displacement=2, particles=NOISY, **SI)


def pressure_error(scene, frames, density):
    found = np.array([frame.fields["p"] for frame in frames])
    true = np.array([frame.fields["p"] for frame in scene.truth(scene.rig.grid(2))[: len(frames)]])
    true = (true - true.mean((1, 2), keepdims=True)) * density / 1000
    return abs(found - true).mean() / abs(true).mean()


def coverage(scene, frame):
    """The share of the errors that lie within one σ."""
    true = scene.truth(scene.rig.grid(2))[0].fields["u"]
    return np.mean(abs(frame.fields["u"] - true) < frame.fields["sigma_u"])


def test_time_and_physics_each_lower_the_error():
    pairwise = error(SCENE, [fitted(SCENE, [pair])[1][0] for pair in SCENE.pairs])
    resolved = error(SCENE, fitted(SCENE, time_resolved=True)[1])
    fit, frames = fitted(SCENE, time_resolved=True, pressure=True, viscosity=SCENE.viscosity, density=500.0)
    assert error(SCENE, frames) < resolved < 0.9 * pairwise
    assert pressure_error(SCENE, frames, 500) < 0.25
    assert frames[0].fields["p"][frames[0].fields["valid"] > 0].mean() == pytest.approx(0, abs=1e-4)
    assert np.isfinite(frames[0].fields["ns_residual"]).all() and not frames[0].warnings
    grid = SCENE.rig.grid(2)
    line = fit.model().pressure(np.array([[x, grid.y[20], frames[2].t] for x in grid.x])).numpy()
    assert np.diff(line) == pytest.approx(np.diff(frames[2].fields["p"][20]), abs=1e-3 * float(np.ptp(line)))


def test_straddled_pairs_can_be_evaluated_between_them():
    dense = make_scene("taylor-green", 96, pairs=11, interval=2, displacement=2, **SI)
    fit, _ = fitted(dense, dense.pairs[::2], time_resolved=True, preset="default", bandwidth=1.0, steps=60)
    grid = dense.rig.grid(8)
    truth = dense.truth(grid)[5]
    points = np.stack(np.broadcast_arrays(grid.x, grid.y[:, None], truth.t), -1)
    miss = fit.model()(points).numpy() - np.stack([truth.fields[n] for n in "uv"], -1)
    assert np.linalg.norm(miss, axis=-1).mean() < 0.05 * 0.1


def test_time_resolved_stereo():
    scene = make_scene("taylor-green", 96, pairs=3, stereo=True, displacement=2)
    assert error(scene, fitted(scene, time_resolved=True)[1], "uvw") < 0.1


def test_steady_pressure_of_kovasznay_flow_and_a_warning_for_a_flow_that_is_not_planar():
    scene = make_scene("kovasznay", 96, pairs=4, displacement=3, **SI)
    physics = {"steady": True, "pressure": True, "viscosity": scene.viscosity, "density": 1000.0}
    frames = fitted(scene, uncertainty=True, **physics)[1]
    assert coverage(scene, frames[0]) > 0.6
    assert pressure_error(scene, frames, 1000) < 0.25 and not frames[0].warnings

    class Upwelling(KnownFlow):
        def velocity(self, x, y, t):
            return np.array([2 * np.sin(x / 15), np.sin(y / 15) + np.cos(x / 20)])

    assert NOT_PLANAR in fitted(make_scene(Upwelling(), 96, pairs=2, **SI), **physics)[1][0].warnings


def test_the_paper_preset_takes_the_variants():
    small = {"depth": 3, "width": 32, "features": 32, "batch": 512, "bandwidth": 1.5, "advection_steps": 1}
    physics = {"time_resolved": True, "pressure": True, "viscosity": SCENE.viscosity, "density": 1000.0}
    frames = fitted(
        SCENE, preset="paper", steps=1200, time_bandwidth=0.2, incompressible=True, **small, **physics
    )[1]
    assert error(SCENE, frames) < 0.12
    true = SCENE.truth(SCENE.rig.grid(2))[3].fields["p"]  # so short a training gets its pattern, not its size
    assert np.corrcoef(frames[3].fields["p"].ravel(), true.ravel())[0, 1] > 0.6
    assert abs(frames[0].fields["divergence"]).max() < 1e-3 * abs(frames[0].fields["vorticity"]).max()


def test_sigma_follows_a_penalty():
    scene = make_scene("taylor-green", 96, displacement=2, particles=Particles(noise=0.15))
    weak, strong = (
        fitted(scene, uncertainty=True, penalty="tikhonov", penalty_weight=weight)[1][0]
        for weight in (0.003, 5.0)
    )
    sigmas = [np.hypot(frame.fields["sigma_u"], frame.fields["sigma_v"]).mean() for frame in (weak, strong)]
    assert sigmas[1] / sigmas[0] == pytest.approx(error(scene, [strong]) / error(scene, [weak]), rel=0.15)
    assert sigmas[1] < sigmas[0]
    assert 0.6 < coverage(scene, weak) < 0.9 and 0.6 < coverage(scene, strong) < 0.9
