import cv2
import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from nof_tf.imaging.correlation.windows import correlate
from nof_tf.imaging.normalise import normalise
from nof_tf.imaging.pixels import sampling
from nof_tf.imaging.pixels.stencils import AFTER, BEFORE, CELL, to_nodes, to_pixels

METHODS = ["bilinear", "bicubic", "bspline"]
IMAGE = np.random.default_rng(0).random((20, 30), np.float32)


def sampled(method, column, row):
    points = tf.constant(column, tf.float32), tf.constant(row, tf.float32)
    return sampling.sample(tf.constant(sampling.prepare(IMAGE, method)), *points, method).numpy()


@given(st.integers(0, 2**16))
def test_sampling_agrees_with_scipy_and_opencv(seed):
    random = np.random.default_rng(seed)
    column, row = random.integers(0, 29 * 32, 50) / 32, random.integers(0, 19 * 32, 50) / 32
    for method, order in (("bilinear", 1), ("bspline", 3)):
        expected = ndimage.map_coordinates(IMAGE, [row, column], order=order, mode="mirror")
        assert sampled(method, column, row) == pytest.approx(expected, abs=1e-4)
    maps = np.float32([column]), np.float32([row])
    keys = cv2.remap(IMAGE, *maps, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT_101)[0]
    assert sampled("bicubic", column, row) == pytest.approx(keys, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_the_cpu_samples_as_tensorflow_does_even_far_outside(method):
    column, row = np.random.default_rng(0).uniform(-15, 45, (2, 9, 50)).astype(np.float32)
    column[0, :3], row[1, :2] = (np.inf, -np.inf, 1e30), (-1e30, np.inf)
    prepared = sampling.prepare(IMAGE, method)
    found = sampling.sample_array(prepared, column, row, method)
    assert found == pytest.approx(sampled(method, column, row), abs=1e-5)
    assert np.isfinite(sampling.sample_array(prepared, column * np.nan, row * np.nan, method)).all()


@pytest.mark.parametrize("method", METHODS)
def test_gradient_matches_finite_differences(method):
    column, row, h = np.array([3.3, 17.6, 25.2]), np.array([4.7, 9.4, 15.5]), 0.01
    points = [tf.constant(column, tf.float32), tf.constant(row, tf.float32)]
    with tf.GradientTape() as tape:
        tape.watch(points)
        values = sampling.sample(tf.constant(sampling.prepare(IMAGE, method)), *points, method)
    for gradient, (dx, dy) in zip(tape.gradient(values, points), [(h, 0), (0, h)], strict=True):
        change = sampled(method, column + dx, row + dy) - sampled(method, column - dx, row - dy)
        assert gradient.numpy() == pytest.approx(change / (2 * h), abs=2e-3)


def test_points_outside_or_beside_a_mask_are_not_usable():
    mask = np.zeros(IMAGE.shape, bool)
    mask[10, 10] = True
    prepared = tf.constant(sampling.prepare_mask(IMAGE.shape, mask))
    column, row = tf.constant([0.0, -0.6, 29.4, 1e6, 11.2, 12.0]), tf.constant([0.0, 5, 19.4, 5, 10, 10])
    assert sampling.usable(prepared, column, row).numpy().tolist() == [1, 0, 1, 0, 0, 1]


def test_nodes_and_pixels_share_their_positions():
    y, x = CELL * np.indices((12, 14), dtype=np.float32)
    pixels = to_pixels(tf.constant(x**3 / 1000 + y)).numpy()
    row, column = np.indices(pixels.shape) + BEFORE * CELL
    assert pixels == pytest.approx(column**3 / 1000 + row, abs=1e-3)
    inner = np.s_[BEFORE + 1 : -AFTER, BEFORE + 1 : -AFTER]
    assert to_nodes(tf.constant(np.float32(column + 2 * row))).numpy()[inner] == pytest.approx(
        (x + 2 * y)[inner]
    )


def test_normalising_ignores_gain_offset_and_what_is_masked():
    mask = np.zeros(IMAGE.shape, bool)
    mask[:, :8] = True
    changed = np.where(mask, 1e6, 40 * IMAGE + 100)
    assert normalise(changed, mask) == pytest.approx(normalise(IMAGE, mask), abs=1e-3)


def test_correlation_follows_a_large_shift_and_blank_windows_do_not_vote():
    noise = ndimage.gaussian_filter(np.random.default_rng(1).standard_normal((256, 256), np.float32), 1)
    a, b = noise.copy(), np.roll(noise, (-9, 25), (0, 1))
    a[:70] = b[:70] = 0
    shift = correlate([(a, b)], CELL)
    assert abs(shift - np.reshape([25, -9], (2, 1, 1))).max() < 1
