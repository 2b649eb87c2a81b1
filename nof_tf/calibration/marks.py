"""Marks that another program found: a CSV of world and pixel points, or DaVis's MarkPositionTable.xml."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from natsort import natsorted

from nof_tf.calibration.marks_csv import from_csv
from nof_tf.calibration.plate import CameraMarks, Marks
from nof_tf.cameras.davis.elements import is_xml
from nof_tf.cameras.davis.mark_table import Size, Views, parse_mark_table
from nof_tf.errors import InputError
from nof_tf.files.text import read_text

Listed = tuple[Path, str, Views, Size | None]  # one camera of one file, with its key and image size


def read_marks(marks: Sequence[Path], image_sizes: Sequence[Size] = ()) -> list[CameraMarks]:
    """Read each camera's marks, file by file. Numbered cameras come by number, and named ones as listed.

    `image_sizes` holds one width and height for all cameras or one for each. A CSV needs it.
    """
    files = []
    for path in marks:
        text = read_text(path)
        views, stated = parse_mark_table(text, path) if is_xml(text, path) else (from_csv(text, path), {})
        numbered = all(re.fullmatch(r"(cam(era)?)?[ _]?\d+", key, re.IGNORECASE) for key in views)
        keys = natsorted(views, key=str.casefold) if numbered else views
        files.append([(path, key, views[key], stated.get(key)) for key in keys])
    listed = _each_once(files)
    if len(image_sizes) not in (0, 1, len(listed)):
        raise InputError(
            f"The marks are of {len(listed)} cameras. Give `image_size=` once, or once for each."
        )
    names = [f"camera{key}" if key.isdecimal() or not key else key for _, key, _, _ in listed]
    if len(set(names)) < len(names):
        names = [f"camera{number + 1}" for number in range(len(names))]
    cameras = []
    for number, (name, (path, _, tables, size)) in enumerate(zip(names, listed, strict=True)):
        size = image_sizes[number % len(image_sizes)] if image_sizes else size
        if size is None:
            raise InputError(
                f"{path} does not state the size of the images. Give `image_size=[(WIDTH, HEIGHT)]`."
            )
        own = [Marks(f"{path}, {label}", t[:, :3], t[:, 3:]) for label, t in tables.items()]
        for view in own:
            if (outside := view.pixels[((view.pixels < -1) | (view.pixels > size)).any(1)]).size:
                raise InputError(
                    f"{path}: {name} has a mark at column {outside[0, 0]:g}, row {outside[0, 1]:g}, outside "
                    f"an image of {size[0]}x{size[1]}. Check `image_size=` and the order of the columns."
                )
        cameras.append(CameraMarks(name, size, tuple(own)))
    return cameras


def _each_once(files: list[list[Listed]]) -> list[Listed]:
    """List each camera once. DaVis saves a table for each, and each table may list them all."""
    if len({tuple(key for _, key, _, _ in file) for file in files}) == 1 and len(files[0]) > 1:
        stated = all(size for file in files for *_, size in file)  # DaVis numbers cameras across its files
        alike = [[entry for entry in same if entry[2]] or [same[0]] for same in zip(*files, strict=True)]
        differing = [(same[0], one) for same in alike for one in same if not _same_marks(same[0][2], one[2])]
        if not differing:
            files = [[same[0] for same in alike]]
        elif stated:
            (first, key, _, _), (second, *_) = differing[0]
            raise InputError(
                f"{first} and {second} both list camera {key}, with different marks. Each lists every "
                "camera, so give only the one that belongs to your recording."
            )
    listed = [entry for file in files for entry in file]
    for path, key, views, _ in listed:
        if not views:
            raise InputError(f"{path}, camera {key} has no marks.")
    return listed


def _same_marks(one: Views, other: Views) -> bool:
    return one.keys() == other.keys() and all(np.array_equal(one[label], other[label]) for label in one)
