"""Marks that another program found: a CSV of world and pixel points, or DaVis's MarkPositionTable.xml."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from natsort import natsorted

from nof_tf.calibration.marks_csv import Views, from_csv, parse_number
from nof_tf.calibration.plate import CameraMarks, Marks
from nof_tf.errors import InputError
from nof_tf.files.text import read_text

Size = tuple[int, int]
Listed = tuple[Path, str, Views, Size | None]  # one camera of one file, with its key and image size


def read_marks(marks: Sequence[Path], image_sizes: Sequence[Size] = ()) -> list[CameraMarks]:
    """The marks of each camera, file by file. Numbered cameras come by number, named ones as listed.

    `image_sizes` holds one width and height for all cameras or one for each. A CSV needs it.
    """
    files = []
    for path in marks:
        text = read_text(path)
        is_xml = text.lstrip().startswith("<") or path.suffix.lower() == ".xml"
        views, stated = _from_xml(text, path) if is_xml else (from_csv(text, path), {})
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
    """DaVis saves a table for each camera, and each may list them all, with or without their marks."""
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


def _from_xml(text: str, path: Path) -> tuple[dict[str, Views], dict[str, Size]]:
    if "<!ENTITY" in text:
        raise InputError(f"{path} declares XML entities, which DaVis's mark tables never do.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not well-formed XML: {error}.") from None
    views: dict[str, Views] = {}
    sizes = {}
    for number, camera in enumerate(root.iterfind(".//{*}Camera"), 1):
        key = camera.get("CameraNumber", str(number)).strip()
        if key in views:
            raise InputError(f"{path} lists camera {key} twice.")
        where = f"{path}, camera {key}"
        tables = [
            np.array([_mark(mark, where) for mark in view.iterfind(".//{*}Mark")])
            for view in camera.findall(".//{*}View") or [camera]
        ]
        views[key] = {f"view {index}": table for index, table in enumerate(tables, 1) if table.size}
        if camera.get("Width") or camera.get("Height"):
            width, height = (int(parse_number(camera.get(a), f"{where}, {a}")) for a in ("Width", "Height"))
            sizes[key] = width, height
    if not views:
        raise InputError(f"{path} has no Camera with marks. Give DaVis's MarkPositionTable.xml.")
    return views, sizes


def _mark(mark: ElementTree.Element, where: str) -> list[float]:
    values = []
    for tag, axes, factor in (("WorldPos", "xyz", 1e-3), ("RawPos", "xy", 1.0)):
        position = mark.find("{*}" + tag)
        if position is None:
            raise InputError(f"{where}: a Mark has no {tag}.")
        values += [parse_number(position.get(axis), f"{where}, {tag} {axis}", True) * factor for axis in axes]
    return values
