"""Walls: the images that mark solids at rest, as one mask for each camera."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from nof_tf.cameras.model import Camera
from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.recordings.preparing.geometry import Crop
from nof_tf.recordings.preparing.preparation import DOUBTFUL_MASK_SHARE, read_mask
from nof_tf.recordings.source import Source
from nof_tf.recordings.track import Track, size_text, unequal_sizes

Solids = tuple[np.ndarray, ...]  # empty, or for each camera an image that is True in the solids

PROJECTED_ROWS = 256  # at once, which bounds the memory of a camera's inverse


def attach_walls(source: Source, names: tuple[str, ...]) -> Source:
    """The source with a wall for its first camera, or for each. `names` replace a run file's."""
    channels = source.channels
    if names:
        _check_count(len(names), len(channels))
        tracks = [None if name == "none" else Track.named(name) for name in names]
        tracks += [None] * (len(channels) - len(tracks))
        channels = tuple(
            replace(channel, wall=track, wall_projected=False)
            for channel, track in zip(channels, tracks, strict=True)
        )
    if not channels[0].wall and any(channel.wall for channel in channels):
        raise InputError("The first camera has no wall, but another has. Give `wall=` for it, or for each.")
    return replace(
        source, channels=tuple(replace(c, wall=c.wall and _sized(c.wall, c.frames)) for c in channels)
    )


def read_solids(source: Source, rig: Rig | None) -> Solids:
    """The uncropped solids. Without a rig, a camera that has no wall of its own sees none."""
    if not source.channels[0].wall:
        return ()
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
    """The solids in the region of interest, or none if it shows none."""
    cropped = tuple(
        np.ascontiguousarray(solid[window]) for solid, window in zip(solids, windows, strict=False)
    )
    if any(solid.all() for solid in cropped):
        raise InputError("The wall leaves a camera no fluid to see. Check `wall=` and `roi=`.")
    return cropped if any(solid.any() for solid in cropped) else ()


def wall_notes(source: Source, whole: Solids, cropped: Solids) -> tuple[str, ...]:
    """Other programs keep what is white, so a wall that takes most of the image may be inverted."""
    if not (track := source.channels[0].wall):
        return ()
    name, share = track.path(0).name, whole[0].mean()
    notes = {
        f"The wall in {name} takes {share:.0%} of the image. Non-zero (white) is what is solid.": (
            share > DOUBTFUL_MASK_SHARE
        ),
        f"The wall in {name} lies outside `roi=`, so the result has no wall.": not cropped,
    }
    return tuple(note for note, applies in notes.items() if applies)


def solids_for_rig(images: Sequence[np.ndarray], names: Sequence[str], rig: Rig) -> Solids:
    """The solids from images in memory: the first camera's, or one for each. `names` are for messages."""
    _check_count(len(images), len(rig.cameras))
    for image, name, camera in zip(images, names, rig.cameras, strict=False):
        if image.shape != (shape := camera.image_size[::-1]):
            raise InputError(
                f"{name} is {size_text(image.shape)}, but the images are {size_text(shape)}. They must match."
            )
    solids = [_checked(image != 0, name) for image, name in zip(images, names, strict=True)]
    solids += [project_solid(solids[0], rig.cameras[0], camera) for camera in rig.cameras[len(solids) :]]
    return tuple(solids)


def project_solid(solid: np.ndarray, drawn_for: Camera, camera: Camera) -> np.ndarray:
    """The solid as another camera sees it on the light sheet. Beyond the drawn image, its edge carries on."""
    (width, height), drawn = camera.image_size, solid.astype(np.float32)
    parts = []
    for top in range(0, height, PROJECTED_ROWS):
        pixels = np.meshgrid(np.arange(float(width)), np.arange(top, min(top + PROJECTED_ROWS, height), 1.0))
        columns, rows = (np.nan_to_num(p, nan=-1) for p in drawn_for.project(*camera.to_sheet(*pixels)))
        columns = columns.clip(0, solid.shape[1] - 1).astype(np.float32)
        rows = rows.clip(0, solid.shape[0] - 1).astype(np.float32)
        parts.append(cv2.remap(drawn, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE) > 0.5)
    return np.concatenate(parts)


def _check_count(walls: int, cameras: int) -> None:
    if walls not in (1, cameras):
        raise InputError(
            f"Got {walls} walls for {cameras} camera(s). "
            "Give one `wall=`, drawn on the first camera's image, or one for each camera."
        )


def _single(wall: Track) -> Track:
    if len(wall) != 1:
        raise InputError(
            f"There are {len(wall)} images from {wall.path(0)} on, but a wall is at rest and takes one. "
            "For a body that moves, use `mask=`."
        )
    return wall


def _sized(wall: Track, frames: Track) -> Track:
    """The wall of stacked frames may be drawn on the whole frame: on either half, or on both."""
    if frames.stacked and _single(wall).shape == (2 * frames.shape[0], frames.shape[1]):
        return wall.halved()
    if wall.shape != frames.shape:
        raise unequal_sizes(wall.path(0), wall.shape, frames.path(0), frames.shape)
    return _single(wall)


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
