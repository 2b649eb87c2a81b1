"""`origin=` moves x = y = 0 to a pixel of the whole image, and changes nothing else."""

from pathlib import Path

import numpy as np
import pytest
from lab_files import flat, opened, write_im7
from pipeline.runs import write_pairs

from nof_tf.cameras.rig_file import read_rig
from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.recordings.arrays import pairs_from_arrays

STEREO = Path(__file__).parents[2] / "sample_data/stereo"


def place(recording, column, row):
    return pytest.approx(recording.rig.cameras[0].to_sheet(column, row), abs=1e-12)


@pytest.mark.parametrize("origin", ["20,30.5", " 20, 30.5", (20, 30.5), np.array([20, 30.5])])
def test_with_a_scale_and_a_region(tmp_path, origin):
    recording = opened(write_pairs(tmp_path, 1), origin=origin, scale=2, roi="10:50,8:40")
    assert place(recording, 10, 22.5) == (0, 0)
    assert place(recording, 11, 20.5) == (0.002, 0.004)


def test_with_arrays_and_outside_the_image():
    a = np.random.default_rng(0).random((16, 24))
    rig = pairs_from_arrays(a, a[::-1], None, make_settings(origin=(-5, 3)))[1]
    assert rig.bounds == (5, 28, -12, 3)


@pytest.mark.parametrize("scale", [[], ["--scale", "0.5"]])
def test_a_run_file_keeps_it_under_another_scale(cli, tmp_path, scale):
    assert cli("import", write_pairs(tmp_path / "images", 1), "--origin", "20,30", *scale).code == 0
    assert place(opened("run.h5"), 20, 30) == (0, 0)
    assert place(opened("run.h5", scale=3), 21, 30) == (0.003, 0)
    assert place(opened("run.h5", origin="1,2"), 1, 2) == (0, 0)


def test_a_davis_scale_is_kept_and_still_checked(tmp_path):
    for number, slope in ((1, 0.05), (2, 0.06)):
        write_im7(tmp_path / f"B0000{number}.im7", [flat(1), flat(2)], slope=slope, clock=number * 10**5)
    recording = opened(tmp_path, origin="4,5")
    assert place(recording, 5, 4) == (5e-5, 5e-5)
    with pytest.raises(InputError, match="another scale"):
        recording.pair(1)


def test_with_a_rig_it_is_a_pixel_of_the_first_camera_and_all_cameras_follow(cli):
    cameras = ["--camera", STEREO / "left", "--camera", STEREO / "right", "--calib", STEREO / "rig.json"]
    assert cli("import", *cameras, "--link", "--origin", "40,90").code == 0
    left, right = read_rig(STEREO / "rig.json").cameras
    assert place(opened("run.h5"), 40, 90) == (0, 0)
    for moved in (opened("run.h5").rig.cameras[1], opened("run.h5#2").rig.cameras[0]):
        assert moved.project(0, 0) == pytest.approx(right.project(*left.to_sheet(40, 90)))


def test_a_rig_on_the_command_line_keeps_only_an_origin_that_was_meant_for_a_rig(tmp_path):
    for line, origin in (("scale = 2", None), ("calib = 'old.json'", "3,4")):
        (tmp_path / "nof.toml").write_text(f"origin = '3,4'\n{line}")
        assert make_settings(tmp_path / "nof.toml", calib="new.json").origin == origin


@pytest.mark.parametrize("origin", ["1", "1,2,3", "nan,1", "a,b", 5])
def test_anything_but_two_numbers_is_refused(origin):
    with pytest.raises(InputError, match="`origin=` takes"):
        make_settings(origin=origin)
