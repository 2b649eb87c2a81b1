"""A source: the frames that a user pointed at, and what their names and headers say about them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Self

import numpy as np

from nof_tf.cameras.model import ScaleCamera
from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.recordings.naming.spacing import ONE
from nof_tf.recordings.track import Track

TIMING_TOLERANCE = 1e-3  # relative; times that differ by less are one time, rounded by a file or a user


@dataclass(frozen=True)
class Channel:
    """One camera's frames, and what goes with them.

    Attributes:
        scale: the camera's own scale and offset, from a DaVis file.
        dt: the seconds from A to B that each of its DaVis files must state.
        masks: one frame, or one for each of `frames`.
        background: one frame, or one each for A and B.
        scale_doubt: why `scale` may not fit the images, if there is a reason.
        reference: the one frame that each of `frames` is paired with.
        wall: the solids: one frame or the two halves of a stacked one, or if `wall_moves` one for each frame.
        wall_projected: whether `wall` was not drawn, but projected from the first camera's.
        still: the region on which the camera's own motion is measured, laid out as a wall at rest.
        first: the recording's first frame, as a run file keeps it for stabilising.
    """

    frames: Track
    scale: Rig | None = None
    dt: float | None = None
    masks: Track | None = None
    background: Track | None = None
    scale_doubt: str = ""
    reference: Track | None = None
    wall: Track | None = None
    wall_projected: bool = False
    wall_moves: bool = False
    still: Track | None = None
    first: Track | None = None


@dataclass(frozen=True, eq=False)
class Source:
    """What a recording's files hold, before any setting overrides it.

    Attributes:
        pairing: with "ab", frame numbers 2k and 2k + 1 are pair k. None where the files do not say.
        reason: why they pair so, for the user.
        by_names: whether only the names of the files say so.
        dt: seconds from A to B, which lie `stride` frames apart.
        rate: pairs per second.
        frame_rate: single frames per second, from a camera that knows nothing of the laser.
        stacks: whether the camera's software stores A above B.
        auto_clean: whether cameras with no background of their own get the cleaning that chooses itself.
        step: that of the numbers in the file names; 0 if they cannot be compared with another camera's.
        burst: the frames in a burst, or 0. Burst k starts at frame number 2k times this.
        uneven: the range of the steps between the frames in words, if their dates show that no one Δt fits.
        lossy: whether the frames went through video compression, which blurs a repeated frame.
        starts: the numbers of the A frames of the pairs that a run file was made for.
        companions: files that are read besides those of the tracks.
    """

    channels: tuple[Channel, ...]
    pairing: Literal["ab", "sequence"] | None = None
    reason: str = ""
    by_names: bool = False
    dt: float | None = None
    rate: float | None = None
    frame_rate: float | None = None
    stacks: bool = False
    rig: Rig | None = None
    stride: int = 1
    roi: str | None = None
    origin: str | None = None
    auto_mask: bool = False
    auto_clean: bool = True
    step: int = ONE
    burst: int = 0
    uneven: str = ""
    lossy: bool = False
    starts: np.ndarray | None = None
    companions: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def tracks(self) -> list[Track]:
        return [channel.frames for channel in self.channels]

    def noting(self, *notes: str) -> Self:
        """Return the source with more warnings."""
        return replace(self, notes=self.notes + notes)

    def with_tracks(self, tracks: list[Track]) -> Self:
        """Return the source with these frames, one track for each camera."""
        channels = (
            replace(channel, frames=track) for channel, track in zip(self.channels, tracks, strict=True)
        )
        return replace(self, channels=tuple(channels))

    def halved(self) -> Self:
        """Split each frame into A above B. A plain scale of the whole becomes that of the lower half."""
        halves = self.with_tracks([track.halved() for track in self.tracks])
        rows, columns = halves.tracks[0].shape
        camera = self.rig.cameras[0] if self.rig else None
        if self.rig and isinstance(camera, ScaleCamera) and camera.image_size == (columns, 2 * rows):
            halves = replace(
                halves, rig=replace(self.rig, cameras=(camera.cropped(0, rows, (columns, rows)),))
            )
        return replace(halves, pairing="ab", burst=2 * self.burst)

    def shifted(self, offsets: list[int]) -> Self:
        """Raise each camera's frame numbers by its offset."""
        tracks = zip(self.tracks, offsets, strict=True)
        return self.with_tracks([replace(track, numbers=track.numbers + offset) for track, offset in tracks])

    def camera(self, number: int) -> Self:
        """Keep one of the cameras alone, counted from 1."""
        if not 1 <= number <= len(self.channels):
            raise InputError(
                f"{self.tracks[0].path(0)} has {len(self.channels)} camera(s), and no #{number}."
            )
        rig = self.rig and replace(self.rig, cameras=self.rig.cameras[number - 1 : number])
        return replace(self, channels=self.channels[number - 1 : number], rig=rig)


def scaled_rig(shape: tuple[int, int], millimetres: float | None = None) -> Rig:
    """Make one upright camera for (rows, columns) images, with this scale in mm/px, or else in pixels."""
    camera = ScaleCamera.upright((shape[1], shape[0]), millimetres / 1000 if millimetres else 1.0)
    return Rig((camera,), "m" if millimetres else "px")


def join_cameras(sources: list[Source]) -> Source:
    """Join the cameras of several sources. Frames of the same number were taken at the same time."""
    first = sources[0]
    for other in sources[1:]:
        one, two = first.tracks[0].path(0), other.tracks[0].path(0)
        if (first.pairing, first.burst) != (other.pairing, other.burst):
            raise InputError(f"{one} and {two} pair their frames in different ways, so they are not one run.")
        if not (first.step and other.step) and not _alike(first.tracks[0], other.tracks[0]):
            raise InputError(
                f"{one} and {two} start {len(first.tracks[0])} and {len(other.tracks[0])} frames, and their "
                "numbers do not show which go together."
            )
        for name in ("dt", "rate", "frame_rate"):
            values = getattr(first, name), getattr(other, name)
            if all(values) and not np.isclose(*values, rtol=TIMING_TOLERANCE, atol=0):
                raise InputError(f"{one} and {two} differ in {name}: {values[0]:g} and {values[1]:g}.")
    joined = replace(
        first,
        channels=tuple(channel for source in sources for channel in source.channels),
        rig=first.rig if len(sources) == 1 else None,
        companions=tuple(path for source in sources for path in source.companions),
        notes=tuple(note for source in sources for note in source.notes),
    )
    return joined if len(sources) == 1 else _aligned(joined)


def _alike(one: Track, other: Track) -> bool:
    """Test whether two tracks have as many frames, with the same gaps."""
    return np.array_equal(np.diff(one.numbers), np.diff(other.numbers))


def _aligned(source: Source) -> Source:
    """Renumber cameras whose counters differ by a constant, so that their frames match in order."""
    tracks = source.tracks
    starts = [(track.path(0), track.dataset, int(track.entries[0, 1])) for track in tracks]
    if len(set(starts)) < len(starts):
        raise InputError(
            f"{max(starts, key=starts.count)[0]} is given for two cameras. Give each its own images."
        )
    offsets = [int(tracks[0].numbers[0] - track.numbers[0]) for track in tracks]
    alike = all(_alike(track, tracks[0]) for track in tracks)
    if not (alike and any(offsets)) or (source.pairing == "ab" and any(offset % 2 for offset in offsets)):
        return source
    names = " with ".join(track.label(0) for track in tracks)
    note = f"The cameras' files are numbered differently. They are matched in order: {names}."
    return source.shifted(offsets).noting(note)
