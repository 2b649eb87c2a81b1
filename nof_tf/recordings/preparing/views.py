"""One camera's images of a pair: as its files hold them, and then cropped, masked and less the background."""

from dataclasses import dataclass

import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.imaging.masking.masks import blank_out
from nof_tf.readers.protocol import Exposure
from nof_tf.recordings.preparing.geometry import Crop, same_scale
from nof_tf.recordings.preparing.preparation import read_mask
from nof_tf.recordings.source import TIMING_TOLERANCE, Channel
from nof_tf.records import View


@dataclass(frozen=True)
class RawView:
    """All that is read from disk for one camera and one pair. Each is for A and then for B, uncropped.

    `solids` are those of walls that move. `motion` has the homographies that stabilising took out.
    """

    exposures: tuple[Exposure, Exposure]
    masks: tuple[np.ndarray | None, np.ndarray | None]
    motion: np.ndarray | None = None
    solids: tuple[np.ndarray, ...] = ()


def checked_exposure(channel: Channel, number: int, dt: float | None, rig: Rig | None) -> Exposure:
    """Read the frame of this number.

    Refuse it unless it has the `dt`, in s, and the `rig` taken from the files.
    """
    position = channel.frames.position(number)
    exposure = channel.frames.read(position)
    path = channel.frames.path(position)
    if channel.dt and dt and exposure.dt and abs(exposure.dt / dt - 1) > TIMING_TOLERANCE:
        raise InputError(f"{path} has dt = {exposure.dt:g} s, unlike the run's {dt:g} s. Process it apart.")
    scaled_by_files = channel.scale and channel.scale == rig and not channel.frames.dataset
    if scaled_by_files and not same_scale(exposure.rig, channel.scale):
        raise InputError(f"{path} has another scale than {channel.frames.path(0).name}. Process it apart.")
    return exposure


def frame_mask(channel: Channel, number: int) -> np.ndarray | None:
    """Read the (rows, columns) mask of the frame of this number, or return None if there is none."""
    return read_mask(channel.masks, channel.frames.position(number)) if channel.masks else None


def frame_solids(channel: Channel, numbers: tuple[int, int]) -> tuple[np.ndarray, ...]:
    """Read the (rows, columns) masks of the moving walls in A and B, if they are drawn for this camera."""
    if not (channel.wall and channel.wall_moves):
        return ()
    return tuple(read_mask(channel.wall, channel.frames.position(number)) for number in numbers)


def plain_view(
    raw: RawView, window: Crop, solid: np.ndarray | None, backgrounds: tuple[np.ndarray, ...]
) -> View:
    """Crop and mask A and B, and subtract their backgrounds, with no cleaning.

    All images are (rows, columns). `solid` is cropped already, and the backgrounds are not.
    """
    images, masks = [], []
    for which, (exposure, drawn) in enumerate(zip(raw.exposures, raw.masks, strict=True)):
        image = exposure.pixels[window].astype(np.float32)
        if backgrounds:
            image -= backgrounds[which % len(backgrounds)][window]
        mask = ~np.isfinite(image)
        for excluded in (exposure.invalid, drawn, *raw.solids[which : which + 1]):
            if excluded is not None:
                mask |= excluded[window]
        if solid is not None:
            mask |= solid
        images.append(blank_out(image, mask))
        masks.append(mask if mask.any() else None)
    return View(images[0], images[1], masks[0], masks[1])
