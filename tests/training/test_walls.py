"""No slip at walls: the flow beside them, their shear and their place, against exact flows."""

from dataclasses import replace

import numpy as np
import pytest
import tensorflow as tf
from known_flows import error, fitted
from scipy import ndimage
from wall_flows import Channel, Floor, Plate

import nof_tf
from nof_tf.imaging.pixels import kernels
from nof_tf.losses import matching
from nof_tf.records import View
from nof_tf.synthetic.boundary_layer import BoundaryLayer
from nof_tf.synthetic.scene import make_scene
from nof_tf.training.walls.shear import SLIPS

SIZE = 128
LAYER = BoundaryLayer(7, 100, floor=-40, eddies=0.1)
SI = {"scale": 0.1, "dt": 1e-3}


def shear(frame, name="shear_rate"):
    return np.median(frame.wall[name][frame.wall["valid"] > 0])


def true_shear(scene, name="shear_rate"):
    return shear(scene.truth(scene.rig.grid(8))[0], name)


def masked(scene, mask, **changes):
    (pair,) = scene.pairs
    view = View(*(np.where(mask, 0, image) for image in (pair.views[0].a, pair.views[0].b)), mask, mask)
    return [replace(pair, views=(view,), **changes)]


def test_a_boundary_layer_is_followed_to_the_wall_and_a_like_pair_keeps_the_outline():
    scene = make_scene(LAYER, SIZE, **SI)
    fit, (frame,) = fitted(scene, viscosity=1e-6, density=1000.0, uncertainty=True)
    _, without = fitted(scene, [replace(scene.pairs[0], solids=())])
    assert error(scene, [frame]) < min(0.025, error(scene, without)) and not frame.warnings
    assert shear(frame) == pytest.approx(true_shear(scene), rel=0.06) and frame.wall["valid"].mean() > 0.9
    assert frame.wall["shear_stress"] == pytest.approx(1e-3 * frame.wall["shear_rate"])
    on_wall = np.column_stack([frame.wall["x"], frame.wall["y"], 0 * frame.wall["x"]])
    assert abs(fit.model()(on_wall).numpy()).max() < 1e-3 * np.nanmax(frame.fields["u"])
    misses = abs(frame.fields["u"] - scene.truth(scene.rig.grid(2))[0].fields["u"]) / frame.fields["sigma_u"]
    assert np.mean(misses[np.isfinite(misses)] > 3) < 0.01 and np.nanmedian(misses) > 0.2
    other = make_scene(LAYER, SIZE, seed=1, **SI)
    _, (later,) = fitted(other, warm_start=fit.warm_start)
    assert later.wall["y"] == pytest.approx(frame.wall["y"]) and error(other, [later]) < 0.025


def test_a_whole_fit_on_the_tensors_of_a_gpu_agrees_with_the_cpu(monkeypatch):
    scene = make_scene(replace(LAYER, floor=-30), 96)
    _, (on_arrays,) = fitted(scene)
    pool, pooled_tensors = matching.pool, []

    def watched(residual, *rest, **options):
        pooled_tensors.append(tf.is_tensor(residual))
        return pool(residual, *rest, **options)

    monkeypatch.setattr(kernels, "has_gpu", lambda: True)
    monkeypatch.setattr(matching, "pool", watched)
    monkeypatch.setattr("nof_tf.solvers.solver.uniform_solve", None)  # the CPU's solve must not be used
    _, (on_tensors,) = fitted(scene)
    assert pooled_tensors and all(pooled_tensors)
    for name in "uv":
        np.testing.assert_allclose(on_tensors.fields[name], on_arrays.fields[name], atol=0.003)
    assert np.array_equal(on_tensors.fields["valid"], on_arrays.fields["valid"])
    assert on_tensors.wall["y"] == pytest.approx(on_arrays.wall["y"], abs=0.01)
    assert on_tensors.wall["shear_rate"] == pytest.approx(on_arrays.wall["shear_rate"], rel=0.01)
    assert error(scene, [on_tensors]) < 0.025


@pytest.mark.parametrize("drawn", [2, -2])
def test_an_outline_that_is_drawn_wrongly_is_moved(drawn):
    scene = make_scene(Floor(), SIZE)
    solid = ndimage.shift(scene.pairs[0].solids[0], (-drawn, 0), order=0, mode="nearest")
    _, (frame,) = fitted(scene, masked(scene, solid, solids=(solid,)))
    assert frame.chosen["wall_shift"] == pytest.approx(-drawn, abs=0.4) and not frame.warnings
    assert np.median(frame.wall["y"]) == pytest.approx(23.5, abs=0.4)
    assert shear(frame) == pytest.approx(1.0, rel=0.15)


@pytest.mark.parametrize("flow", [Floor(thickness=300, speed=25), Floor(thickness=30), Channel(5, 12)])
def test_the_shear_of_a_thick_layer(flow):
    scene = make_scene(flow, SIZE)
    _, (frame,) = fitted(scene)
    along_x = frame.wall["shear_rate"] * frame.wall["normal_y"]
    assert np.median(along_x) == pytest.approx(
        scene.truth(scene.rig.grid(8))[0].wall["shear_rate"].max(), rel=0.1
    )


@pytest.mark.parametrize("flow", [Floor(slip=6), Floor(4, 15, 0)], ids=["free surface", "belt"])
def test_a_boundary_that_slips_is_not_valid(flow):
    _, (frame,) = fitted(make_scene(flow, SIZE))
    assert frame.warnings == (SLIPS,) and not frame.wall["valid"].any()
    assert not frame.fields["valid"][:15].any() and frame.fields["valid"][18:].mean() > 0.95


def test_fluid_at_rest_does_not_slip_and_a_hidden_stretch_is_flagged():
    scene = make_scene(Floor(speed=0), SIZE)
    mask = scene.pairs[0].solids[0].copy()
    mask[-45:, 40:90] = True
    _, (frame,) = fitted(scene, masked(scene, mask))
    x, valid = frame.wall["x"], frame.wall["valid"]
    assert not frame.warnings and not valid[abs(x - 65) < 15].any() and valid[abs(x - 65) > 40].mean() > 0.9


def test_a_blank_pair_has_no_valid_shear():
    scene = make_scene(Plate(), SIZE)
    _, (frame,) = fitted(scene, masked(scene, np.ones((SIZE, SIZE), bool)))
    assert np.isnan(frame.fields["u"]).all() and not frame.wall["valid"].any()


def test_the_sides_of_a_plate_are_independent():
    scene = make_scene(Plate(), SIZE)
    _, (frame,) = fitted(scene)
    above = frame.wall["normal_y"] > 0
    assert error(scene, [frame]) < 0.02
    assert np.median(frame.wall["shear_rate"][above]) == pytest.approx(6 / 5, rel=0.12)
    assert np.median(frame.wall["shear_rate"][~above]) == pytest.approx(4 / 5, rel=0.12)
    mask = scene.pairs[0].solids[0].copy()
    mask[SIZE // 2 :] = True
    _, (upper,) = fitted(scene, masked(scene, mask))
    assert np.nanmean(abs(upper.fields["u"] - frame.fields["u"])) < 0.01 and not upper.warnings


def test_a_plate_that_ends_in_view_is_saved_and_exported_with_its_derivatives(tmp_path):
    scene = make_scene(Plate(6, 3, end=10), SIZE)
    fit, (frame,) = fitted(scene)
    assert error(scene, [frame]) < 0.035 and frame.fields["valid"].mean() > 0.93
    fit.model().save(tmp_path / "plate.keras")
    grid = scene.rig.grid(2)
    points = tf.constant(np.stack(np.broadcast_arrays(grid.x, grid.y[:, None], 0.5), -1))
    with tf.GradientTape(persistent=True) as tape:
        tape.watch(points)
        u, v = tf.unstack(nof_tf.load_model(tmp_path / "plate.keras")(points), axis=-1)
    vorticity = (tape.gradient(v, points)[..., 0] - tape.gradient(u, points)[..., 1]).numpy()
    assert np.nanmax(abs(u - frame.fields["u"])) < 1e-3
    assert np.nanpercentile(abs(vorticity - frame.fields["vorticity"]), 95) < 0.01
    fit.model().export(tmp_path / "served", verbose=False)
    exported = tf.saved_model.load(tmp_path / "served")
    served = exported.serve(tf.cast(points[40], tf.float32))
    assert served[:, 0].numpy() == pytest.approx(u[40].numpy(), abs=1e-4)


def test_an_incompressible_run():
    scene = make_scene(LAYER, SIZE, pairs=3)
    _, frames = fitted(scene, time_resolved=True, incompressible=True)
    assert error(scene, frames) < 0.02
    assert np.nanstd(frames[1].fields["divergence"]) < 0.01 * np.nanstd(frames[1].fields["vorticity"])


def test_the_pressure_drop_along_a_channel():
    scene = make_scene(Channel(), SIZE, pairs=2, **SI)
    _, (frame,) = fitted(scene, steady=True, pressure=True, viscosity=scene.viscosity, density=1000.0)
    true = scene.truth(scene.rig.grid(2))[0].fields["p"]
    assert np.nanstd(frame.fields["p"] - true) < 0.08 * np.nanstd(true) and not frame.warnings


def test_stereo():
    scene = make_scene(replace(LAYER, spanwise=0.3), SIZE, stereo=True)
    _, (frame,) = fitted(scene)
    true = scene.truth(scene.rig.grid(2))[0].fields
    misses = np.linalg.norm([frame.fields[name] - true[name] for name in "uvw"], axis=0)
    assert np.nanmean(misses) < 0.01 * np.nanmax(true["u"])
    for name in ("shear_rate", "shear_rate_w"):
        assert shear(frame, name) == pytest.approx(true_shear(scene, name), rel=0.1)
