"""Phantom's .cine: monochrome, of 8 or 16 bits, or packed to 10 or 12."""

import math
import struct
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from nof_tf.files.limits import check_claim
from nof_tf.readers.protocol import Exposure, Header, packed_size, read_bytes, turned_note, unpack
from nof_tf.readers.stamps import timed

_PACKED_BITS = {256: 10, 1024: 12}  # by the bitmap header's compression
_SETUP_LENGTH = 142  # where the setup block states its own length
# Offsets in the setup block. Newer cameras state the rate and the decimation again, as fractions.
_FLIPS, _FRAME_RATE, _ROTATION, _DECIMATION, _EXACT_DECIMATION, _EXACT_RATE = (
    756,
    768,
    884,
    1556,
    10388,
    10400,
)
_STAMP_BLOCK = 1002  # the tag of the frames' times
_TICK = 2**-29  # s; the lowest bits of a stamp are flags. Some cameras count whole microseconds
_BLACK, _PACKED_WHITE, _LINEAR_WHITE = 64, 1014, 4064  # the levels of 10 packed bits, and of 12 linear ones


class _CineLayout(NamedTuple):
    frames: int
    shape: tuple[int, int]
    bits: int
    setup: int  # offset of the camera's settings
    table: int  # offset of the frames' offsets
    pointer: str  # their number type


def probe(path: Path) -> Header:
    """Read the size, the number of frames and their timing."""
    with path.open("rb") as file:
        layout = _layout(file, path)
        _numbers(file, layout.table + (layout.frames - 1) * struct.calcsize(layout.pointer), layout.pointer)
        (length,) = _numbers(file, layout.setup + _SETUP_LENGTH, "H")
        setup = read_bytes(file, layout.setup, length).ljust(_EXACT_RATE + 8, b"\0")
        times = _stamps(file, layout.setup + length, layout)
    turned = any(setup[_FLIPS : _FLIPS + 8] + setup[_ROTATION : _ROTATION + 4])
    header = Header(layout.frames, layout.shape, rate=_stated_rate(setup), notes=turned_note(path, turned))
    rounded = np.allclose(times, times.round(6), rtol=0, atol=_TICK)
    return timed(header, path, times, 1e-6 if rounded else _TICK)


def read(path: Path, index: int) -> Exposure:
    """Read one frame as linear counts, shaped (rows, columns) with row 0 at the top."""
    with path.open("rb") as file:
        frames, shape, bits, _, table, pointer = _layout(file, path)
        if index >= frames:
            raise ValueError(f"it has no frame {index}")
        (start,) = _numbers(file, table + index * struct.calcsize(pointer), pointer)
        (annotation,) = _numbers(file, start, "I")
        (size,) = _numbers(file, start + annotation - 4, "I")
        if annotation < 8 or size != packed_size(shape, bits):
            raise ValueError(f"frame {index} is damaged")
        pixels = unpack(read_bytes(file, start + annotation, size), shape, bits)
    if bits == 10:
        pixels = _linear_levels()[pixels]
    return Exposure(pixels if bits in _PACKED_BITS.values() else pixels[::-1])  # unpacked rows run upwards


def _linear_levels() -> np.ndarray:
    """Tabulate the 12-bit count of each 10-bit code, shaped (1024,), by the curve of ITU-R BT.709."""
    signal = (np.arange(2**10) - _BLACK) / (_PACKED_WHITE - _BLACK)
    light = np.where(signal < 0.081, signal / 4.5, ((signal + 0.099) / 1.099) ** (1 / 0.45))
    counts = np.where(signal > 1, 2**12 - 1, _BLACK + light * (_LINEAR_WHITE - _BLACK))
    return counts.round().astype(np.uint16)


def _stated_rate(setup: bytes) -> float | None:
    """Return the saved frames per second: the camera's rate over the file's decimation."""

    def stated(*places: tuple[str, int]) -> float:
        values = (struct.unpack_from(kind, setup, at)[0] for kind, at in places)
        return next((value for value in values if 0 < value < math.inf), 0)

    rate = stated(("<d", _EXACT_RATE), ("<I", _FRAME_RATE))
    return rate / (stated(("<f", _EXACT_DECIMATION), ("<I", _DECIMATION)) or 1) or None


def _stamps(file: BinaryIO, at: int, layout: _CineLayout) -> np.ndarray:
    """Read each frame's time since the first, in s, shaped (frames,).

    It is empty if the file has no stamps.
    """
    while at + 8 <= layout.table:
        size, tag = _numbers(file, at, "IH2x")
        if tag == _STAMP_BLOCK and size == 8 + 8 * layout.frames:
            stamps = np.frombuffer(read_bytes(file, at + 8, size - 8), "<u8")  # in 2⁻³² s
            return (stamps - stamps[0]).astype(np.int64) / 2**32
        at += size if size >= 8 else layout.table
    return np.empty(0)


def _layout(file: BinaryIO, path: Path) -> _CineLayout:
    """Read the file's header, and refuse colour and compression."""
    magic, compression, version, frames, bitmap, setup, table = _numbers(file, 0, "2s2xHH12xIIII")
    if magic != b"CI":
        raise ValueError("it is not a Phantom cine file")
    width, height, depth, packing = _numbers(file, bitmap, "4xii2xHI")
    check_claim(path, frames, height, width)
    if compression != 0 or depth not in (8, 16) or (packing and packing not in _PACKED_BITS):
        raise ValueError("only monochrome, uncompressed cine files can be read. Export it as TIFF")
    return _CineLayout(
        frames, (height, width), _PACKED_BITS.get(packing, depth), setup, table, "Iq"[version > 0]
    )


def _numbers(file: BinaryIO, offset: int, layout: str) -> tuple[Any, ...]:
    """Unpack little-endian numbers at a byte offset, by a format of `struct`."""
    return struct.unpack("<" + layout, read_bytes(file, offset, struct.calcsize("<" + layout)))
