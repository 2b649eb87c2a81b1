"""Reading a run file: HDF5 that holds or links the images, with their timing, rig and masks."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.io.formats.hdf5 import find_stack, stack_shape
from nof_tf.io.images import blaming
from nof_tf.io.limits import MAX_FRAMES, check_claim
from nof_tf.io.rig_file import rig_from_dict
from nof_tf.io.source import Channel, Source, scaled_rig
from nof_tf.io.track import Track
from nof_tf.settings import Settings

KIND = "nof-tf run"
FORMAT = 1

_SETTINGS = ("dt", "rate", "pairing", "stride", "roi", "scale")


def read_run(path: Path) -> Source:
    """What a run file, or any image stack in HDF5, holds. No image is read."""
    with blaming(path), h5py.File(path, "r") as file:
        attributes = {
            key: _plain(file.attrs[key])
            for key in (*_SETTINGS, "rig", "format", "auto_mask")
            if key in file.attrs
        }
        version = attributes.get("format", FORMAT)
        if isinstance(version, int | float) and version > FORMAT:
            raise InputError(
                f"{path} has format {version}; this nof-tf reads up to {FORMAT}. Upgrade nof-tf."
            )
        groups: list[Any] = []
        while f"camera{len(groups) + 1}" in file:
            groups.append(file[f"camera{len(groups) + 1}"])
        channels = tuple(_channel(group, path) for group in groups or [file])
        starts = _whole_numbers(file["pairs"], path) if "pairs" in file else None
        rig = rig_from_dict(json.loads(attributes["rig"]), str(path)) if "rig" in attributes else None
    held = _settings(attributes, path)
    source = Source(
        channels,
        reason="the run file says so",
        dt=held.dt,
        rate=held.rate,
        rig=rig or (scaled_rig(channels[0].frames.shape, held.scale) if held.scale else None),
        stride=held.stride,
        roi=held.roi,
        auto_mask=bool(attributes.get("auto_mask")),
        starts=starts,
        companions=(path,),
    )
    if held.pairing == "stacked":
        return replace(source.with_tracks([track.halved() for track in source.tracks]), pairing="ab")
    return replace(source, pairing=None if held.pairing == "auto" else held.pairing)


def _settings(attributes: dict[str, Any], path: Path) -> Settings:
    try:
        return make_settings(**{key: attributes.get(key) for key in _SETTINGS})
    except InputError as error:
        raise InputError(f"{path} has a bad attribute: {error}") from error


def _plain(value: Any) -> Any:
    """MATLAB and C write an attribute as an array of one, and text as bytes."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    return value.decode() if isinstance(value, bytes) else value


def _channel(group: Any, path: Path) -> Channel:
    frames = _linked(group, path) if "files" in group else _stored(find_stack(group, path), path)
    if "numbers" in group:
        numbers = _whole_numbers(group["numbers"], path)
        if numbers.shape != frames.numbers.shape or (np.diff(numbers) <= 0).any():
            raise InputError(
                f"{path}: {group['numbers'].name} must hold one increasing number for each frame."
            )
        frames = replace(frames, numbers=numbers)
    masks, background = (
        _stored(group[name], path) if name in group else None for name in ("masks", "background")
    )
    return Channel(frames, masks=masks, background=background)


def _stored(stack: Any, path: Path) -> Track:
    frames, height, width = stack_shape(stack, path)
    return replace(Track.of_files([(path, frames)], (height, width)), dataset=stack.name)


def _linked(group: Any, path: Path) -> Track:
    """Links are relative, to survive a move of the whole tree. The old place serves if the run alone moved."""
    entries = _whole_numbers(group["frames"], path)
    height, width = map(int, group.attrs["shape"])
    check_claim(path, max(len(entries), group["files"].size), height, width)
    names = list(group["files"].asstr()[()])
    if entries.shape[1:] != (2,) or entries[:, 0].max() >= len(names):
        raise InputError(f"{path}: {group['frames'].name} must hold a file and an index for each frame.")
    for folder in (path.resolve().parent, Path(group.file.attrs.get("folder", path.parent))):
        files = tuple(os.path.normpath(folder / name) for name in names)
        if any(Path(file).is_file() for file in files):
            stacked = bool(group.attrs.get("stacked"))
            return Track(
                files, entries, np.arange(len(entries)), (height, width), group.attrs.get("dataset"), stacked
            )
    raise InputError(f"{path} links to images that are gone, such as {files[0]}. Import them again.")


def _whole_numbers(dataset: Any, path: Path) -> np.ndarray:
    if dataset.dtype.kind in "iu" and dataset.ndim > 0 and dataset.size <= 2 * MAX_FRAMES:
        numbers = dataset[()].astype(np.int64)
        if (numbers >= 0).all():
            return numbers
    raise InputError(
        f"{path}: {dataset.name} must hold whole numbers from 0, for at most {MAX_FRAMES:,} frames."
    )
