"""Striped and scratched images through every kind of fit, with no setting for the cleaning."""

import numpy as np
import pytest

import nof_tf
from nof_tf.cameras.rig_file import write_rig
from nof_tf.synthetic.scene import make_scene

SIZE = 192
TROUBLES = ["stripes", "scratches"]


def flow_of(scene, **settings):
    a, b = (
        np.squeeze([[getattr(view, exposure) for view in pair.views] for pair in scene.pairs])
        for exposure in "ab"
    )
    return nof_tf.fit(a, b, preset="fast", spacing=2, **settings)


def misses(scene, flow, names="uv"):
    """In px, (t, y, x)."""
    truth = scene.truth(scene.rig.grid(2))[: len(flow.t)]
    wrong = [
        np.reshape(getattr(flow, name), (len(truth), -1)) - [t.fields[name].ravel() for t in truth]
        for name in names
    ]
    return np.linalg.norm(wrong, axis=0) * scene.pairs[0].dt / scene.rig.pixel_size


@pytest.mark.parametrize("variant", ["time_resolved", "steady"])
def test_a_run(variant):
    scene = make_scene("shear", SIZE, pairs=4, displacement=6, troubles=TROUBLES)
    flow = flow_of(scene, pairing="sequence", **{variant: True})
    assert {"cleaned_stripes", "cleaned_still"} <= set(flow.chosen)
    assert misses(scene, flow).mean() < 0.1 and flow.valid.mean() > 0.95


def test_a_stereo_pair(tmp_path):
    scene = make_scene("uniform", SIZE, displacement=7, stereo=True, troubles=TROUBLES)
    write_rig(scene.rig, tmp_path / "rig.json")
    settings = {"calib": tmp_path / "rig.json", "dt": scene.pairs[0].dt}
    flow = flow_of(scene, **settings)
    assert {f"cleaned_{what}_{camera}" for what in ("stripes", "still") for camera in "12"} <= set(
        flow.chosen
    )
    assert np.nanmean(misses(scene, flow, "uvw")) < 0.25


def test_sigma_covers_what_parting_a_lone_pair_adds():
    scene = make_scene("shear", SIZE, displacement=8, troubles=["scratches=2"])
    flow = flow_of(scene, uncertainty=True)
    assert "cleaned_still" in flow.chosen and misses(scene, flow).mean() < 0.1
    assert np.mean(misses(scene, flow, "u") > 3 * flow.fields["sigma_u"].ravel()) < 0.03


def test_none_turns_the_cleaning_off():
    scene = make_scene("shear", SIZE, displacement=6, troubles=["stripes"])
    cleaned, plain = flow_of(scene), flow_of(scene, background="none")
    assert not any(name.startswith("cleaned") for name in plain.chosen)
    assert misses(scene, cleaned).mean() < misses(scene, plain).mean() / 2
