"""Telling the user how a recording was understood."""

import numpy as np

from nof_tf.cameras.model import ScaleCamera
from nof_tf.cameras.rig import Rig
from nof_tf.recordings.preparing.geometry import Crop
from nof_tf.recordings.preparing.preparation import STATISTICS
from nof_tf.recordings.source import Source
from nof_tf.recordings.timing.schedule import Schedule
from nof_tf.recordings.track import Track, size_text
from nof_tf.settings import Settings


def describe(
    source: Source,
    schedule: Schedule,
    rig: Rig | None,
    windows: tuple[Crop, ...],
    settings: Settings,
    ends: list[str],
) -> str:
    """Write a line each on the pairs, timing, scale, masks and background.

    `ends` label the first and last pair.
    """
    count, cameras = len(schedule.starts), len(windows)
    sizes = " and ".join(dict.fromkeys(size_text(track.shape) for track in source.tracks))
    amount = counted(count, "pair") if count else "1 frame"
    if count < len(schedule.available):
        amount += f" out of {len(schedule.available)}"
    region = f", region {source.roi}" if source.roi else ""
    masks = _names([channel.masks for channel in source.channels])
    lines = {
        "Images": f"{amount}, {counted(cameras, 'camera')}, {sizes}{region}",
        "Pairing": _pairing(source, schedule),
        **dict(zip(("First", "Last") if len(ends) > 1 else ("Files",), ends, strict=False)),
        "Timing": _timing(schedule),
        "Scale": describe_scale(rig),
        "Origin": f"column,row {source.origin}" if source.origin else "",
        "Mask": ", ".join([*masks, "found in each image"] if source.auto_mask else masks),
        "Wall": ", ".join(
            _names(
                [c.wall if c.wall_moves else c.wall and c.wall.take(np.arange(1)) for c in source.channels]
            )
        ),
        "Stabilise": ", ".join(dict.fromkeys(c.still.path(0).name for c in source.channels if c.still)),
        "Background": ", ".join(
            _names([channel.background for channel in source.channels])
            or [f"{name} over the run" for name in settings.background if name in STATISTICS]
        ),
    }
    return as_lines(lines)


def pair_label(source: Source, start: int, stride: int) -> str:
    """Name the files of the pair that starts at this frame number."""
    cameras = []
    for channel in source.channels:
        frames, reference = channel.frames, channel.reference
        first = reference.label(0) if reference else frames.label(frames.position(start))
        cameras.append(f"{first} + {frames.label(frames.position(start + stride))}")
    return "; ".join(cameras)


def as_lines(entries: dict[str, str]) -> str:
    """Lay out headings and their texts in two columns. Empty texts are left out."""
    return "\n".join(f"{heading + ':':<12}{text}" for heading, text in entries.items() if text)


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, in the singular or the plural."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def describe_scale(rig: Rig | None) -> str:
    """Put a rig's scale into words, in mm/px."""
    if rig is None:
        return "none; several cameras need `calib=`"
    if rig.unit == "px":
        return "none, so lengths are in pixels; give `scale=` or `calib=`"
    size = f"{rig.pixel_size * 1000:.6g} mm/px"
    if isinstance(rig.cameras[0], ScaleCamera):
        return size
    return f"about {size}, from the calibration of {', '.join(camera.name for camera in rig.cameras)}"


def _pairing(source: Source, schedule: Schedule) -> str:
    if not schedule.stride:
        return "each frame against the reference"
    if schedule.lone and len(source.tracks[0]) <= 2 and schedule.sequence:
        return ""
    stride = schedule.stride
    order = f"sequence, 1-{1 + stride}, 2-{2 + stride}" if schedule.sequence else "A and B, 1-2, 3-4"
    return f"{order} ({source.reason})"


def _timing(schedule: Schedule) -> str:
    within = "no Δt, so velocities are per frame; give `dt=`"
    if not schedule.stride:
        within = "no Δt, so u and v are displacements from the reference"
    if schedule.dt:
        unit, factor = next(((u, f) for u, f in (("s", 1), ("ms", 1e3)) if schedule.dt * f >= 1), ("µs", 1e6))
        within = f"Δt = {schedule.dt * factor:.7g} {unit}"
    if schedule.lone:
        return within
    if schedule.rate:
        return f"{within}; {schedule.rate:.7g} {'frames' if schedule.sequence else 'pairs'} per second"
    return within if schedule.sequence or not schedule.stride else f"{within}; no `rate=`, so t counts pairs"


def _names(tracks: list[Track | None]) -> list[str]:
    names = (
        f"{track.path(0).name} ({len(track)} images)" if len(track) > 1 else track.path(0).name
        for track in tracks
        if track
    )
    return list(dict.fromkeys(names))
