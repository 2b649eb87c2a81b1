"""Telling whether the frames of a pair are still those that were fitted.

The pixels decide. They are digested when a pair is read for its fit, which costs no further reading. The
names, sizes and times of its files only spare reading it again: while they stand, so do the pixels.
"""

import hashlib
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from nof_tf.errors import InputError
from nof_tf.recordings.preparing.preparation import read_mask
from nof_tf.recordings.preparing.stabilising import first_frame
from nof_tf.recordings.preparing.views import RawView
from nof_tf.recordings.recording import Recording
from nof_tf.recordings.track import Track
from nof_tf.records import Fingerprint

DIGITS = 16  # of a digest; two frames share one by chance once in 10¹⁹


def digest(*values: Any) -> str:
    """Hash arrays, plain values and tuples of them into `DIGITS` hexadecimal digits."""
    total = hashlib.sha256()
    for value in values:
        if isinstance(value, np.ndarray):
            total.update(f"{value.dtype}{value.shape}".encode())
            total.update(np.ascontiguousarray(value).data)
        else:
            total.update((digest(*value) if isinstance(value, tuple) else f"{value!a},").encode())
    return total.hexdigest()[:DIGITS]


def pair_digests(raw: Sequence[RawView]) -> tuple[str, ...]:
    """Hash the pixels and the mask of A and then of B, for each camera, for a pair's fingerprint."""
    digests = []
    for view in raw:
        for which, (exposure, mask) in enumerate(zip(view.exposures, view.masks, strict=True)):
            drawn = digest(mask, view.solids[which]) if view.solids else "" if mask is None else digest(mask)
            digests += [digest(exposure.pixels, exposure.invalid), drawn]
    return tuple(digests)


def preparation_digest(recording: Recording) -> str:
    """Hash the backgrounds and the cleaning steps, which all pairs of a run share."""
    steps = (
        tuple(vars(step).values())
        for preprocessor in recording.preprocessors
        for step in preprocessor.cleaning.steps
    )
    return digest(recording.backgrounds, *steps)


def shared_images(recording: Recording) -> dict[str, tuple[str, str]]:
    """Return the file and the digest of each image that serves every pair, by its role."""
    found = {}
    for camera, channel in enumerate(recording.source.channels, 1):
        mask = channel.masks if channel.masks and len(channel.masks) == 1 else None
        roles = {
            "mask": mask,
            "wall": None if channel.wall_moves else channel.wall,
            "background": channel.background,
        }
        roles |= {"still": channel.still, "first": first_frame(channel) if channel.still else None}
        for role, track in (roles | {"reference": channel.reference}).items():
            for position in range(len(track or ())):
                assert track is not None
                drawn = role in ("mask", "wall", "still")
                content = digest(read_mask(track, position) if drawn else track.read(position).pixels)
                found[f"{role} {camera}.{position}"] = str(track.path(position)), content
    return found


class Inspector:
    """Compares fingerprints with a recording's files, as they were when the inspector was made."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.indices = {start: index for index, start in enumerate(recording.schedule.starts.tolist())}
        self._status = {str(path): _status(path) for path in recording.input_files}
        self._digests: dict[int, tuple[str, ...]] = {}

    @property
    def missing(self) -> set[str]:
        """List the input files that do not exist."""
        return {name for name, status in self._status.items() if status is None}

    def stamp(self, start: int) -> str:
        """Hash the names, sizes and times of the files of the pair that starts at this frame number."""
        files = [
            (name := track.files[file], int(index), track.dataset, self._status[name])
            for track, position in filter(None, (*self._places(start), *self._moving_walls(start)))
            for file, index in [track.entries[position]]
        ]
        return digest(files, self._companions)

    def doubts(self, fingerprint: Fingerprint) -> bool:
        """Test whether the pair must be read to know if it has changed.

        An unreadable one always gets another try.
        """
        return not fingerprint.digests or fingerprint.stamp != self.stamp(fingerprint.start)

    def changed(self, fingerprint: Fingerprint) -> list[str]:
        """Name the frames of a pair that differ from its fingerprint.

        The whole pair is named if it could be read only then, or only now.
        """
        if not self.doubts(fingerprint):
            return []
        if fingerprint.start not in self._digests:
            try:
                self._digests[fingerprint.start] = pair_digests(
                    self.recording.raw(self.indices[fingerprint.start])
                )
            except InputError:
                self._digests[fingerprint.start] = ()
        now = self._digests[fingerprint.start]
        if now == fingerprint.digests:
            return []
        label = self.recording.label(self.indices[fingerprint.start])
        if len(now) != len(fingerprint.digests):
            return [label]
        frames = zip(self._places(fingerprint.start), now, fingerprint.digests, strict=True)
        return [place[0].label(place[1]) if place else label for place, new, old in frames if new != old]

    @cached_property
    def _companions(self) -> str:
        return digest([self._status[str(path)] for path in self.recording.source.companions])

    def _moving_walls(self, start: int) -> Iterator[tuple[Track, int]]:
        for channel in self.recording.source.channels:
            if channel.wall and channel.wall_moves:
                for number in (start, start + self.recording.schedule.stride):
                    yield channel.wall, channel.frames.position(number)

    def _places(self, start: int) -> Iterator[tuple[Track, int] | None]:
        """Yield the track and the position of the image behind each digest of a pair, or None for no mask."""
        for channel in self.recording.source.channels:
            for which, number in enumerate((start, start + self.recording.schedule.stride)):
                position = channel.frames.position(number)
                yield (
                    (channel.reference, 0) if channel.reference and not which else (channel.frames, position)
                )
                yield (channel.masks, min(position, len(channel.masks) - 1)) if channel.masks else None


def _status(path: Path) -> tuple[int, int, int] | None:
    """Return a file's size and its times of modification and change. A copy can keep only the first time."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
