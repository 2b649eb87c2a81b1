"""Marks that another program found: a CSV of world and pixel points, or DaVis's MarkPositionTable.xml."""

import csv
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from natsort import natsorted

from nof_tf.calibration.plate import CameraMarks, Marks
from nof_tf.errors import InputError
from nof_tf.files.text import read_text

Size = tuple[int, int]
Views = dict[str, np.ndarray]  # by label, rows of x, y, z, column and row
Listed = tuple[Path, str, Views, Size | None]  # one camera of one file, with its key and image size

COLUMNS = ("x", "y", "z", "column", "row")
HEADER = "camera,x_mm,y_mm,z_mm,column,row"
METRES = {"": 1e-3, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
SAME_MARK = 5.0  # pixels; two sightings of one point that lie further apart are not one camera's
_HEADINGS = {
    "camera": r"[ck]am(?:era)?(?:id|index|name|no|nr|num|number)?()",
    **{axis: rf"(?:world)?{axis}(mm|cm|m|)" for axis in "xyz"},
    "column": r"(?:col|column|u)(?:px|pixels?)?()|(?:xpx|xpixels?|pixelx)",
    "row": r"(?:row|v)(?:px|pixels?)?()|(?:ypx|ypixels?|pixely)",
}


def read_marks(marks: Sequence[Path], image_sizes: Sequence[Size] = ()) -> list[CameraMarks]:
    """The marks of each camera, file by file. Numbered cameras come by number, named ones as listed.

    `image_sizes` holds one width and height for all cameras or one for each. A CSV needs it.
    """
    files = []
    for path in marks:
        text = read_text(path)
        is_xml = text.lstrip().startswith("<") or path.suffix.lower() == ".xml"
        views, stated = _from_xml(text, path) if is_xml else (_from_csv(text, path), {})
        numbered = all(re.fullmatch(r"(cam(era)?)?[ _]?\d+", key, re.IGNORECASE) for key in views)
        keys = natsorted(views, key=str.casefold) if numbered else views
        files.append([(path, key, views[key], stated.get(key)) for key in keys])
    listed = _each_once(files)
    if len(image_sizes) not in (0, 1, len(listed)):
        raise InputError(
            f"The marks are of {len(listed)} cameras. Give `image_sizes=` once, or once for each."
        )
    names = [f"camera{key}" if key.isdecimal() or not key else key for _, key, _, _ in listed]
    if len(set(names)) < len(names):
        names = [f"camera{number + 1}" for number in range(len(names))]
    cameras = []
    for number, (name, (path, _, tables, size)) in enumerate(zip(names, listed, strict=True)):
        size = image_sizes[number % len(image_sizes)] if image_sizes else size
        if size is None:
            raise InputError(
                f"{path} does not state the size of the images. Give `image_sizes=[(WIDTH, HEIGHT)]`."
            )
        own = [Marks(f"{path}, {label}", t[:, :3], t[:, 3:]) for label, t in tables.items()]
        for view in own:
            if (outside := view.pixels[((view.pixels < -1) | (view.pixels > size)).any(1)]).size:
                raise InputError(
                    f"{path}: {name} has a mark at column {outside[0, 0]:g}, row {outside[0, 1]:g}, outside "
                    f"an image of {size[0]}x{size[1]}. Check `image_sizes=` and the order of the columns."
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


def _from_csv(text: str, path: Path) -> dict[str, Views]:
    lines = unicodedata.normalize("NFKC", text).split("\n")
    start, delimiter, places = _find_header(lines, path)
    headings = _cells(lines[start], delimiter)
    rows = defaultdict(list)
    spellings: dict[str, str] = {}  # a name keeps the letter case in which it first stands
    sightings: dict[tuple[object, ...], tuple[int, list[float]]] = {}
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = _cells(line, delimiter)
        if not cells or cells[0].startswith("#") or cells == headings:
            continue
        where = f"{path}, line {number}"
        if len(cells) > len(headings) or len(cells) <= max(index for index, _ in places.values()):
            raise InputError(f"{where} has {len(cells)} values, but the header has {len(headings)}.")
        values = [
            _number(cells[places[key][0]], f"{where}, {key}", delimiter != ",") * places[key][1]
            for key in COLUMNS
        ]
        camera = cells[places["camera"][0]] if "camera" in places else ""
        if "camera" in places and not (camera and camera.isprintable()):
            raise InputError(f"{where}: expected a camera's number or name, not {camera[:30]!r}.")
        camera = spellings.setdefault(camera.casefold(), re.sub(r"^0*(\d+)([.,]0*)?$", r"\1", camera))
        earlier, pixel = sightings.setdefault((camera, *values[:3]), (number, values[3:]))
        if not camera and math.dist(pixel, values[3:]) > SAME_MARK:
            raise InputError(
                f"{path} has no camera column, yet lines {earlier} and {number} put one point at different "
                f"pixels. If they are of different cameras, add that column: {HEADER}."
            )
        rows[camera].append(values)
    if not rows:
        raise InputError(f"{path} has a header but no marks.")
    return {camera: _by_depth(np.array(values)) for camera, values in rows.items()}


def _find_header(lines: list[str], path: Path) -> tuple[int, str, dict[str, tuple[int, float]]]:
    """The header's line, its delimiter, and each quantity's column with its factor to metres or pixels."""
    for start, line in enumerate(lines[:50]):
        for delimiter in ",;\t| ":
            headings = [re.sub(r"[\W_]", "", cell.lower()) for cell in _cells(line, delimiter)]
            found = [
                (key, (index, METRES[match[1]] if key in "xyz" else 1.0))
                for index, heading in enumerate(headings)
                for key, pattern in _HEADINGS.items()
                if (match := re.fullmatch(pattern, heading))
            ]
            if set(COLUMNS) <= dict(found).keys():
                if len(found) > len(dict(found)):
                    raise InputError(f"{path}, line {start + 1}: two columns have the same meaning.")
                return start, delimiter, dict(found)
    raise InputError(f"{path} has no header that names its columns. Its first line should be {HEADER}.")


def _cells(line: str, delimiter: str) -> list[str]:
    """Trimmed cells, without the empty ones that spreadsheets add on the right."""
    try:
        row = next(csv.reader([line.rstrip()], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(text: str | None, where: str, decimal_comma: bool = False) -> float:
    plain = (text or "").strip().replace("\N{MINUS SIGN}", "-")
    plain = plain.replace(",", ".") if decimal_comma else plain
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", plain) or abs(float(plain)) > 1e7:
        raise InputError(f"{where}: expected a plain number, such as -12.5, not {(text or '')[:30]!r}.")
    return float(plain)


def _by_depth(table: np.ndarray) -> Views:
    """One view for each z, unless the marks are scattered in depth."""
    depths, counts = np.unique(table[:, 2], return_counts=True)
    if counts.min() < 4:
        return {"all marks": table}
    return {f"z = {z * 1e3 + 0:g} mm": table[table[:, 2] == z] for z in depths}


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
            width, height = (int(_number(camera.get(a), f"{where}, {a}")) for a in ("Width", "Height"))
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
        values += [_number(position.get(axis), f"{where}, {tag} {axis}", True) * factor for axis in axes]
    return values
