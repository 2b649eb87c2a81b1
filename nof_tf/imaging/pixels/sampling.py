"""Differentiable image sampling from gathers: bilinear, Keys bicubic and cubic B-spline."""

from functools import cache
from typing import Literal

import cv2
import numpy as np
import tensorflow as tf

from nof_tf.imaging.pixels import loops
from nof_tf.imaging.pixels.stencils import Pixels, is_array

Method = Literal["bilinear", "bicubic", "bspline"]

BORDER = 3  # px added on every side, so that no tap needs a test of its own
KEYS = -0.75

_INNER = np.s_[BORDER:-BORDER, BORDER:-BORDER]


def prepare(image: np.ndarray, method: Method) -> np.ndarray:
    """Prepare a (rows, columns) image for `sample`: add a mirrored border to it, or to its spline."""
    image = np.asarray(image, np.float32)
    if method == "bspline":
        inverse = (np.sqrt(3) - 2) ** abs(np.arange(-9, 10))  # of [1, 4, 1] / 6, to five digits
        inverse /= inverse.sum()
        image = cv2.sepFilter2D(image, -1, inverse, inverse, borderType=cv2.BORDER_REFLECT_101)
    return cv2.copyMakeBorder(image, *[BORDER] * 4, cv2.BORDER_REFLECT_101)


def prepare_mask(shape: tuple[int, ...], mask: np.ndarray | None) -> np.ndarray:
    """Prepare a (rows, columns) mask for `usable`: 1 at the pixels that are neither in nor next to it."""
    if mask is None:
        return np.pad(np.ones(shape, np.uint8), BORDER)
    return np.pad(1 - cv2.dilate(mask.astype(np.uint8), np.ones((3, 3), np.uint8)), BORDER)


def sample(
    prepared: tf.Tensor, column: tf.Tensor, row: tf.Tensor, method: Method, frame: tf.Tensor | int = 0
) -> tf.Tensor:
    """Interpolate a prepared image at (...) fractional pixels. `frame` picks the image, if it is a stack."""
    column, row = _clamped(prepared, column, row)
    left, top = tf.stop_gradient(tf.floor(column)), tf.stop_gradient(tf.floor(row))
    across, down = _weights(column - left, method), _weights(row - top, method)
    corner, width = _index(prepared, left, top, frame), prepared.shape[-1]
    flat = tf.reshape(prepared, [-1])
    return sum(
        weight * sum(w * tf.gather(flat, corner + (i * width + j)) for j, w in across.items())
        for i, weight in down.items()
    )


def sample_array(prepared: np.ndarray, column: np.ndarray, row: np.ndarray, method: Method) -> np.ndarray:
    """Do what `sample` does for one image and (y, x) places, on the CPU."""
    return loops.sampled(prepared, column, row, _polynomials(method), BORDER)


def sample_roughly(prepared: np.ndarray, column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Sample bilinearly at (y, x) places by OpenCV, whose releases before 5 round them to 1/32 px."""
    return cv2.remap(prepared[_INNER], column, row, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT_101)


def usable_in_array(mask: np.ndarray, column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Do what `usable` does for (y, x) places, by OpenCV."""
    return cv2.remap(mask[_INNER], column, row, cv2.INTER_NEAREST).astype(np.float32)


def pixels_of(prepared: np.ndarray, method: Method) -> np.ndarray:
    """Recover the (y, x) pixels of a prepared image, keeping its border."""
    taps = np.array([1, 4, 1], np.float32) / 6
    return cv2.sepFilter2D(prepared, -1, taps, taps) if method == "bspline" else prepared


def usable(mask: tf.Tensor, column: tf.Tensor, row: tf.Tensor, frame: tf.Tensor | int = 0) -> tf.Tensor:
    """Give 1 at the (...) fractional pixels whose nearest pixel may be used, and else 0."""
    column, row = _clamped(mask, column, row)
    nearest = _index(mask, column + 0.5, row + 0.5, frame)
    return tf.cast(tf.gather(tf.reshape(mask, [-1]), nearest), tf.float32)


def inside(prepared: Pixels, column: Pixels, row: Pixels) -> Pixels:
    """Do what `usable` does for an image without a mask: give 1 at the (y, x) places within it."""
    height, width = (n - 2 * BORDER for n in prepared.shape[-2:])
    if is_array(column):
        return loops.within(column, row, height, width)
    return (column >= -0.5) & (column < width - 0.5) & (row >= -0.5) & (row < height - 0.5)


def _clamped(prepared: tf.Tensor, column: tf.Tensor, row: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Move (...) columns and rows into the prepared image, and keep all their taps inside it."""
    height, width = prepared.shape[-2:]
    return tf.clip_by_value(column + BORDER, 1, width - 3), tf.clip_by_value(row + BORDER, 1, height - 3)


def _index(prepared: tf.Tensor, column: tf.Tensor, row: tf.Tensor, frame: tf.Tensor | int) -> tf.Tensor:
    """Compute the flat index of (...) columns and rows in a prepared image or stack."""
    height, width = prepared.shape[-2:]
    return (frame * height + tf.cast(row, tf.int32)) * width + tf.cast(column, tf.int32)


@cache
def _polynomials(method: Method) -> np.ndarray:
    """Express `_weights` as cubics in the fraction of a pixel, shaped (power, tap)."""
    fractions = np.linspace(0, 1, 4)
    weights = [_weights(fractions, method).get(tap, 0 * fractions) for tap in range(-1, 3)]
    return np.linalg.solve(np.vander(fractions, increasing=True), np.transpose(weights)).astype(
        np.float32, "C"
    )


def _weights(f: Pixels, method: Method) -> dict[int, Pixels]:
    """Compute each tap's (...) weights by its offset, for points that lie `f` px past tap 0."""
    g = 1 - f
    if method == "bilinear":
        return {0: g, 1: f}
    if method == "bicubic":
        near_f, near_g = (((KEYS + 2) * s - (KEYS + 3)) * s * s + 1 for s in (f, g))
        return {-1: KEYS * f * g * g, 0: near_f, 1: near_g, 2: KEYS * g * f * f}
    near_f, near_g = (2 / 3 + s * s * (s / 2 - 1) for s in (f, g))
    return {-1: g * g * g / 6, 0: near_f, 1: near_g, 2: f * f * f / 6}
