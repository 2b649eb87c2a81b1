"""Someone's TensorFlow program, with settings of its own, that fits a run and loads its model.

It takes a folder of images, and fails if nof-tf disturbs it.
"""

import gc
import logging
import os
import random
import sys
import warnings

import numpy as np

import nof_tf


class ImportWatcher:
    """Speaks, and looks at the collector, in the middle of TensorFlow's import."""

    def find_spec(self, name, path, target=None):
        if name == "tensorflow.python":
            os.write(2, f"The host is heard, and collects: {gc.isenabled()}\n".encode())


def state():
    root = logging.getLogger()
    return {
        "environment": dict(os.environ),
        "logging": (root.level, list(root.handlers), root.manager.disable, tf.get_logger().level),
        "warnings": list(warnings.filters),
        "precision": (keras.config.dtype_policy().name, keras.config.floatx()),
        "seeds": (random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]),  # noqa: NPY002
    }


images = sys.argv[1]
sys.meta_path.insert(0, ImportWatcher())
nof_tf.process(images, "first.h5", preset="fast", save_models=True)
assert gc.isenabled() and not gc.get_freeze_count()

import keras  # noqa: E402
import tensorflow as tf  # noqa: E402

keras.config.set_dtype_policy("mixed_float16")
keras.utils.set_random_seed(7)
draw, keras_seeds = float(tf.random.uniform(())), keras.src.random.seed_generator.global_seed_generator
keras.utils.set_random_seed(7)
unused = keras_seeds().state.numpy().tolist()
before = state()
nof_tf.process(images, "second.h5", preset="fast", save_models=True)
nof_tf.load_model("second_models/pair_00000.keras")
assert not [name for name, value in state().items() if value != before[name]]
assert draw == float(tf.random.uniform(())) and keras_seeds().state.numpy().tolist() == unused
