"""Beads, a lit body and a surface line through whole fits, with no setting for them."""

import shutil

import cv2
import numpy as np
import pytest
from scipy import ndimage

import nof_tf
from nof_tf.cameras.rig_file import write_rig
from nof_tf.pipeline.finishing.summary import summarise
from nof_tf.results.result import open_result
from nof_tf.synthetic.folder import write_scene
from nof_tf.synthetic.scene import make_scene
from nof_tf.viewing.report.writing import write_report
from tests.api.test_lab_images import SIZE, flow_of, misses


def test_the_field_carries_on_across_beads_unless_they_are_masked_or_left_in():
    scene = make_scene("shear", SIZE, displacement=6, troubles=["beads"])
    flow, masked = flow_of(scene), flow_of(scene, mask="auto")
    assert misses(scene, flow).mean() < 0.05 and flow.valid.mean() > 0.95
    assert np.isnan(masked.u).mean() == pytest.approx(flow.chosen["cleaned_objects"], abs=0.02)
    assert np.nanmean(misses(scene, masked)) < 0.05
    assert misses(scene, flow_of(scene, background="none")).mean() > 1


def test_a_time_resolved_field_ends_at_a_body_and_a_surface():
    scene = make_scene("shear", SIZE, pairs=4, displacement=6, troubles=["lit_body", "surface"])
    flow = flow_of(scene, pairing="sequence", time_resolved=True)
    fluid = np.array([frame.fields["valid"] > 0 for frame in scene.truth(scene.rig.grid(2))])
    assert not flow.valid[ndimage.binary_erosion(~fluid, np.ones((1, 3, 3)))].any()
    assert flow.valid[fluid].mean() > 0.85
    assert misses(scene, flow)[(flow.valid > 0).reshape(4, -1)].mean() < 0.05


@pytest.mark.parametrize("trouble", ["lit_body", "beads"])
def test_the_valid_share_counts_a_body_that_was_left_out_but_no_mask(trouble, tmp_path):
    write_scene(make_scene("uniform", SIZE, troubles=[trouble]), tmp_path, 4)
    mask = np.zeros((SIZE, SIZE), np.uint8)
    mask[: SIZE // 8] = 255
    cv2.imwrite(str(tmp_path / "top.png"), mask)
    path = nof_tf.process(tmp_path / "images", tmp_path / "out.h5", preset="fast", mask=tmp_path / "top.png")
    with open_result(path) as result:
        assert "cleaned_objects" in result.chosen[0]
        of_unmasked = (result.read("valid", 0) > 0).mean() * 8 / 7
    assert summarise((path,), ()).valid_share == pytest.approx(of_unmasked, abs=0.015)


def test_each_camera_of_a_stereo_pair_loses_its_bubbles(tmp_path):
    scene = make_scene("uniform", SIZE, displacement=7, stereo=True, troubles=["bubbles"])
    write_rig(scene.rig, tmp_path / "rig.json")
    flow = flow_of(scene, calib=tmp_path / "rig.json", dt=scene.pairs[0].dt)
    assert {"cleaned_objects_1", "cleaned_objects_2"} <= set(flow.chosen)
    assert np.nanmean(misses(scene, flow, "uvw")) < 0.05


def test_beads_that_enter_late_are_left_out_and_shown(tmp_path):
    for name, troubles in (("run", []), ("late", ["beads"])):
        write_scene(make_scene("uniform", SIZE, pairs=5, interval=2, troubles=troubles), tmp_path / name, 4)
    for path in (tmp_path / "late/images").glob("B00005*"):
        shutil.copy(path, tmp_path / "run/images")
    summary = summarise((nof_tf.process(tmp_path / "run/images", tmp_path / "out.h5", preset="fast"),), ())
    assert "objects that move otherwise than the tracers (in 1 of 5 fields" in summary.cleaning
    with open_result(tmp_path / "out.h5") as result:
        assert np.abs(result.read("v", 4) - 2.4).mean() < 0.03
        write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "pair 4, which lost most" in page and "What was left out in camera 1" in page
