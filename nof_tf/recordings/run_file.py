"""Reading a run file: HDF5 that holds or links the images, with their timing, rig and masks."""

import json
import os
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.cameras.rig_file import rig_from_dict
from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.files.hdf5 import open_hdf5
from nof_tf.files.limits import MAX_FRAMES, check_claim
from nof_tf.files.made_from import note_record
from nof_tf.readers.choice import choose_parts
from nof_tf.readers.davis import is_set
from nof_tf.readers.hdf5 import find_stack, stack_header
from nof_tf.readers.images import blaming, read_header
from nof_tf.readers.suffixes import READERS
from nof_tf.recordings.source import Channel, Source, scaled_rig
from nof_tf.recordings.track import Track
from nof_tf.settings import Settings, as_keys

KIND = "nof-tf run"
# A run has the lowest format that holds it, since an older reader would pass over what it does not know.
FORMAT, LATEST_FORMAT = 1, 3
SINCE_FORMAT = {"reference": 2, "wall": 2, "walls": 3, "stabilise": 3, "first_frame": 3}

_CHECKED_BYTES = 2**20  # of a linked file, so that checking a long recording stays quick
_SETTINGS = ("dt", "rate", "pairing", "stride", "roi", "scale", "origin")


def read_run(path: Path, number: int | None = None) -> Source:
    """Describe a run file or any HDF5 stack, or its camera or channel `number`. No image is read."""
    with blaming(path), open_hdf5(path) as file:
        note_record(file)
        attributes = {
            key: _plain(file.attrs[key])
            for key in (*_SETTINGS, "format", "auto_mask", "no_cleaning", "burst", "lossy")
            if key in file.attrs
        }
        version = attributes.get("format", FORMAT)
        if isinstance(version, int | float) and version > LATEST_FORMAT:
            raise InputError(
                f"{path} has format {version}; this nof-tf reads up to {LATEST_FORMAT}. Upgrade nof-tf."
            )
        groups: list[Any] = []
        while f"camera{len(groups) + 1}" in file:
            groups.append(file[f"camera{len(groups) + 1}"])
        of_stack = not groups and "checksum" not in file.attrs  # then the number is a channel's
        channels = tuple(
            _channel(group, path, number if of_stack else None, version) for group in groups or [file]
        )
        starts = _whole_numbers(file["pairs"], path) if "pairs" in file else None
        rig = _rig(file, "rig", path)
    held = _settings(attributes, path)
    source = Source(
        channels,
        reason="the run file says so",
        dt=held.dt,
        rate=held.rate,
        rig=rig or (scaled_rig(channels[0].frames.shape, held.scale) if held.scale else None),
        stride=held.stride or 1,
        roi=held.roi,
        origin=held.origin,
        auto_mask=bool(attributes.get("auto_mask")),
        auto_clean=not attributes.get("no_cleaning"),
        burst=_burst(attributes.get("burst", 0), path),
        lossy=bool(attributes.get("lossy")),
        starts=starts,
        companions=(path, *_companions(channels)),
    )
    if number is not None and not of_stack:
        source = source.camera(number)
    if held.pairing == "stacked":
        return source.halved()
    return replace(source, pairing=None if held.pairing == "auto" else held.pairing)


def _settings(attributes: dict[str, Any], path: Path) -> Settings:
    try:
        return make_settings(**{key: attributes.get(key) for key in _SETTINGS})
    except InputError as error:
        raise InputError(f"{path} has a bad attribute: {as_keys(str(error))}") from error


def _burst(value: Any, path: Path) -> int:
    if not isinstance(value, int | float) or not 0 <= value <= MAX_FRAMES or value % 1:
        raise InputError(f"{path} has a bad attribute: burst takes a whole number of frames; got {value!r}.")
    return int(value)


def _rig(group: Any, name: str, path: Path) -> Rig | None:
    return rig_from_dict(json.loads(_plain(group.attrs[name])), str(path)) if name in group.attrs else None


def _plain(value: Any) -> Any:
    """Convert an attribute to a Python value. MATLAB and C write it as an array of one, and text as bytes."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    return value.decode() if isinstance(value, bytes) else value


def _channel(group: Any, path: Path, number: int | None, version: Any) -> Channel:
    """Describe one camera's frames, masks, walls and background, from its group."""
    frames = (
        _linked(group, path) if "checksum" in group.attrs else _stored(find_stack(group, path), path, number)
    )
    if "numbers" in group:
        numbers = _whole_numbers(group["numbers"], path)
        if numbers.shape != frames.numbers.shape or (np.diff(numbers) <= 0).any():
            raise InputError(
                f"{path}: {group['numbers'].name} must hold one increasing number for each frame."
            )
        frames = replace(frames, numbers=numbers)
    masks, mask, background = (
        _stored(group[name], path) if name in group else None for name in ("masks", "mask", "background")
    )
    dt = _plain(group.attrs.get("file_dt"))
    reference, wall, walls, still, first = (
        _stored(group[name], path) if version in range(since, LATEST_FORMAT + 1) and name in group else None
        for name, since in SINCE_FORMAT.items()
    )
    channel = Channel(frames, _rig(group, "file_scale", path), dt, masks or mask, background)
    projected = bool(wall and _plain(group["wall"].attrs.get("projected")))
    channel = replace(channel, wall=walls or wall, wall_projected=projected, wall_moves=bool(walls))
    return replace(channel, reference=reference, still=still, first=first)


def _stored(stack: Any, path: Path, number: int | None = None) -> Track:
    """Make a track of a dataset in the file, or of its channel `number`."""
    (part,) = choose_parts(stack_header(stack, path), path, number)
    return replace(Track.of_frames([(path, part.frames)], part.shape), dataset=stack.name)


def _linked(group: Any, path: Path) -> Track:
    """Make a track of the image files that a camera's group links to."""
    entries = _whole_numbers(group["frames"], path)
    height, width = map(int, group.attrs["shape"])
    check_claim(path, max(len(entries), group["files"].size), height, width)
    names = [os.fsdecode(name) for name in group["files"][()]]
    if entries.shape[1:] != (2,) or entries[:, 0].max() >= len(names):
        raise InputError(f"{path}: {group['frames'].name} must hold a file and an index for each frame.")
    files = _follow_links(names, group, path)
    dataset, stacked = group.attrs.get("dataset"), bool(group.attrs.get("stacked"))
    return Track(files, entries, np.arange(len(entries)), (height, width), dataset, stacked)


def _follow_links(names: list[str], group: Any, path: Path) -> tuple[str, ...]:
    """Resolve relative links from the run file's folder, or else from its old one if it has moved alone.

    Every DaVis recording has a B00001.im7, so a name is not enough: the first file must be the same too.
    """
    folders = path.resolve().parent, Path(json.loads(group.file.attrs["folder"]))
    places = [tuple(os.path.normpath(folder / name) for name in names) for folder in folders]
    for files in places:
        if Path(files[0]).is_file() and group.attrs["checksum"] == checksum(Path(files[0])):
            return files
    cause = "has changed" if Path(places[-1][0]).is_file() else "is gone"
    raise InputError(f"{path} links to {places[-1][0]}, which {cause}. Import the images again.")


def checksum(path: Path) -> int:
    """Compute a CRC of the start of a file, which is enough to tell two recordings apart."""
    with path.open("rb") as file:
        return zlib.crc32(file.read(_CHECKED_BYTES))


def _companions(channels: tuple[Channel, ...]) -> list[Path]:
    """List what is read with a linked file, such as the frames behind a Photron description."""
    paths = (channel.frames.path(0) for channel in channels if not channel.frames.dataset)
    described = (path for path in paths if READERS.get(path.suffix.lower()) == "photron" or is_set(path))
    return [companion for path in described for companion in read_header(path).companions]


def _whole_numbers(dataset: Any, path: Path) -> np.ndarray:
    if dataset.dtype.kind in "iu" and dataset.ndim > 0 and dataset.size <= 2 * MAX_FRAMES:
        numbers = dataset[()].astype(np.int64)
        if (numbers >= 0).all():
            return numbers
    raise InputError(
        f"{path}: {dataset.name} must hold whole numbers from 0, for at most {MAX_FRAMES:,} frames."
    )
