"""The fields are float32, whatever Keras's global policy and `floatx` are.

They work in pixels across a whole image, which 16 bits cannot resolve, and the solvers share their weights.
"""

from typing import Any

import keras


class Float32Layer(keras.layers.Layer):
    """A layer that takes no precision from the program, or from a layer that calls it."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs | {"dtype": "float32"})

    def add_weight(self, *args: Any, **kwargs: Any) -> keras.Variable:
        return super().add_weight(*args, **kwargs | {"autocast": False})
