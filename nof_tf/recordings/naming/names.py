"""What file names say: which files are frames, in what order, and which are the A and B of a pair."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from math import gcd
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.readers.suffixes import READERS
from nof_tf.recordings.naming.order import Reading, TwoReadingsError, read_order
from nof_tf.recordings.naming.quantities import pattern
from nof_tf.recordings.naming.series import listing, refuse_other_axes, selecting
from nof_tf.recordings.naming.spacing import ONE

# Each scheme splits a lower-case stem into a key that the frames of one recording share, and a tag.
_SCHEMES = [
    re.compile(r"(?P<key>.*[._-])(?P<tag>[lr][ab])"),  # TSI: run000012.T000.D000.P000.H000.LA
    re.compile(r"(?P<key>.*)(?P<tag>[ab])"),  # c060a, B00001_A
    re.compile(r"(?P<key>.*\d[._-])(?P<tag>\d)"),  # B00001_0, A001_1
    re.compile(r"(?P<key>.*)(?P<tag>[ab])(?P<rest>[._-]{0,2}\d[\d._,-]*)"),  # frame_a_001
]
_LETTERED = re.compile(r"(?P<key>.*[\d._-])(?P<tag>[a-z])")  # 001a, 001b, 001c
_DAVIS_EXPORT = re.compile(r"(?<!\d)\d{4,6}_$")


@dataclass(frozen=True)
class Naming:
    """Each camera's files by frame number.

    If `paired`, numbers 2k and 2k + 1 are the A and B of pair k. A missing file leaves its number out.
    `step`, `burst` and `uneven` are those of the names' `Reading`.
    """

    cameras: tuple[dict[int, Path], ...]
    paired: bool = False
    notes: tuple[str, ...] = ()
    step: int = ONE
    burst: int = 0
    uneven: str = ""


def read_names(paths: list[Path], step: int | None = None) -> Naming:
    """Number the frames among `paths`, which come in natural order, and set strays aside.

    `step` is that of the counter, where another camera's files have shown it.
    """
    refuse_other_axes(paths)
    tagged = (_by_tags(paths, scheme, step) for scheme in _SCHEMES)
    naming = _by_letters(paths, step) or next(filter(None, tagged), None) or _by_count(paths, step)
    return without_strays(naming, paths)


def without_strays(naming: Naming, paths: list[Path]) -> Naming:
    """Add a note that names the files left out. Raise an InputError if they are a second series."""
    used = {path for camera in naming.cameras for path in camera.values()}
    strays = [path for path in paths if path not in used]
    _refuse_second_series(strays, [path for path in paths if path in used])
    skipped = f"Skipped {listing([path.name for path in strays])}: not named like the frames."
    return replace(naming, notes=(*naming.notes, skipped)) if strays else naming


def read_folders(firsts: list[Path], seconds: list[Path]) -> Naming:
    """Pair a folder of A frames with one of B frames: the n-th of each, or else by their numbers."""
    namings = [read_names(paths) for paths in (firsts, seconds)]
    if all(one.step for one in namings) and namings[0].step != namings[1].step:
        namings = [read_names(paths, gcd(*(one.step for one in namings))) for paths in (firsts, seconds)]
    if marked := [_first(one.cameras[0]) for one in namings if one.paired]:
        raise InputError(f"{marked[0].parent} holds both A and B frames, by their names. Give it alone.")
    a, b = (one.cameras[0] for one in namings)
    notes = tuple(note for one in namings for note in one.notes)
    offset = min(a) - min(b)
    if [number + offset for number in b] == list(a):
        b = {number + offset: path for number, path in b.items()}
        if offset:
            notes += (f"The folders' files are matched in order: {_first(a).name} with {_first(b).name}.",)
    elif not all(one.step == ONE for one in namings) and any(
        _digits(a[number].stem) != _digits(b[number].stem) for number in a.keys() & b.keys()
    ):
        raise InputError(
            f"{_first(a).parent} has {len(a)} frames and {_first(b).parent} has {len(b)}, and their numbers "
            "do not show which go together."
        )
    frames = {
        2 * number + exposure: path for exposure, own in enumerate((a, b)) for number, path in own.items()
    }
    return Naming((dict(sorted(frames.items())),), True, notes, namings[0].step, 2 * namings[0].burst)


def a_and_b_folders(paths: list[Path]) -> tuple[list[Path], list[Path]] | None:
    """Split the files between two folders that are named like A and B, or frame_a and frame_b.

    Else return None.
    """
    folders = sorted({path.parent for path in paths}, key=lambda folder: folder.name.lower())
    found = [re.fullmatch(r"(.*[\W_\d]|frame|)([ab])", folder.name.lower()) for folder in folders]
    marks = [match.groups() for match in found if match]
    if len(folders) != 2 or len(marks) != 2 or marks != [(marks[0][0], "a"), (marks[0][0], "b")]:
        return None
    return [p for p in paths if p.parent == folders[0]], [p for p in paths if p.parent == folders[1]]


def in_time_order(paths: list[Path]) -> tuple[list[Path], bool]:
    """Order files that go with frames, such as masks, as frames are.

    Also tell whether they are named A and B.

    They keep their order if they are not named as one series.
    """
    try:
        naming = read_folders(*folders) if (folders := a_and_b_folders(paths)) else read_names(paths)
    except TwoReadingsError:
        raise
    except InputError:
        return paths, False
    ordered = list(naming.cameras[0].values())
    return (ordered, naming.paired) if len(ordered) == len(paths) else (paths, False)


def halves_notes(naming: Naming) -> tuple[str, ...]:
    """Warn if the frames are all named as A frames, or all as B frames."""
    frames = naming.cameras[0]
    halves = all(re.search(r"\d[._-]?[lr]?[ab]$", path.stem.lower()) for path in frames.values())
    note = f"{_first(frames).name} and the rest are named as one exposure of pairs; the other is missing."
    return (note,) if halves and len(frames) > 1 and not naming.paired else ()


def _by_tags(paths: list[Path], scheme: re.Pattern[str], step: int | None) -> Naming | None:
    """Number the files as A and B, if this scheme finds tags for both in their names. Else return None."""
    matches = {path: match for path in paths if (match := scheme.fullmatch(path.stem.lower()))}
    keys = {path: match["key"] + match.groupdict().get("rest", "") for path, match in matches.items()}
    if not keys:
        return None
    family, size = Counter(_family(path, key) for path, key in keys.items()).most_common(1)[0]
    members = [path for path, key in keys.items() if _family(path, key) == family]
    distinct = sorted({keys[path] for path in members}, key=_digits)
    slots = _slots({matches[path]["tag"] for path in members}, distinct)
    if not slots or size < max(Counter(_family(path) for path in paths).values()):
        return None
    reading = _read(distinct, members, step)
    number_of = dict(zip(distinct, reading.numbers, strict=True))
    cameras: dict[int, dict[int, Path]] = defaultdict(dict)
    for path in members:
        camera, exposure = divmod(slots.index(matches[path]["tag"]), 2)
        _place(cameras[camera], 2 * number_of[keys[path]] + exposure, path)
    ordered = tuple(dict(sorted(cameras[camera].items())) for camera in sorted(cameras))
    return Naming(ordered, True, _remarks(reading, ordered[0]), reading.step, 2 * reading.burst)


def _by_letters(paths: list[Path], step: int | None) -> Naming | None:
    """Number the files as bursts, if their names end in letters that go on past b. Else return None."""
    matches = {path: match for path in paths if (match := _LETTERED.fullmatch(path.stem.lower()))}
    letters = sorted({match["tag"] for match in matches.values()})
    alike = len({_family(path, match["key"]) for path, match in matches.items()}) == 1
    if not alike or letters[:3] != ["a", "b", "c"] or 2 * len(matches) <= len(paths):
        return None
    keys = [f"{match['key']}~{ord(match['tag'])}" for match in matches.values()]
    return _numbered(keys, list(matches), step)


def _slots(tags: set[str], keys: list[str]) -> list[str] | None:
    """Order the tags as camera 1 A, 1 B, 2 A, 2 B. Return None if they do not mark exposures."""
    orders = [["a", "b"], ["0", "1"], ["1", "2"], ["la", "lb", "ra", "rb"]]
    if _DAVIS_EXPORT.search(keys[0]) and "3" in tags and (len(keys) > 1 or len(tags) % 2 == 0):
        orders.append(["0", "1", "2", "3"])
    for order in orders:
        if tags <= set(order) and {order.index(tag) % 2 for tag in tags} == {0, 1}:
            return order
    return None


def _by_count(paths: list[Path], step: int | None) -> Naming:
    """Number the largest series of files by the numbers in their names."""
    families: dict[tuple[object, ...], list[Path]] = defaultdict(list)
    for path in paths:
        families[_family(path)].append(path)
    members = max(families.values(), key=len)
    if len(members) == 1:  # no two names are alike
        members = [
            path for path in paths if READERS.get(path.suffix.lower()) not in ("picture", "gif")
        ] or paths
        if len(members) > 2:
            raise InputError(
                f"The names {listing([path.name for path in members])} in {members[0].parent} give no order. "
                "Number the frames, or name the two files of one pair."
            )
        return Naming((dict(enumerate(members)),))
    return _numbered([path.stem.lower() for path in members], members, step)


def _numbered(keys: list[str], paths: list[Path], step: int | None) -> Naming:
    reading = _read(keys, paths, step)
    frames: dict[int, Path] = {}
    for place in reading.order:
        _place(frames, reading.numbers[place], paths[place])
    notes = _remarks(reading, frames)
    return Naming((frames,), reading.paired, notes, reading.step, reading.burst, reading.uneven)


def _read(keys: list[str], paths: list[Path], step: int | None) -> Reading:
    try:
        return read_order(keys, step)
    except TwoReadingsError as error:
        raise TwoReadingsError(
            f"The names {listing([path.name for path in paths], 3)} in {paths[0].parent} {error}. "
            "Choose one series with a quoted pattern, name each with `cameras=`, or rename the files."
        ) from None


def _first(frames: dict[int, Path]) -> Path:
    return next(iter(frames.values()))


def _remarks(reading: Reading, frames: dict[int, Path]) -> tuple[str, ...]:
    return (f"The numbers from {_first(frames).name} on {reading.remark}.",) if reading.remark else ()


def _place(frames: dict[int, Path], number: int, path: Path) -> None:
    if frames.setdefault(number, path) != path:
        raise InputError(f"{frames[number]} and {path} are named as the same frame. Remove one.")


def _refuse_second_series(strays: list[Path], frames: list[Path]) -> None:
    """Raise an InputError if several strays are named alike, since those are another recording."""
    for family, size in Counter(_family(path) for path in strays).items():
        if size > 1:
            other = next(path for path in strays if _family(path) == family)
            raise InputError(
                f"{frames[0]} and {other} belong to different series. Choose one with a quoted pattern, "
                f'such as "{selecting(frames, strays)}", or name each with `cameras=`.'
            )


def _family(path: Path, key: str | None = None) -> tuple[object, ...]:
    """Return what the files of one series share: a folder, a format, and a name but for its numbers."""
    suffix = path.suffix.lower().replace("tiff", "tif").replace("jpeg", "jpg")
    return path.parent, suffix, pattern(path.stem.lower() if key is None else key)


def _digits(key: str) -> list[int]:
    return [int(run) for run in re.findall(r"\d+", key)]
