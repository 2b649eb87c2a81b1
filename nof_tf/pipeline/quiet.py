"""Keeping TensorFlow's start-up messages off the screen, in programs and workers that ask for it."""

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
    """If silence was asked for, also drop what some builds print before they read the log level."""
    if "tensorflow" in sys.modules or os.environ.get(_LEVEL) != _SILENT:
        yield
        return
    screen = os.dup(2)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(screen, 2)
        os.close(screen)
