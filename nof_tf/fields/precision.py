"""The fields are float32, whatever Keras's global policy and `floatx` are.

They work in pixels across a whole image, which 16 bits cannot resolve, and the solvers share their weights.
"""

from typing import Any

import keras


class Float32Layer(keras.layers.Layer):
    """A layer that takes no precision from the program, or from a layer that calls it.

    Its name is not numbered. TensorFlow keeps a kernel for each name of a variable for ever, so with numbered
    names the memory would grow with every pair.
    """

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"name": type(self).__name__.lower()} | kwargs | {"dtype": "float32"})

    def add_weight(self, *args: Any, **kwargs: Any) -> keras.Variable:
        return super().add_weight(*args, **kwargs | {"autocast": False})
