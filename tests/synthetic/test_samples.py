"""The committed samples are what their manifests say, and belong together."""

import json
from pathlib import Path

import cv2
import numpy as np
import pytest

from nof_tf.cameras.rig_file import read_rig

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("folder", ["sample_data/planar", "sample_data/stereo", "calib/plates"])
def test_synth_makes_the_sample_again(cli, tmp_path, folder):
    manifest = json.loads((ROOT / folder / "synth.json").read_text())
    words = [manifest["options"].pop("flow")]
    for name, value in manifest["options"].items():
        if isinstance(value, bool):
            words += [f"--{name}"] if value else ["--no-plates"] * (name == "plates")
        elif value is not None:
            words += [f"--{name}", value]
    assert cli("synth", *words, "-o", "again").code == 0
    assert json.loads((tmp_path / "again/synth.json").read_text())["files"] == manifest["files"]
    for name in manifest["files"]:
        if name.endswith(".png"):
            kept, made = (cv2.imread(str(place / name)) for place in (ROOT / folder, tmp_path / "again"))
            assert cv2.absdiff(kept, made).max() <= 1, name


def test_the_calibrated_rig_is_that_of_the_stereo_sample():
    true, fitted = read_rig(ROOT / "sample_data/stereo/rig.json"), read_rig(ROOT / "calib/rig.json")
    points = np.random.default_rng(0).uniform(-1, 1, (3, 200)) * [[0.015], [0.015], [0.001]]
    for one, other in zip(true.cameras, fitted.cameras, strict=True):
        np.testing.assert_allclose(other.project(*points), one.project(*points), atol=0.1)
