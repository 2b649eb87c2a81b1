"""Writing a recording as a run file, which `process` can take with no other flag."""

import itertools
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nof_tf import _version
from nof_tf.cameras.model import ScaleCamera
from nof_tf.cameras.rig_file import rig_to_dict
from nof_tf.errors import InputError
from nof_tf.files.atomic import refuse_existing
from nof_tf.files.hdf5 import create_hdf5
from nof_tf.files.room import is_no_room, no_room
from nof_tf.readers.images import blaming
from nof_tf.recordings.preparing.preparation import read_mask
from nof_tf.recordings.preparing.stabilising import first_frame, read_region
from nof_tf.recordings.recording import Recording
from nof_tf.recordings.run_file import FORMAT, KIND, SINCE_FORMAT, checksum
from nof_tf.recordings.track import Track

Progress = Callable[[int, int], None]  # frames done, and frames in all


def write_run(
    recording: Recording,
    path: str | Path,
    *,
    link: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> tuple[str, ...]:
    """Write the run file, one frame at a time. It appears whole or not at all.

    Args:
        link: leave the images where they are, and store their names.

    Returns:
        Why frames could not be read. They keep their place, so `process` gives their pairs NaN.
    """
    path = Path(path)
    _check_output(recording, path, overwrite)
    _ = recording.stabilisers  # refuse a region that could not serve
    try:
        with create_hdf5(path) as (file, check_writes):
            return _fill(file, recording, path.resolve().parent if link else None, check_writes, progress)
    except OSError as error:
        if is_no_room(error):
            advice = "" if link else " With `link=True`, the images take no room."
            raise InputError(no_room(error, path) + advice) from error
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def _fill(
    file: h5py.File,
    recording: Recording,
    link_from: Path | None,
    check_writes: Callable[[], None],
    progress: Progress | None,
) -> tuple[str, ...]:
    """Write the header and every camera. Return why frames could not be read."""
    kept = [_kept(recording, track) for track in recording.source.tracks]
    done = itertools.count(1)

    def advance() -> None:
        check_writes()
        if progress:
            progress(next(done), sum(map(len, kept)))

    errors: list[str] = []
    _write_header(file, recording)
    for camera, positions in enumerate(kept):
        group = file.create_group(f"camera{camera + 1}") if len(kept) > 1 else file
        if link_from:
            _link_frames(group, recording.source.tracks[camera].take(positions), link_from)
        else:
            errors += _copy_frames(group, recording, camera, positions, advance)
        _write_camera(group, recording, camera, positions)
        needed = (since for name, since in SINCE_FORMAT.items() if name in group)
        file.attrs["format"] = max([file.attrs.get("format", FORMAT), *needed])
    return tuple(dict.fromkeys(errors))


def _check_output(recording: Recording, path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".h5", ".hdf5") and not path.is_dir():
        raise InputError(f"{path}: a run is an HDF5 file, so its name must end in .h5.")
    refuse_existing(path, overwrite)


def _is_cut(recording: Recording) -> bool:
    return recording.settings.pairs is not None or recording.source.starts is not None


def _kept(recording: Recording, track: Track) -> np.ndarray:
    """Return the (n,) positions of the frames to store: those that `pairs=` chose, or else all."""
    starts, stride = recording.schedule.starts, recording.schedule.stride
    whole = not (_is_cut(recording) and len(starts))
    return np.flatnonzero(np.isin(track.numbers, np.r_[starts, starts + stride]) | whole)


def _write_header(file: h5py.File, recording: Recording) -> None:
    schedule, rig = recording.schedule, recording.full_rig
    attributes = {
        "kind": KIND,
        "version": _version.VERSION,
        "sources": json.dumps(recording.sources),
        "pairing": ("sequence" if schedule.sequence else "ab")
        if len(recording) and schedule.stride
        else None,
        "stride": schedule.stride if schedule.stride > 1 else None,
        "dt": schedule.dt,
        "rate": None if schedule.sequence else schedule.rate,  # in a sequence it follows from dt
        "burst": recording.source.burst,
        "lossy": int(recording.source.lossy),
        "roi": recording.source.roi,
        # A calibrated rig holds the origin already, and the pixel would mean another place to another camera.
        "origin": recording.source.origin if rig and isinstance(rig.cameras[0], ScaleCamera) else None,
        "auto_mask": int(recording.source.auto_mask),
        "no_cleaning": int(not recording.source.auto_clean),
        "rig": json.dumps(rig_to_dict(rig))
        if rig and (rig.unit != "px" or recording.source.origin)
        else None,
    }
    file.attrs.update({name: value for name, value in attributes.items() if value})
    if _is_cut(recording):
        file["pairs"] = schedule.starts


def _write_camera(group: Any, recording: Recording, camera: int, positions: np.ndarray) -> None:
    """Write what goes with one camera's frames: numbers, scale, reference, masks, walls and backgrounds."""
    channel = recording.source.channels[camera]
    group["numbers"] = channel.frames.numbers[positions]
    if channel.scale:
        group.attrs["file_scale"] = json.dumps(rig_to_dict(channel.scale))
    if channel.dt and channel.dt == recording.schedule.dt:
        group.attrs["file_dt"] = channel.dt
    if channel.reference:
        reference = channel.reference.read(0)
        blanked = (
            reference.pixels
            if reference.invalid is None
            else np.where(reference.invalid, np.nan, reference.pixels)
        )
        _put(group, "reference", 0, 1, blanked)
    if channel.masks:
        wanted = positions.tolist() if len(channel.masks) > 1 else [0]
        for place, position in enumerate(wanted):
            _put(group, "masks", place, len(wanted), read_mask(channel.masks, position).astype(np.uint8))
    if recording.wall_moves:  # a camera with none of its own takes the first one's anew
        for place, position in enumerate(positions.tolist() if channel.wall else ()):
            assert channel.wall
            _put(group, "walls", place, len(positions), read_mask(channel.wall, position).astype(np.uint8))
    elif recording.full_solids and (channel.wall or recording.full_rig):
        _put(group, "wall", 0, 1, recording.full_solids[camera].astype(np.uint8))
        if channel.wall_projected or not channel.wall:  # so that another rig projects it anew
            group["wall"].attrs["projected"] = 1
    if channel.still:
        _put(group, "stabilise", 0, 1, read_region(channel.still).astype(np.uint8))
        if not channel.reference:  # `pairs=` may have left it out of the frames
            _put(group, "first_frame", 0, 1, first_frame(channel).read(0).pixels)
    for place, background in enumerate(recording.backgrounds[camera]):
        _put(group, "background", place, len(recording.backgrounds[camera]), background)


def _copy_frames(
    group: Any, recording: Recording, camera: int, positions: np.ndarray, advance: Callable[[], None]
) -> list[str]:
    """Copy one camera's frames at these positions. Return why some could not be read."""
    numbers = recording.source.tracks[camera].numbers[positions].tolist()
    errors = {}
    for place, number in enumerate(numbers):
        try:
            exposure = recording.exposure(camera, number)
        except InputError as error:
            errors[place] = str(error)
        else:
            _put(group, "images", place, len(numbers), exposure.pixels)
            if exposure.invalid is not None:
                _put(group, "invalid", place, len(numbers), exposure.invalid.astype(np.uint8))
        advance()
    readable = np.delete(numbers, list(errors))
    starts, stride = recording.schedule.starts, recording.schedule.stride
    if errors and not (np.isin(starts, readable) & np.isin(starts + stride, readable)).any():
        raise InputError(next(iter(errors.values())))
    for place, cause in errors.items():
        dataset = group.require_dataset("errors", (len(numbers),), h5py.string_dtype())
        dataset[place] = cause.encode(errors="replace")
    return list(errors.values())


def _put(group: Any, name: str, place: int, count: int, image: np.ndarray) -> None:
    """Store one image of a stack. The stack's number type widens if this image needs more."""
    stack = group.get(name)
    if stack is None or not np.can_cast(image.dtype, stack.dtype):
        dtype = np.result_type(np.uint8, image.dtype, image.dtype if stack is None else stack.dtype)
        layout = {"chunks": (1, *image.shape), "compression": "gzip", "compression_opts": 1, "shuffle": True}
        wider = group.create_dataset(None, (count, *image.shape), dtype, **layout)
        if stack is not None:
            for earlier in range(place):
                wider[earlier] = stack[earlier]
            del group[name]
        group[name] = stack = wider
    stack[place] = image.astype(stack.dtype, copy=False)


def _link_frames(group: Any, track: Track, folder: Path) -> None:
    """Store the names of a track's files, relative to `folder`, in place of their images."""
    used, places = np.unique(track.entries[:, 0], return_inverse=True)
    paths = [Path(track.files[index]) for index in used]
    names = [os.fsencode(_relative(path, folder)) for path in paths]
    group.create_dataset("files", data=names, dtype=h5py.string_dtype())
    group["frames"] = np.column_stack([places, track.entries[:, 1]])
    with blaming(paths[0]):
        group.attrs.update(shape=track.shape, stacked=int(track.stacked), checksum=checksum(paths[0]))
    if track.dataset:
        group.attrs["dataset"] = track.dataset
    group.file.attrs["folder"] = json.dumps(str(folder))


def _relative(path: Path, folder: Path) -> str:
    """Name a file relative to a folder, with forward slashes.

    One on another Windows drive keeps its full name.
    """
    path = path.parent.resolve() / path.name
    return (Path(os.path.relpath(path, folder)) if path.drive == folder.drive else path).as_posix()
