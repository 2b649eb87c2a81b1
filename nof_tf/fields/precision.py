"""The fields are true float32, whatever Keras's global policy, `floatx` and TensorFloat-32 are set to.

They work in pixels across a whole image, which 16 bits cannot resolve, and the solvers share their weights.
TensorFloat-32 is on by default, and makes recent GPUs round the factors of a matrix product to 11 bits.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import keras
import tensorflow as tf

_switch = threading.Lock()
_fitting: list[int] = []  # the threads that are inside `true_float32`
_hosts_choice = True


@contextmanager
def true_float32() -> Iterator[None]:
    """Keep TensorFloat-32 off for a fit. The switch is the whole process's, so the last fit sets it back."""
    global _hosts_choice
    with _switch:
        if not _fitting:
            _hosts_choice = tf.config.experimental.tensor_float_32_execution_enabled()
            tf.config.experimental.enable_tensor_float_32_execution(False)
        _fitting.append(threading.get_ident())
    try:
        yield
    finally:
        with _switch:
            _fitting.remove(threading.get_ident())
            if not _fitting:
                tf.config.experimental.enable_tensor_float_32_execution(_hosts_choice)


def matmul(a: tf.Tensor, b: Any, transpose_b: bool = False) -> tf.Tensor:
    """Multiply two matrices for a layer, without the rounding of TensorFloat-32.

    Outside a fit, the layers and their gradients run under the host program's setting. On a GPU they then
    multiply in double precision, which is never rounded.
    """
    if threading.get_ident() in _fitting or not tf.config.get_visible_devices("GPU"):
        return tf.matmul(a, b, transpose_b=transpose_b)
    wide = tf.complex128 if a.dtype.is_complex else tf.float64
    return tf.cast(tf.matmul(tf.cast(a, wide), tf.cast(b, wide), transpose_b=transpose_b), a.dtype)


class Float32Layer(keras.layers.Layer):
    """A layer that takes no precision from the program, or from a layer that calls it.

    Its name is not numbered. TensorFlow keeps a kernel for each name of a variable for ever, so with numbered
    names the memory would grow with every pair.
    """

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"name": type(self).__name__.lower()} | kwargs | {"dtype": "float32"})

    def add_weight(self, *args: Any, **kwargs: Any) -> keras.Variable:
        return super().add_weight(*args, **kwargs | {"autocast": False})
