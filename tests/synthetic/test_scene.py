from itertools import islice

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nof_tf.errors import InputError
from nof_tf.synthetic.flows import TaylorGreen, Uniform
from nof_tf.synthetic.particles import Particles, follow
from nof_tf.synthetic.rendering import expose, render_spots
from nof_tf.synthetic.scene import make_scene


def shift(view):
    """The columns and rows that the middle of the picture moves, by OpenCV."""
    rows, columns = (slice(n // 2 - 32, n // 2 + 32) for n in view.a.shape)
    a, b = view.a[rows, columns].copy(), view.b[rows, columns].copy()
    start = np.c_[np.eye(2), cv2.phaseCorrelate(a.copy(), b.copy())[0]].astype(np.float32)
    return cv2.findTransformECC(a, b, start, cv2.MOTION_TRANSLATION)[1][:, 2]


@given(column=st.floats(10, 20), row=st.floats(10, 14), diameter=st.floats(2.5, 8))
def test_a_spot_has_its_place_its_light_and_its_size(column, row, diameter):
    image = render_spots(np.array([column]), np.array([row]), np.array([2.0]), diameter, (31, 25))
    rows, columns = np.indices(image.shape)
    assert image.sum() == pytest.approx(2.0 * 2 * np.pi * (diameter / 4) ** 2, rel=2e-3)
    assert np.average(columns, weights=image) == pytest.approx(column, abs=2e-3)
    assert np.average(rows, weights=image) == pytest.approx(row, abs=2e-3)
    assert np.average((rows - row) ** 2, weights=image) == pytest.approx(
        (diameter / 4) ** 2 + 1 / 12, rel=0.01
    )


def test_a_spot_beyond_the_edge_lights_that_edge_alone():
    image = render_spots(np.array([-1.0, 500.0]), np.array([5.0, 5.0]), np.ones(2), 3.0, (20, 10))
    assert image[5, 0] > 0.3
    assert not image[:, 4:].any()


def test_positive_v_moves_particles_up_the_picture():
    scene = make_scene(Uniform(1.25, 2.5), (96, 80), scale=0.5, dt=2e-3)
    (pair,), (truth,) = scene.pairs, scene.truth(scene.rig.grid(8))
    assert pair.views[0].a.shape == (80, 96)
    np.testing.assert_allclose(shift(pair.views[0]), [1.25, -2.5], atol=0.03)
    np.testing.assert_allclose(truth.fields["u"], 1.25 * 0.5e-3 / 2e-3)
    np.testing.assert_allclose(truth.fields["v"], 2.5 * 0.5e-3 / 2e-3)
    assert (pair.t, pair.dt, truth.t) == (1e-3, 2e-3, 1e-3)


def test_stereo_images_move_as_opencv_projects_the_truth():
    scene = make_scene(Uniform(1.0, -1.5, 2.0), 128, stereo=True, particles=Particles(sheet=60))
    (pair,), (truth,) = scene.pairs, scene.truth(scene.rig.grid(8))
    step = np.array([np.nanmean(truth.fields[name]) for name in "uvw"], float) * pair.dt
    for camera, view in zip(scene.rig.cameras, pair.views, strict=True):
        model = (np.array(a, float) for a in (camera.rvec, camera.tvec, camera.K, camera.distortion))
        start, end = cv2.projectPoints(np.array([-step / 2, step / 2]), *model)[0].reshape(2, 2)
        np.testing.assert_allclose(shift(view), end - start, atol=0.05)
    left, right = (shift(view)[0] for view in pair.views)
    assert left > right + 1  # motion towards the cameras looks rightward from the left
    assert np.array_equal(np.isnan(truth.fields["w"]), truth.fields["valid"] == 0)


def test_the_truth_is_consistent_in_si_units():
    scene = make_scene("vortex", 129, scale=0.2, dt=5e-4)
    grid = scene.rig.grid(1)
    fields = scene.true_step(grid, 0).fields
    curl = np.gradient(fields["v"], grid.x, axis=1) - np.gradient(fields["u"], grid.y, axis=0)
    assert fields["vorticity"][64, 64] > 0
    np.testing.assert_allclose(fields["vorticity"], curl, atol=0.01 * curl.max())
    radius, swirl = grid.x[70:-1] - grid.x[64], fields["v"][64, 70:-1]
    np.testing.assert_allclose(
        np.gradient(fields["p"][64], grid.x)[70:-1], 1000 * swirl**2 / radius, rtol=0.02
    )
    assert "p" not in make_scene("vortex", 32).true_step(grid, 0).fields


def test_a_sequence_shares_frames_and_separate_pairs_do_not():
    sequence, separate = (make_scene("shear", 32, pairs=3, interval=gap).pairs for gap in (None, 10))
    assert [pair.t for pair in sequence] == [0.5, 1.5, 2.5]
    assert [pair.t for pair in separate] == [0.5, 10.5, 20.5]
    assert np.array_equal(sequence[0].views[0].b, sequence[1].views[0].a)
    assert abs(np.corrcoef(separate[0].views[0].a.ravel(), separate[1].views[0].a.ravel())[0, 1]) < 0.2


def test_the_seed_alone_decides_the_images():
    first, again, other = (make_scene("vortex", 32, seed=seed).pairs[0].views[0].b for seed in (3, 3, 4))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_seeding_stays_even_in_a_long_run():
    path = follow(
        TaylorGreen(3, 60, (4, -2)), Particles(seeding=0.4), np.array([50, 40]), 0, np.random.default_rng(0)
    )
    x, y, _ = next(islice(path, 40, None))
    counts = np.histogram2d(x, y, bins=4, range=[(-50, 50), (-40, 40)])[0]
    np.testing.assert_allclose(counts, 0.4 * 25 * 20, rtol=0.25)


@pytest.mark.parametrize("loss", [0.0, 0.3, 1.0])
def test_lost_particles_lower_the_correlation_by_their_share(loss):
    (view,) = make_scene(Uniform(0, 0), 160, particles=Particles(loss=loss, noise=0)).pairs[0].views
    assert np.corrcoef(view.a.ravel(), view.b.ravel())[0, 1] == pytest.approx(1 - loss, abs=0.05)


def test_noise_is_measured_against_a_particles_peak():
    light = np.zeros((2, 100, 100), np.float32)
    light[1] = 1
    dark, lit = expose(light, Particles(noise=0.05, bits=12), np.random.default_rng(0))
    assert dark.std() / (lit.mean() - dark.mean()) == pytest.approx(0.05, rel=0.03)
    assert 255 < lit.max() < 4095


def test_bad_settings_are_named():
    with pytest.raises(InputError, match="`loss=` must lie between 0 and 1"):
        Particles(loss=float("nan"))
    with pytest.raises(InputError, match="no flow named 'plume'"):
        make_scene("plume")
