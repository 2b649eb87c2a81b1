"""Keeping TensorFlow's start-up messages off the screen, in programs and workers that ask for it."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_LEVEL, _SILENT = "TF_CPP_MIN_LOG_LEVEL", "3"


def silence_tensorflow() -> None:
    """Call this before TensorFlow is imported. A log level that the user has set is kept."""
    os.environ.setdefault(_LEVEL, _SILENT)


@contextmanager
def importing_tensorflow() -> Iterator[None]:
    """If silence was asked for, also drop what some builds print before they read the log level.

    Such a process is ours, so the garbage collector is also kept from going over TensorFlow's many objects
    again and again. That would add seconds to the start and to the exit.
    """
    if "tensorflow" in sys.modules or os.environ.get(_LEVEL) != _SILENT:
        yield
        return
    screen = os.dup(2)
    gc.disable()
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
        _compile_once()
    finally:
        os.dup2(screen, 2)
        os.close(screen)
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)


def _compile_once() -> None:
    """TensorFlow 2.20 announces its first use of XLA at any log level."""
    import tensorflow as tf

    with tf.device("CPU"):
        tf.function(lambda x: x + 1, jit_compile=True, autograph=False)(tf.constant(0.0))
