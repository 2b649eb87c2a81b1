"""Beyond its marks, a camera is trusted only as far as its lens is known."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import nof_tf
from nof_tf.cameras.model import PinholeCamera
from nof_tf.cameras.rig import Rig
from nof_tf.cameras.rig_file import rig_from_dict, rig_to_dict, write_rig
from nof_tf.synthetic.scene import make_scene
from nof_tf.training.output.fitted import BEYOND_MARKS

MIDDLE = np.array([959.5, 539.5])
CALIBRATE = ("calibrate", "marks.csv", "--image-size", "1920x1080")


def lattice(across, down, part=1.0):
    places = np.meshgrid(np.linspace(-1, 1, across), np.linspace(-1, 1, down))
    return MIDDLE * (1 + part * np.stack(places, axis=-1).reshape(-1, 2))


def floor(pixels, focal):
    """Where a fisheye's pixels meet a slightly tilted floor, in metres. It is no polynomial."""
    offsets = (pixels - MIDDLE) / focal
    angle = np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-12
    directions = offsets * np.tan(angle) / angle
    return directions * [1, -1] / (1 + 0.1 * directions[:, :1])


def calibrated(cli, focal, part, noise):
    pixels = lattice(13, 9, part)
    found = pixels + noise * np.random.default_rng(1).normal(size=pixels.shape)
    table = np.c_[1000 * floor(pixels, focal), found]
    np.savetxt("marks.csv", table, "%.6f", ",", header="x,y,column,row", comments="")
    done = cli(*CALIBRATE)
    return " ".join((done.out + done.err).split()), nof_tf.read_rig("rig.json").cameras[0]


def velocity_errors(camera, focal, pixels):
    errors = []
    for step in np.eye(2):
        true = floor(pixels + step, focal) - floor(pixels, focal)
        found = np.subtract(camera.to_sheet(*(pixels + step).T), camera.to_sheet(*pixels.T)).T
        errors.append(np.linalg.norm(found - true, axis=1) / np.linalg.norm(true, axis=1))
    return np.max(errors, axis=0)


@pytest.mark.parametrize(("focal", "part", "noise"), [(1100, 0.5, 0.05), (1600, 0.3, 0.3)])
def test_a_wide_lens_is_trusted_where_it_is_right_and_not_where_it_is_wrong(cli, focal, part, noise):
    said, camera = calibrated(cli, focal, part, noise)
    assert f"The marks cover {part**2:.0%} of the image, and vectors" in said and "will not be valid" in said
    pixels = lattice(61, 41)
    places, errors = camera.to_sheet(*pixels.T), velocity_errors(camera, focal, pixels)
    trusted = camera.trusts(*places)
    assert errors.max() > 0.4 and errors[trusted].max() < 0.03 and trusted[errors < 0.01].mean() > 0.95
    assert json.loads(Path("rig.json").read_text())["format"] == 1
    for same in (camera.cropped(300, 200, (900, 500)), camera.mirrored()):
        assert (same.trusts(*places) == trusted).all()
    assert (camera.in_frame(np.eye(3), [0.2, 0, 0]).trusts(places[0] - 0.2, places[1]) == trusted).all()


@pytest.mark.parametrize(("focal", "part"), [(8000, 0.3), (1600, 0.95)])
def test_a_long_lens_or_a_full_plate_loses_nothing(cli, focal, part):
    said, camera = calibrated(cli, focal, part, 0.05)
    assert f"The marks cover {part**2:.0%} of the image." in said and "valid" not in said
    assert "trusted" not in Path("rig.json").read_text()
    assert velocity_errors(camera, focal, lattice(61, 41)).max() < 0.02


def straight_down(trusted=()):
    K = [[500, 0, 47.5], [0, 500, 47.5], [0, 0, 1]]
    camera = PinholeCamera.from_arrays("one", (96, 96), K, [], [np.pi, 0, 0], [0, 0, 0.5])
    return Rig((replace(camera, trusted=trusted),))


@pytest.mark.parametrize("corners", [3, "all", [[0, 0], [1, 1]], [[0, 0], [1, 1], [1]], [0, 1, 2]])
def test_a_damaged_polygon_is_named(corners):
    data = rig_to_dict(straight_down())
    data["cameras"][0]["trusted"] = corners
    with pytest.raises(nof_tf.InputError, match='camera 1: "trusted" must'):
        rig_from_dict(data, "rig.json")


@pytest.mark.slow
def test_vectors_beyond_the_polygon_keep_their_values_and_are_not_valid(tmp_path, recwarn):
    (view,) = make_scene("vortex", 96).pairs[0].views
    found = []
    for trusted in ((), ((-1.0, -1.0), (0.0, -1.0), (0.0, 1.0), (-1.0, 1.0))):
        write_rig(straight_down(trusted), tmp_path / "rig.json")
        found.append(nof_tf.fit(view.a, view.b, calib=tmp_path / "rig.json", preset="fast"))
    whole, left = found
    np.testing.assert_array_equal(left.u, whole.u)
    assert whole.valid[:, whole.x > 0].any() and (left.valid == (whole.valid & (whole.x < 0))).all()
    assert [str(warning.message) for warning in recwarn].count(BEYOND_MARKS) == 1
