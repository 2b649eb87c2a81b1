"""Which files belong to one recording, by a microscope's axes and the parts of a split stack."""

import glob
import re
from fnmatch import fnmatchcase
from os.path import commonprefix
from pathlib import Path

from nof_tf.errors import InputError

# Micro-Manager's names: single images from versions 1.4 and 2, and stacks. Only one value of each named
# group belongs to a recording.
_MICRO_MANAGER = [
    re.compile(r"img_\d{9}_(?P<channel>.*)_(?P<slice>\d{3})\.tiff?", re.I),
    re.compile(r"img_channel(?P<channel>\d+)_position(?P<position>\d+)_time\d+_z(?P<slice>\d+)\.tiff?", re.I),
    re.compile(r".*_MMStack_(?P<position>(?!\d+\.).+?)(?:_[1-9]\d*)?\.ome\.tiff?", re.I),
]
_PLURALS = {"channel": "channels", "position": "stage positions", "slice": "z slices"}
# How a later part is numbered: _1 by Micro-Manager, @0001 by PCO, and _X2 by Andor, whose first part is 1.
_LATER_PART = re.compile(
    r"(?P<stem>.+?)(?:[_@-]|(?P<from_one>_X))(?P<number>\d+)(?P<suffix>(?:\.ome)?\.tiff?)", re.I
)


def listing(names: list[str], most: int = 5) -> str:
    """Join the first few names, and say how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def refuse_other_axes(paths: list[Path]) -> None:
    """Raise an InputError if Micro-Manager's names show several channels, stage positions or z slices.

    Such images were taken at about the same time, so a pair of them would show fluid at rest.
    """
    for scheme in _MICRO_MANAGER:
        found = {path: match.groupdict() for path in paths if (match := scheme.fullmatch(path.name))}
        axes = {axis: list(dict.fromkeys(own[axis] for own in found.values())) for axis in scheme.groupindex}
        several = [
            f"{len(values)} {_PLURALS[axis]} ({listing(values)})"
            for axis, values in axes.items()
            if len(values) > 1
        ]
        if not several:
            continue
        first = next(iter(found))
        chosen = [path for path, own in found.items() if own == found[first]]
        raise InputError(
            f"The Micro-Manager files in {first.parent} hold {' and '.join(several)}, which are not one "
            f'sequence in time. Choose one with a quoted pattern, such as "{selecting(chosen, paths)}".'
        )


def numbered_parts(paths: list[Path]) -> dict[int, Path]:
    """Find TIFF files that are named as parts of a stack whose first part has no number.

    Returns the parts by number, from 0, or nothing if no files are named so.
    """
    known, later = set(paths), dict[Path, dict[int, Path]]()
    for path in paths:
        if match := _LATER_PART.fullmatch(path.name):
            first = path.with_name(match["stem"] + match["suffix"])
            number = int(match["number"]) - bool(match["from_one"])
            if first in known and number > 0:
                later.setdefault(first, {0: first})[number] = path
    return dict(sorted(max(later.values(), key=len, default={}).items()))


def selecting(chosen: list[Path], among: list[Path]) -> str:
    """Make a shell pattern that matches the names of the chosen files and, if it can, of no others."""
    names = [path.name for path in chosen]
    others = {path.name for path in among} - set(names)
    if len(set(names)) == 1:
        return glob.escape(names[0])
    head = commonprefix(names)  # noqa: RUF071 (these are names, to be compared letter by letter)
    tail = commonprefix([name[len(head) :][::-1] for name in names])[::-1]  # noqa: RUF071
    middles = [name[len(head) : len(name) - len(tail)] for name in names]
    firsts, lasts = (
        {(middle + tail)[:1] for middle in middles},
        {(head + middle)[-1:] for middle in middles},
    )
    counted = head.rstrip("0123456789") if all(map(str.isdigit, firsts)) else head
    head, tail, counted = map(glob.escape, (head, tail, counted))
    patterns = [
        f"{counted}*{tail}",
        f"{head}*{tail}",
        f"{head}{_one_of(firsts)}*{tail}",
        f"{head}*{_one_of(lasts)}{tail}",
        f"{head}{_one_of(firsts)}*{tail[1:]}",
        f"{head}{'?' * len(middles[0])}{tail}",
    ]
    complete = [one for one in patterns if all(fnmatchcase(name, one) for name in names)]
    return min(complete, key=lambda one: sum(fnmatchcase(name, one) for name in others))


def _one_of(letters: set[str]) -> str:
    """Make the part of a shell pattern that matches any of these letters."""
    return "[0-9]" if all(map(str.isdigit, letters)) else f"[{''.join(sorted(letters))}]"
