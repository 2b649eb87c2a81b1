"""MarkPositionTable.xml, in which DaVis keeps the marks that it found on the plate."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from nof_tf.cameras.davis.elements import parse_xml, read_numbers
from nof_tf.errors import InputError
from nof_tf.files.numbers import parse_number
from nof_tf.files.text import read_text

Views = dict[str, np.ndarray]  # by label, (n, 5): x, y and z in metres, then the column and the row
Size = tuple[int, int]  # width and height in pixels

TABLE_NAME = "MarkPositionTable.xml"


def parse_mark_table(text: str, path: Path) -> tuple[dict[str, Views], dict[str, Size]]:
    """Read each camera's views, and the size of its images where that is stated. Keys are camera numbers."""
    views: dict[str, Views] = {}
    sizes = {}
    for number, camera in enumerate(parse_xml(text, path).iterfind(".//Camera"), 1):
        key = camera.get("CameraNumber", str(number)).strip()
        if key in views:
            raise InputError(f"{path} lists camera {key} twice.")
        where = f"{path}, camera {key}"
        tables = [
            np.array([_mark(mark, where) for mark in view.iterfind(".//Mark")])
            for view in camera.findall(".//View") or [camera]
        ]
        views[key] = {f"view {index}": table for index, table in enumerate(tables, 1) if table.size}
        if camera.get("Width") or camera.get("Height"):
            width, height = (int(parse_number(camera.get(a), f"{where}, {a}")) for a in ("Width", "Height"))
            sizes[key] = width, height
    if not views:
        raise InputError(
            f"{path} has no Camera with marks. Give DaVis's {TABLE_NAME}, or give its Calibration.xml with "
            "`from_davis=`."
        )
    return views, sizes


def find_marks(folder: Path, numbers: Sequence[int]) -> list[Views]:
    """Collect the views of these cameras from the tables in `folder` and in its camera1, camera2 and so on.

    Each table may list every camera, so marks go by their camera's number. Where several tables list a
    camera, the one in its own folder counts. A view's label begins with its table's path, and a camera
    without marks has no views.
    """
    found: dict[str, Views] = {}
    for path in _tables(folder):
        for key, views in parse_mark_table(read_text(path), path)[0].items():
            if views and (key not in found or path.parent.name.lower() == f"camera{key}"):
                found[key] = {f"{path}, {label}": table for label, table in views.items()}
    if len(numbers) == len(found) == 1:  # a lone camera may be counted as the first, whatever its number
        return list(found.values())
    return [found.get(str(number), {}) for number in numbers]


def _tables(folder: Path) -> list[Path]:
    """List the mark tables of a calibration's folder, in any letter case."""
    cameras = sorted(path for path in folder.glob("*") if re.fullmatch(r"camera\d+", path.name.lower()))
    files = (path for parent in (folder, *cameras) for path in parent.glob("*"))
    return [path for path in files if path.name.lower() == TABLE_NAME.lower()]


def _mark(mark: Element, where: str) -> list[float]:
    """Read one mark as x, y and z in metres, then its column and row."""
    world = [1e-3 * millimetres for millimetres in read_numbers(mark, "WorldPos", "x y z", where)]
    return world + read_numbers(mark, "RawPos", "x y", where)
