"""Keeping TensorFlow's start-up messages off the screen, in our own program and its local workers.

That takes over standard error and the garbage collector, so the library never does it in a caller's process.
"""

import atexit
import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nof_tf.pipeline.environment.allocator import keep_freed_memory
from nof_tf.pipeline.environment.compile_cache import use_compile_cache

_LEVEL, _SILENT = "TF_CPP_MIN_LOG_LEVEL", "3"
_SET_ABSEIL_LEVEL = "_ZN4absl12lts_2025012714SetMinLogLevelENS0_18LogSeverityAtLeastE"  # in TensorFlow 2.20
_ours = False


def silence_tensorflow() -> None:
    """Claim this process, before TensorFlow is imported. What the user has set in the environment is kept."""
    global _ours
    _ours = True
    keep_freed_memory()
    os.environ.setdefault(_LEVEL, _SILENT)
    # Otherwise TensorFlow takes all of a GPU's memory, and an open setup page would leave none for its run.
    os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")
    # oneDNN brings a pool of memory that only grows, and speeds up nothing that XLA compiles.
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")


def is_our_process() -> bool:
    """Tell whether `silence_tensorflow` was called. The log level says nothing, as any program may set it."""
    return _ours


@contextmanager
def importing_tensorflow() -> Iterator[None]:
    """Guard the import of TensorFlow in a process of ours.

    It turns the cache on, and drops what some builds print before they read the log level. It also keeps the
    garbage collector from going over TensorFlow's many objects again and again, which would add seconds to
    the start and to the exit.
    """
    first = _ours and "tensorflow" not in sys.modules
    if first:
        use_compile_cache()
    if not first or os.environ.get(_LEVEL) != _SILENT:
        yield
        return
    screen = os.dup(2)
    gc.disable()
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
        _silence_abseil()
    finally:
        os.dup2(screen, 2)
        os.close(screen)
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)


def _silence_abseil() -> None:
    """Silence Abseil's log, which ignores the log level in TensorFlow 2.20.

    It announces the first use of XLA, and logs an error at each cache hit.
    Where its logger's own level cannot be reached, the announcement at least is got over with.
    """
    import tensorflow as tf

    for library in Path(tf.sysconfig.get_lib()).glob("libtensorflow_framework*"):
        with suppress(OSError, AttributeError):
            ctypes.CDLL(str(library))[_SET_ABSEIL_LEVEL](int(_SILENT))
            return
    with tf.device("CPU"):
        tf.function(lambda x: x + 1, jit_compile=True, autograph=False)(tf.constant(0.0))
