"""Walls: the images that mark solids, as one mask for each camera, or as one for each of its frames."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import cv2
import numpy as np

from nof_tf.cameras.model import Camera
from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.recordings.preparing.geometry import Crop
from nof_tf.recordings.preparing.preparation import DOUBTFUL_MASK_SHARE, matched, ordered, read_mask
from nof_tf.recordings.source import Channel, Source
from nof_tf.recordings.track import Track, size_text, unequal_sizes

Solids = tuple[np.ndarray, ...]  # empty, or for each camera an image that is True in the solids

PROJECTED_ROWS = 256  # at once, which bounds the memory of a camera's inverse


def attach_walls(source: Source, names: tuple[str, ...]) -> Source:
    """Give the first camera a wall, or each camera its own. `names` replace a run file's."""
    channels, marked = source.channels, [False] * len(source.channels)
    if names:
        _check_count(len(names), len(channels))
        found = [(None, False) if name == "none" else ordered(Track.named(name)) for name in names]
        found += [(None, False)] * (len(channels) - len(found))
        channels = tuple(
            replace(channel, wall=track, wall_projected=False, wall_moves=len(track or ()) > 1)
            for channel, (track, _) in zip(channels, found, strict=True)
        )
        marked = [a_and_b for _, a_and_b in found]
    if not channels[0].wall and any(channel.wall for channel in channels):
        raise InputError("The first camera has no wall, but another has. Give `wall=` for it, or for each.")
    if any(channel.wall and channel.wall_moves != channels[0].wall_moves for channel in channels):
        raise InputError(
            "One camera has a `wall=` for each frame, and another has one for all. Give them alike."
        )
    if channels[0].wall_moves and channels[0].reference:
        raise InputError(
            "With `reference=`, `wall=` takes one image, as the reference has no mask of its own."
        )
    paired = source.pairing == "ab"
    return replace(
        source, channels=tuple(_laid_out(c, paired, m) for c, m in zip(channels, marked, strict=True))
    )


def read_solids(source: Source, rig: Rig | None) -> Solids:
    """Read each camera's uncropped (rows, columns) solids. With no rig, a camera without a wall sees none.

    If the walls move, none is at rest here, and each pair has its own.
    """
    if not source.channels[0].wall:
        return ()
    if source.channels[0].wall_moves:
        return tuple(np.zeros(track.shape, bool) for track in source.tracks)
    solids: list[np.ndarray] = []
    for index, channel in enumerate(source.channels):
        if channel.wall and not (channel.wall_projected and index and rig):
            solids.append(_read(channel.wall, check=not channel.wall_projected))
        elif rig:
            solids.append(project_solid(solids[0], rig.cameras[0], rig.cameras[index]))
        else:
            solids.append(np.zeros(channel.frames.shape, bool))
    return tuple(solids)


def crop_solids(solids: Solids, windows: tuple[Crop, ...]) -> Solids:
    """Crop the solids at rest to the region of interest. Return none if it shows none."""
    cropped = in_windows(solids, windows)
    if any(solid.all() for solid in cropped):
        raise InputError("The wall leaves a camera no fluid to see. Check `wall=` and `roi=`.")
    return cropped if any(solid.any() for solid in cropped) else ()


def in_windows(solids: Sequence[np.ndarray], windows: Sequence[Crop]) -> Solids:
    """Crop each camera's (rows, columns) solids to its region of interest."""
    return tuple(np.ascontiguousarray(solid[window]) for solid, window in zip(solids, windows, strict=False))


def wall_notes(source: Source, whole: Solids, cropped: Solids) -> tuple[str, ...]:
    """Warn of a wall that lies outside the region, or takes most of the image and so may be inverted."""
    if not (track := source.channels[0].wall):
        return ()
    name, share = track.path(0).name, whole[0].mean()
    if source.channels[0].wall_moves:
        with suppress(InputError):  # the run itself reports it
            share = read_mask(track, 0).mean()
    notes = {
        f"The wall in {name} takes {share:.0%} of the image. Non-zero (white) is what is solid.": (
            share > DOUBTFUL_MASK_SHARE
        ),
        f"The wall in {name} lies outside `roi=`, so the result has no wall.": not cropped,
    }
    return tuple(note for note, applies in notes.items() if applies)


def solids_for_rig(named: Sequence[tuple[str, np.ndarray]], rig: Rig) -> Solids:
    """Make each camera's solids from named (rows, columns) images: the first camera's, or one each."""
    check_walls(named, [camera.image_size[::-1] for camera in rig.cameras])
    solids = [_checked(image != 0, name) for name, image in named]
    solids += [project_solid(solids[0], rig.cameras[0], camera) for camera in rig.cameras[len(solids) :]]
    return tuple(solids)


def check_walls(named: Sequence[tuple[str, np.ndarray]], shapes: Sequence[tuple[int, ...]]) -> None:
    """Refuse images in memory that do not suit cameras of these shapes."""
    _check_count(len(named), len(shapes))
    for (name, image), shape in zip(named, shapes, strict=False):
        if image.shape != shape:
            raise InputError(
                f"{name} is {size_text(image.shape)}, but the images are {size_text(shape)}. They must match."
            )


def project_solid(solid: np.ndarray, drawn_for: Camera, camera: Camera) -> np.ndarray:
    """Project a (rows, columns) solid through the light sheet into another camera.

    Its edge carries on outwards.
    """
    return looked_up(solid, sheet_lookup(drawn_for, camera))


def sheet_lookup(drawn_for: Camera, camera: Camera) -> np.ndarray:
    """Find where each pixel of `camera` lies in the image of `drawn_for`, through the light sheet.

    The result is shaped (rows, columns, 2), and holds a column and a row in px.
    """
    (width, height), parts = camera.image_size, []
    for top in range(0, height, PROJECTED_ROWS):
        pixels = np.meshgrid(np.arange(float(width)), np.arange(top, min(top + PROJECTED_ROWS, height), 1.0))
        places = np.nan_to_num(np.stack(drawn_for.project(*camera.to_sheet(*pixels)), axis=-1), nan=-1)
        parts.append(places.clip(0, np.subtract(drawn_for.image_size, 1)).astype(np.float32))
    return np.concatenate(parts)


def looked_up(solid: np.ndarray, lookup: np.ndarray) -> np.ndarray:
    """Resample a (rows, columns) solid at the places that `sheet_lookup` gives."""
    drawn, columns, rows = solid.astype(np.float32), lookup[..., 0], lookup[..., 1]
    return cv2.remap(drawn, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE) > 0.5


def _check_count(walls: int, cameras: int) -> None:
    if walls not in (1, cameras):
        raise InputError(
            f"Got {walls} walls for {cameras} camera(s). "
            "Give one `wall=`, drawn on the first camera's image, or one for each camera."
        )


def _laid_out(channel: Channel, paired: bool, a_and_b: bool) -> Channel:
    """Match a camera's wall to its frames.

    One at rest in stacked frames may be drawn on either half, or on both.
    """
    wall, frames = channel.wall, channel.frames
    if not wall:
        return channel
    if channel.wall_moves:
        return replace(channel, wall=matched(wall, frames, paired, a_and_b, by_pair=False))
    if len(wall) != 1:
        raise InputError(
            f"{wall.path(0)} holds {len(wall)} images as its `wall`. One for each frame is `walls`."
        )
    if frames.stacked and wall.shape == (2 * frames.shape[0], frames.shape[1]):
        return replace(channel, wall=wall.halved())
    if wall.shape != frames.shape:
        raise unequal_sizes(wall.path(0), wall.shape, frames.path(0), frames.shape)
    return channel


def _read(wall: Track, check: bool = True) -> np.ndarray:
    solid = np.logical_or.reduce([read_mask(wall, half) for half in range(len(wall))])
    return _checked(solid, str(wall.path(0))) if check else solid


def _checked(solid: np.ndarray, name: str) -> np.ndarray:
    if solid.all() or not solid.any():
        raise InputError(
            f"{name} marks {'every' if solid.all() else 'no'} pixel as solid. "
            "Make it non-zero (white) in the solid, and zero (black) in the fluid."
        )
    return solid
