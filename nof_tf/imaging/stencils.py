"""Small separable filters on the last two axes, written as sums of slices, which XLA fuses."""

from collections.abc import Sequence

import numpy as np
import tensorflow as tf

CELL = 4  # px between nodes
BEFORE, AFTER = 2, 3  # nodes outside the images, which six-point interpolation needs

BINOMIAL = (1 / 16, 4 / 16, 6 / 16, 4 / 16, 1 / 16)  # a blur of σ = 1 px
SLOPE = (1 / 12, -8 / 12, 0.0, 8 / 12, -1 / 12)
CURVATURE = (1.0, -2.0, 1.0)

_OFFSETS = np.arange(-BEFORE, AFTER + 1)
_LAGRANGE = np.array(
    [np.prod([(np.arange(CELL) / CELL - m) / (j - m) for m in _OFFSETS if m != j], axis=0) for j in _OFFSETS],
    np.float32,
)


def along_x(image: tf.Tensor, taps: Sequence[float | tf.Tensor]) -> tf.Tensor:
    """Correlate rows with the taps. The image is mirrored outside."""
    reach, width = len(taps) // 2, image.shape[-1]
    padded = tf.pad(image, [[0, 0]] * (len(image.shape) - 1) + [[reach, reach]], "SYMMETRIC")
    return _weighted(taps, padded, -1, width)


def along_y(image: tf.Tensor, taps: Sequence[float | tf.Tensor]) -> tf.Tensor:
    reach, height = len(taps) // 2, image.shape[-2]
    padded = tf.pad(image, [[0, 0]] * (len(image.shape) - 2) + [[reach, reach], [0, 0]], "SYMMETRIC")
    return _weighted(taps, padded, -2, height)


def _weighted(
    taps: Sequence[float | tf.Tensor], image: tf.Tensor, axis: int, length: int, step: int = 1
) -> tf.Tensor:
    """The sum of each tap times `length` values along the axis, from the tap's own index on."""
    terms = []
    for index, tap in enumerate(taps):
        if not isinstance(tap, float) or tap:
            begin, end, strides = np.array([[0, n, 1] for n in image.shape], np.int32).T
            begin[axis], end[axis], strides[axis] = index, index + step * (length - 1) + 1, step
            # Indexing would make four more nodes for each slice, which doubles the time to trace a fit.
            terms.append(tap * tf.raw_ops.StridedSlice(input=image, begin=begin, end=end, strides=strides))
    return sum(terms[1:], terms[0])


@tf.function(jit_compile=True, autograph=False)
def to_pixels(nodes: tf.Tensor) -> tf.Tensor:
    """Interpolate a (y, x) node array to the pixels between its margins, through six nodes each way."""
    rows, columns = (n - BEFORE - AFTER for n in nodes.shape)
    wide = tf.tensordot(
        tf.stack([nodes[:, i : i + columns] for i in range(len(_LAGRANGE))], -1), _LAGRANGE, 1
    )
    wide = tf.reshape(wide, (-1, columns * CELL))
    phases = [_weighted(weights.tolist(), wide, 0, rows) for weights in _LAGRANGE.T]
    return tf.reshape(tf.stack(phases, axis=1), (rows * CELL, columns * CELL))


@tf.function(autograph=False)  # traced once, however many products a caller pools
def to_nodes(pixels: tf.Tensor) -> tf.Tensor:
    """The mean round each node under a tent that reaches its neighbours. The margins are zero."""
    tent = (1 - abs(np.arange(1 - CELL, CELL)) / CELL) / CELL
    height, width = pixels.shape
    padded = tf.pad(pixels, [[CELL - 1, 0], [0, 0]])
    flat = _weighted(tent.tolist(), padded, 0, height // CELL, CELL)
    padded = tf.pad(flat, [[0, 0], [CELL - 1, 0]])
    small = _weighted(tent.tolist(), padded, 1, width // CELL, CELL)
    return tf.pad(small, [[BEFORE, AFTER], [BEFORE, AFTER]])
