"""Which frames of a DaVis buffer are which camera's, and how much of each is the image."""

import re
import struct
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from nof_tf.errors import InputError
from nof_tf.readers.protocol import read_bytes

_STREAM_SIZE = 12  # where a stream's index file gives the width and height of its frames


def cameras_of(frames: list[Any], path: Path) -> list[list[int]]:
    """List the indices of each camera's frames: A and B, or one exposure, as from a LIF camera."""
    matches = [re.match(r"(?:Camera\s*)?(\d+)[AB]?\s*(?::|$)", camera_name(frame)) for frame in frames]
    named = all(matches)
    cameras: dict[object, list[int]] = {}
    for place, match in enumerate(matches):
        cameras.setdefault(match[1] if match and named else place // 2, []).append(place)
    if max(map(len, cameras.values())) > 2 or (not named and len(frames) > 1 and len(frames) % 2):
        raise InputError(f"{path} has {len(frames)} frames that do not run A, B for each camera in turn.")
    return list(cameras.values())


def camera_name(frame: Any) -> str:
    return str(frame.attributes.get("CameraName", ""))


def real_shape(frame: Any, place: int, path: Path) -> tuple[int, int]:
    """Return a frame's rows and columns without the padding that DaVis adds below and to the right."""
    stated = frame.attributes.get("RealFrameSize", "")
    size = [
        int(side) for side in (re.findall(r"\d+", stated) if isinstance(stated, str) else np.ravel(stated))
    ]
    width, height = size if len(size) == 2 else _stream_sizes(path).get(place, (0, 0))
    fits = 0 < height <= frame.shape[0] and 0 < width <= frame.shape[1]
    return (height, width) if fits else frame.shape


def _stream_sizes(path: Path) -> dict[int, tuple[int, int]]:
    """Look up each frame's width and height in px in a streamed set, whose streams are stored unpadded."""
    listing = path.with_suffix("") / "StreamSet.xml"
    if path.suffix.lower() != ".set" or not listing.is_file():
        return {}
    return _read_stream_sizes(listing, listing.stat().st_mtime_ns)


@lru_cache(maxsize=8)
def _read_stream_sizes(listing: Path, version: int) -> dict[int, tuple[int, int]]:
    sizes: dict[int, tuple[int, int]] = {}
    for stream in ElementTree.parse(listing).iterfind("ReaderInfo"):
        index = listing.parent / f"{stream.get('FilePrefix')}-0.ims"
        served = stream.find("ContentPurpose")
        if stream.get("Type", "").endswith(".FrameReader") and served is not None and index.is_file():
            with index.open("rb") as file:
                size = struct.unpack("<ii", read_bytes(file, _STREAM_SIZE, 8))
            first, last = (int(served.get(key, 0)) for key in ("StartFrame", "EndFrame"))
            sizes |= dict.fromkeys(range(first, min(last, first + 1) + 1), size)  # A and B at most
    return sizes
