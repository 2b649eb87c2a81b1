"""A table of marks, as people, spreadsheets and other programs write it."""

import csv
import math
import re
import unicodedata
from collections import defaultdict
from pathlib import Path

import numpy as np

from nof_tf.cameras.davis.mark_table import Views
from nof_tf.errors import InputError
from nof_tf.files.numbers import parse_number

COLUMNS = ("x", "y", "z", "column", "row")
HEADER = "camera,x_mm,y_mm,z_mm,column,row"
METRES = {"": 1e-3, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
SAME_MARK = 5.0  # pixels; two sightings of one point that lie further apart are not one camera's
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")  # and not a spreadsheet's error, such as #REF!
_HEADINGS = {
    "camera": r"[ck]am(?:era)?(?:id|index|name|no|nr|num|number)?()",
    **{axis: rf"(?:world)?{axis}(mm|cm|m|)" for axis in "xyz"},
    "column": r"(?:col|column|u)(?:px|pixels?)?()|(?:xpx|xpixels?|pixelx)",
    "row": r"(?:row|v)(?:px|pixels?)?()|(?:ypx|ypixels?|pixely)",
}


def from_csv(text: str, path: Path) -> dict[str, Views]:
    """Read the views of each camera, keyed by its name or number. With no camera column, the key is empty."""
    lines = unicodedata.normalize("NFKC", text).split("\n")
    start, delimiter, places, units = _find_header(lines, path)
    headings, axes = _cells(lines[start], delimiter), [axis for axis in "xyz" if axis in places]
    rows: dict[str, list[list[float]]] = defaultdict(list)
    spellings: dict[str, str] = {}  # a name keeps the letter case in which it first stands
    sightings: dict[tuple[float, ...], tuple[int, list[float]]] = {}
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = _cells(line, delimiter)
        if not cells or _COMMENT.match(cells[0]) or cells == headings:
            continue
        where = f"{path}, line {number}"
        own = {key: cells[index] for key, index in places.items() if index < len(cells)}
        if not rows and all(_letters(own.get(axis, "")) in METRES.keys() - {""} for axis in axes):
            units |= {axis: _unit(_letters(own[axis]), units[axis], f"{where}, {axis}") for axis in axes}
            continue
        if len(cells) > len(headings) or len(own) < len(places):
            raise InputError(f"{where} has {len(cells)} values, but the header has {len(headings)}.")
        own.setdefault("z", "0")
        values = [_value(own[key], key, units[key], f"{where}, {key}", delimiter != ",") for key in COLUMNS]
        camera = own.get("camera", "")
        if "camera" not in places:
            earlier, pixel = sightings.setdefault(tuple(values[:3]), (number, values[3:]))
            if math.dist(pixel, values[3:]) > SAME_MARK:
                raise InputError(
                    f"{path} has no camera column, yet lines {earlier} and {number} put one point at "
                    f"different pixels. If they are of different cameras, add that column: {HEADER}."
                )
        elif not (camera and camera.isprintable()):
            raise InputError(f"{where}: expected a camera's number or name, not {camera[:30]!r}.")
        camera = spellings.setdefault(camera.casefold(), re.sub(r"^0*(\d+)([.,]0*)?$", r"\1", camera))
        rows[camera].append(values)
    if not rows:
        raise InputError(f"{path} has a header but no marks.")
    return {camera: _by_depth(np.array(values)) for camera, values in rows.items()}


def _value(cell: str, key: str, unit: str, where: str, decimal_comma: bool) -> float:
    """Read a cell, which may end in its unit, as metres or pixels."""
    if key not in "xyz":
        return parse_number(cell.removesuffix("px") or cell, where, decimal_comma)
    if stated := re.fullmatch(r"(.*\d) ?(mm|cm|m)", cell):
        cell, unit = stated[1], _unit(stated[2], unit, where)
    return parse_number(cell, where, decimal_comma) * METRES[unit]


def _unit(stated: str, of_column: str, where: str) -> str:
    """Return the unit that a cell states, and refuse one that contradicts its column's."""
    if of_column not in ("", stated):
        raise InputError(f"{where}: the unit is {stated}, but the header says {of_column}.")
    return stated


def _letters(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.lower())


def _find_header(lines: list[str], path: Path) -> tuple[int, str, dict[str, int], dict[str, str]]:
    """Find the header. Return its line, its delimiter, each quantity's column, and each column's unit."""
    for start, line in enumerate(lines[:50]):
        for delimiter in ",;\t| ":
            found = [
                (key, index, match[1] or "")
                for index, cell in enumerate(_cells(line, delimiter))
                for key, pattern in _HEADINGS.items()
                if (match := re.fullmatch(pattern, _letters(cell)))
            ]
            places = {key: index for key, index, _ in found}
            if set(COLUMNS) - {"z"} <= places.keys():
                if "z" not in places and len(found) < len(_cells(line, delimiter)):
                    raise InputError(
                        f"{path}, line {start + 1}: no column is named z, though another may hold it. Name "
                        "it, or add a column z of zeros if the points lie in the plane of the flow."
                    )
                if len(found) > len(places):
                    raise InputError(f"{path}, line {start + 1}: two columns have the same meaning.")
                return start, delimiter, places, {"z": ""} | {key: unit for key, _, unit in found}
    raise InputError(f"{path} has no header that names its columns. Its first line should be {HEADER}.")


def _cells(line: str, delimiter: str) -> list[str]:
    """Split a line into trimmed cells, without the empty ones that spreadsheets add on the right."""
    try:
        row = next(csv.reader([line.rstrip()], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _by_depth(table: np.ndarray) -> Views:
    """Split an (n, 5) table into one view for each z, unless its marks are scattered in depth."""
    depths, counts = np.unique(table[:, 2], return_counts=True)
    if counts.min() < 4:
        return {"all marks": table}
    return {f"z = {z * 1e3 + 0:g} mm": table[table[:, 2] == z] for z in depths}
