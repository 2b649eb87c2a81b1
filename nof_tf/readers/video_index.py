"""Which packet of a video holds which frame, and where decoding can start.

Containers seek by time, and inexactly, and some give frames no true time at all. So a frame is known by the
place of its packet in the file, which is passed through the decoder in place of its time.
"""

from array import array
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np

from nof_tf.files.limits import check_claim

# FFmpeg goes by content, and would follow a playlist under a video's name to other files and hosts.
_OPTIONS = {"format_whitelist": "mov,avi,matroska,asf,mpeg,mpegvideo,mpegts", "protocol_whitelist": "file"}
# Before PyAV 19, a title that is not UTF-8 would keep the file from opening.
_ANY_TEXT: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
_COARSE_TICKS = (1 / 600, 1e-3)  # s, of QuickTime and Matroska; stamps keep them in another container
_CHECKED = 8  # frames that are decoded to see whether the container's times give their order


class Key(NamedTuple):
    """A packet at which decoding can start: its place, the time to seek to, and how to recognise it."""

    place: int
    stamp: int
    signature: tuple[int | None, ...]


@dataclass(frozen=True, eq=False)
class Index:
    """A video's table of contents. Frames are counted in the order shown, and packets in the order stored.

    Attributes:
        places: each frame's packet.
        frames: each packet's frame, or -1 if it has none.
        times: each frame's seconds, rounded to `tick`. Empty if the container gives none.
        keys: the frames at which decoding can start, and `starts` how to get to each.
        cut: whether the file ends before its header says.
    """

    places: np.ndarray
    frames: np.ndarray
    times: np.ndarray
    tick: float
    keys: np.ndarray
    starts: tuple[Key, ...]
    cut: bool


def open_video(path: Path) -> tuple[Any, Any]:
    """Open the container and its video stream, with a decoder that does not hide damage."""
    container = av.open(f"file:{path.absolute()}", container_options=_OPTIONS, **_ANY_TEXT)
    try:
        stream: Any = container.streams.best("video")
        if stream is None or stream.codec_context is None:
            raise ValueError("it holds no video that can be decoded")
        check_claim(path, 1, stream.codec_context.height, stream.codec_context.width)
    except BaseException:
        container.close()
        raise
    if stream.codec_context.name != "h264":  # it marks damaged frames, and would raise after a sound seek
        stream.codec_context.options = {"err_detect": "explode"}
    stream.codec_context.thread_count = 1  # the cores are the workers'
    return container, stream


def packets(container: Any, stream: Any) -> Iterator[Any]:
    """Yield the stream's packets that have data. An empty one stands for a lost frame, or for the end."""
    return (packet for packet in container.demux(stream) if packet.size)


def signature(packet: Any) -> tuple[int | None, ...]:
    """Return what identifies a packet after a seek: its position, size and time stamp."""
    return packet.pos, packet.size, packet.pts


def decoded(stream: Any, source: Iterator[Any], place: int, lenient: bool = False) -> Iterator[Any]:
    """Decode packets that start at this place in the file. Each frame has its packet's place as its `pts`."""
    for packet in source:
        packet.pts = packet.dts = place
        place += 1
        if packet.is_corrupt and not lenient:
            raise ValueError("the file is truncated or damaged")
        with suppress(av.InvalidDataError) if lenient else nullcontext():
            yield from stream.codec_context.decode(packet)
    yield from stream.codec_context.decode(None)


def make_index(path: Path) -> Index:
    """Index a video by reading it through once.

    It is decoded only if its times do not give the frames' order.
    """
    stamps, hidden, keys, cut = array("d"), [], [], False
    container, stream = open_video(path)
    with container:
        for place, packet in enumerate(packets(container, stream)):
            known = [stamp for stamp in (packet.pts, packet.dts) if stamp is not None]
            stamps.append(known[0] if known else np.nan)
            if packet.is_discard:  # trimmed off by an editor, but needed to decode the rest
                hidden.append(place)
            cut = packet.is_corrupt
            if packet.is_keyframe and known and packet.pos is not None:
                keys.append(Key(place, known[0], signature(packet)))
        tick, reorders = float(stream.time_base), stream.codec_context.has_b_frames
        times = np.array(stamps) * tick
        if container.format.name == "avi" and len(stamps) > 1:  # its header gives its length in ticks
            cut |= stream.frames > max(stamps) + np.diff(stamps).max()
    places = np.argsort(times, kind="stable")
    places = places[~np.isin(places, hidden)]
    as_stored = (np.diff(places) > 0).all()
    unordered = np.isnan(times).any() or (reorders and (as_stored or len(np.unique(times)) < len(times)))
    if unordered or _shown(path, _CHECKED) != list(places[:_CHECKED]):
        places = np.array(_shown(path), np.int64)
    frames = np.full(len(times), -1)
    frames[places] = np.arange(len(places))
    starts = tuple(key for key in keys if frames[key.place] >= 0)
    times = np.empty(0) if np.isnan(times).any() else np.sort(times[places])
    return Index(
        places,
        frames,
        times,
        _true_tick(times, tick),
        frames[[key.place for key in starts]],
        starts,
        bool(cut),
    )


def _true_tick(times: np.ndarray, tick: float) -> float:
    """Find the tick in s to which the stamps were rounded, which may be coarser than the container's."""
    steps = np.diff(times)
    coarser = (one for one in _COARSE_TICKS if one > 4 * tick)
    return next((one for one in coarser if np.allclose(steps, np.rint(steps / one) * one, 0, tick)), tick)


def _shown(path: Path, most: int | None = None) -> list[int]:
    """List the places of the frames' packets, in the order that the decoder gives the frames out."""
    container, stream = open_video(path)
    with container:
        stream.codec_context.options = {}
        frames = decoded(stream, packets(container, stream), 0, lenient=True)
        return [frame.pts for frame in islice(frames, most)]
