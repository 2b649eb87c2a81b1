"""The camera against OpenCV's, on NumPy arrays and on tensors."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from cameras.optics import make_camera
from hypothesis import given
from hypothesis import strategies as st

from nof_tf.cameras.model import ScaleCamera
from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError

TOLERANCE = 1e-3  # pixels
LARGEST_TERMS = (0.3, 0.1, 0.005, 0.005, 0.05, 0.1, 0.05, 0.02, 0.005, 0.005, 0.005, 0.005, 0.2, 0.2)


@st.composite
def cameras(draw):
    angles = [draw(st.floats(-limit, limit)) for limit in (45, 20, 180)]
    camera = make_camera(*angles, size=(2048, 1536), view=0.2, distance=draw(st.floats(0.3, 2)))
    return replace(camera, distortion=tuple(draw(st.floats(-limit, limit)) for limit in LARGEST_TERMS))


@pytest.fixture(scope="module", params=["numpy", "tensorflow"])
def array(request):
    return np.asarray if request.param == "numpy" else pytest.importorskip("tensorflow").constant


def opencv(camera, points):
    model = (np.array(values) for values in (camera.rvec, camera.tvec, camera.K, camera.distortion))
    return cv2.projectPoints(points.T.copy(), *model)[0].reshape(-1, 2).T


def all_over(camera):
    return np.reshape(np.meshgrid(*(np.linspace(0, side - 1, 7) for side in camera.image_size)), (2, -1))


@given(camera=cameras())
def test_projection_agrees_with_opencv(array, camera):
    points = np.random.default_rng(0).uniform(-1, 1, (3, 50)) * [[0.08], [0.06], [0.01]]
    assert abs(np.array(camera.project(*map(array, points))) - opencv(camera, points)).max() < TOLERANCE


@given(camera=cameras())
def test_the_round_trip_closes(array, camera):
    pixels = all_over(camera)
    assert abs(np.array(camera.project(*camera.to_sheet(*map(array, pixels)))) - pixels).max() < TOLERANCE


def test_compiled_float32_closes_and_has_the_right_gradient():
    import tensorflow as tf

    camera = make_camera(35, 10, 5, size=(1024, 1024), k1=-0.6, tilt=7)
    pixels = all_over(camera)

    @tf.function
    def trip(column, row):
        x, y = camera.to_sheet(column, row)
        z = tf.zeros_like(x)
        seen = camera.project(x, y, z)
        return seen, tf.gradients(seen[0], z)[0]

    seen, slope = trip(*tf.constant(pixels, tf.float32))
    assert seen[0].dtype == tf.float32
    assert abs(np.array(seen) - pixels).max() < TOLERANCE
    x, y = camera.to_sheet(*pixels)
    difference = (camera.project(x, y, 1e-6)[0] - camera.project(x, y, -1e-6)[0]) / 2e-6
    np.testing.assert_allclose(slope, difference, rtol=1e-3)


@given(camera=cameras())
def test_cropping_and_changing_frame_move_nothing(camera):
    point, origin = np.array([0.02, -0.01, 0.003]), np.array([0.01, 0.02, -0.004])
    turn = cv2.Rodrigues(np.array([0.1, -0.2, 0.3]))[0]
    pixel = camera.project(*point)
    assert camera.cropped(30, 50, (64, 64)).project(*point) == pytest.approx(np.subtract(pixel, (30, 50)))
    assert camera.in_frame(turn, origin).project(*turn.T @ (point - origin)) == pytest.approx(pixel)


def test_parallax_is_where_a_raised_point_seems_to_be():
    camera = make_camera(30, -10, k1=-0.5)
    seems = np.subtract(camera.to_sheet(*camera.project(0.01, 0.02, 1e-6)), (0.01, 0.02))
    assert seems / 1e-6 == pytest.approx(camera.parallax(0.01, 0.02), rel=1e-4)


def test_y_is_up_in_the_pixel_frame():
    camera = ScaleCamera.upright((40, 30), 2.0)
    assert camera.to_sheet(0, 29) == (0, 0)
    assert camera.project(2.0, 2.0) == (1, 28)


def test_the_grid_covers_what_the_cameras_share():
    rig = Rig((make_camera(at=(-0.01, 0, 0)), make_camera(at=(0.01, 0, 0))))
    left, right, bottom, top = rig.bounds
    assert (right - left, top - bottom) == pytest.approx((0.04, 0.048), rel=0.01)
    assert rig.pixel_size == pytest.approx(0.06 / 320)
    assert rig.sees(*np.meshgrid(rig.grid(4).x, rig.grid(4).y)).all()
    with pytest.raises(InputError, match="share no part"):
        Rig((make_camera(at=(-0.1, 0, 0)), make_camera(at=(0.1, 0, 0)))).grid(4)
