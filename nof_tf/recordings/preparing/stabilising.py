"""Taking a camera's own motion out of its frames, which brings them to the first frame's pixels."""

import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from nof_tf.errors import InputError
from nof_tf.files.limits import check_side
from nof_tf.imaging.registration import TILE, Landmarks, carried, resampled, resampled_mask
from nof_tf.readers.protocol import Exposure
from nof_tf.recordings.preparing.preparation import read_mask
from nof_tf.recordings.preparing.views import RawView
from nof_tf.recordings.source import Channel, Source
from nof_tf.recordings.track import Track, unequal_sizes
from nof_tf.records import MOTION

TRIED_FRAMES = 5  # spread over the run; if the region holds the motion of none, it is refused

_ADVICE = (
    f"Mark more of what stands still and has texture, in patches at least {TILE} px wide and on several "
    "sides of the flow. Non-zero (white) is what stands still."
)


@dataclass(frozen=True, eq=False)
class Stabiliser:
    """Takes one camera's own motion out of its frames.

    Attributes:
        name: that of its still region, for messages.
        masked: that region, if it is to be masked. Its texture would hold back the flow beside it.
    """

    landmarks: Landmarks
    name: str
    masked: np.ndarray | None
    _known: dict[int, np.ndarray | None] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls, first: np.ndarray, region: np.ndarray, name: str, others: Iterable[np.ndarray], mask: bool = True
    ) -> Self:
        """Make a stabiliser from the first frame and its still region, both shaped (rows, columns).

        Only another frame can tell texture from noise, so the region must be found in one of `others`.
        """
        check_side(name, region.shape[0], region.shape[1], "Whole frames are stabilised, so crop the files.")
        if not region.any() or (mask and region.all()):
            raise InputError(
                f"{name} marks {'every' if region.any() else 'no'} pixel as still. "
                "Make it non-zero (white) on what stands still, and zero (black) where the flow is."
            )
        stabiliser = cls(
            Landmarks.of(first, region), name, region if mask else None, {_checksum(first): np.eye(3)}
        )
        held = (stabiliser.locate(one) is not None for one in others if not np.array_equal(one, first))
        if not (next(held, True) or any(held)):
            raise InputError(
                f"The region in {name} has too little texture to show the camera's motion. {_ADVICE}"
            )
        return stabiliser

    def locate(self, pixels: np.ndarray) -> np.ndarray | None:
        """Find a frame's (3, 3) homography, as `Landmarks.locate` does. Each frame is located only once."""
        if (key := _checksum(pixels)) not in self._known:
            self._known[key] = self.landmarks.locate(pixels)
        return self._known[key]

    def pixels(self, pixels: np.ndarray, label: str) -> np.ndarray:
        """Resample a (rows, columns) frame to the first one's pixels.

        It is NaN where it does not cover them.
        """
        return resampled(pixels, self._motion(pixels, label))

    def __call__(self, raw: RawView, labels: Iterable[str], own_masks: bool) -> RawView:
        """Stabilise A and B. Masks move too if each frame has its own; a shared one stays as drawn."""
        motion = np.array(
            [self._motion(*one) for one in zip((e.pixels for e in raw.exposures), labels, strict=True)]
        )
        a, b = map(_steadied, raw.exposures, motion)
        mask_a, mask_b = map(_moved, raw.masks, motion) if own_masks else raw.masks
        if self.masked is not None:
            mask_a, mask_b = (self.masked if own is None else own | self.masked for own in (mask_a, mask_b))
        solids = tuple(map(resampled_mask, raw.solids, motion))
        return RawView((a, b), (mask_a, mask_b), motion, solids)

    def _motion(self, pixels: np.ndarray, label: str) -> np.ndarray:
        if (found := self.locate(pixels)) is None:
            raise InputError(
                f"{label} cannot be stabilised: the region in {self.name} is hidden, blurred or out "
                "of view there."
            )
        return found


def attach_still_regions(source: Source, names: tuple[str, ...]) -> Source:
    """Give the cameras one still region for all, or one each. `names` replace a run file's."""
    channels = source.channels
    if names:
        check_count(len(names), len(channels))
        tracks = [None if name == "none" else Track.named(name) for name in names]
        channels = tuple(replace(one, still=tracks[i % len(tracks)]) for i, one in enumerate(channels))
    return replace(source, channels=tuple(replace(c, still=c.still and _sized(c.still, c)) for c in channels))


def check_count(regions: int, cameras: int) -> None:
    """Refuse a count of still regions that is neither one nor that of the cameras."""
    if regions not in (1, cameras):
        raise InputError(
            f"Got {regions} still regions for {cameras} camera(s). "
            "Give one `stabilise=`, or one for each camera."
        )


def first_frame(channel: Channel) -> Track:
    """Return a track that starts with the frame to whose pixels the others are brought."""
    return channel.reference or channel.first or channel.frames.take(np.arange(1))


def read_region(still: Track) -> np.ndarray:
    """Read a still region as (rows, columns) booleans. That of stacked frames may be drawn on either half."""
    return np.logical_or.reduce([read_mask(still, half) for half in range(len(still))])


def stabiliser_for(channel: Channel) -> Stabiliser | None:
    """Make a camera's stabiliser, or return None if it has no still region."""
    if not (still := channel.still):
        return None
    positions = np.unique(np.linspace(0, len(channel.frames) - 1, TRIED_FRAMES + 1).round().astype(int))
    others = _readable(lambda position: channel.frames.read(position).pixels, positions.tolist())
    first = first_frame(channel).read(0).pixels  # a reference's still pattern is part of the measurement
    return Stabiliser.of(first, read_region(still), str(still.path(0)), others, mask=not channel.reference)


def motion_taken_out(raw: Sequence[RawView]) -> np.ndarray | None:
    """Gather what stabilising took out as `Pair.motion`, shaped (camera, 2).

    An unstabilised camera is at rest.
    """
    if all(view.motion is None for view in raw):
        return None
    motion = np.empty((len(raw), 2), MOTION)
    for camera, view in enumerate(raw):
        middle = (np.array(view.exposures[0].pixels.shape[::-1]) - 1) / 2
        for which, homography in enumerate([np.eye(3)] * 2 if view.motion is None else view.motion):
            columns, rows = carried(homography, *(middle + np.eye(3, 2, -1)).T)
            (a, b), (c, d) = columns[1:] - columns[0], rows[1:] - rows[0]
            turn, zoom = np.degrees(np.arctan2(b - c, a + d)), np.sqrt(abs(a * d - b * c))
            motion[camera, which] = homography, columns[0] - middle[0], middle[1] - rows[0], turn, zoom
    return motion


def _readable(read: Callable[[int], np.ndarray], positions: list[int]) -> Iterable[np.ndarray]:
    for position in positions:
        with suppress(InputError):  # the run itself reports it
            yield read(position)


def _sized(still: Track, channel: Channel) -> Track:
    frames = channel.frames
    if len(still) != 1:
        raise InputError(
            f"There are {len(still)} images from {still.path(0)} on. `stabilise=` takes one, drawn on the "
            "first frame."
        )
    if frames.stacked and still.shape == (2 * frames.shape[0], frames.shape[1]):
        return still.halved()
    for track in (still, first_frame(channel)):
        if track.shape != frames.shape:
            raise unequal_sizes(track.path(0), track.shape, frames.path(0), frames.shape)
    return still


def _steadied(exposure: Exposure, motion: np.ndarray) -> Exposure:
    pixels, invalid = resampled(exposure.pixels, motion), _moved(exposure.invalid, motion)
    return replace(exposure, pixels=pixels, invalid=invalid)


def _moved(mask: np.ndarray | None, motion: np.ndarray) -> np.ndarray | None:
    return None if mask is None else resampled_mask(mask, motion)


def _checksum(pixels: np.ndarray) -> int:
    data = np.ascontiguousarray(pixels).data
    return zlib.crc32(data) << 32 | zlib.adler32(data)
