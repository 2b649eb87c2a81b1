"""DaVis buffers (.im7, .imx) and streamed sets (.set), through LaVision's lvpyio."""

import math
import re
import struct
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from nof_tf.cameras.model import ScaleCamera
from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.files.limits import MAX_BUFFER_PIXELS, check_claim
from nof_tf.readers.davis_layout import camera_name, cameras_of, real_shape
from nof_tf.readers.davis_project import scale_doubt
from nof_tf.readers.protocol import Exposure, Header, Part, read_bytes

_HEADER_BYTES = _TAIL_BYTES = 256
_TRIES = 4  # buffers of a set to try for a whole one; a recording that was stopped ends in a cut one
_CLOCK_JITTER = 0.01  # of the elapsed time; clock times that stray further show no steady rate
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "μm": 1e-6, "um": 1e-6}
_SECONDS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "μs": 1e-6, "us": 1e-6}
_ATTRIBUTE = re.compile(rb"\x06\x00\x00\x00..\x00\x00[A-Za-z_][\w.]{3,80}=", re.DOTALL)


def probe(path: Path) -> Header:
    """Read the cameras, their Δt and scales, and the rate of a buffer or a set."""
    first, buffers, frames = _readable(path, range(_TRIES))
    cameras = cameras_of(frames, path)
    starts = np.arange(buffers)[:, None] * len(frames)
    parts = tuple(
        Part(
            camera_name(frames[own[0]]).partition(":")[2].strip(),
            (starts + own).ravel(),
            real_shape(frames[own[0]], own[0], path),
            len(own),
            _dt([frames[place] for place in own]),
            _rig(frames[own[0]], real_shape(frames[own[0]], own[0], path)),
            scale_doubt(path, len(cameras)),
        )
        for own in cameras
    )
    clocks = {first: _clock(frames[0])}
    for near in (range(first + 1, buffers), range(buffers - 1, first, -1)) if buffers > first + 1 else ():
        with suppress(RuntimeError):
            number, _, later = _readable(path, near[:_TRIES])
            clocks[number] = _clock(later[0])
    return Header(
        frames=buffers * len(frames),
        shape=parts[0].shape,
        parts=parts,
        rate=steady_rate(list(clocks), list(clocks.values())),
        clock=clocks[first],
        companions=tuple(sorted(filter(Path.is_file, path.with_suffix("").glob("*"))))
        if is_set(path)
        else (),
    )


def read(path: Path, index: int) -> Exposure:
    """Read one frame, shaped (rows, columns), with its mask and its camera's Δt and scale."""
    buffer = 0
    if is_set(path):
        buffer, index = divmod(index, _frames_per_buffer(path, path.stat().st_mtime_ns))
    frames = _load(path, buffer)[1]
    if index >= len(frames):
        raise ValueError(f"it has only {len(frames)} of the frames that the other files have")
    own = [frames[place] for camera in cameras_of(frames, path) if index in camera for place in camera]
    frame = frames[index]
    height, width = shape = real_shape(frame, index, path)
    invalid = frame.masks[0][:height, :width] == 0
    pixels = frame.images[0][:height, :width]
    return Exposure(pixels, invalid if invalid.any() else None, _dt(own), _rig(own[0], shape), frame.shape)


def steady_rate(numbers: list[int], clocks: list[float | None]) -> float | None:
    """Compute the recordings per second from their numbers and clock times in s. None if it is not steady."""
    if None in clocks or numbers[-1] <= numbers[0]:
        return None
    steps, elapsed = np.subtract(numbers, numbers[0]), np.array(clocks, float) - np.array(clocks[0], float)
    period = elapsed[-1] / steps[-1]
    steady = period > 0 and np.allclose(elapsed, steps * period, rtol=_CLOCK_JITTER, atol=0)
    return float(f"{1 / period:.9g}") if steady else None


def is_set(path: Path) -> bool:
    return path.suffix.lower() == ".set"


def _readable(path: Path, buffers: range) -> tuple[int, int, list[Any]]:
    """Load the first of these buffers that can be read.

    Return its number, the count of buffers and its frames.
    """
    for buffer in buffers if is_set(path) else ():
        with suppress(RuntimeError, IndexError):
            return buffer, *_load(path, buffer)
    return buffers[0], *_load(path, buffers[0])


def _load(path: Path, buffer: int) -> tuple[int, list[Any]]:
    """Load one buffer. Return how many buffers the file has, and the frames of this one."""
    status = path.stat()
    return _load_version(path, buffer, (status.st_mtime_ns, status.st_ctime_ns, status.st_size))


@lru_cache(maxsize=8)
def _frames_per_buffer(path: Path, version: int) -> int:
    return len(_readable(path, range(_TRIES))[2])


@lru_cache(maxsize=1)  # the frames of a buffer are asked for one after another
def _load_version(path: Path, buffer: int, version: tuple[int, ...]) -> tuple[int, list[Any]]:
    try:
        import lvpyio
    except ImportError as error:
        raise InputError(
            f'{path} is a DaVis file, which needs LaVision\'s reader: pip install "nof-tf[davis]"'
        ) from error
    if not is_set(path):
        _check_buffer(path)
        count, frames = 1, lvpyio.read_buffer(str(path)).frames
    elif lvpyio.is_multiset(str(path)):
        raise InputError(f"{path} holds several recordings. Name one .set inside {path.with_suffix('')}.")
    else:
        with lvpyio.read_set(str(path)) as buffers:
            if not len(buffers):
                raise InputError(f"{path} holds no images.")
            count, frames = len(buffers), buffers[buffer].frames
    if not hasattr(frames[0], "images"):
        raise InputError(f"{path} is a vector file. Give the particle images it was computed from.")
    return count, list(frames)


def _check_buffer(path: Path) -> None:
    """Refuse an oversized or truncated buffer, which lvpyio would allocate, or read as partly blank."""
    with path.open("rb") as file:
        has_tail = _check_header(read_bytes(file, 0, _HEADER_BYTES), path)
        size = path.stat().st_size
        if has_tail:  # it starts with the offset of the attributes
            whole = _HEADER_BYTES <= struct.unpack("<Q", read_bytes(file, size - _TAIL_BYTES, 8))[0] < size
        else:
            whole = _attributes_end(read_bytes(file, 0, size))
    if not whole:
        raise ValueError("the file is truncated")


def _check_header(header: bytes, path: Path) -> bool:
    """Refuse vectors, and sizes past the limits. Returns whether the file ends with a block of offsets."""
    version, kind, width, height, planes, frames, scalars, flags = struct.unpack_from("<h2xh2x4iH2xH", header)
    if version >= 18:  # an .imx, which starts with its image type instead, and counts the rows of all frames
        rows, width, height, frames = struct.unpack_from("<HH2xHH", header, 10)
        frames, planes, scalars, flags = frames or 1, 1, 0, 0
        height = max(height, rows // frames)
    elif kind > 0:
        raise InputError(f"{path} is a vector file. Give the particle images it was computed from.")
    check_claim(path, frames, height, width)
    if planes != 1:
        raise ValueError(f"it claims {planes} planes in a frame, where an image has one")
    if (images := frames * (1 + scalars)) * height * width > MAX_BUFFER_PIXELS:
        raise ValueError(
            f"it claims {images} images of {width} × {height} px; the limit is "
            f"{MAX_BUFFER_PIXELS // 10**6} megapixels in a buffer"
        )
    return bool(flags & 1)


def _attributes_end(data: bytes) -> bool:
    """Test whether the records of (type, size, text) after the pixels are closed by one of type 0."""
    first = _ATTRIBUTE.search(data, _HEADER_BYTES)
    at = first.start() if first else len(data)
    while at + 8 <= len(data):
        kind, size = struct.unpack_from("<II", data, at)
        if kind == 0:
            return True
        at += 8 + size
    return False


def _dt(frames: list[Any]) -> float | None:
    """Return the time from a camera's first frame to its last, in s, or None if the file states none."""
    times = [np.ravel(frame.attributes.get("Acq.Time", 0))[0] for frame in frames]
    microseconds = float(times[-1]) - float(times[0])
    return microseconds / 1e6 if 0 < microseconds < math.inf else None


def _clock(frame: Any) -> float | None:
    """Return a frame's time since the start of the recording, in s, or None if the file states none."""
    match = re.fullmatch(r"(\d+\.?\d*)\s*(\S+)", str(frame.attributes.get("AcqTimeSeries", "")).strip())
    return float(match[1]) * _SECONDS[match[2]] if match and match[2] in _SECONDS else None


def _rig(frame: Any, shape: tuple[int, int]) -> Rig | None:
    """Make a rig of the frame's scale and offset, in m. Return None if the scale is in pixels.

    DaVis's offset is that of the outer corner of the first pixel, and ours is that of its centre.
    """
    x, y = frame.scales.x, frame.scales.y
    across, down = (_METRES.get(axis.unit.strip("[] "), 0.0) for axis in (x, y))
    slope = x.slope * across, y.slope * down
    offset = (x.offset + x.slope / 2) * across, (y.offset + y.slope / 2) * down
    if not (all(slope) and np.isfinite([slope, offset]).all()):
        return None
    return Rig((ScaleCamera("camera", shape[::-1], slope, offset),))
