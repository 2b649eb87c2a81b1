"""Frames that only repeat the one before. They show no motion, which is not the same as fluid at rest.

Compression alters a repeat, and makes a slow flow stand and jump. So a repeat is known by two signs together:
nothing in it has moved, and the steps around it have moved much further.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import cv2
import numpy as np
from scipy.ndimage import grey_closing

from nof_tf.errors import InputError
from nof_tf.imaging.normalise import blur
from nof_tf.readers.stamps import LEAST_PATTERN, even_rate
from nof_tf.recordings.source import Channel, Source
from nof_tf.recordings.track import Track
from nof_tf.records import Pair, TimeStep, View
from nof_tf.settings import Settings

SAMPLE, VIDEO_SAMPLE = 24, 96  # steps in which a pattern is sought, if their first quarter has a still one
NEAR, FAR = range(1, 7), (16, 64, 256)  # steps to either side, with which one pair of a video is compared
LEAST_MOTION = 0.1  # px; noise and light compression move no tile so far
CODEC_MOTION = 0.6  # px; heavy compression hardly ever moves a tile of a repeat, or of a slow flow, so far
CLEAR_MOTION = 1.2  # px; it never does by this much, so one such step is evidence enough
REPEAT_SHARE = 0.4  # of the motion of the true steps around it; a repeat has less
UNRELATED = 1.2  # px; a change that would take so large a shift is not compression
MOST = 0.75  # of the steps; so many must bear a pattern out
MOST_SIDE = 768  # px of the frame's middle that are compared, where frames are not simply equal
TILE = 32  # px, over which motion is measured
FAINT_TILE = 0.1  # of the mean tile's squared gradient; it steadies the motion of tiles that hold nothing


class _Step(NamedTuple):
    """The motion from one frame to the next, in px.

    A correlator would not do here: it cannot measure the hundredths of a pixel that set a repeat apart.

    Attributes:
        peak: the largest motion of a tile, and `motion` the root mean square over the tiles.
        change: the shift that would change the image as much. Noise adds to it, and not to the motion.
    """

    peak: float
    motion: float
    change: float


_UNKNOWN = _Step(np.inf, UNRELATED, UNRELATED)


def is_copy(a: np.ndarray, b: np.ndarray) -> bool:
    """Test whether image b is exactly image a.

    Blank frames are no copies, nor is still fluid, whose noise differs.
    """
    equal = np.array_equal(a, b, equal_nan=a.dtype.kind == b.dtype.kind == "f")
    return equal and bool(np.fmin.reduce(a, axis=None) < np.fmax.reduce(a, axis=None))


def is_held(a: np.ndarray, b: np.ndarray, video: Track, number: int) -> bool:
    """Test whether a and b, the pair at this number of a compressed video, show one picture twice."""
    own, at = _step(a, b), video.position(number)
    if own.peak > CODEC_MOTION:
        return False
    distances = chain(NEAR, FAR if is_copy(a, b) else ())
    starts = (start for far in distances for start in (at - far, at + far) if 0 <= start < len(video) - 1)
    around = [step for start in starts for step in _steps(video, range(start, start + 2))]
    around = [step for step in around if step is not _UNKNOWN]
    if not around:
        return is_copy(a, b)
    usual = np.quantile([step.motion for step in around], 1 - MOST)
    if usual > CODEC_MOTION / 2:  # most steps move, which in a slow flow they do not
        return bool(own.motion < REPEAT_SHARE * usual)
    return any(step.peak > CLEAR_MOTION and own.motion < REPEAT_SHARE * step.motion for step in around)


def drop_repeats(source: Source, settings: Settings) -> Source:
    """Drop repeated frames if they follow a pattern, as in a video stored at too high a rate."""
    track = source.tracks[0]
    if source.pairing or source.burst or source.channels[0].reference or len(track) < 4:
        return source
    fresh = _pictures(track, source.lossy)
    if fresh is None:
        return source
    numbers, hold = _numbered(track.numbers[fresh], int(track.numbers[-1]) + 1, source.frame_rate or 1)
    found = f"Each frame from {track.label(0)} on comes {hold:.3g} times."
    if len(fresh) > 2 and not even_rate(track.numbers[fresh[1:]], numbers[1:], 1):
        found += " That is a mean, and the repeats come unevenly, so check the camera's rate."
    if settings.pairing not in ("auto", "sequence") or (settings.stride or source.stride) > 1:
        return source.noting(f"{found} The repeats are kept, and `pairing=` and `stride=` count them.")
    source = replace(
        source,
        channels=tuple(_first_of_each(one, track.numbers[fresh], numbers) for one in source.channels),
        frame_rate=source.frame_rate and source.frame_rate / hold,
    )
    return source.noting(
        f"{found} The repeats are dropped, and `dt=`, `rate=` and `pairs=` refer to the frames that remain."
    )


def unless_repeated(pair: Pair) -> Pair:
    """Mask the whole pair if it is a repeat, so that it takes no part in a fit."""
    if not pair.repeated:
        return pair
    blanks = (np.zeros_like(view.a) for view in pair.views)
    return replace(pair, views=tuple(View(blank, blank, blank == 0, blank == 0) for blank in blanks))


def noting_repeats(frames: list[TimeStep], repeats: Mapping[int, str], steady: bool) -> list[TimeStep]:
    """Add a warning to a fit's time steps for each repeat. `repeats` names the images by the pair's place."""
    noted = list(frames)
    for place, names in sorted(repeats.items()):
        at = 0 if steady else place
        kept = noted[at].warnings if steady else ()  # it is blank only because it was masked here
        warning = f"{names} are identical, so one repeats the other. The pair has no vectors."
        noted[at] = replace(noted[at], warnings=(*kept, warning))
    return noted


def _pictures(track: Track, lossy: bool) -> np.ndarray | None:
    """Find the (n,) positions at which a new picture starts, if repeats follow a pattern.

    A sample is tried first.
    """
    count = VIDEO_SAMPLE if lossy else SAMPLE
    first = max(0, (len(track) - count - 1) // 2)
    coming = _steps(track, range(first, min(first + count + 1, len(track))))
    steps = list(islice(coming, count // 4))
    if all(step.peak > (CODEC_MOTION if lossy else LEAST_MOTION) for step in steps):
        return None
    steps += coming
    if len(steps) < len(track) - 1 and _pattern(steps, lossy) is not None:
        steps = list(_steps(track, range(len(track))))
    return _pattern(steps, lossy)


def _pattern(steps: Iterable[_Step], lossy: bool) -> np.ndarray | None:
    """Find the (n,) positions of new pictures among these steps, or return None if they show no pattern.

    Large steps may come loosely. Small ones must be pure motion and on time, unlike a codec's jumps.
    """
    peak, motion, change = np.array(list(steps)).T
    for least in (CODEC_MOTION, LEAST_MOTION) if lossy else (LEAST_MOTION,):
        moved = peak > least
        around = grey_closing(motion * moved, VIDEO_SAMPLE // 2, mode="wrap")
        new = (peak > (CODEC_MOTION if lossy else least)) | (motion > REPEAT_SHARE * around) | (around == 0)
        fresh = np.flatnonzero(np.r_[True, new])
        holds = np.diff(fresh, append=len(peak) + 1)
        held = np.flatnonzero(holds > 1)
        if len(held) < 2 or moved[new].mean() < MOST:
            continue
        if MOST * np.median(motion[fresh[held[:-1] + 1] - 1]) > np.median(motion[new]):
            return None  # a double step follows each repeat, so it stands in for a lost frame
        if lossy and least == LEAST_MOTION:
            pure = np.mean(motion[new] > MOST * change[new]) >= MOST
            if pure and len(fresh) > LEAST_PATTERN and _on_time(fresh):
                return fresh
        elif 2 * len(held) > len(holds):
            return fresh if len(holds) < 3 or _alike(holds[1:-1]) else None
        elif lossy or len(held) >= LEAST_PATTERN:  # a few are held, as with 25 in 30
            apart = np.diff(held)
            throughout = (len(held) + 1) * np.median(apart) >= MOST * len(holds)
            if _alike(apart) and throughout:
                return fresh
    return None


def _on_time(fresh: np.ndarray) -> bool:
    return (even_rate(fresh[1:], np.arange(len(fresh) - 1), 1) or 1) < 1


def _alike(counts: np.ndarray) -> bool:
    return bool(np.mean(abs(counts - np.median(counts)) <= 1) >= MOST)


def _numbered(starts: np.ndarray, end: int, rate: float) -> tuple[np.ndarray, float]:
    """Number the pictures that start at these (n,) frames. Also return the mean hold, in frames.

    The starts are time stamps, on a clock that ticks once a frame. The first and last hold may be cut short.
    """
    holds = np.diff(starts, append=end)
    if len(holds) < 3:
        return np.arange(len(holds)), float(holds.max())
    usual = np.median(holds[1:-1])
    lost = np.where(holds[:-1] > usual + 1, np.rint(holds[:-1] / usual), 1)  # the picture was held over them
    numbers = np.r_[0, lost.cumsum()].astype(np.int64)
    even = even_rate(starts[1:] / rate, numbers[1:], 1 / rate)
    return numbers, rate / even if even else float(np.ptp(starts[1:]) / np.ptp(numbers[1:]))


def _first_of_each(channel: Channel, starts: np.ndarray, numbers: np.ndarray) -> Channel:
    """Keep the first frame of each picture, with its mask, under the picture's number."""
    shown = numbers[np.maximum(np.searchsorted(starts, channel.frames.numbers, "right") - 1, 0)]
    shown, kept = np.unique(shown, return_index=True)
    masks = channel.masks
    return replace(
        channel,
        frames=replace(channel.frames.take(kept), numbers=shown),
        masks=masks.take(kept) if masks and len(masks) == len(channel.frames) else masks,
    )


def _steps(track: Track, positions: range) -> Iterator[_Step]:
    """Measure the step from each of these frames to the next, reading them only when asked."""
    before = None
    for position in positions:
        try:
            frame = track.read(position).pixels
        except InputError:  # the run itself reports it
            frame = None
        if position > positions.start:
            yield _UNKNOWN if before is None or frame is None else _step(before, frame)
        before = frame


def _step(a: np.ndarray, b: np.ndarray) -> _Step:
    """Measure the motion and the change between two (rows, columns) images, in px."""
    if is_copy(a, b):
        return _Step(0, 0, 0)
    first, second = _middle(a), _middle(b)
    down, across = np.gradient((first + second) / 2)
    change, size = second - first, (max(1, first.shape[1] // TILE), max(1, first.shape[0] // TILE))
    along_x, along_y, changed, steepness = (
        cv2.resize(part, size, interpolation=cv2.INTER_AREA)
        for part in (change * across, change * down, change**2, (across**2 + down**2) / 2)
    )
    if not steepness.any():
        return _UNKNOWN
    steepness = steepness + FAINT_TILE * steepness.mean()
    shifts = np.hypot(along_x, along_y) / steepness
    size_of_change = float(np.sqrt(changed.mean() / steepness.mean()))
    if size_of_change > UNRELATED:
        return _Step(np.inf, size_of_change, size_of_change)
    return _Step(float(shifts.max()), float(np.sqrt(np.mean(shifts**2))), size_of_change)


def _middle(image: np.ndarray) -> np.ndarray:
    top, left = (max(0, side - MOST_SIDE) // 2 for side in image.shape)
    middle = image[top : top + MOST_SIDE, left : left + MOST_SIDE]
    return blur(np.nan_to_num(middle.astype(np.float32), posinf=0, neginf=0), 1.0)
