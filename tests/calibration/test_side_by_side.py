"""Cameras that look at different places get a rig each, and all rigs have the same coordinates."""

from pathlib import Path

import pytest
from cameras.optics import make_camera, miss, save

from nof_tf.calibration.plate import Plate
from nof_tf.cameras.layout import group_by_view, shared_view
from nof_tf.cameras.rig_file import read_rig
from nof_tf.synthetic.plates import render_plate


def at(x_mm, yaw=0.0):
    return make_camera(yaw, at=(x_mm / 1000, 0, 0))


def calibrate(cli, cameras, *flags, boxed=True):
    for name, camera in zip("ab", cameras, strict=True):
        if not Path(name).exists():
            save(Path(name), [render_plate(camera, Plate("dots", 0.007), 0.0, seed=0, boxed=boxed)])
    return cli("calibrate", "--camera=a", "--camera=b", "--plate=dots", "--pitch=7", *flags)


def assert_own_rigs(outcome, cameras):
    assert outcome.code == 0, outcome.err
    assert not Path("rig.json").exists()
    for number, true in enumerate(cameras, 1):
        (found,) = read_rig(f"rig.{number}.json").cameras
        assert miss(found, true) < 0.06


@pytest.mark.parametrize(
    ("cameras", "groups"),
    [
        ([at(0, -30), at(0, 30)], [[0, 1]]),
        ([at(-20, -30), at(20, 30)], [[0, 1]]),
        ([at(0), make_camera(0, 8, view=0.03)], [[0, 1]]),
        ([at(-25), at(25)], [[0], [1]]),
        ([at(-25, -30), at(25, -30)], [[0], [1]]),
        ([at(0), at(100), at(50)], [[0], [1], [2]]),
        ([at(0, -30), at(60, -30), at(0, 30), at(60, 30)], [[0, 2], [1, 3]]),
    ],
    ids=["stereo", "ill-aimed stereo", "unequal lenses", "a strip", "oblique", "three", "two stereo systems"],
)
def test_cameras_are_grouped_by_the_place_that_they_look_at(cameras, groups):
    assert group_by_view(cameras) == groups


@pytest.mark.parametrize(("apart", "share"), [(0, 1), (15, 0.75), (45, 0.25), (200, 0)])
def test_the_shared_part_of_two_views(apart, share):
    assert shared_view(at(0), at(apart)) == pytest.approx(share, abs=0.01)


def test_one_flat_plate_serves_and_no_rig_is_replaced_unasked(cli):
    cameras = at(-22), at(22, 4)
    Path("rig.2.json").write_text("mine")
    assert "rig.2.json exists" in calibrate(cli, cameras).err
    assert [path.name for path in Path().glob("rig*")] == ["rig.2.json"]
    assert "one flat view" in calibrate(cli, cameras, "--no-side-by-side").err
    outcome = calibrate(cli, cameras, "--overwrite")
    assert_own_rigs(outcome, cameras)
    assert "--calib rig.2.json" in outcome.out and "nof-tf merge" in outcome.out


def test_a_wide_overlap_needs_the_flag(cli):
    cameras = at(-10), at(10)
    assert "--side-by-side" in calibrate(cli, cameras).err
    assert_own_rigs(calibrate(cli, cameras, "--side-by-side"), cameras)


def test_cameras_that_share_no_mark_are_each_told_the_position_of_one(cli):
    cameras, marks = (at(-35), at(35)), ((-35, 7), (42, -14))
    origins = [
        "--origin={:.0f},{:.0f},{},{}".format(*camera.project(x / 1000, y / 1000), x, y)
        for camera, (x, y) in zip(cameras, marks, strict=True)
    ]
    assert "COLUMN,ROW,X,Y" in calibrate(cli, cameras, boxed=False).err
    assert_own_rigs(calibrate(cli, cameras, *origins, boxed=False), cameras)
