import json
from pathlib import Path

import cv2
import numpy as np
import pytest

import nof_tf

RIG = Path(__file__).parents[2] / "calib" / "rig.json"


def test_the_cameras_project_as_opencv_does_from_the_file_s_numbers():
    points = np.array([[0, 0, 0], [0.004, -0.003, 0.001]])
    entries = json.loads(RIG.read_text())["cameras"]
    for camera, entry in zip(nof_tf.read_rig(str(RIG)).cameras, entries, strict=True):
        numbers = (np.array(entry[key], float) for key in ("rvec", "tvec", "K", "distortion"))
        expected = cv2.projectPoints(points, *numbers)[0][:, 0]
        assert np.transpose(camera.project(*points.T)) == pytest.approx(expected, abs=1e-6)


def test_the_released_import_still_works():
    from nof_tf.io.rig_file import read_rig

    assert read_rig is nof_tf.read_rig


def test_a_missing_rig_is_named(tmp_path):
    with pytest.raises(nof_tf.InputError, match=r"gone\.json"):
        nof_tf.read_rig(tmp_path / "gone.json")
