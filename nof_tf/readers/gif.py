"""GIF, still or animated. Its delays only set the speed of playback, so they give no frame rate."""

import io
import threading
from collections import OrderedDict
from functools import lru_cache
from pathlib import Path

import numpy as np

from nof_tf.files.limits import check_claim
from nof_tf.readers.picture import open_picture
from nof_tf.readers.protocol import Exposure, Header, to_grey

_OPEN_FILES = 4  # one for each camera and mask
_KEPT_PIXELS = 32_000_000  # each frame builds on all before it, so going back would mean starting again
_TRAILER = b";"

_lock = threading.Lock()


def probe(path: Path) -> Header:
    """Count the frames, and warn if the file lacks its end."""
    with _lock:
        animation = _animation(path)
    header = Header(animation.frames, animation.shape)
    cut = f"{path.name} is cut short, so frames may be missing after the first {header.frames}."
    return header if animation.whole else header.noting(cut)


def read(path: Path, index: int) -> Exposure:
    """Read one frame as it is shown, drawn over those before it."""
    with _lock:
        try:
            return Exposure(_animation(path).frame(index).copy())
        except Exception:
            _open_version.cache_clear()  # the decoder has stopped within a frame
            raise


def _animation(path: Path) -> "_Animation":
    """Open the file, or find it open already if it has not changed."""
    status = path.stat()
    return _open_version(path, (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=_OPEN_FILES)
def _open_version(path: Path, version: tuple[int, int]) -> "_Animation":
    return _Animation(path)


class _Animation:
    """A file in memory, with the frames that were decoded last."""

    def __init__(self, path: Path) -> None:
        data = path.read_bytes()
        self._image = open_picture(io.BytesIO(data), ["GIF"])
        self._kept: OrderedDict[int, np.ndarray] = OrderedDict()
        self.shape = self._image.height, self._image.width
        check_claim(path, 1, *self.shape)
        self.frames: int = getattr(self._image, "n_frames", 1)
        self.whole = data.rstrip(b"\0").endswith(_TRAILER)

    def frame(self, index: int) -> np.ndarray:
        """Decode a frame to grey counts, shaped (rows, columns)."""
        if index not in self._kept:
            start = self._image.tell()
            for number in range(start if start <= index else 0, index + 1):
                self._image.seek(number)
                if self._image.size[::-1] != self.shape:
                    raise ValueError(f"frame {number} reaches outside the picture, so the file is damaged")
                self._kept[number] = to_grey(np.asarray(self._image.convert("RGB"))).copy()
                self._kept.move_to_end(number)
                if len(self._kept) > max(2, _KEPT_PIXELS // self._kept[number].size):
                    self._kept.popitem(last=False)
        return self._kept[index]
