"""Fits of rendered flows with a known answer. Most share one image size, and so one compilation."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from known_flows import error, fitted, keeping_the_network

import nof_tf
from nof_tf.records import Pair, View
from nof_tf.settings import Settings
from nof_tf.synthetic.flows import Uniform
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene
from nof_tf.training.fit import expected_seconds
from nof_tf.training.output.fitted import NOTHING_TO_FIT
from nof_tf.training.output.status import POOR_MATCH

SIZE = 96
VORTEX = make_scene("vortex", SIZE, displacement=3)


def with_images(scene, change):
    (view,) = scene.pairs[0].views
    return [replace(scene.pairs[0], views=(change(View(view.a.copy(), view.b.copy())),))]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"sampling": "bilinear"},
        {"sampling": "bicubic"},
        {"advection": "midpoint", "advection_steps": 2},
        {"smoothing": 0.005},
    ],
)
def test_a_vortex_is_recovered(settings):
    _, (frame,) = fitted(VORTEX, **settings)
    truth = VORTEX.truth(VORTEX.rig.grid(2))[0].fields["vorticity"]
    assert error(VORTEX, [frame]) < 0.06
    assert abs(frame.fields["vorticity"] - truth).mean() < 0.15 * abs(truth).mean() + 0.005
    assert frame.fields["valid"].mean() > 0.97 and not frame.warnings


def test_the_network_wins_on_a_long_thin_shear_layer(reference_data):
    folder = reference_data / "synthetic/shear"
    images = [cv2.imread(str(folder / f"frame_{name}.png"), cv2.IMREAD_UNCHANGED) for name in "ab"]
    truth, errors = np.load(folder / "truth.npz"), []
    for preset in ("default", "fast"):
        flow = nof_tf.fit(*images, preset=preset)
        x, y = flow.model.domain.from_world(truth["x"], truth["y"])
        found = flow.model.on_grid(["u", "v"], x, y, np.zeros(1))
        errors.append(np.nanmean(np.hypot(*(found[name] - truth[name] for name in "uv"))))
    assert errors[0] < 0.7 * errors[1]


@keeping_the_network()
def test_the_same_seed_gives_the_same_field_with_a_network():
    scene = make_scene("shear", SIZE, displacement=3)
    fit, frames = fitted(scene, preset="default")
    assert fit.chosen["trunk_share"] > 0 and error(scene, frames) < 0.06
    again = [fitted(scene, warm_start=fit.warm_start, preset="default")[1][0].fields["u"] for _ in range(2)]
    assert np.array_equal(*again)


def test_no_network_is_kept_where_the_modes_alone_follow_a_shear_layer_as_well():
    scene = make_scene("shear", SIZE, displacement=3)
    assert error(scene, fitted(scene, preset="default")[1]) <= error(scene, fitted(scene)[1])


def test_noisier_images_get_more_smoothing():
    noisy = make_scene("vortex", SIZE, displacement=3, particles=Particles(noise=0.3))
    assert fitted(noisy)[0].chosen["smoothing"] > 3 * fitted(VORTEX)[0].chosen["smoothing"]


def test_a_given_smoothing_is_kept_and_a_large_one_flattens_the_vortex():
    free, (sharp,) = fitted(VORTEX)
    given = 1e4 * free.chosen["smoothing"]
    fit, (flat,) = fitted(VORTEX, smoothing=given)
    assert fit.chosen["smoothing"] == given
    assert flat.fields["vorticity"].max() < 0.9 * sharp.fields["vorticity"].max()


def test_incompressible_has_no_divergence():
    _, (frame,) = fitted(VORTEX, incompressible=True, preset="default", bandwidth=1.0, steps=100)
    assert error(VORTEX, [frame]) < 0.05
    assert abs(frame.fields["divergence"]).max() < 1e-4


@pytest.mark.parametrize("kind", ["tikhonov", "tv", "third-order", "div-curl"])
def test_a_penalty_fits_at_its_held_out_weight_and_flattens_at_a_large_one(kind):
    fit, frames = fitted(VORTEX, penalty=kind)
    assert error(VORTEX, frames) < 0.1
    heavy = fitted(VORTEX, penalty=kind, penalty_weight=1e4 * fit.chosen["penalty_weight"])[1]
    assert heavy[0].fields["vorticity"].max() < 0.95 * frames[0].fields["vorticity"].max()


def test_the_l_curve_trades_misfit_for_smoothness():
    fit, frames = fitted(VORTEX, penalty="div-curl", penalty_weight="l-curve")
    weights, misfits, sizes = np.transpose(fit.warm_start.l_curve)
    assert misfits[-1] > 2 * misfits[0] and (np.diff(sizes) < 0).all()
    assert weights[0] < fit.warm_start.penalty_weight < weights[-1]
    assert error(VORTEX, frames) < 0.1


def test_uncertainty_covers_the_error_and_grows_in_a_hole_which_is_invalid():
    scene = make_scene("vortex", SIZE, displacement=3, particles=Particles(noise=0.05))
    (frame,), (truth,) = fitted(scene, uncertainty=True)[1], scene.truth(scene.rig.grid(2))
    inside = [abs(frame.fields[n] - truth.fields[n]) < frame.fields[f"sigma_{n}"] for n in "uv"]
    assert 0.5 < np.mean(inside) < 0.9

    def hole(view):
        view.a[:52, :52] = view.b[:52, :52] = view.a.min()
        return view

    (holed,) = fitted(scene, with_images(scene, hole), uncertainty=True)[1]
    middle = np.s_[-14:-4, 4:14]
    assert holed.fields["sigma_u"][middle].mean() > 3 * frame.fields["sigma_u"][middle].mean()
    assert not holed.fields["valid"][middle].any() and holed.fields["valid"][:15].mean() > 0.9


@pytest.mark.parametrize("preset", ["fast", "default"])
def test_a_displacement_too_large_to_follow_is_invalid_and_explained(preset):
    scene = make_scene(Uniform(140.0, 120.0), 2 * SIZE)
    fit, (frame,) = fitted(scene, preset=preset)
    assert frame.fields["valid"].mean() < 0.05
    assert frame.warnings == (POOR_MATCH,) and not fit.warm_start


def test_stripes_support_no_vector():
    stripes = np.tile(np.random.default_rng(0).random(SIZE, np.float32), (SIZE, 1))
    assert not fitted(VORTEX, [Pair((View(stripes, stripes),))])[1][0].fields["valid"].any()


@pytest.mark.parametrize("settings", [{"preset": "default", "uncertainty": True}, {"preset": "paper"}])
def test_a_black_frame_gives_nan_and_says_so(settings):
    fit, (frame,) = fitted(VORTEX, with_images(VORTEX, lambda view: replace(view, b=0 * view.b)), **settings)
    assert np.isnan(frame.fields["u"]).all() and frame.warnings == (NOTHING_TO_FIT,) and not fit.warm_start


def test_a_steady_fit_gains_from_many_sparse_pairs():
    scene = make_scene(
        "vortex", SIZE, pairs=12, interval=5, displacement=3, particles=Particles(seeding=0.003)
    )
    (frame,) = fitted(scene, steady=True)[1]
    first = replace(scene, pair_count=1)  # the vortex is steady, so its truth serves for all
    assert error(first, [frame]) < min(0.08, error(first, fitted(first)[1]) / 2)


def test_the_paper_preset_converges():
    small = {"preset": "paper", "depth": 3, "width": 32, "features": 16, "batch": 1024, "bandwidth": 1.0}
    scene = make_scene("vortex", SIZE, displacement=1.5, scale=0.1, dt=1e-3)
    fit, frames = fitted(scene, steps=400, **small)
    assert error(scene, frames) < 0.08 and frames[0].fields["valid"].mean() > 0.95
    assert fit.model().detail is None
    published = Settings(preset="paper")
    assert expected_seconds(scene.rig, published, 2) == 2 * expected_seconds(scene.rig, published, 1) > 3600


def test_sharing_a_large_frame_among_threads_changes_nothing(monkeypatch):
    scene = make_scene("turbulence", 96)
    alone = fitted(scene)[1][0].fields
    monkeypatch.setattr("nof_tf.imaging.threads.LARGE_PIXELS", 0)
    for name, values in fitted(scene)[1][0].fields.items():
        np.testing.assert_array_equal(values, alone[name])
