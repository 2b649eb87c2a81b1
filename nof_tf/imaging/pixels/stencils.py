"""Small separable filters, and the ways between pixels and nodes.

Each takes an array, for OpenCV and Numba, or a tensor, for which it is a sum of slices that XLA fuses.
"""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np
import tensorflow as tf

from nof_tf.imaging.pixels import loops

Pixels = Any  # a float32 (y, x) array or tensor
Taps = Any  # an odd number of weights, in a sequence, an array or a tensor

CELL = 4  # px between nodes
BEFORE, AFTER = 2, 3  # nodes outside the images, which six-point interpolation needs

BINOMIAL = (1 / 16, 4 / 16, 6 / 16, 4 / 16, 1 / 16)  # a blur of σ = 1 px
DERIVATIVE = (1 / 12, -8 / 12, 0.0, 8 / 12, -1 / 12)
CURVATURE = (1.0, -2.0, 1.0)

_OFFSETS = np.arange(-BEFORE, AFTER + 1)
_LAGRANGE = np.array(
    [np.prod([(np.arange(CELL) / CELL - m) / (j - m) for m in _OFFSETS if m != j], axis=0) for j in _OFFSETS],
    np.float32,
)


def is_array(pixels: Pixels) -> bool:
    """Say whether the pixels are in an array and not a tensor. `tf.is_tensor` is as slow as a filter."""
    return isinstance(pixels, np.ndarray)


def filtered(image: Pixels, down: Taps = (1.0,), across: Taps = (1.0,)) -> Pixels:
    """Correlate a (y, x) image's columns and rows with these taps. It is mirrored outside."""
    if is_array(image):
        down, across = np.asarray(down, np.float32), np.asarray(across, np.float32)
        if min(len(down), len(across)) == 1:  # in half the time
            return cv2.filter2D(image, -1, np.outer(down, across), borderType=cv2.BORDER_REFLECT)
        return cv2.sepFilter2D(image, -1, across, down, borderType=cv2.BORDER_REFLECT)
    for axis, own in enumerate((down, across)):
        own, margins = tf.unstack(own) if tf.is_tensor(own) else list(own), [[0, 0], [0, 0]]
        margins[axis] = [len(own) // 2] * 2
        image = _weighted(own, tf.pad(image, margins, "SYMMETRIC"), axis, image.shape[axis])
    return image


def gradient(image: Pixels, taps: Taps) -> tuple[Pixels, Pixels]:
    """Differentiate a (y, x) image along x and along y, by these taps."""
    return filtered(image, across=taps), filtered(image, down=taps)


def to_pixels(nodes: Pixels, stride: int = 1) -> Pixels:
    """Interpolate a (y, x) node array to the pixels between its margins, through six nodes each way.

    With a `stride` of 2 it gives every second pixel; that is for arrays alone.
    """
    if not is_array(nodes):
        return _tensor_to_pixels(nodes)
    return loops.interpolated(np.asarray(nodes, np.float32, "C"), np.ascontiguousarray(_LAGRANGE.T[::stride]))


def to_nodes(pixels: Pixels, factor: Pixels | None = None, stride: int = 1) -> Pixels:
    """Average (y, x) pixels, times any `factor`, round each node, under a tent that reaches its neighbours.

    The nodes in the margins are zero. A `stride` of 2 says that the arrays hold only every second pixel.
    """
    if not is_array(pixels):
        return _tensor_to_nodes(pixels if factor is None else pixels * factor)
    cell = CELL // stride
    nodes = np.zeros([n // cell + BEFORE + AFTER for n in pixels.shape], np.float32)
    factor = np.ones((1, pixels.shape[1])) if factor is None else factor
    loops.pool(*(np.asarray(one, np.float32, "C") for one in (pixels, factor)), cell, nodes, BEFORE)
    return nodes


def _weighted(
    taps: Sequence[float | tf.Tensor], image: tf.Tensor, axis: int, length: int, step: int = 1
) -> tf.Tensor:
    """Sum each tap times `length` values of a (y, x) image along the axis, from the tap's own index on."""
    terms = []
    for index, tap in enumerate(taps):
        if not isinstance(tap, float) or tap:
            begin, end, strides = np.array([[0, n, 1] for n in image.shape], np.int32).T
            begin[axis], end[axis], strides[axis] = index, index + step * (length - 1) + 1, step
            # Indexing would make four more nodes for each slice, which doubles the time to trace a fit.
            terms.append(tap * tf.raw_ops.StridedSlice(input=image, begin=begin, end=end, strides=strides))
    return sum(terms[1:], terms[0])


@tf.function(jit_compile=True, autograph=False)
def _tensor_to_pixels(nodes: tf.Tensor) -> tf.Tensor:
    """Do what `to_pixels` does for a (y, x) tensor."""
    rows, columns = (n - BEFORE - AFTER for n in nodes.shape)
    wide = tf.tensordot(
        tf.stack([nodes[:, i : i + columns] for i in range(len(_LAGRANGE))], -1), _LAGRANGE, 1
    )
    wide = tf.reshape(wide, (-1, columns * CELL))
    phases = [_weighted(weights.tolist(), wide, 0, rows) for weights in _LAGRANGE.T]
    return tf.reshape(tf.stack(phases, axis=1), (rows * CELL, columns * CELL))


@tf.function(autograph=False)  # traced once, however many products a caller pools
def _tensor_to_nodes(pixels: tf.Tensor) -> tf.Tensor:
    """Do what `to_nodes` does for a (y, x) tensor."""
    tent = (1 - abs(np.arange(1 - CELL, CELL)) / CELL) / CELL
    height, width = pixels.shape
    padded = tf.pad(pixels, [[CELL - 1, 0], [0, 0]])
    flat = _weighted(tent.tolist(), padded, 0, height // CELL, CELL)
    padded = tf.pad(flat, [[0, 0], [CELL - 1, 0]])
    small = _weighted(tent.tolist(), padded, 1, width // CELL, CELL)
    return tf.pad(small, [[BEFORE, AFTER], [BEFORE, AFTER]])
