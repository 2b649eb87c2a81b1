"""VTK's XML files with raw appended data: an image for the fields, and lines for the wall.

The format is simple enough to write directly, which spares every run the import of VTK.
"""

import struct
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from nof_tf.records import Grid
from nof_tf.results.wall import pieces

Arrays = Mapping[str, np.ndarray]

_HEADER = {"version": "1.0", "byte_order": "LittleEndian", "header_type": "UInt64"}
_TYPES = {"|u1": "UInt8", "<i8": "Int64", "<f4": "Float32", "<f8": "Float64"}


class _File:
    """The XML, and the arrays that follow it."""

    def __init__(self, kind: str) -> None:
        self.root = xml.Element("VTKFile", _HEADER, type=kind)
        self._arrays: list[np.ndarray] = []

    def add(self, parent: xml.Element, name: str, values: np.ndarray, unit: str | None = None) -> None:
        """Declare an array under `parent`. `values` is (points,), or (points, 3) for a vector."""
        offset = sum(8 + earlier.nbytes for earlier in self._arrays)
        array = xml.SubElement(parent, "DataArray", Name=name, format="appended", offset=str(offset))
        array.set("type", _TYPES[values.dtype.str])
        array.set("NumberOfComponents", "3" if values.ndim == 2 else "1")
        if unit:
            xml.SubElement(array, "InformationKey", name="UNITS_LABEL", location="vtkDataArray").text = unit
        self._arrays.append(np.ascontiguousarray(values))

    def write(self, path: Path) -> None:
        """Write the XML, and then each array after its length in bytes."""
        with path.open("wb") as file:
            file.write(
                xml.tostring(self.root).removesuffix(b"</VTKFile>") + b'\n<AppendedData encoding="raw">_'
            )
            for values in self._arrays:
                file.write(struct.pack("<Q", values.nbytes))
                file.write(values.data)
            file.write(b"\n</AppendedData></VTKFile>\n")


def write_image(path: Path, grid: Grid, fields: Arrays, units: Mapping[str, str]) -> None:
    """Write (y, x) fields as a .vti file, in which u, v and w become the vector `velocity`.

    VTK's order, with x fastest and y increasing, is the same as ours.
    """
    extent = f"0 {len(grid.x) - 1} 0 {len(grid.y) - 1} 0 0"
    dx, dy = (float(axis[-1] - axis[0]) / max(len(axis) - 1, 1) or 1.0 for axis in (grid.x, grid.y))
    origin = f"{float(grid.x[0])} {float(grid.y[0])} 0"
    file = _File("ImageData")
    image = xml.SubElement(
        file.root, "ImageData", WholeExtent=extent, Origin=origin, Spacing=f"{dx} {dy} {dx}"
    )
    points = xml.SubElement(xml.SubElement(image, "Piece", Extent=extent), "PointData")
    arrays = {name: values.ravel() for name, values in fields.items()}
    if "u" in arrays and "v" in arrays:
        points.set("Vectors", "velocity")
        velocity = _vectors(arrays.pop("u"), arrays.pop("v"), arrays.pop("w", None))
        file.add(points, "velocity", _narrowed(velocity), units.get("u"))
    for name, values in arrays.items():
        file.add(points, name, _narrowed(values), units.get(name))
    file.write(path)


def write_lines(path: Path, wall: Arrays, units: Mapping[str, str]) -> None:
    """Write a wall's (n,) arrays as a .vtp file, with a line for each piece.

    The components become the vectors `normal` and, if the wall moves, `velocity`.
    """
    arrays, lines = dict(wall), list(pieces(wall))
    places = _vectors(arrays.pop("x"), arrays.pop("y"))
    arrays["normal"] = _vectors(arrays.pop("normal_x"), arrays.pop("normal_y"))
    if "u" in arrays:
        arrays["velocity"] = _vectors(arrays.pop("u"), arrays.pop("v"))
    file = _File("PolyData")
    counts = {"NumberOfPoints": str(len(places)), "NumberOfLines": str(len(lines))}
    piece = xml.SubElement(xml.SubElement(file.root, "PolyData"), "Piece", counts)
    points = xml.SubElement(piece, "PointData", Scalars="shear_rate", Vectors="normal")
    for name, values in arrays.items():
        file.add(
            points, name, _narrowed(values), units.get("wall/u" if name == "velocity" else f"wall/{name}")
        )
    file.add(xml.SubElement(piece, "Points"), "points", places.astype("<f8"))
    cells = xml.SubElement(piece, "Lines")
    file.add(cells, "connectivity", np.concatenate([[], *lines]).astype("<i8"))
    file.add(cells, "offsets", np.cumsum([len(line) for line in lines]).astype("<i8"))
    file.write(path)


def _vectors(x: np.ndarray, y: np.ndarray, z: np.ndarray | None = None) -> np.ndarray:
    """Stack (n,) components into (n, 3). A missing z is 0, or NaN where x is."""
    return np.stack([x, y, np.where(np.isnan(x), x, 0) if z is None else z], axis=-1)


def _narrowed(values: np.ndarray) -> np.ndarray:
    """Convert flags to uint8, and all else to float32."""
    return np.asarray(values, np.uint8 if values.dtype in (np.uint8, bool) else "<f4")
