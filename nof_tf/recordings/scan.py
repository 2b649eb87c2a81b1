"""From the files that a user named to a source, by their names and headers."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from nof_tf.errors import InputError
from nof_tf.readers.choice import channel_notes, choose_parts, must_choose, split_choices
from nof_tf.readers.davis import steady_rate
from nof_tf.readers.discovery import find_files, natural_order
from nof_tf.readers.images import read_header
from nof_tf.readers.protocol import Header
from nof_tf.readers.suffixes import READERS
from nof_tf.recordings.names import Naming, read_names
from nof_tf.recordings.run_file import read_run
from nof_tf.recordings.source import Channel, Source, join_cameras
from nof_tf.recordings.track import Track, unequal_sizes

_TRIES = 10  # files to try for a readable header


def scan(groups: Sequence[Sequence[str]], not_frames: Collection[Path] = ()) -> Source:
    """The cameras of each group of names, as one source.

    `not_frames` are masks and backgrounds, which may lie among the frames.
    """
    sources = [_scan(names, not_frames, None) for names in groups]
    steps = {source.step for source in sources}
    if len(steps) > 1 and all(steps):  # 1, 3 beside 1, 2, 3 has lost a frame; it does not count in twos
        sources = [_scan(names, not_frames, math.gcd(*steps)) for names in groups]
    return join_cameras(sources)


def _scan(names: Sequence[str], not_frames: Collection[Path], step: int | None) -> Source:
    """The frames in some files, one folder or one pattern. "NAME#2" takes the second camera or channel."""
    names, number = split_choices(names)
    paths = _files(names, not_frames)
    if _format(paths[0]) == "hdf5" and len(paths) == 1:
        return read_run(paths[0], number)
    typed_pair = len(names) == 2 and all(Path(name).is_file() for name in names)
    naming = (
        _two_files(paths)
        if typed_pair and _format(paths[0]) != "davis"
        else read_names(natural_order(paths), step)
    )
    frames = naming.cameras[0]
    davis = _format(next(iter(frames.values()))) == "davis"
    source = _buffers(frames, number) if davis else _images(naming, number)
    sets = [Path(name) for name in names if name.lower().endswith(".set") and Path(name).is_file()]
    return replace(
        source, step=naming.step, notes=naming.notes + source.notes, companions=(*source.companions, *sets)
    )


def _format(path: Path) -> str | None:
    return READERS.get(path.suffix.lower())


def _files(names: Sequence[str], not_frames: Collection[Path]) -> list[Path]:
    folders = [name for name in names if Path(name).is_dir()]
    if len(folders) > 1:
        raise InputError(
            f"{folders[0]} and {folders[1]} are both folders. Give one, or name each with `cameras=`."
        )
    paths = [path for name in names for path in _expand(name)]
    if len(names) > 2:  # perhaps all that the shell found in a folder
        paths = [
            p for p in paths if _format(p) not in (None, "hdf5", "video") and not p.name.startswith(".")
        ] or paths
    if len(paths) == 2 and len(names) == 2:
        if paths[0] == paths[1]:
            raise InputError(f"{paths[0]} is given twice. A pair needs two exposures.")
        return (
            paths[:1]
            if len({path.with_suffix("") for path in paths}) == 1 and _format(paths[0]) == "photron"
            else paths
        )
    frames = [path for path in paths if path not in not_frames and not path.name.endswith(".flow.png")]
    return list(dict.fromkeys(frames or paths))


def _expand(name: str) -> list[Path]:
    """A DaVis set is a folder with a .set beside it. Unless it is streamed, it has a file for each buffer."""
    path = Path(name)
    folder = path.with_suffix("") if path.suffix.lower() == ".set" and path.is_file() else path
    beside = folder.parent / f"{folder.name}.set"
    if not beside.is_file():
        return find_files(name)
    if not folder.is_dir():
        raise InputError(f"{beside} needs its folder {folder} beside it, which holds the images.")
    return [beside] if any(folder.glob("*.ims")) else find_files(folder)


def _two_files(paths: list[Path]) -> Naming:
    """They stay as typed, unless a shell may have put 10.tif before 9.tif."""
    ordered = natural_order(paths)
    if paths == ordered:
        return Naming((dict(enumerate(paths)),))
    first, second = (path.name for path in paths)
    if re.sub(r"\d+", "", first) == re.sub(r"\d+", "", second) and first < second:
        return Naming(
            (dict(enumerate(ordered)),), notes=(f"{second} is taken before {first}, by its number.",)
        )
    note = f"{first} is taken as the earlier exposure, as it was given first. By name, {second} comes first."
    return Naming((dict(enumerate(paths)),), notes=(note,))


def _headers(paths: list[Path]) -> dict[Path, Header]:
    """The readable ones. An unreadable file among many costs only its own pair, later."""
    headers, errors = {}, []
    for path in paths:
        try:
            headers[path] = read_header(path)
        except InputError as error:
            errors.append(error)
        if len(errors) >= _TRIES and not headers:
            break
    if errors and (len(paths) <= 2 or not headers or any(header.frames > 2 for header in headers.values())):
        raise errors[0]
    first, model = next(iter(headers.items()))
    for path, header in headers.items():
        if header.shape != model.shape:
            raise unequal_sizes(path, header.shape, first, model.shape)
    return headers


def _images(naming: Naming, number: int | None) -> Source:
    """Files of one camera each: single frames, double frames as two pages, or long stacks."""
    channels = []
    for frames in naming.cameras:
        paths = list(frames.values())
        headers = _headers(paths)
        model = next(iter(headers.values()))
        parts = [choose_parts(headers.get(p, model), p, number if model.parts else None)[0] for p in paths]
        counts = [len(part.frames) for part in parts]
        track = Track.of_frames(zip(paths, (part.frames for part in parts), strict=True), parts[0].shape)
        if len(paths) == 1 and model.numbers is not None:
            track = replace(track, numbers=model.numbers)
        elif set(counts) == {1} or (set(counts) == {2} and not naming.paired):
            track = _numbered(track, list(frames), counts[0])
        elif len(paths) > 1 and (naming.paired or min(counts[:-1]) <= 2 or _format(paths[0]) != "tiff"):
            several = paths[int(np.argmax(counts))]
            raise InputError(f"{several} is a recording of its own, of {max(counts)} frames. Give it alone.")
        elif max(np.diff(list(frames)), default=1) > 1:
            raise InputError(f"A part of the stack between {paths[0]} and {paths[-1].name} is missing.")
        channels.append(Channel(track))
    source = Source(
        tuple(channels),
        frame_rate=model.rate,
        stacks=model.stacks,
        companions=model.companions,
        notes=model.notes + channel_notes(model, paths[0], number),
    )
    if number is not None and not model.parts:
        source = source.camera(number)
    if model.dt:
        reason = "the time stamps come in twos"
        return replace(source, pairing="ab", reason=reason, dt=model.dt, rate=model.rate, frame_rate=None)
    if naming.paired:
        return replace(source, pairing="ab", reason="the names mark A and B")
    if set(counts) == {2} and len(paths) > 1:
        return replace(source, pairing="ab", reason="each file holds two frames")
    return source


def _numbered(track: Track, numbers: list[int], each: int) -> Track:
    """For files of `each` frames, with these numbers."""
    return replace(track, numbers=(np.array(numbers)[:, None] * each + np.arange(each)).ravel())


def _buffers(frames: dict[int, Path], number: int | None) -> Source:
    """DaVis files, which hold every camera and exposure. They are read whole, so only a few are opened."""
    numbers, paths = list(frames), list(frames.values())
    sample = sorted({*range(min(3, len(paths))), len(paths) // 2, len(paths) - 1})
    headers = _headers([paths[place] for place in sample]) if len(paths) > 1 else _headers(paths)
    model = next(iter(headers.values()))
    timed = [place for place in sample if paths[place] in headers]
    rate = model.rate or steady_rate([numbers[i] for i in timed], [headers[paths[i]].clock for i in timed])
    parts = choose_parts(model, paths[0], number)
    if len({part.exposures for part in parts}) > 1:
        kinds = [replace(p, name=f"{p.name} ({('single', 'double')[p.exposures - 1]} frames)") for p in parts]
        raise must_choose(paths[0], kinds, "unlike cameras")
    channels = []
    for part in parts:
        track = _numbered(
            Track.of_frames(((p, part.frames) for p in paths), part.shape), numbers, len(part.frames)
        )
        channels.append(Channel(track, part.rig, part.dt, scale_doubt=part.rig_doubt))
    source = Source(tuple(channels), companions=model.companions)
    if parts[0].exposures == 2:
        return replace(source, pairing="ab", reason="DaVis double frames", dt=parts[0].dt, rate=rate)
    return replace(source, frame_rate=rate)
