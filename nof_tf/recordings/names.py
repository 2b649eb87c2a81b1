"""What file names say: which files are frames, in what order, and which are the A and B of a pair."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nof_tf.errors import InputError
from nof_tf.readers.suffixes import READERS

# Each scheme splits a lower-case stem into a key that the frames of one recording share, and a tag.
_SCHEMES = [
    re.compile(r"(?P<key>.*[._-])(?P<tag>[lr][ab])"),  # TSI: run000012.T000.D000.P000.H000.LA
    re.compile(r"(?P<key>.*)(?P<tag>[ab])"),  # c060a, B00001_A
    re.compile(r"(?P<key>.*\d[._-])(?P<tag>\d)"),  # B00001_0, A001_1
    re.compile(r"(?P<key>.*)(?P<tag>[ab])(?P<rest>[._-]?\d+)"),  # frame_a_001
]
_COUNTER_SPAN = 10**6  # TSI's names run on into their six-digit counter, so only six digits count
_DAVIS_EXPORT = re.compile(r"(?<!\d)\d{4,6}_$")


@dataclass(frozen=True)
class Naming:
    """Each camera's files by frame number.

    If `paired`, numbers 2k and 2k + 1 are the A and B of pair k. A missing file leaves its number out.
    `step` is how far the names' counter goes up from one number to the next; 0 if it is irregular.
    """

    cameras: tuple[dict[int, Path], ...]
    paired: bool = False
    notes: tuple[str, ...] = ()
    step: int = 1


def read_names(paths: list[Path], step: int | None = None) -> Naming:
    """Number the frames among `paths`, which come in natural order, and set strays aside.

    `step` is that of the counter, where another camera's files have shown it.
    """
    tagged = (_by_tags(paths, scheme, step) for scheme in _SCHEMES)
    naming = next(filter(None, tagged), None) or _by_count(paths, step)
    used = {path for camera in naming.cameras for path in camera.values()}
    strays = [path for path in paths if path not in used]
    _refuse_second_series(strays, next(iter(naming.cameras[0].values())))
    skipped = (f"Skipped {listing([path.name for path in strays])}: not named like the frames.",)
    return replace(naming, notes=naming.notes + _step_notes(naming) + skipped * bool(strays))


def listing(names: list[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _by_tags(paths: list[Path], scheme: re.Pattern[str], step: int | None) -> Naming | None:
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
    numbers, step = _count(distinct, members, step)
    number_of = dict(zip(distinct, numbers, strict=True))
    cameras: dict[int, dict[int, Path]] = defaultdict(dict)
    for path in members:
        camera, exposure = divmod(slots.index(matches[path]["tag"]), 2)
        _place(cameras[camera], 2 * number_of[keys[path]] + exposure, path)
    ordered = tuple(dict(sorted(cameras[camera].items())) for camera in sorted(cameras))
    return Naming(ordered, paired=True, step=step)


def _slots(tags: set[str], keys: list[str]) -> list[str] | None:
    """The tags in the order camera 1 A, 1 B, 2 A, 2 B, if they do mark exposures."""
    orders = [["a", "b"], ["0", "1"], ["1", "2"], ["la", "lb", "ra", "rb"]]
    if _DAVIS_EXPORT.search(keys[0]) and "3" in tags and (len(keys) > 1 or len(tags) % 2 == 0):
        orders.append(["0", "1", "2", "3"])
    for order in orders:
        if tags <= set(order) and {order.index(tag) % 2 for tag in tags} == {0, 1}:
            return order
    return None


def _by_count(paths: list[Path], step: int | None) -> Naming:
    families: dict[tuple[object, ...], list[Path]] = defaultdict(list)
    for path in paths:
        families[_family(path)].append(path)
    members = max(families.values(), key=len)
    if len(members) == 1:  # no two names are alike
        members = [path for path in paths if READERS.get(path.suffix.lower()) != "picture"] or paths
        if len(members) > 2:
            raise InputError(
                f"The names {listing([path.name for path in members])} in {members[0].parent} give no order. "
                "Number the frames, or name the two files of one pair."
            )
        return Naming((dict(enumerate(members)),))
    numbers, step = _count([path.stem.lower() for path in members], members, step)
    frames: dict[int, Path] = {}
    for number, path in zip(numbers, members, strict=True):
        _place(frames, number, path)
    halves = all(re.search(r"\d[._-]?[lr]?[ab]$", path.stem.lower()) for path in members)
    note = f"{members[0].name} and the rest are named as one exposure of pairs; the other is missing."
    return Naming((dict(sorted(frames.items())),), notes=(note,) * halves, step=step)


def _count(keys: list[str], paths: list[Path], known: int | None) -> tuple[list[int], int]:
    """A number for each key, and the counter's step: the counter in units of that, or else its place."""
    rows = [_digits(key) for key in keys]
    varying = [column for column in zip(*rows, strict=True) if len(set(column)) > 1]
    if not varying:
        return [rows[0][-1] // (known or 1) % _COUNTER_SPAN if rows[0] else 0] * len(keys), known or 1
    starts: dict[tuple[int, ...], int] = {}
    for *series, counter in zip(*varying, strict=True):
        starts.setdefault(tuple(series), counter)
    if 1 < len(starts) <= len(keys) / 2 and max(starts.values()) - min(starts.values()) <= 1:
        raise _several_series(paths[0], paths[-1])
    for column in varying:
        steps = np.diff(np.array(sorted(set(column)), object))
        step = known or min(steps)
        usual = known or (step == 1 and len(varying) == 1) or 2 * sum(steps == step) >= len(steps)
        regular = usual and not any(steps % step) and max(steps) < step * _COUNTER_SPAN
        if regular and (len(varying) == 1 or len(steps) == len(keys) - 1):
            first = min(column) // step % _COUNTER_SPAN
            return [first + (value - min(column)) // step for value in column], step
    return list(range(len(keys))), 0


def _step_notes(naming: Naming) -> tuple[str, ...]:
    first = next(iter(naming.cameras[0].values())).name
    how = f"go up in steps of {naming.step}" if naming.step else "are irregular"
    note = f"The numbers from {first} on {how}. The files are taken as following one another evenly."
    return (note,) * (naming.step != 1)


def _place(frames: dict[int, Path], number: int, path: Path) -> None:
    if frames.setdefault(number, path) != path:
        raise InputError(f"{frames[number]} and {path} are named as the same frame. Remove one.")


def _refuse_second_series(strays: list[Path], frame: Path) -> None:
    """One odd file is a stray. Several named alike are another recording, and the user must choose."""
    for family, size in Counter(_family(path) for path in strays).items():
        if size > 1:
            raise _several_series(frame, next(path for path in strays if _family(path) == family))


def _several_series(one: Path, other: Path) -> InputError:
    return InputError(
        f"{one} and {other} belong to different series. Choose one with a quoted pattern, such as "
        f'"{re.sub(r"[0-9]+([._-]?[0-9abAB])?$", "", one.stem)}*{one.suffix}", '
        "or name each with `cameras=`."
    )


def _family(path: Path, key: str | None = None) -> tuple[object, ...]:
    """What the files of one series share: a folder, a format, and a name but for its numbers."""
    suffix = path.suffix.lower().replace("tiff", "tif").replace("jpeg", "jpg")
    return path.parent, suffix, re.sub(r"\d+", "#", path.stem.lower() if key is None else key)


def _digits(key: str) -> list[int]:
    return [int(run) for run in re.findall(r"\d+", key)]
