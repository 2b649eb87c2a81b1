"""One way in for every image format, with one kind of error."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from nof_tf.errors import InputError
from nof_tf.files.guard import note_inputs
from nof_tf.files.limits import check_claim
from nof_tf.readers.protocol import Exposure, Header, Reader
from nof_tf.readers.suffixes import READERS, VECTOR_SUFFIXES


def read_image(path: str | Path, index: int = 0) -> np.ndarray:
    """Read a frame of a file as grey float32 counts, shaped (rows, columns) with row 0 at the top."""
    return read_exposure(Path(path), index).pixels.astype(np.float32)


def read_header(path: Path) -> Header:
    """Read what a file holds, and check it against the limits."""
    with blaming(path):
        header = _reader(path).probe(path)
        check_claim(path, header.frames, *header.shape)
    note_inputs(*header.companions)
    return header


def read_exposure(path: Path, index: int = 0, dataset: str | None = None) -> Exposure:
    """Read a (rows, columns) frame in the file's own number type. `dataset` names one in an HDF5 file."""
    with blaming(path):
        exposure = _reader(path).read(path, index, *filter(None, [dataset]))
        pixels = exposure.pixels
        if pixels.ndim != 2 or pixels.dtype.kind not in "buif":
            raise ValueError(f"it holds {pixels.dtype} values shaped {pixels.shape}, not an image")
    return replace(exposure, pixels=np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("=")))


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn whatever a decoder raises on a damaged file into an InputError that names the file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise InputError(f"Cannot read {path}: {cause.strip().rstrip('.')}.") from error


def _reader(path: Path) -> Reader:
    """Import the module that reads this file's format, and note the file as an input."""
    note_inputs(path)
    suffix = path.suffix.lower()
    if suffix in VECTOR_SUFFIXES:
        raise InputError(f"{path} is a vector file. Give the particle images it was computed from.")
    if suffix not in READERS:
        raise InputError(f"{path} is not in an image format that can be read: {' '.join(READERS)}.")
    if path.stat().st_size == 0:
        raise ValueError("the file is empty")
    return importlib.import_module(f"nof_tf.readers.{READERS[suffix]}")
