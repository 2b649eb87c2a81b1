"""From the files that a user named to a source, by their names and headers."""

import math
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
from nof_tf.readers.suffixes import MOVIES, READERS
from nof_tf.recordings.naming.names import (
    Naming,
    a_and_b_folders,
    halves_notes,
    in_time_order,
    read_folders,
    read_names,
    without_strays,
)
from nof_tf.recordings.naming.order import TwoReadingsError
from nof_tf.recordings.naming.quantities import pattern
from nof_tf.recordings.naming.series import numbered_parts, refuse_other_axes
from nof_tf.recordings.run_file import read_run
from nof_tf.recordings.source import Channel, Source, join_cameras
from nof_tf.recordings.timing.pairing_by_correlation import frames_match
from nof_tf.recordings.track import Track, unequal_sizes

_TRIES = 10  # files to try for a readable header


def scan(groups: Sequence[Sequence[str]], not_frames: Collection[Path] = (), pairing: str = "auto") -> Source:
    """Read the names and headers of each group of files, and join their cameras into one source.

    `not_frames` are masks, backgrounds and references, which may lie among the frames. `pairing` is the
    setting: with "ab", two folders hold the A frames and the B frames.
    """
    sources = [_scan(names, not_frames, pairing, None) for names in groups]
    steps = {source.step for source in sources}
    if len(steps) > 1 and all(steps):  # 1, 3 beside 1, 2, 3 has lost a frame; it does not count in twos
        sources = [_scan(names, not_frames, pairing, math.gcd(*steps)) for names in groups]
    return join_cameras(sources)


def _scan(names: Sequence[str], not_frames: Collection[Path], pairing: str, step: int | None) -> Source:
    """Find the frames in some files, one folder or one pattern.

    "NAME#2" takes the second camera or channel.
    """
    names, number = split_choices(names)
    ab = pairing == "ab"
    paths = _files(names, not_frames, ab)
    if _format(paths[0]) == "hdf5" and len(paths) == 1:
        return read_run(paths[0], number)
    naming = _naming(names, paths, ab, step)
    frames = naming.cameras[0]
    davis = _format(next(iter(frames.values()))) == "davis"
    source = _buffers(frames, number) if davis else _images(naming, number, pairing)
    sets = [Path(name) for name in names if name.lower().endswith(".set") and Path(name).is_file()]
    return replace(
        source,
        step=naming.step,
        burst=naming.burst * (len(source.tracks[0]) // len(frames)),
        uneven=naming.uneven if len(source.tracks[0]) == len(frames) else "",
        notes=naming.notes + source.notes,
        companions=(*source.companions, *sets),
    )


def _naming(names: Sequence[str], paths: list[Path], ab: bool, step: int | None) -> Naming:
    """Number the files: as the parts of a stack, as one pair, as folders of A and B, or by their names."""
    if (parts := numbered_parts(paths)) and read_header(parts[0]).frames > 2:
        refuse_other_axes(paths)
        return without_strays(Naming((parts,)), paths)
    if len(names) == 2 and all(Path(name).is_file() for name in names) and _format(paths[0]) != "davis":
        return _two_files(paths)
    if len(names) == 2 and all(Path(name).is_dir() for name in names):
        a, b = ([path for path in paths if path.parent == Path(name)] for name in names)
        if a and b and a != b:
            return read_folders(a, b)
        raise InputError(f"{names[0]} and {names[1]} are not a folder of A frames and one of B frames.")
    if folders := a_and_b_folders(paths):
        if not ab:
            raise _two_folders(folders[0][0].parent, folders[1][0].parent)
        return read_folders(*folders)
    naming = read_names(natural_order(paths), step)
    return replace(naming, notes=halves_notes(naming) + naming.notes)


def _two_folders(one: str | Path, other: str | Path) -> InputError:
    return InputError(
        f"{one} and {other} are both folders. If they hold the A frames and the B frames, add "
        '`pairing="ab"`. If they are two cameras, name each with `cameras=`. Otherwise give one.'
    )


def _format(path: Path) -> str | None:
    return READERS.get(path.suffix.lower())


def _files(names: Sequence[str], not_frames: Collection[Path], ab: bool) -> list[Path]:
    """Expand the names into the files that may be frames."""
    folders = [name for name in names if Path(name).is_dir()]
    if len(folders) > 1 and not (ab and len(names) == 2):
        raise _two_folders(*folders[:2])
    paths = [path for name in names for path in _expand(name)]
    if len(names) > 2:  # perhaps all that the shell found in a folder
        paths = [
            p for p in paths if _format(p) not in (None, "hdf5", *MOVIES) and not p.name.startswith(".")
        ] or paths
    if len(paths) == 2 and len(names) == 2:
        if paths[0] == paths[1]:
            raise InputError(f"{paths[0]} is given twice. A pair needs two exposures.")
        if len({path.with_suffix("") for path in paths}) == 1 and _format(paths[0]) == "photron":
            return paths[:1]
    frames = [path for path in paths if path not in not_frames and not path.name.endswith(".flow.png")]
    return list(dict.fromkeys(frames or paths))


def _expand(name: str) -> list[Path]:
    """List the files behind a name.

    A DaVis set has a file for each buffer in its folder, unless it is streamed.
    """
    path = Path(name)
    folder = path.with_suffix("") if path.suffix.lower() == ".set" and path.is_file() else path
    beside = folder.parent / f"{folder.name}.set"
    if not beside.is_file():
        return _in_a_and_b(path) or find_files(name)
    if not folder.is_dir():
        raise InputError(f"{beside} needs its folder {folder} beside it, which holds the images.")
    return [beside] if any(folder.glob("*.ims")) else find_files(folder)


def _in_a_and_b(folder: Path) -> list[Path]:
    """List the images of a folder that has none of its own, but has one folder for A and one for B."""
    entries = list(folder.iterdir()) if folder.is_dir() else []
    inner = [entry for entry in entries if entry.is_dir() and not entry.name.startswith(".")]
    if any(
        _format(entry) not in (None, "hdf5", "gif") and not entry.name.endswith(".flow.png")
        for entry in entries
    ):
        return []
    lettered = [one for one in inner if one.name.lower().endswith(("a", "b"))]
    paired = a_and_b_folders([one / "frame" for one in lettered])
    return [path for one in lettered for path in find_files(one)] if paired else []


def _two_files(paths: list[Path]) -> Naming:
    """Number two files in the order typed, unless a shell may have put 10.tif before 9.tif."""
    try:
        ordered = in_time_order(natural_order(paths))[0]
    except TwoReadingsError:
        ordered = natural_order(paths)
    if paths == ordered:
        return Naming((dict(enumerate(paths)),))
    first, second = (path.name for path in paths)
    if pattern(first) == pattern(second) and first < second:
        return Naming(
            (dict(enumerate(ordered)),), notes=(f"{second} is taken before {first}, by its number.",)
        )
    note = f"{first} is taken as the earlier exposure, as it was given first. By name, {second} comes first."
    return Naming((dict(enumerate(paths)),), notes=(note,))


def _headers(paths: list[Path]) -> dict[Path, Header]:
    """Read the headers that can be read. An unreadable file among many costs only its own pair, later."""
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


def _images(naming: Naming, number: int | None, pairing: str) -> Source:
    """Make a source of files that hold one camera each: single frames, double frames or stacks."""
    channels = []
    for frames in naming.cameras:
        paths = list(frames.values())
        headers = _headers(paths)
        if number is None:
            headers = _as_frames(headers, pairing)
        model = next(iter(headers.values()))
        unlike = [path for path, header in headers.items() if len(header.parts) != len(model.parts)]
        if number is not None and unlike:
            raise InputError(
                f"{next(iter(headers))} and {unlike[0].name} do not list the same channels, so their frames "
                "cannot be joined. Save the recording as one stack, or give one file."
            )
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
        lossy=model.lossy,
        companions=model.companions,
        notes=model.notes + channel_notes(model, paths[0], number),
    )
    if number is not None and not model.parts:
        source = source.camera(number)
    if model.dt:
        reason = "the time stamps come in twos"
        return replace(source, pairing="ab", reason=reason, dt=model.dt, rate=model.rate, frame_rate=None)
    if naming.paired:
        return replace(source, pairing="ab", reason="the names mark A and B", by_names=True)
    if set(counts) == {2} and len(paths) > 1:
        return replace(source, pairing="ab", reason="each file holds two frames")
    return source


def _as_frames(headers: dict[Path, Header], pairing: str) -> dict[Path, Header]:
    """Relabel likely channels as frames, if they are to be paired or show the same particles moved."""
    path, first = next(iter(headers.items()))
    if first.channels != "likely":
        return headers
    if pairing == "auto" and not frames_match(Track.of_frames([(path, range(first.frames))], first.shape)):
        return headers
    return {path: replace(header, channels="perhaps") for path, header in headers.items()}


def _numbered(track: Track, numbers: list[int], each: int) -> Track:
    """Number a track's frames, given the numbers of its files and that they hold `each` frames."""
    return replace(track, numbers=(np.array(numbers)[:, None] * each + np.arange(each)).ravel())


def _buffers(frames: dict[int, Path], number: int | None) -> Source:
    """Make a source of DaVis files, which hold every camera and exposure.

    Only a few are opened, as each is read whole.
    """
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
