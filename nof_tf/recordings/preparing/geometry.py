"""Which rig a recording has, and which part of each image is used."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from nof_tf.cameras.axes import Axes
from nof_tf.cameras.model import ScaleCamera
from nof_tf.cameras.rig import Rig
from nof_tf.cameras.rig_file import WORST_ROUND_TRIP, read_rig_and_doubts
from nof_tf.errors import InputError
from nof_tf.files.limits import check_side
from nof_tf.readers.suffixes import READERS
from nof_tf.recordings.preparing.davis_notes import project_calibration_notes
from nof_tf.recordings.source import Source, scaled_rig
from nof_tf.recordings.track import size_text
from nof_tf.records import Crop, Grid
from nof_tf.settings import Settings, parse_origin, parse_roi

AnyRig = TypeVar("AnyRig", Rig, Rig | None)

LEAST_SIDE = 8  # px
FASTEST_PLAYBACK = 60  # frames per second; a video that states more states the rate of its camera


def choose_rig(source: Source, settings: Settings) -> Rig | None:
    """Take the rig from `calib`, else `scale`, else the files, else pixels.

    None for several uncalibrated cameras.
    """
    tracks = source.tracks
    if settings.scale and len(tracks) > 1:
        raise InputError(
            f"`scale=` serves one camera, and there are {len(tracks)}. Give a rig with `calib=`."
        )
    if settings.scale:
        return scaled_rig(tracks[0].shape, settings.scale)
    rig = read_rig_and_doubts(settings.calib)[0] if settings.calib else source.rig
    if rig is None:
        return (source.channels[0].scale or scaled_rig(tracks[0].shape)) if len(tracks) == 1 else None
    name = settings.calib or f"The rig in {source.companions[0]}"
    if len(rig.cameras) != len(tracks):
        raise InputError(
            f"{name} has {len(rig.cameras)} camera(s), but the recording has {len(tracks)}. "
            "Name each camera's images with `cameras=`, in the rig's order."
        )
    for camera, track in zip(rig.cameras, tracks, strict=True):
        if camera.image_size[::-1] != track.shape:
            raise InputError(
                f"{name} is for images of {size_text(camera.image_size[::-1])} from {camera.name}, "
                f"but {track.path(0)} is {size_text(track.shape)}."
            )
    return rig


def with_origin(rig: AnyRig, origin: str | None) -> AnyRig:
    """Move x = y = 0 to where this pixel of the first camera's whole image sees the sheet."""
    if origin is None or rig is None:
        return rig
    camera, pixel = rig.cameras[0], parse_origin(origin)
    with np.errstate(all="ignore"):
        x, y = map(float, camera.to_sheet(*np.array(pixel)))
        if not np.allclose(camera.project(x, y), pixel, rtol=0, atol=WORST_ROUND_TRIP):
            raise InputError(
                f'`origin="{origin}"` lies too far outside the image of {camera.name} for its calibration. '
                "Leave it out, and move the origin of the result with `nof-tf transform`."
            )
    return Axes((x, y)).rig(rig)


def turned_rig(rig: Rig, settings: Settings) -> Rig:
    """Express the cameras in the axes that `rotate` asks for. The fit then works in those."""
    return Axes(rotate=settings.rotate).rig(rig) if settings.rotate else rig


def output_grid(rig: Rig, settings: Settings) -> Grid:
    """Make a result's grid for a `turned_rig`. It is the one that `transform` would give afterwards."""
    if not settings.rotate:
        return rig.grid(settings.spacing)
    unturned = Axes(rotate=-settings.rotate).rig(rig)
    return Axes(rotate=settings.rotate).grid(unturned.grid(settings.spacing))


def same_scale(one: Rig | None, other: Rig | None) -> bool:
    """Test whether two DaVis files are scaled alike. A run file may hold the offset of a pixel's corner."""
    first, second = (rig and rig.cameras[0] for rig in (one, other))
    if not (isinstance(first, ScaleCamera) and isinstance(second, ScaleCamera)):
        return first == second
    apart = np.subtract(first.offset, second.offset) / first.slope
    return first.slope == second.slope and any(np.allclose(apart, shift, atol=1e-6) for shift in (0, 0.5))


def scale_notes(source: Source, rig: Rig | None, settings: Settings) -> tuple[str, ...]:
    """Warn of doubtful scales of length and time that were taken from the files."""
    lengths = _orientation_notes(rig) + _raw_view_notes(source, rig) + _calibration_notes(source, settings)
    return lengths + _playback_notes(source, settings)


def _calibration_notes(source: Source, settings: Settings) -> tuple[str, ...]:
    """Pass on the doubts about a calibration from DaVis, or point out one that is not being used."""
    if settings.calib:
        return tuple(read_rig_and_doubts(settings.calib)[1])
    return () if settings.scale or source.rig else project_calibration_notes(source.tracks[0].path(0))


def _raw_view_notes(source: Source, rig: Rig | None) -> tuple[str, ...]:
    channel = source.channels[0]
    note = (
        f"The scale in {channel.frames.path(0).name} fits only a view square to the sheet, or one that DaVis "
        f"has corrected, and {channel.scale_doubt}. In a raw oblique view, positions and velocities will be "
        "wrong: give `calib=`, a rig from `nof-tf calibrate`."
    )
    return (note,) if channel.scale_doubt and channel.scale and rig is channel.scale else ()


def _playback_notes(source: Source, settings: Settings) -> tuple[str, ...]:
    path, rate = source.tracks[0].path(0), source.frame_rate
    if READERS.get(path.suffix.lower()) != "video" or settings.dt or settings.rate or not rate:
        return ()
    note = (
        f"{path.name} plays at {rate:.6g} frames per second, which times the velocities. "
        "If it is slow motion or a time lapse, give the camera's own `rate=`."
    )
    return (note,) if rate <= FASTEST_PLAYBACK else ()


def _orientation_notes(rig: Rig | None) -> tuple[str, ...]:
    """Warn if a DaVis scale points against the picture, since it is kept as it is."""
    camera = rig.cameras[0] if rig else None
    if not isinstance(camera, ScaleCamera):
        return ()
    notes = []
    if camera.slope[0] < 0:
        notes.append("The file's scale has x increasing to the left, so u > 0 is leftwards in the image.")
    if camera.slope[1] > 0:
        notes.append("The file's scale has y increasing downwards, so v > 0 is down the image.")
    return tuple(f"{note} `scale=` overrides it." for note in notes)


def choose_windows(source: Source) -> tuple[Crop, ...]:
    """Return the region of interest in each camera's image, as slices of its rows and columns."""
    windows = []
    for track in source.tracks:
        parts = zip(parse_roi(source.roi), track.shape, strict=True)
        rows, columns = (slice(part.start or 0, part.stop or side) for part, side in parts)
        where = f"{track.path(0)}, which is {size_text(track.shape)}"
        if rows.stop > track.shape[0] or columns.stop > track.shape[1]:
            raise InputError(f'`roi="{source.roi}"` reaches outside {where}.')
        if min(rows.stop - rows.start, columns.stop - columns.start) < LEAST_SIDE:
            cause = f'`roi="{source.roi}"` leaves too little of' if source.roi else "There is too little in"
            raise InputError(f"{cause} {where}. A side needs {LEAST_SIDE} px.")
        name = f'`roi="{source.roi}"` of {track.path(0)}' if source.roi else track.path(0)
        check_side(name, rows.stop - rows.start, columns.stop - columns.start, "Fit it in parts with `roi=`.")
        windows.append((rows, columns))
    return tuple(windows)


def crop_rig(rig: Rig, windows: tuple[Crop, ...]) -> Rig:
    """Make the rig of the cropped images. World coordinates stay as they are."""
    cameras = (
        camera.cropped(columns.start, rows.start, (columns.stop - columns.start, rows.stop - rows.start))
        for camera, (rows, columns) in zip(rig.cameras, windows, strict=True)
    )
    return replace(rig, cameras=tuple(cameras))
