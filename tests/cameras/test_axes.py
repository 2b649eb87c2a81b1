"""In new axes, every point of the flow keeps its pixel."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from cameras.optics import make_camera
from hypothesis import given
from hypothesis import strategies as st

from nof_tf.cameras.axes import Axes
from nof_tf.cameras.model import ScaleCamera
from nof_tf.cameras.rig import Rig
from nof_tf.cameras.rig_file import read_rig, rig_from_dict, rig_to_dict
from nof_tf.errors import InputError

SCALED = Rig((ScaleCamera("camera", (64, 48), (1e-3, -2e-3), (0.01, 0.05)),))
STEREO = Rig((make_camera(-30, 5, 3, k1=-0.5, tilt=4), make_camera(35)))
CORRECTED = read_rig(Path(__file__).with_name("format_2.json"))

ANY_AXES = st.builds(
    Axes,
    st.tuples(*[st.floats(-0.03, 0.03)] * 2),
    st.sampled_from([0.0, 90.0, 180.0, -90.0, 360.0]) | st.floats(-360, 360),
    st.sampled_from(["", "x", "y"]),
)


def test_the_origin_moves_and_then_the_axes_turn_and_then_one_is_reversed():
    assert Axes((1, 2), 90).to_new(1, 5) == (3, 0)
    assert Axes((1, 2), 90, "y").to_new(5, 2) == (0, 4)
    assert Axes(rotate=30).to_new(3**0.5, 1) == pytest.approx((2, 0))


@given(st.sampled_from([SCALED, STEREO, CORRECTED]), ANY_AXES, ANY_AXES)
def test_points_keep_their_pixels_through_two_changes_and_a_file(rig, first, second):
    x, y, z = np.random.default_rng(0).uniform(-1, 1, (3, 5)) * [[0.01], [0.01], [0.002]]
    new = second.to_new(*first.to_new(x, y))
    moved = rig_from_dict(rig_to_dict(second.rig(first.rig(rig))), "rig")
    for before, after in zip(rig.cameras, moved.cameras, strict=True):
        np.testing.assert_allclose(after.project(*new, z), before.project(x, y, z), atol=1e-6)
        np.testing.assert_allclose(after.to_sheet(*before.project(x, y)), new, atol=1e-7)


def test_a_flipped_camera_stands_on_the_same_side_of_the_sheet_and_opencv_agrees():
    before, after = STEREO.cameras[0], Axes(flip="x").rig(STEREO).cameras[0]
    assert after.position == pytest.approx(before.position * [-1, 1, 1])
    model = map(np.array, (after.rvec, after.tvec, after.K, after.distortion))
    pixel = cv2.projectPoints(np.array([[-0.01, 0.02, 0.003]]), *model)[0].ravel()
    assert pixel == pytest.approx(before.project(0.01, 0.02, 0.003))


def test_only_a_scale_that_earlier_releases_would_misread_has_a_new_format():
    assert rig_to_dict(Axes((1, 2), 180, "x").rig(SCALED))["format"] == 1
    turned = rig_to_dict(Axes(rotate=90).rig(SCALED))
    assert turned["format"] == 3
    with pytest.raises(InputError, match='"format" must be 3'):
        rig_from_dict(turned | {"format": 1}, "rig")
