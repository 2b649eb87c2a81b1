"""Cameras with a polynomial correction, and their rig format."""

import json
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from cameras.optics import make_camera, miss
from cameras.refraction import tank
from hypothesis import given
from hypothesis import strategies as st

from nof_tf.cameras.correction import HIGHEST_ORDER, CorrectedCamera, Correction, term_count
from nof_tf.cameras.rig import Rig
from nof_tf.cameras.rig_file import read_rig, rig_to_dict, write_rig
from nof_tf.errors import InputError

STORED = Path(__file__).with_name("format_2.json")  # fitted to tank(-45) and tank(45); never regenerate it
PIXELS = np.reshape(np.meshgrid(*[np.linspace(0, 1023, 7)] * 2), (2, -1))


@st.composite
def cameras(draw):
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    camera = make_camera(*random.uniform(-1, 1, 3) * (45, 20, 180), size=(1024, 1024), k1=-0.5, tilt=4)
    counts = term_count(draw(st.integers(2, HIGHEST_ORDER))), term_count(draw(st.integers(-1, 2)))
    across, down = (
        tuple(tuple(random.normal(0, size, n).tolist()) for size, n in zip((3e-5, 1e-2), counts, strict=True))
        for _ in range(2)
    )
    normal = camera.rotation[:, 2]
    plane = tuple(np.append(normal, -normal @ camera.tvec).tolist())
    return CorrectedCamera.on_top_of(camera, Correction((0.0, 0.01), (0.09, 0.08), plane, across, down))


def test_the_coefficients_are_in_the_documented_order():
    level, rising = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0), (7.0, 8.0, 9.0)
    correction = Correction((1.0, 2.0), (2.0, 4.0), (0.0,) * 4, (level, rising), (rising, ()))
    s, t = 0.5, -0.25
    terms = np.array([1, s, t, s * s, s * t, t * t])
    expected = terms @ level + 0.1 * terms[:3] @ rising, terms[:3] @ rising
    assert correction.shift(2.0, 1.0, 0.1) == pytest.approx(expected)


@given(cameras())
def test_the_round_trip_closes_and_parallax_is_where_a_raised_point_seems_to_be(camera):
    x, y = camera.to_sheet(*PIXELS)
    assert abs(camera.project(x, y) - PIXELS).max() < 1e-3
    seems = np.subtract(camera.to_sheet(*camera.project(x, y, 1e-6)), (x, y))
    np.testing.assert_allclose(seems / 1e-6, camera.parallax(x, y), atol=1e-3)


@given(cameras())
def test_cropping_mirroring_and_changing_frame_move_nothing(camera):
    point, origin = np.array([0.02, -0.01, 0.003]), np.array([0.01, 0.02, -0.004])
    turn = cv2.Rodrigues(np.array([0.1, -0.2, 0.3]))[0]
    column, row = camera.project(*point)
    assert camera.cropped(30, 50, (64, 64)).project(*point) == pytest.approx((column - 30, row - 50))
    assert camera.mirrored().project(*point) == pytest.approx((1023 - column, row))
    assert camera.in_frame(turn, origin).project(*turn.T @ (point - origin)) == pytest.approx((column, row))


def test_float32_tensors_close_and_have_the_right_gradient():
    import tensorflow as tf

    camera = read_rig(STORED).cameras[0]
    x, y = camera.to_sheet(*tf.constant(PIXELS, tf.float32))
    z = tf.zeros_like(x)
    with tf.GradientTape() as tape:
        tape.watch(z)
        seen = camera.project(x, y, z)
    assert abs(np.array(seen) - PIXELS).max() < 2e-3
    above, below = (camera.project(*camera.to_sheet(*PIXELS), height)[0] for height in (1e-6, -1e-6))
    np.testing.assert_allclose(tape.gradient(seen[0], z), (above - below) / 2e-6, rtol=1e-3)


def test_a_stored_rig_of_format_2_still_projects_as_the_rays_do():
    for camera, yaw in zip(read_rig(STORED).cameras, (-45, 45), strict=True):
        assert miss(camera, tank(yaw), 0.005) < 0.02


def test_only_a_rig_with_a_correction_is_format_2(tmp_path):
    plain, corrected = make_camera(30), read_rig(STORED).cameras[0]
    assert rig_to_dict(Rig((plain,)))["format"] == 1 and "correction" not in str(rig_to_dict(Rig((plain,))))
    write_rig(Rig((corrected, plain)), tmp_path / "rig.json")
    assert json.loads((tmp_path / "rig.json").read_text())["format"] == 2
    assert read_rig(tmp_path / "rig.json") == Rig((corrected, plain))


def test_the_text_that_fingerprints_a_run_tells_corrections_apart():
    camera = read_rig(STORED).cameras[0]
    other = replace(camera, correction=replace(camera.correction, down=camera.correction.across))
    assert repr(Rig((camera,))) != repr(Rig((other,)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 1}, '"format" must be 2'),
        ({"half_width": [0, 1]}, "positive"),
        ({"plane": [0, 0, 1]}, '"plane" must hold 4'),
        ({"across": [[0] * 6]}, "two lists"),
        ({"down": [[0] * 5, []]}, '"down" must hold'),
        ({"across": [[0, 1, 0], []]}, "too steep"),
    ],
)
def test_a_bad_correction_names_the_file_and_cause(tmp_path, change, words):
    data = json.loads(STORED.read_text())
    (data if "format" in change else data["cameras"][1]["correction"]).update(change)
    (tmp_path / "rig.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=f"rig.json.*{words}"):
        read_rig(tmp_path / "rig.json")
