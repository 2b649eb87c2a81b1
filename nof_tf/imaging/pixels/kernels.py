"""Running a formula on pixels wherever they lie: compiled by XLA on a GPU, and on arrays on the CPU.

On the CPU, XLA's filters take several times as long as a plain loop. A formula there runs on primitives from
OpenCV and Numba, or has a twin that is one compiled loop. A large image is shared among threads, in bands.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial, wraps
from typing import Any

import numpy as np
import tensorflow as tf

from nof_tf.imaging import threads
from nof_tf.imaging.pixels.stencils import AFTER, BEFORE, CELL, Pixels, is_array

Formula = Callable[..., tuple[Pixels, ...]]

BAND_PIXELS, LEAST_ROWS = 600_000, 96  # with fewer rows, the bands' overlap would cost more than a sixth
OVERLAP = 2 * CELL  # rows, as far as a formula may reach


@cache
def has_gpu() -> bool:
    """Say whether TensorFlow has a GPU, so that the fit works on tensors and not on arrays."""
    return bool(tf.config.list_logical_devices("GPU"))


def native(values: Any) -> Pixels:
    """Convert values of any shape to float32: a tensor if there is a GPU, and else an array."""
    return tf.cast(values, tf.float32) if has_gpu() else np.asarray(values, np.float32)


def on_pixels(twin: Formula | None = None) -> Callable[[Formula], Formula]:
    """Make a local formula run on tensors and on arrays alike.

    The formula takes (y, x) images and small arrays, and gives a tuple of images or of node arrays. Its
    keyword `stride` says that the images hold only every so many pixels. `twin` stands in for it on arrays.
    """

    def decorate(formula: Formula) -> Formula:
        compiled = tf.function(formula, jit_compile=True, autograph=False)

        @wraps(formula)
        def run(*arguments: Any, **options: int) -> tuple[Pixels, ...]:
            if not is_array(arguments[0]):
                return compiled(*arguments, **options)
            arrays = [np.asarray(one, np.float32, "C") for one in arguments]
            return in_bands(partial(twin or formula, **options), arrays, CELL // options.get("stride", 1))

        return run

    return decorate


def in_bands(formula: Formula, arguments: Sequence[Any], cell: int = CELL) -> tuple[np.ndarray, ...]:
    """Apply a formula to the arguments. The (y, x) images among them may be cut into bands of rows."""
    height, width = shape = arguments[0].shape
    count = min(round(height * width / BAND_PIXELS), height // LEAST_ROWS)
    if count < 2 or height * width <= threads.LARGE_PIXELS:
        return formula(*arguments)
    rows = CELL * -(-height // (CELL * count))
    outputs: list[np.ndarray] = []

    def fill(top: int) -> None:
        first, bottom = max(top - OVERLAP, 0), min(top + rows, height)
        parts = formula(
            *(one[first : bottom + OVERLAP] if np.shape(one) == shape else one for one in arguments)
        )
        if not outputs:
            nodes = height // cell + BEFORE + AFTER, width // cell + BEFORE + AFTER
            outputs.extend(
                np.empty(shape, np.float32) if part.shape[1] == width else np.zeros(nodes, np.float32)
                for part in parts
            )
        for output, part in zip(outputs, parts, strict=True):
            step, margin = (1, 0) if output.shape == shape else (cell, BEFORE)
            own = part[margin + (top - first) // step : margin + (bottom - first) // step]
            output[margin + top // step : margin + bottom // step] = own

    fill(0)
    list(threads.each(height * width, fill, range(rows, height, rows)))
    return tuple(outputs)
