"""`nof-tf calibrate`, from images to a rig that projects as the true cameras do."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from cameras.optics import make_camera, miss, save

from nof_tf.calibration.plate import Plate
from nof_tf.cameras.rig_file import read_rig
from nof_tf.synthetic.plates import render_plate

TWO_LEVEL, TWO_LEVEL_FLAGS = Plate("two-level", 0.01, 0.002), ["--plate=two-level", "--pitch=10", "--step=2"]
DOTS, DOTS_FLAGS = Plate("dots", 0.007), ["--plate=dots", "--pitch=7"]
STEREO = ["--camera", "left", "--camera", "right"]
LEFT, RIGHT = make_camera(-30, 4, k1=-0.6, tilt=-6), make_camera(35, -3, 2, k1=-0.6, tilt=6)


def shoot(name, camera, plate, zs=(0,), **rendering):
    images = [render_plate(camera, plate, z / 1000, seed=n, **rendering) for n, z in enumerate(zs)]
    return save(Path(name), images)


def fitted(outcome):
    assert outcome.code == 0, outcome.err
    return read_rig("rig.json").cameras


def refused(outcome, *words):
    assert outcome.code and all(word in outcome.err for word in words), outcome.err
    assert not list(Path().glob("rig.*"))


def test_scheimpflug_stereo_from_a_two_level_plate(cli):
    for name, camera in (("left", LEFT), ("right", RIGHT)):
        shoot(name, camera, TWO_LEVEL, (-2, 0, 2))
    outcome = cli("calibrate", *STEREO, *TWO_LEVEL_FLAGS, "--z=-2,0,2", "--scheimpflug")
    left, right = fitted(outcome)
    assert (left.name, right.name) == ("left", "right")
    assert max(miss(left, LEFT, 0.002), miss(right, RIGHT, 0.002)) < 0.03
    assert outcome.out.count("reprojection error") == 2 and outcome.out.count(" marks; origin") == 6
    assert not outcome.err
    figure = cv2.imread("rig.marks.png")
    assert (figure == (0x5A, 0xE8, 0x34)).all(2).sum() > 500  # the origin and its axes
    before = Path("rig.json").read_bytes()
    assert "--overwrite" in cli("calibrate", *STEREO, *TWO_LEVEL_FLAGS, "--z=-2,0,2").err
    assert Path("rig.json").read_bytes() == before


def test_one_two_level_image_serves_for_stereo_even_through_a_mirror(cli):
    shoot("left", LEFT, TWO_LEVEL)
    save(Path("right"), [render_plate(RIGHT, TWO_LEVEL)[:, ::-1]])
    refused(cli("calibrate", *STEREO, *TWO_LEVEL_FLAGS), "1.png", "--mirrored")
    left, right = fitted(cli("calibrate", *STEREO, *TWO_LEVEL_FLAGS, "--mirrored", 2))
    assert miss(left, LEFT, 0.001) < 0.1
    column, row = RIGHT.project(0.01, 0.005, 0.001)
    assert right.project(0.01, 0.005, 0.001) == pytest.approx((319 - column, row), abs=0.1)


def test_a_see_through_plate_from_both_sides(cli):
    behind = make_camera(150)
    shoot("left", LEFT, DOTS, (-2, 2))
    shoot("right", behind, DOTS, (-2, 2))
    outcome = cli("calibrate", *STEREO, *DOTS_FLAGS, "--z=-2,2", "--behind", 2)
    assert miss(fitted(outcome)[1], behind, 0.002) < 0.05
    assert "behind the plate" in outcome.out and not outcome.err


def test_a_camera_on_its_side(cli):
    camera = make_camera(20, 0, 90)
    outcome = cli("calibrate", shoot("one", camera, DOTS), *DOTS_FLAGS, "--up", "left")
    assert miss(fitted(outcome)[0], camera) < 0.05


@pytest.mark.parametrize("camera", [make_camera(35, 10, k1=-0.8), make_camera(distance=1000)])
def test_one_flat_view_fixes_its_plane_and_says_so(cli, camera):
    outcome = cli("calibrate", shoot("one", camera, DOTS, dark=True), *DOTS_FLAGS)
    assert miss(fitted(outcome)[0], camera) < 0.05
    assert "One flat view" in outcome.out


def test_one_flat_view_is_refused_for_stereo_and_off_the_sheet(cli):
    shoot("left", LEFT, DOTS), shoot("right", RIGHT, DOTS)
    refused(cli("calibrate", *STEREO, *DOTS_FLAGS), "one flat view", "two-level")
    refused(cli("calibrate", "left", *DOTS_FLAGS, "--z=2"), "z = 0")


def test_an_unmarked_origin_must_be_given_for_stereo(cli):
    cameras = {"left": LEFT, "right": make_camera(25, at=(0.01, 0.006, 0))}
    for name, camera in cameras.items():
        shoot(name, camera, DOTS, (0, 2), boxed=False)
    flags = ["calibrate", *STEREO, *DOTS_FLAGS, "--z=0,2"]
    refused(cli(*flags), "--origin")
    origins = ["--origin={:.0f},{:.0f}".format(*camera.project(0, 0)) for camera in cameras.values()]
    for found, true in zip(fitted(cli(*flags, *origins)), cameras.values(), strict=True):
        assert miss(found, true, 0.001) < 0.06


@pytest.mark.parametrize("rings", [[1, 1], [2, 1, 1]], ids=["two alike", "one bolder than two"])
def test_of_several_ringed_dots_none_is_picked(cli, rings):
    camera = make_camera(10, size=(480, 384))
    image = render_plate(camera, DOTS, boxed=False)
    places = np.rint([camera.project(*at) for at in ((0, 0), (0.014, 0), (0, 0.007))]).astype(int).tolist()
    for place, thickness in zip(places, rings, strict=False):
        cv2.circle(image, place, 16, 200, thickness, cv2.LINE_AA)
    flags = ["calibrate", save(Path("one"), [image]), *DOTS_FLAGS]
    refused(cli(*flags), f"{len(rings)} dots are marked", "--origin")
    assert miss(fitted(cli(*flags, "--origin={},{}".format(*places[0])))[0], camera) < 0.05


@pytest.mark.parametrize("kind", ["chessboard", "charuco"])
def test_a_hand_held_board_with_one_view_in_the_sheet(cli, kind):
    plate = Plate(kind, 0.005, squares=(9, 6))
    turns = [(0.4, 0, 0.1), (0, 0, 0), (-0.35, 0.2, 0), (0.1, -0.3, -0.15)]
    cameras = {
        name: make_camera(yaw, size=(480, 384), distance=0.2, at=(0.0175, 0.01, 0))
        for name, yaw in (("left", -20), ("right", 25))
    }
    for name, camera in cameras.items():
        images = [render_plate(camera, plate, rvec=turn) for turn in turns]
        save(Path(name), [*images, np.full_like(images[0], 90)])
    outcome = cli("calibrate", *STEREO, "--plate", kind, "--pitch=5", "--squares=9x6", "--sheet-view=2")
    for found, true in zip(fitted(outcome), cameras.values(), strict=True):
        assert miss(found, true, 0.001) < 0.1
    assert "Left out" in outcome.err and "5.png" in outcome.err


@pytest.mark.parametrize(("sign", "positions"), [(1, "--z=0,2,-2"), (-1, "--z=2,0,-2")])
def test_positions_in_file_names_beat_their_order_and_can_be_reversed(cli, sign, positions):
    for z in (-2, 0, 2):
        cv2.imwrite(f"plate {z}mm.png", render_plate(LEFT, DOTS, sign * z / 1000))
    assert miss(fitted(cli("calibrate", "plate*.png", *DOTS_FLAGS, positions))[0], LEFT, 0.002) < 0.05


@pytest.mark.parametrize(
    ("plate", "flags", "words"),
    [
        (DOTS, [*DOTS_FLAGS, "--z=-2,0"], ["3 plate images", "1.png", "2 values"]),
        (DOTS, DOTS_FLAGS, ["no --z", "--sheet-view"]),
        (DOTS, [*DOTS_FLAGS, "--z=2,0,-2"], ["z", "towards the cameras"]),
        (DOTS, [*DOTS_FLAGS, "--z=0,-2,2"], ["fit this order", "1.png at -2"]),
        (DOTS, [*DOTS_FLAGS, "--z=a,b,c"], ["--z takes"]),
        (DOTS, [*TWO_LEVEL_FLAGS, "--z=-2,0,2"], ["1.png", "--plate dots"]),
        (DOTS, ["--plate=chessboard", "--pitch=7", "--z=-2,0,2"], ["1.png", "no chessboard"]),
        (DOTS, ["--plate=two-level", "--pitch=7", "--z=-2,0,2"], ["--step"]),
        (DOTS, ["--z=-2,0,2"], ["--plate", "--pitch"]),
        (DOTS, [*DOTS_FLAGS, "--z=-2,0,2", "-o", "one/1.png", "--overwrite"], [".json"]),
        (TWO_LEVEL, [*TWO_LEVEL_FLAGS, "--z=2,0,-2"], ["Correct --z"]),
    ],
)
def test_mistakes_get_a_message_and_no_rig(cli, plate, flags, words):
    refused(cli("calibrate", shoot("one", LEFT, plate, (-2, 0, 2)), *flags), *words)


@pytest.mark.parametrize(
    "flags", [TWO_LEVEL_FLAGS, DOTS_FLAGS, ["--plate=charuco", "--pitch=5", "--squares=9x6"]]
)
@pytest.mark.parametrize("brightest", [1, 255])
def test_an_image_without_a_plate_is_named(cli, flags, brightest):
    image = np.random.default_rng(0).integers(brightest, size=(96, 128), dtype=np.uint8)
    refused(cli("calibrate", save(Path("one"), [image]), *flags), "1.png", "found")


def test_a_wrong_step_is_warned_of(cli):
    shoot("one", RIGHT, TWO_LEVEL, (-2, 2))
    outcome = cli("calibrate", "one", "--plate=two-level", "--pitch=10", "--step=3", "--z=-2,2")
    assert "Poor fit" in outcome.err and "--step" in outcome.err


def test_the_same_images_twice_are_no_stereo(cli):
    shoot("left", LEFT, TWO_LEVEL), shoot("right", LEFT, TWO_LEVEL)
    refused(cli("calibrate", *STEREO, *TWO_LEVEL_FLAGS), "one direction")
