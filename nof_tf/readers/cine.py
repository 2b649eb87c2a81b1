"""Phantom's .cine: monochrome, of 8 or 16 bits, or packed to 10 or 12."""

import struct
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from nof_tf.files.limits import check_claim
from nof_tf.readers.protocol import Exposure, Header, packed_size, read_bytes, turned_note, unpack

_PACKED_BITS = {256: 10, 1024: 12}  # by the bitmap header's compression
_SETUP_LENGTH = 142  # where the setup block states its own length
_FLIPS, _FRAME_RATE, _ROTATION, _DECIMATION = 756, 768, 884, 1556  # offsets in the setup block


class _Layout(NamedTuple):
    frames: int
    shape: tuple[int, int]
    bits: int
    setup: int  # offset of the camera's settings
    table: int  # offset of the frames' offsets
    pointer: str  # their number type


def probe(path: Path) -> Header:
    with path.open("rb") as file:
        layout = _layout(file, path)
        _numbers(file, layout.table + (layout.frames - 1) * struct.calcsize(layout.pointer), layout.pointer)
        (length,) = _numbers(file, layout.setup + _SETUP_LENGTH, "H")
        setup = read_bytes(file, layout.setup, length).ljust(_DECIMATION + 4, b"\0")
    rate, decimation = (struct.unpack_from("<I", setup, at)[0] for at in (_FRAME_RATE, _DECIMATION))
    turned = any(setup[_FLIPS : _FLIPS + 8] + setup[_ROTATION : _ROTATION + 4])
    return Header(
        layout.frames, layout.shape, rate=rate / (decimation or 1) or None, notes=turned_note(path, turned)
    )


def read(path: Path, index: int) -> Exposure:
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
    return Exposure(pixels if bits in _PACKED_BITS.values() else pixels[::-1])  # unpacked rows run upwards


def _layout(file: BinaryIO, path: Path) -> _Layout:
    magic, compression, version, frames, bitmap, setup, table = _numbers(file, 0, "2s2xHH12xIIII")
    if magic != b"CI":
        raise ValueError("it is not a Phantom cine file")
    width, height, depth, packing = _numbers(file, bitmap, "4xii2xHI")
    check_claim(path, frames, height, width)
    if compression != 0 or depth not in (8, 16) or (packing and packing not in _PACKED_BITS):
        raise ValueError("only monochrome, uncompressed cine files can be read. Export it as TIFF")
    return _Layout(frames, (height, width), _PACKED_BITS.get(packing, depth), setup, table, "Iq"[version > 0])


def _numbers(file: BinaryIO, offset: int, layout: str) -> tuple[Any, ...]:
    return struct.unpack("<" + layout, read_bytes(file, offset, struct.calcsize("<" + layout)))
