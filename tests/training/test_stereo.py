from dataclasses import replace

import numpy as np
import pytest
from known_flows import error, fitted

from nof_tf.settings import Settings
from nof_tf.synthetic.scene import make_scene, stereo_rig
from nof_tf.training.fit import fit_pairs

SCENE = make_scene("taylor-green", 96, stereo=True, displacement=2)


def test_joint_stereo_is_no_worse_than_recombination():
    joint, recombined = (fitted(SCENE, stereo=how, uncertainty=True)[1] for how in ("joint", "recombine"))
    assert error(SCENE, joint, "uvw") < 1.05 * error(SCENE, recombined, "uvw") < 0.12
    assert not np.array_equal(joint[0].fields["w"], recombined[0].fields["w"], equal_nan=True)
    assert np.nanmean(joint[0].fields["sigma_w"]) > np.nanmean(joint[0].fields["sigma_v"])


def test_the_field_is_nan_exactly_where_a_camera_does_not_see():
    grid = SCENE.rig.grid(2)
    (frame,) = fitted(SCENE, preset="default", incompressible=True, bandwidth=1.0, steps=60)[1]
    assert np.array_equal(np.isfinite(frame.fields["w"]), SCENE.rig.sees(*np.meshgrid(grid.x, grid.y)))
    assert error(SCENE, [frame], "uvw") < 0.12


def test_a_third_camera_helps():
    """It looks almost along z, so it adds to u and v and hardly to w. One scene alone can lose by chance."""
    extra = replace(stereo_rig((96, 96), 0.1, angle=10).cameras[0], name="middle")
    rig = replace(SCENE.rig, cameras=(*SCENE.rig.cameras, extra))
    ratios = []
    for seed in range(3):
        scene = make_scene("taylor-green", rig=rig, displacement=2, seed=seed)
        outer = replace(scene.pairs[0], views=scene.pairs[0].views[:2])
        two = fit_pairs([outer], SCENE.rig, Settings(preset="fast")).time_steps(rig.grid(2))
        three = fitted(scene)[1]
        ratios.append([error(scene, three, names) / error(scene, two, names) for names in ("uv", "uvw")])
    in_plane, whole = np.mean(ratios, axis=0)
    assert in_plane < 0.9 and whole < 0.97


def test_one_oblique_distorted_camera_gives_the_world_velocity():
    rig = replace(SCENE.rig, cameras=SCENE.rig.cameras[:1])
    scene = make_scene("vortex", rig=rig, dt=1e-3, displacement=2)
    assert error(scene, fitted(scene)[1]) < 0.06


def test_the_paper_preset_fits_three_components():
    small = {"depth": 3, "width": 32, "features": 16, "batch": 1024, "bandwidth": 1.0, "advection_steps": 1}
    frames = fitted(SCENE, preset="paper", steps=600, **small)[1]
    assert error(SCENE, frames, "uvw") == pytest.approx(0, abs=0.2)
