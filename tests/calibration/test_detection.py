"""Marks found in rendered plates, against where the camera put them."""

import cv2
import numpy as np
import pytest
from cameras.optics import make_camera

from nof_tf.calibration.boards import find_charuco, find_chessboard
from nof_tf.calibration.dot_grid import find_dot_grid
from nof_tf.calibration.plate import Plate, PlateNotFound
from nof_tf.calibration.two_level import find_two_level
from nof_tf.synthetic.plates import render_plate

TWO_LEVEL = Plate("two-level", 0.01, 0.002)
DOTS = Plate("dots", 0.007)
BOARD_MIDDLE = (0.0175, 0.01, 0)


def errors(camera, world, pixels):
    return np.linalg.norm(np.transpose(camera.project(*np.transpose(world))) - pixels, axis=1)


@pytest.mark.parametrize(
    ("angles", "rendering"),
    [
        ((0, 0, 0), {}),
        ((45, 0, 0), {}),
        ((-52, 0, 0), {"blur": 1.0}),
        ((0, 45, 0), {}),
        ((30, -15, 90), {"missing": 0.15}),
        ((-20, 10, 180), {"shading": 0.85, "noise": 5}),
        ((25, 5, -37), {"blur": 2.0, "diameter": 0.17, "noise": 5}),
    ],
)
def test_two_level_plate_is_numbered_from_its_markers(angles, rendering):
    camera = make_camera(*angles, k1=-0.5)
    marks = find_two_level(render_plate(camera, TWO_LEVEL, **rendering), TWO_LEVEL, "plate")
    miss = errors(camera, marks.world, marks.pixels)
    assert len(miss) > 35 and set(marks.world[:, 2]) == {0, -0.002}
    assert np.median(miss) < 0.15 and miss.max() < 1
    assert not marks.doubts


def test_dust_glare_and_a_clamp_do_not_disturb_the_numbering():
    camera = make_camera(25)
    image = render_plate(camera, TWO_LEVEL).astype(np.float32)
    for column, row in np.random.default_rng(0).integers(256, size=(30, 2)).tolist():
        cv2.circle(image, (column, row), 1, 255, -1)
    image += 200 * np.exp(-((np.arange(320) - 250) ** 2) / 8000)
    image[:70, :90] = 400
    marks = find_two_level(image, TWO_LEVEL, "plate")
    miss = errors(camera, marks.world, marks.pixels)
    assert len(miss) > 40 and np.median(miss) < 0.1 and miss.max() < 2


@pytest.mark.parametrize("yaw", [0, 30])
def test_a_mirror_image_is_not_taken_for_a_turned_plate(yaw):
    with pytest.raises(PlateNotFound, match="`mirrored=`"):
        find_two_level(render_plate(make_camera(yaw), TWO_LEVEL)[:, ::-1], TWO_LEVEL, "plate")


@pytest.mark.parametrize("seed", range(3))
def test_no_origin_is_invented_when_the_markers_are_out_of_view(seed):
    camera = make_camera(15 * seed, 5, 50 * seed, at=(0.08, 0, 0))
    image = render_plate(camera, TWO_LEVEL, diameter=0.15, blur=1.6, noise=8, missing=0.1, seed=seed)
    with pytest.raises(PlateNotFound, match="square and triangle"):
        find_two_level(image, TWO_LEVEL, "plate")


@pytest.mark.parametrize(
    ("angles", "rendering"),
    [
        ((0, 0, 0), {}),
        ((48, -18, 3), {"blur": 1.3, "missing": 0.15}),
        ((-30, 5, -8), {"dark": True, "shading": 0.7, "noise": 5}),
        ((20, 0, 0), {"dark": True, "diameter": 0.55}),
    ],
)
def test_dot_grid_is_numbered_from_its_boxed_dot(angles, rendering):
    camera = make_camera(*angles, k1=-0.5, at=(0.008, -0.005, 0))
    lattice, marked = find_dot_grid(render_plate(camera, DOTS, **rendering).astype(np.float32), "plate")
    miss = errors(camera, (lattice.sites - marked) * DOTS.pitch, lattice.pixels)
    assert len(miss) > 40 and np.median(miss) < 0.1 and miss.max() < 0.5


def test_an_origin_may_be_a_larger_dot_or_none():
    camera = make_camera(at=(0.008, 0, 0))
    image = render_plate(camera, DOTS, boxed=False, shading=0, noise=4).astype(np.float32)
    assert find_dot_grid(image, "plate")[1].size == 0
    cv2.circle(image, np.rint(camera.project(0, 0)).astype(int).tolist(), 7, 215, -1)
    lattice, marked = find_dot_grid(image, "plate")
    assert errors(camera, (lattice.sites - marked) * DOTS.pitch, lattice.pixels).max() < 1


def test_a_two_level_plate_is_not_taken_for_a_grid():
    with pytest.raises(PlateNotFound, match='`plate="two-level"`'):
        find_dot_grid(render_plate(make_camera(), TWO_LEVEL).astype(np.float32), "plate")


@pytest.mark.parametrize("squares", [(9, 6), None])
def test_chessboard_corners(squares):
    camera, plate = make_camera(30, 10, 8, at=BOARD_MIDDLE), Plate("chessboard", 0.005, squares=squares)
    lattice = find_chessboard(render_plate(camera, plate).astype(np.float32), plate, "board")
    assert len(lattice) == 40
    assert errors(camera, (lattice.sites - lattice.sites.min(0)) * 0.005, lattice.pixels).max() < 0.2


def test_charuco_turned_and_partly_out_of_view_with_its_dictionary_unknown():
    camera = make_camera(20, 0, 160, view=0.032, at=BOARD_MIDDLE)
    image = render_plate(camera, Plate("charuco", 0.005, squares=(9, 6), dictionary="5x5_100"))
    lattice = find_charuco(image.astype(np.float32), Plate("charuco", 0.005, squares=(9, 6)), "board")
    assert 8 <= len(lattice) < 40
    assert errors(camera, lattice.sites * 0.005, lattice.pixels).max() < 0.25
