"""PCO's .b16: a header of 32-bit numbers, then 16-bit pixels from the top row down."""

import struct
from pathlib import Path
from typing import BinaryIO

from nof_tf.files.limits import check_claim
from nof_tf.readers.protocol import Exposure, Header, packed_size, read_bytes, unpack

_HEADER = struct.Struct("<4s4xIii")


def probe(path: Path) -> Header:
    """Read the size of the file's one image."""
    with path.open("rb") as file:
        return Header(1, _layout(file, path)[1], stacks=True)


def read(path: Path, index: int) -> Exposure:
    """Read the image as 16-bit counts, shaped (rows, columns)."""
    with path.open("rb") as file:
        start, shape = _layout(file, path)
        return Exposure(unpack(read_bytes(file, start, packed_size(shape, 16)), shape, 16))


def _layout(file: BinaryIO, path: Path) -> tuple[int, tuple[int, int]]:
    """Return the byte offset of the pixels, and their rows and columns."""
    magic, start, width, height = _HEADER.unpack(read_bytes(file, 0, _HEADER.size))
    if magic != b"PCO-" or start < _HEADER.size:
        raise ValueError("it is not a PCO image")
    check_claim(path, 1, height, width)
    return start, (height, width)
