"""The one way in: any source, as pairs of images that are ready to fit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.files.guard import note_inputs
from nof_tf.files.limits import check_grid
from nof_tf.imaging.cleaning.words import by_camera
from nof_tf.readers.protocol import Exposure
from nof_tf.recordings.description import describe, pair_label
from nof_tf.recordings.preparing import preparation, stabilising, walls
from nof_tf.recordings.preparing.davis_notes import project_calibration_notes
from nof_tf.recordings.preparing.geometry import (
    Crop,
    choose_rig,
    choose_windows,
    crop_rig,
    scale_notes,
    turned_rig,
    with_origin,
)
from nof_tf.recordings.preparing.preprocessor import Preprocessor
from nof_tf.recordings.preparing.reference import attach_references, check_reference
from nof_tf.recordings.preparing.views import RawView, checked_exposure, frame_mask, frame_solids
from nof_tf.recordings.scan import scan
from nof_tf.recordings.source import Source
from nof_tf.recordings.timing.interlacing import interlacing_notes
from nof_tf.recordings.timing.pairing import settle_pairing
from nof_tf.recordings.timing.repeats import drop_repeats, is_copy, is_held
from nof_tf.recordings.timing.schedule import Schedule, make_schedule
from nof_tf.records import Pair
from nof_tf.settings import Settings


@dataclass(frozen=True, eq=False)
class Recording:
    """Pairs of images, read when asked for. It can be pickled and read from another process.

    Attributes:
        sources: the absolute names it was opened from, as JSON values for `reopen_recording`.
        notes: warnings for the user, such as a missing B frame.
        full_rig: the cameras before `roi` crops them; None for several cameras with no calibration.
        windows: each camera's rows and columns in use.
    """

    sources: dict[str, list[str]]
    settings: Settings
    source: Source
    schedule: Schedule
    full_rig: Rig | None
    windows: tuple[Crop, ...]
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.schedule.starts)

    def __getstate__(self) -> dict[str, Any]:
        """Pickle what is prepared once for a run too, so that no worker computes it again."""
        prepared = "stabilisers", "backgrounds", "solids", "_wall_lookups", "preprocessors"
        return self.__dict__ | {name: getattr(self, name) for name in prepared}

    @cached_property
    def rig(self) -> Rig:
        """Return the cameras, cropped to `roi` and turned by `rotate`. Raises as `require_rig` does."""
        if self.full_rig is None:
            first = self.source.tracks[0].path(0)
            cause = (
                f"{first} starts a recording of {len(self.windows)} cameras, which needs `calib=`, a rig "
                "from `nof-tf calibrate`. For one camera alone, add #1 or #2 to its name."
            )
            raise InputError(" ".join([cause, *project_calibration_notes(first)]))
        return turned_rig(crop_rig(self.full_rig, self.windows), self.settings)

    @property
    def uncropped_rig(self) -> Rig | None:
        """Return the cameras of the whole images, in the result's axes, which `rotate` turns."""
        return self.full_rig and turned_rig(self.full_rig, self.settings)

    def require_rig(self) -> Rig:
        """Return the rig. Raise an InputError if there are several cameras and no calibration."""
        return self.rig

    @property
    def dt(self) -> float:
        """Return the time within a pair, in `time_unit`."""
        return self.schedule.interval

    @property
    def time_unit(self) -> str:
        """Return the unit of `dt`, and so of velocities: "s" or "frame"."""
        return self.schedule.time_unit

    @cached_property
    def times(self) -> np.ndarray:
        """Return the middle of each pair in `times_unit`, shaped (pairs,) and increasing."""
        return self.schedule.time(self.schedule.starts)

    @property
    def times_unit(self) -> str:
        """Return the unit of `times`: "s", "frame", or "pair" where the time between pairs is unknown."""
        return self.schedule.times_unit

    @property
    def rate_known(self) -> bool:
        """Tell whether `times` are true times, and not a count of pairs."""
        return self.schedule.sequence or self.schedule.rate is not None

    @cached_property
    def stabilisers(self) -> tuple[stabilising.Stabiliser | None, ...]:
        """Make a stabiliser for each camera with a still region.

        Raises InputError if that has too little texture.
        """
        return tuple(map(stabilising.stabiliser_for, self.source.channels))

    @cached_property
    def backgrounds(self) -> tuple[tuple[np.ndarray, ...], ...]:
        """Compute each camera's uncropped (rows, columns) backgrounds: none, one, or one each for A and B."""
        return tuple(
            preparation.backgrounds(
                c, self.settings.background, self.schedule.sequence, own.pixels if own else None
            )
            for c, own in zip(self.source.channels, self.stabilisers, strict=True)
        )

    @cached_property
    def full_solids(self) -> walls.Solids:
        """Read each camera's uncropped (rows, columns) mask of the solids.

        It is empty if there is no wall.
        """
        return walls.read_solids(self.source, self.full_rig)

    @cached_property
    def solids(self) -> walls.Solids:
        """Crop the solids to the region.

        If the walls move they are blank, and stand in for an unreadable pair's.
        """
        return (walls.in_windows if self.wall_moves else walls.crop_solids)(self.full_solids, self.windows)

    @property
    def wall_moves(self) -> bool:
        """Tell whether each frame has its own mask of the solids."""
        return self.source.channels[0].wall_moves

    @cached_property
    def _wall_lookups(self) -> dict[int, np.ndarray]:
        """Compute `walls.sheet_lookup` for each camera that takes its moving walls from the first."""
        cameras = self.full_rig.cameras if self.full_rig and self.wall_moves else ()
        others = (i for i in range(len(cameras)) if not self.source.channels[i].wall)
        return {i: walls.sheet_lookup(cameras[0], cameras[i]) for i in others}

    @cached_property
    def preprocessors(self) -> tuple[Preprocessor, ...]:
        """Choose each camera's preprocessor. That is done on first use, whichever pairs are selected."""
        return tuple(map(self._preprocessor, range(len(self.windows))))

    @property
    def cleaned(self) -> dict[str, float]:
        """Describe what the cleaning does, as numbers for the result's `chosen`."""
        return by_camera([preprocessor.cleaning.numbers() for preprocessor in self.preprocessors])

    @cached_property
    def input_files(self) -> tuple[Path, ...]:
        """List every file that is read."""
        channels = self.source.channels
        tracks = [
            t for c in channels for t in (c.frames, c.masks, c.wall, c.still, c.background, c.reference)
        ]
        paths = [Path(file) for track in tracks if track for file in track.files]
        rig_file = [Path(self.settings.calib).absolute()] if self.settings.calib else []
        return tuple(dict.fromkeys([*paths, *self.source.companions, *rig_file]))

    def pair(self, index: int) -> Pair:
        """Read one pair, cropped and cleaned, with masked and non-finite pixels excluded.

        Raises:
            InputError: a frame is unreadable. The message names the file.
        """
        return self.prepare(index, self.raw(index))

    def raw(self, index: int) -> tuple[RawView, ...]:
        """Read a pair as each camera's files hold it. Raises as `pair` does."""
        start = int(self.schedule.starts[index])
        return tuple(self._raw(camera, start) for camera in range(len(self.windows)))

    def prepare(self, index: int, raw: Sequence[RawView]) -> Pair:
        """Stabilise, crop, mask and clean what `raw` gave, into a pair that is ready to fit."""
        start = int(self.schedule.starts[index])
        repeated = any(self._repeats(one, camera, start) for camera, one in enumerate(raw))
        raw = [self._placed(one, camera, start) for camera, one in enumerate(raw)]
        views = tuple(preprocessor(one) for preprocessor, one in zip(self.preprocessors, raw, strict=True))
        motion = stabilising.motion_taken_out(raw)
        pair = Pair(views, float(self.times[index]), self.dt, self.solids, repeated=repeated, motion=motion)
        if not self.wall_moves:
            return pair
        a, b = (walls.in_windows([one.solids[which] for one in raw], self.windows) for which in (0, 1))
        return replace(pair, solids=a, later_solids=b)

    def label(self, index: int) -> str:
        """Name the files of a pair."""
        return pair_label(self.source, int(self.schedule.starts[index]), self.schedule.stride)

    def describe(self) -> str:
        """Write a few lines on the images, how they were paired, their timing and their scale."""
        ends = [self.label(index) for index in sorted({0, len(self) - 1}) if len(self)]
        return describe(self.source, self.schedule, self.full_rig, self.windows, self.settings, ends)

    def exposure(self, camera: int, number: int) -> Exposure:
        """Read the frame of this number as its file holds it.

        Refuse it if its Δt or scale is not the recording's.
        """
        dt = self.dt if self.source.dt and not self.settings.dt else None
        channel, rig = self.source.channels[camera], self.full_rig
        if channel.scale and rig == with_origin(channel.scale, self.source.origin):
            rig = channel.scale  # the files still give the scale, so they must agree on it
        return checked_exposure(channel, number, dt, rig)

    def _raw(self, camera: int, start: int) -> RawView:
        channel, end = self.source.channels[camera], start + self.schedule.stride
        a = channel.reference.read(0) if channel.reference else self.exposure(camera, start)
        masks = frame_mask(channel, start), frame_mask(channel, end)
        return RawView((a, self.exposure(camera, end)), masks, solids=frame_solids(channel, (start, end)))

    def _placed(self, raw: RawView, camera: int, start: int) -> RawView:
        """Stabilise a view, and give it the moving walls that it takes from the first camera."""
        raw = self._stabilised(raw, camera, start)
        if raw.solids or not self.wall_moves:
            return raw
        if camera not in self._wall_lookups:  # there is no rig
            return replace(raw, solids=(self.full_solids[camera],) * 2)
        drawn = self._stabilised(self._raw(0, start), 0, start).solids
        return replace(raw, solids=tuple(walls.looked_up(one, self._wall_lookups[camera]) for one in drawn))

    def _stabilised(self, raw: RawView, camera: int, start: int) -> RawView:
        if not (stabiliser := self.stabilisers[camera]):
            return raw
        channel, numbers = self.source.channels[camera], (start, start + self.schedule.stride)
        labels = [channel.frames.label(channel.frames.position(number)) for number in numbers]
        return stabiliser(raw, labels, own_masks=len(channel.masks or ()) > 1)

    def _repeats(self, raw: RawView, camera: int, start: int) -> bool:
        """Test whether the second frame only repeats the first."""
        (a, b), frames = raw.exposures, self.source.tracks[camera]
        blurred = self.source.lossy and self.schedule.sequence
        return is_held(a.pixels, b.pixels, frames, start) if blurred else is_copy(a.pixels, b.pixels)

    def _preprocessor(self, camera: int) -> Preprocessor:
        """Make one camera's preprocessor, and choose its cleaning if that is automatic."""
        solid, starts = self.solids[camera] if self.solids else None, self.schedule.available
        preprocessor = Preprocessor(
            self.windows[camera], self.backgrounds[camera], solid, auto_mask=self.source.auto_mask
        )
        if not self.source.auto_clean or self.source.channels[camera].background:
            return preprocessor

        def read(index: int) -> RawView:
            start = int(starts[index])
            return self._placed(self._raw(camera, start), camera, start)

        return preprocessor.with_cleaning(read, len(starts))


def open_recording(
    sources: Sequence[str | Path] | None,
    cameras: Sequence[str | Path] | None,
    settings: Settings,
    *,
    allow_single: bool = False,
    not_frames: Iterable[Path] = (),
) -> Recording:
    """Open image files, a folder, a pattern, a DaVis set or a run file; or else one source for each camera.

    Only headers and a few frames are read. The settings override what the files hold.
    With `allow_single`, a lone image opens as a recording of no pairs, to be described or imported.
    `not_frames` are files to pass over, besides the masks and the like that the settings name.
    """
    if bool(sources) == bool(cameras):
        raise InputError(
            "Name the images in one way: as files, a folder, a pattern or a run file, "
            "or camera by camera with `cameras=`."
        )
    record = {"sources": _absolute(sources), "cameras": _absolute(cameras)}
    skipped = preparation.named_files(settings) | set(not_frames)
    groups = [[name] for name in record["cameras"]] or [record["sources"]]
    source = attach_references(scan(groups, skipped, settings.pairing), settings)
    source = settle_pairing(drop_repeats(source, settings), settings)
    schedule = make_schedule(source, settings, allow_single)
    source = preparation.attach_masks(source, settings.mask)
    source = walls.attach_walls(source, settings.wall)
    source = stabilising.attach_still_regions(source, settings.stabilise)
    source = preparation.attach_backgrounds(source, settings.background)
    source = check_reference(source, settings)
    origin = settings.origin or (None if settings.calib else source.origin)
    source = replace(source, roi=settings.roi or source.roi, origin=origin)
    rig = choose_rig(source, settings)
    notes = (
        source.notes + schedule.notes + scale_notes(source, rig, settings) + preparation.mask_notes(source)
    )
    notes += tuple(note for track in source.tracks for note in interlacing_notes(track))
    for name in set(settings.background) & set(preparation.STATISTICS):
        for frames in preparation.exposures(source.tracks[0], schedule.sequence):
            notes += preparation.check_statistic(frames, name)
    rig = with_origin(rig, origin)
    recording = Recording(
        record, settings, source, schedule, rig, choose_windows(source), tuple(dict.fromkeys(notes))
    )
    note_inputs(*recording.input_files)
    if rig:
        check_grid(recording.rig.grid_shape(settings.spacing), settings.spacing)
    doubts = walls.wall_notes(source, recording.full_solids, recording.solids)
    return replace(recording, notes=recording.notes + doubts) if doubts else recording


def reopen_recording(record: Mapping[str, Sequence[str]], settings: Settings) -> Recording:
    """Open again what `Recording.sources` names."""
    return open_recording(record.get("sources"), record.get("cameras"), settings)


def _absolute(names: Sequence[str | Path] | None) -> list[str]:
    if isinstance(names, str | Path):
        names = [names]
    return [str(Path(name).expanduser().absolute()) for name in names or ()]
