"""Frames that only repeat the one before. They show no motion, which is not the same as fluid at rest."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import cv2
import numpy as np
from scipy.ndimage import maximum_filter1d

from nof_tf.errors import InputError
from nof_tf.recordings.source import Channel, Source
from nof_tf.recordings.track import Track
from nof_tf.records import Frame, Pair, View
from nof_tf.settings import Settings

SAMPLE = 13  # frames in which a pattern of repeats is sought; enough for two runs of five
REACH = 3  # frames to either side, among which a repeat's true neighbours lie
BLURRED_CHANGE = 0.4  # of the change between true neighbours; compression changes a repeat by less
LEAST_MOTION = 0.1  # px; compression moves no part of a repeat so far
UNRELATED = 1.0  # px²; a change that would take so large a shift is not compression
MOST_SIDE = 768  # px of the frame's middle that are compared, where frames are not simply equal
TILE = 32  # px, over which motion is measured
FAINT_TILE = 0.1  # of the mean tile's squared gradient; it steadies the motion of tiles that hold nothing

_IDENTICAL = "{} are identical, so one repeats the other. The pair has no vectors."


def is_repeat(a: np.ndarray, b: np.ndarray, around: Iterable[np.ndarray] = ()) -> bool:
    """Whether b is a copy of a. Blank frames are not, nor is still fluid, whose noise differs.

    A copy that compression has altered is found only by comparison with the frames `around` it.
    """
    if np.array_equal(a, b, equal_nan=a.dtype.kind == b.dtype.kind == "f"):
        return bool(np.fmin.reduce(a, axis=None) < np.fmax.reduce(a, axis=None))
    others = iter(around)
    if (nearest := next(others, None)) is None or _moved(a, b):
        return False
    own = _change(a, b)
    return any(own < BLURRED_CHANGE * _change(a, one) and _moved(a, one) for one in chain([nearest], others))


def neighbours(track: Track, number: int) -> Iterator[np.ndarray]:
    """The readable frames round the pair that starts at this number, read when asked for."""
    at = track.position(number)
    for distance in range(1, REACH):
        for position in (at - distance, at + 1 + distance):
            if 0 <= position < len(track):
                with suppress(InputError):
                    yield track.read(position).pixels


def drop_repeats(source: Source, settings: Settings) -> Source:
    """The source without its repeats, if it holds every frame twice or more, as a screen video may."""
    track = source.tracks[0]
    plain = settings.pairing in ("auto", "sequence") and (settings.stride or source.stride) == 1
    if source.pairing or source.burst or source.channels[0].reference or not plain or len(track) < 4:
        return source
    first = max(0, (len(track) - SAMPLE) // 2)
    sample = range(first, min(first + SAMPLE, len(track)))
    fresh = _fresh(track, sample)
    runs = np.diff([sample.start, *fresh, sample.stop])
    inner = runs[1:-1] if len(runs) > 2 else runs
    if np.sum(runs > 1) < 2 or inner.min() < 2:
        return source
    if inner.min() == inner.max() == runs.max():
        times, phase = float(inner[0]), track.numbers[fresh[0]] % inner[0]
        groups = [(one.numbers - phase) // inner[0] + 1 for one in source.tracks]
    elif not all(_moved_at(track, position) for position in fresh):
        return source  # compression freezes a still scene for a few frames at a time
    else:  # as from 24 to 60 frames a second; only reading them all shows which to keep
        fresh = _fresh(track, range(len(track)))
        times = float(np.mean(np.diff(fresh) if len(fresh) > 1 else runs))
        repeats = np.delete(track.numbers, [0, *fresh])
        groups = [one.numbers - np.searchsorted(repeats, one.numbers, "right") for one in source.tracks]
    note = (
        f"Each frame from {track.label(0)} on comes {times:.3g} times. The repeats are dropped, and "
        "`dt=`, `rate=` and `pairs=` refer to the frames that remain."
    )
    return replace(
        source,
        channels=tuple(map(_first_of_each, source.channels, groups)),
        frame_rate=source.frame_rate and source.frame_rate / times,
        notes=(*source.notes, note),
    )


def unless_repeated(pair: Pair) -> Pair:
    """The pair, wholly masked if it is a repeat, so that it takes no part in a fit."""
    if not pair.repeated:
        return pair
    blanks = (np.zeros_like(view.a) for view in pair.views)
    return replace(pair, views=tuple(View(blank, blank, blank == 0, blank == 0) for blank in blanks))


def noting_repeats(frames: list[Frame], repeats: Mapping[int, str], steady: bool) -> list[Frame]:
    """The frames of a fit, with a warning for each repeat. `repeats` names the images by the pair's place."""
    noted = list(frames)
    for place, names in sorted(repeats.items()):
        at = 0 if steady else place
        kept = noted[at].warnings if steady else ()  # it is blank only because it was masked here
        noted[at] = replace(noted[at], warnings=(*kept, _IDENTICAL.format(names)))
    return noted


def _first_of_each(channel: Channel, groups: np.ndarray) -> Channel:
    numbers, kept = np.unique(groups, return_index=True)
    masks = channel.masks
    return replace(
        channel,
        frames=replace(channel.frames.take(kept), numbers=numbers),
        masks=masks.take(kept) if masks and len(masks) == len(groups) else masks,
    )


def _fresh(track: Track, positions: range) -> list[int]:
    """Those of the positions, after the first, whose frame is not a repeat of the one before."""
    changes, still = [], []
    before = None
    for position in positions:
        try:
            frame = track.read(position).pixels
        except InputError:
            frame = None
        if before is None or frame is None:
            changes.append(0.0)
            still.append(False)
        else:
            changes.append(_change(before, frame))
            still.append(is_repeat(before, frame) or (changes[-1] > 0 and not _moved(before, frame)))
        before = frame
        if len(still) > 3 and positions.stop - positions.start <= SAMPLE and not any(still):
            break  # nothing repeats, so the rest need not be read
    moving = np.where(still, 0, changes)
    usual = maximum_filter1d(moving, 2 * REACH + 1)
    repeated = np.array(still) & (np.array(changes) <= BLURRED_CHANGE * usual)
    return [
        at for place, at in enumerate(positions) if place and not (place < len(still) and repeated[place])
    ]


def _moved_at(track: Track, position: int) -> bool:
    with suppress(InputError):
        return _moved(track.read(position - 1).pixels, track.read(position).pixels)
    return False


def _smooth(image: np.ndarray) -> np.ndarray:
    top, left = (max(0, side - MOST_SIDE) // 2 for side in image.shape)
    middle = image[top : top + MOST_SIDE, left : left + MOST_SIDE]
    return cv2.GaussianBlur(np.nan_to_num(middle.astype(np.float32), posinf=0, neginf=0), (0, 0), 1.0)


def _change(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.std(_smooth(a) - _smooth(b)))


def _moved(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether any tile has moved, or changed too much to tell."""
    first, second = _smooth(a), _smooth(b)
    down, across = np.gradient((first + second) / 2)
    change, size = second - first, (max(1, first.shape[1] // TILE), max(1, first.shape[0] // TILE))
    along_x, along_y, changed, steepness = (
        cv2.resize(part, size, interpolation=cv2.INTER_AREA)
        for part in (change * across, change * down, change**2, (across**2 + down**2) / 2)
    )
    steepness = steepness + FAINT_TILE * steepness.mean()
    shifted = np.hypot(along_x, along_y) > LEAST_MOTION * steepness
    return bool(shifted.any() or changed.mean() > UNRELATED * steepness.mean())
