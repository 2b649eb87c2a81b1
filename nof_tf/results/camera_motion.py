"""The group `stabilise` of a result: how each frame's view had moved, before that was taken out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nof_tf.records import MOTION

GROUP = "stabilise"

_MEANINGS = {
    "homography": ("1", "from (column, row, 1) in the first frame to the same point in this frame"),
    "shift_x": ("px", "how far the middle of the scene has moved to the right in the image"),
    "shift_y": ("px", "how far the middle of the scene has moved up in the image"),
    "turn": ("degree", "how far the scene has turned anticlockwise in the image"),
    "zoom": ("1", "the scene's size in the image, over that in the first frame"),
}


def gathered(motions: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """Join each step's `TimeStep.motion` into one array shaped (pair, camera, exposure).

    A step that has none is NaN. Returns None if no step has any.
    """
    if not (known := [one for one in motions if one is not None]):
        return None
    unknown = np.full(known[0].shape, np.nan, MOTION)
    return np.concatenate([unknown if one is None else one for one in motions])


def write_group(file: Any, motion: np.ndarray) -> None:
    """Write a (pair, camera, exposure) array of `MOTION` as the datasets of an open result."""
    for name, (unit, meaning) in _MEANINGS.items():
        file.create_dataset(f"{GROUP}/{name}", data=motion[name]).attrs.update(units=unit, long_name=meaning)


def read_group(group: Any) -> np.ndarray | None:
    """Read the (pair, camera, exposure) array of `MOTION`. Returns None if there is no such group."""
    if not hasattr(group, "items"):
        return None
    motion = np.empty(group["turn"].shape, MOTION)
    for name in _MEANINGS:
        motion[name] = group[name][()]
    return motion


def describe_motion(motion: np.ndarray | None) -> str:
    """Say how far the view moved, turned and zoomed at most. Empty if no frame was stabilised."""
    if motion is None or not (known := motion[np.isfinite(motion["turn"])]).size:
        return ""
    shift, turn = np.hypot(known["shift_x"], known["shift_y"]).max(), abs(known["turn"]).max()
    text = f"the view moved by up to {shift:.1f} px and {turn:.2f}°"
    if zoom := round(100 * float(abs(known["zoom"] - 1).max()), 1):
        text += f", and zoomed by up to {zoom} %"
    return f"{text}, which was taken out"
