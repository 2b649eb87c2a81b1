"""What every format's reader offers and returns, and the little that they share."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, Literal, Protocol, Self

import numpy as np

from nof_tf.cameras.rig import Rig

LUMA = np.array([0.299, 0.587, 0.114], np.float32)
MOST_CHANNELS = 7  # as in an ImageJ composite; an axis this short is no side of an image either

Channels = Literal["yes", "no", "perhaps", "likely"]


@dataclass(frozen=True, eq=False)
class Part:
    """One camera or channel of a file.

    Attributes:
        frames: the indices of its frames in the file, in time order.
        shape: their rows and columns.
        exposures: 2 if they run A, B, A, B, and `dt` is then the seconds from A to B.
        rig: its own scale and offset, and `rig_doubt` why that may not fit the images.
    """

    name: str
    frames: np.ndarray
    shape: tuple[int, int]
    exposures: int = 1
    dt: float | None = None
    rig: Rig | None = None
    rig_doubt: str = ""


@dataclass(frozen=True, eq=False)
class Header:
    """What a file says of itself.

    Attributes:
        frames: how many images it holds, over all cameras, channels and exposures.
        shape: rows and columns of the first.
        parts: its cameras or channels, if the format knows of any.
        channels: whether the parts are channels, of which one must be chosen. With "perhaps" they may as
            well be the frames of a plain stack, and are read so unless one is chosen. With "likely" they
            are read so only if the images or the user say that they are frames.
        numbers: each frame's place in time, by its time stamp. A lost frame leaves its number out.
        dt: seconds from A to B, if the time stamps come in twos. A has an even number.
        rate: recordings per second, where a recording is one frame or one double frame.
        clock: when the first frame was taken, in seconds since the start of the run.
        stacks: whether it comes from software that stores A above B in one frame.
        lossy: whether it is a video whose codec may alter the pixels.
        companions: other files that are read with it.
        notes: warnings for the user.
    """

    frames: int
    shape: tuple[int, int]
    parts: tuple[Part, ...] = ()
    channels: Channels = "no"
    numbers: np.ndarray | None = None
    dt: float | None = None
    rate: float | None = None
    clock: float | None = None
    stacks: bool = False
    lossy: bool = False
    companions: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()

    def noting(self, note: str) -> Self:
        """Return the header with one more warning."""
        return replace(self, notes=(*self.notes, note))


@dataclass(frozen=True)
class Exposure:
    """One grey image in the file's own number type, row 0 at the top.

    `invalid` is True where the file itself excludes a pixel. `dt` and `rig` are its camera's, as in `Part`.
    `padded` is the shape that the file stores it in, if that is larger.
    """

    pixels: np.ndarray
    invalid: np.ndarray | None = None
    dt: float | None = None
    rig: Rig | None = None
    padded: tuple[int, int] | None = None


class Reader(Protocol):
    """The module of one format. It may raise anything on a damaged file; `images.py` names the file."""

    def probe(self, path: Path) -> Header:
        """Read what the file holds, with as little reading as the format allows."""

    def read(self, path: Path, index: int, *dataset: str) -> Exposure:
        """Read one frame. Only HDF5 is ever given the name of a dataset."""


def turned_note(path: Path, turned: bool) -> tuple[str, ...]:
    """Warn if a file asks to be flipped or rotated, since programs disagree on whether to obey that."""
    note = (
        f"{path.name} is set to be shown flipped or rotated. It is read as the sensor recorded it, "
        "so check which way is up."
    )
    return (note,) if turned else ()


def to_grey(pixels: np.ndarray) -> np.ndarray:
    """Convert (rows, columns, channels) to (rows, columns) luma.

    Alpha is dropped, and equal channels stay exact.
    """
    if pixels.ndim == 2:
        return pixels
    if pixels.shape[2] < 3 or (pixels[..., 1:3] == pixels[..., :1]).all():
        return pixels[..., 0]
    return pixels[..., :3].astype(np.float32) @ LUMA


def read_bytes(file: BinaryIO, offset: int, count: int) -> bytes:
    """Read exactly `count` bytes. The file's size is checked first, so a false header allocates nothing."""
    if offset < 0 or count < 0 or offset + count > os.fstat(file.fileno()).st_size:
        raise ValueError("the file is truncated, or its header is damaged")
    file.seek(offset)
    return file.read(count)


def packed_size(shape: tuple[int, int], bits: int) -> int:
    """Count the bytes that a frame of these rows and columns takes, at so many bits to a pixel."""
    return -(-shape[0] * shape[1] * bits // 8)


def unpack(data: bytes, shape: tuple[int, int], bits: int) -> np.ndarray:
    """Unpack bytes into a (rows, columns) image.

    Pixels have 8 bits, or 16 in little-endian order, or 10 or 12 packed with the highest bit first.
    """
    if bits in (8, 16):
        return np.frombuffer(data, f"<u{bits // 8}").reshape(shape)
    group = {10: 5, 12: 3}[bits]
    octets = np.frombuffer(data + bytes(-len(data) % group), np.uint8).reshape(-1, group).astype(np.uint16)
    columns = []
    for start in range(0, 8 * group, bits):
        word = octets[:, start // 8] << 8 | octets[:, start // 8 + 1]
        columns.append(word >> (16 - bits - start % 8) & (2**bits - 1))
    return np.stack(columns, axis=1).ravel()[: shape[0] * shape[1]].reshape(shape)
