"""Giving each camera the masks and background that the settings name."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np

from nof_tf.errors import InputError
from nof_tf.imaging.cleaning.background import median, minimum
from nof_tf.readers.choice import split_choice
from nof_tf.readers.discovery import find_files
from nof_tf.readers.opacity import read_painted
from nof_tf.recordings.naming.names import in_time_order
from nof_tf.recordings.source import Channel, Source
from nof_tf.recordings.track import Track, unequal_sizes
from nof_tf.settings import Settings

STATISTICS = ("min", "median")
LEAST_FRAMES = 3  # for a statistic; with fewer it takes the particles too
FEW_FRAMES = 8  # below this, chance often puts a particle on one pixel in most frames
MOST_FRAMES = {"min": 256, "median": 63}  # spread evenly over the run
MEDIAN_PIXELS = 400_000_000  # held at once
LEAST_MEDIAN_FRAMES = 7  # however large the frames are; a median of fewer keeps particles
DOUBTFUL_MASK_SHARE = 0.5  # a mask that excludes more than this may well be inverted
JPEG_MID_GREY = 127  # compression leaves a mask's zeros inexact, so it is split halfway

Steady = Callable[[np.ndarray, str], np.ndarray]  # stabilises the pixels of the frame with this label

_WORDS = ("auto", "none", *STATISTICS)


def named_files(settings: Settings) -> set[Path]:
    """List every file of a mask, wall, still region, background or reference."""
    return {Path(split_choice(name)[0]) for name in settings.reference} | {
        path
        for name in settings.mask + settings.wall + settings.stabilise + settings.background
        if name not in _WORDS
        for path in find_files(split_choice(name)[0])
    }


def attach_masks(source: Source, names: tuple[str, ...]) -> Source:
    """Give each camera one mask, or one for each frame. `names` replace a run file's."""
    channels, marked = source.channels, [False]
    if names:
        given = [name for name in names if name != "auto"] or ["none"]
        if len(given) not in (1, len(channels)):
            raise InputError(
                f"Got {len(given)} masks for {len(channels)} camera(s). "
                "Give one `mask=`, or one for each camera; put a pattern in quotes."
            )
        found = [(None, False) if name == "none" else ordered(Track.named(name)) for name in given]
        tracks, marked = [track for track, _ in found], [a_and_b for _, a_and_b in found]
        channels = tuple(
            replace(channel, masks=tracks[i % len(tracks)]) for i, channel in enumerate(channels)
        )
    paired = source.pairing == "ab"
    masked = (
        replace(channel, masks=channel.masks and matched(channel.masks, channel.frames, paired, a_and_b))
        for channel, a_and_b in zip(channels, cycle(marked))
    )
    return replace(source, channels=tuple(masked), auto_mask="auto" in names if names else source.auto_mask)


def mask_notes(source: Source) -> tuple[str, ...]:
    """Warn of a mask that excludes nothing or most of the image, as other programs keep what is white."""
    lone = [channel.masks for channel in source.channels if channel.masks and len(channel.masks) == 1]
    shares = {masks.path(0).name: read_mask(masks, 0).mean() for masks in lone}
    return tuple(
        f"The mask in {name} excludes {share:.0%} of the image. Non-zero (white) is what is excluded."
        for name, share in shares.items()
        if not 0 < share <= DOUBTFUL_MASK_SHARE
    )


def read_mask(masks: Track, position: int) -> np.ndarray:
    """Read a (rows, columns) mask: True where it is neither zero nor clear.

    Black alone on a clear layer counts.
    """
    position = min(position, len(masks) - 1)
    pixels, path = masks.read(position).pixels, masks.path(position)
    marked = pixels > JPEG_MID_GREY if path.suffix.lower() in (".jpg", ".jpeg") else pixels != 0
    index, half = divmod(int(masks.entries[position, 1]), 2 if masks.stacked else 1)
    painted = read_painted(path, index)
    if painted is None or painted.all():
        return marked
    painted = painted[half * len(pixels) :][: len(pixels)]
    return marked & painted if marked[painted].any() else painted


def attach_backgrounds(source: Source, names: tuple[str, ...]) -> Source:
    """Give each camera its background images from `names`, which replace a run file's."""
    channels = source.channels
    if names and names[0] in _WORDS:
        channels = tuple(replace(channel, background=None) for channel in channels)
    elif names:
        frames = [(track, position) for track in map(Track.named, names) for position in range(len(track))]
        each, spare = divmod(len(frames), len(channels))
        if spare or each not in (1, 2):
            raise InputError(
                f"`background=` gives {len(frames)} image(s), from {frames[0][0].path(0)} on, "
                f"for {len(channels)} camera(s). "
                "Each camera takes one, or two for A and B."
            )
        channels = tuple(
            replace(channel, background=_chosen(frames[i * each : (i + 1) * each]))
            for i, channel in enumerate(channels)
        )
    channels = tuple(
        replace(channel, background=channel.background and _sized(channel.background, channel.frames))
        for channel in channels
    )
    for channel in channels:
        if channel.background and len(channel.background) > 2:
            raise InputError(f"{channel.background.path(0)} must hold one background, or two for A and B.")
    return replace(source, channels=channels, auto_clean=names == ("auto",) if names else source.auto_clean)


def backgrounds(
    channel: Channel, names: tuple[str, ...], sequence: bool, steady: Steady | None = None
) -> tuple[np.ndarray, ...]:
    """Read a camera's (rows, columns) backgrounds, or else compute the statistic in `names`, if any."""
    if track := channel.background:
        return tuple(track.read(position).pixels.astype(np.float32) for position in range(len(track)))
    groups = exposures(channel.frames, sequence)
    return tuple(
        statistic(frames, name, steady) for name in set(names) & set(STATISTICS) for frames in groups
    )


def exposures(frames: Track, sequence: bool) -> list[Track]:
    """Group the frames that share a background: all of a sequence, else the A frames and the B frames."""
    return [frames] if sequence else [frames.take(np.flatnonzero(frames.numbers % 2 == i)) for i in (0, 1)]


def check_statistic(frames: Track, name: str) -> tuple[str, ...]:
    """Refuse a statistic of too few frames, and warn of one of few."""
    if len(frames) < LEAST_FRAMES:
        raise InputError(
            f'`background="{name}"` needs at least {LEAST_FRAMES} frames of each exposure, and '
            f"{frames.path(0).parent} has {len(frames)}. It would remove the particles. "
            'Give background images, or try `mask="auto"`.'
        )
    note = f"The {name} of so few frames takes some particles with the background."
    return (note,) if len(frames) < FEW_FRAMES else ()


def statistic(frames: Track, name: str, steady: Steady | None = None) -> np.ndarray:
    """Compute the (rows, columns) minimum or median of frames from all over the run, in counts.

    Unreadable and blank frames take no part.
    """
    most = MOST_FRAMES[name]
    if name == "median":
        most = min(most, max(LEAST_MEDIAN_FRAMES, MEDIAN_PIXELS // (frames.shape[0] * frames.shape[1])))
    positions = np.linspace(0, len(frames) - 1, min(most, len(frames))).round().astype(int)

    def usable() -> Iterator[np.ndarray]:
        count = 0
        for position in positions:
            with suppress(InputError):
                pixels = frames.read(position).pixels
                if pixels.min() != pixels.max():
                    yield steady(pixels, frames.label(position)) if steady else pixels
                    count += 1
        if count < LEAST_FRAMES:
            raise InputError(
                f'Only {count} frames from {frames.path(0)} on can serve for `background="{name}"`.'
            )

    return (minimum if name == "min" else median)(usable())


def ordered(masks: Track) -> tuple[Track, bool]:
    """Order masks as frames of these names would be. Also tell whether the names mark A and B."""
    paths, a_and_b = in_time_order([Path(file) for file in masks.files])
    rank = {str(path): place for place, path in enumerate(paths)}
    order = np.argsort([rank[masks.files[file]] for file in masks.entries[:, 0]], kind="stable")
    return replace(masks.take(order), numbers=masks.numbers), a_and_b


def _chosen(frames: list[tuple[Track, int]]) -> Track:
    places = [(track.path(position), [track.entries[position, 1]]) for track, position in frames]
    return Track.of_frames(places, frames[0][0].shape)


def _sized(images: Track, frames: Track) -> Track:
    """Check the size of masks or backgrounds, and halve them if they are stacked as the frames are."""
    if frames.stacked and images.shape == (2 * frames.shape[0], frames.shape[1]):
        return images.halved()
    if images.shape != frames.shape:
        raise unequal_sizes(images.path(0), images.shape, frames.path(0), frames.shape)
    return images


def matched(masks: Track, frames: Track, paired: bool, a_and_b: bool, by_pair: bool = True) -> Track:
    """Match masks to frames, giving one for all or one for each. A missing frame may still have its mask.

    Masks that are stacked, or named `a_and_b`, take turns between A and B, so they are never one to a pair.
    Nor are they without `by_pair`.
    """
    masks = _sized(masks, frames)
    if len(masks) == 1:
        if read_mask(masks, 0).all():
            raise InputError(f"{masks.path(0)} excludes every pixel. Make it zero (black) where the flow is.")
        return masks
    numbers = frames.numbers - frames.numbers[0] // (1 + paired) * (1 + paired)
    layouts = [(len(frames), np.arange(len(frames))), ((numbers[-1] | paired) + 1, numbers)]
    if paired and (masks.stacked or a_and_b):
        layouts += [(2, numbers % 2)]
    elif paired and by_pair:
        present, places = np.unique(numbers // 2, return_inverse=True)
        layouts += [(len(present), places), (present[-1] + 1, numbers // 2)]
    for count, positions in layouts:
        if count == len(masks):
            return masks.take(positions)
    raise InputError(
        f"There are {len(masks)} masks from {masks.path(0)} on, for {len(frames)} frames. "
        f"Give one mask, or one for each frame{' or pair' if paired and by_pair else ''}."
    )
