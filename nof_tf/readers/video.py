"""Video in the usual containers, one frame at a time, through PyAV."""

import os
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Any

import av
import numpy as np

from nof_tf.readers.protocol import Exposure, Header, to_grey, turned_note
from nof_tf.readers.stamps import timed
from nof_tf.readers.video_index import Key, decoded, make_index, open_video, packets, signature

_OPEN_VIDEOS = 8  # one for each camera and mask
_KEPT_FRAMES, _KEPT_PIXELS = 16, 32_000_000  # the next pair starts a few frames back, and need not seek

_lock = threading.Lock()


def probe(path: Path) -> Header:
    """Read the size, the number of frames and their timing."""
    with _lock:
        video = _video(path)
        first, stream, index = video.frame(0), video.stream, video.index
        # Matroska states a rate. Elsewhere the average comes from the stamps, and the codec may know better.
        stated = stream.average_rate if "matroska" in video.container.format.name else None
        rate, aspect = float(stated or stream.guessed_rate or 0), stream.sample_aspect_ratio
        lossy = bool(stream.codec_context.codec.lossy)
    shape, notes = (first.height, first.width), turned_note(path, _is_turned(first))
    header = Header(len(index.places), shape, rate=rate or None, lossy=lossy, notes=notes)
    if aspect and aspect != 1:
        header = header.noting(
            f"The pixels of {path.name} are not square ({aspect}), so no plain scale fits x and y both."
        )
    if index.cut:
        header = header.noting(f"{path.name} is cut short. Its first {header.frames} frames are read.")
    return timed(header, path, index.times, index.tick)


def read(path: Path, index: int) -> Exposure:
    """Read one frame as luma, shaped (rows, columns)."""
    with _lock:
        return Exposure(_grey(_video(path).frame(index)))


def _is_turned(frame: Any) -> bool:
    """Test whether a frame's display matrix rotates or mirrors it.

    A vertical flip has no angle of rotation.
    """
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return False
    (across, shear_x), (shear_y, down) = np.frombuffer(bytes(matrix), np.int32).reshape(3, 3)[:2, :2]
    return bool(across < 0 or down < 0 or shear_x or shear_y)


def _grey(frame: Any) -> np.ndarray:
    """Convert a frame to (rows, columns) luma over the full range of 8 bits, or of 16 if it is deeper."""
    deep = frame.format.components[0].bits > 8
    if frame.format.is_rgb or frame.format.has_palette:
        return to_grey(frame.to_ndarray(format="rgb48le" if deep else "rgb24")).copy()
    return frame.to_ndarray(format="gray16le" if deep else "gray").copy()


def _video(path: Path) -> "_Video":
    """Open the file, or find it open already in this process if it has not changed."""
    status = path.stat()
    return _open_version(path, (status.st_mtime_ns, status.st_size, os.getpid()))


@lru_cache(maxsize=_OPEN_VIDEOS)
def _open_version(path: Path, version: tuple[int, ...]) -> "_Video":
    try:
        return _Video(path)
    except av.FFmpegError as error:
        raise ValueError("it is not a video, or it is truncated or damaged") from error


class _Video:
    """An open file. It decodes onwards where that is shorter than starting again at a key frame."""

    def __init__(self, path: Path) -> None:
        self.path, self.index = path, make_index(path)
        self.container, self.stream = open_video(path)
        self._coming: Iterator[Any] | None = None
        self._next = 0
        self._kept: OrderedDict[int, Any] = OrderedDict()
        codec = self.stream.codec_context
        self._room = min(_KEPT_FRAMES, max(2, _KEPT_PIXELS // (codec.width * codec.height)))

    def frame(self, number: int) -> Any:
        """Decode the frame of this number, unless it is among those kept."""
        if not 0 <= number < len(self.index.places):
            raise ValueError(f"it has no frame {number}")
        if number not in self._kept:
            try:
                self._decode_to(number)
            except (av.FFmpegError, ValueError) as error:
                self._coming = None
                raise ValueError(f"frame {number} is damaged, or one that it builds on") from error
        return self._kept[number]

    def _decode_to(self, number: int) -> None:
        """Decode up to this frame, onwards or from the key frame before it, and keep the last few."""
        key = int(np.searchsorted(self.index.keys, number, "right")) - 1
        first = int(self.index.keys[key]) if key >= 0 else 0
        if self._coming is None or not first <= self._next <= number:
            self._coming, self._next = self._from_key(key), first
        for frame in self._coming:
            shown = self.index.frames[frame.pts]
            if shown < self._next:  # it builds on frames before the key frame
                continue
            if shown > number or frame.is_corrupt:
                break
            self._kept[shown], self._next = frame, shown + 1
            self._kept.move_to_end(shown)
            if len(self._kept) > self._room:
                self._kept.popitem(last=False)
            if shown == number:
                return
        raise ValueError("the decoder does not give the frame")

    def _from_key(self, key: int) -> Iterator[Any]:
        """Decode the frames from this key frame on.

        A seek may land past it, so earlier ones are tried too.
        """
        starts = self.index.starts
        for aim in (key, key - 1, key - 4) if key >= 0 else ():
            if aim >= 0 and (source := self._seek(starts[aim].stamp, starts[key])):
                return decoded(self.stream, source, starts[key].place)
        self.container.close()
        self.container, self.stream = open_video(self.path)
        source, place = packets(self.container, self.stream), starts[key].place if key >= 0 else 0
        return decoded(self.stream, islice(source, place, None), place)

    def _seek(self, stamp: int, key: Key) -> Iterator[Any] | None:
        """Seek to a time stamp, and return the packets from `key` on. None if the seek lands after it."""
        with suppress(av.FFmpegError):
            self.container.seek(stamp, stream=self.stream)
            source = packets(self.container, self.stream)
            for packet in source:
                if signature(packet) == key.signature:
                    return chain([packet], source)
                if packet.pos is not None and packet.pos > key.signature[0]:
                    break
        return None
