"""Rig files, as people and other programs write them."""

import json
from dataclasses import replace

import pytest
from cameras.optics import make_camera

from nof_tf.cameras.model import ScaleCamera
from nof_tf.cameras.rig import Rig
from nof_tf.cameras.rig_file import read_rig, rig_to_dict, write_rig
from nof_tf.errors import InputError

CAMERAS = make_camera(-30, k1=-0.6), make_camera(30, 5)


@pytest.mark.parametrize(
    "rig",
    [Rig((replace(CAMERAS[0], name='caméra "1"'), CAMERAS[1])), Rig((ScaleCamera.upright((8, 6)),), "px")],
)
def test_a_rig_survives_its_file_and_a_windows_editor(tmp_path, rig):
    path = tmp_path / "rig.json"
    write_rig(rig, path)
    assert read_rig(path) == rig
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert read_rig(path) == rig


def test_a_rig_may_hold_arrays_as_opencv_returns_them(tmp_path):
    data = rig_to_dict(Rig(CAMERAS[:1]))
    entry = data["cameras"][0]
    entry |= {"distortion": [entry["distortion"][:5]], "rvec": [[value] for value in entry["rvec"]]}
    (tmp_path / "rig.json").write_text(json.dumps(data))
    assert read_rig(tmp_path / "rig.json").cameras == CAMERAS[:1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 4}, "Upgrade"),
        ({"unit": "mm"}, "metres"),
        ({"cameras": []}, "one camera or more"),
        ({"tvec": [0, 0, 300]}, "not millimetres"),
        ({"rvec": [180, 0, 0]}, "radians"),
        ({"K": [[1600, 0, 0], [0, 1600, 0], [160, 128, 1]]}, '"K" must be'),
        ({"distortion": [0, 0, float("nan"), 0]}, "finite"),
        ({"image_size": [320.5, 256]}, "whole pixels"),
        ({"name": "\x1b[2J"}, "plain text"),
    ],
)
def test_a_bad_rig_names_the_file_and_cause(tmp_path, change, words):
    data = rig_to_dict(Rig(CAMERAS))
    (data if change.keys() <= data.keys() else data["cameras"][1]).update(change)
    (tmp_path / "rig.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=f"rig.json.*{words}"):
        read_rig(tmp_path / "rig.json")
