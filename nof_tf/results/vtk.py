"""A time series for ParaView: a .pvd file, and a folder beside it with one .vti for each step.

The format is simple enough to write directly, which spares every run the import of VTK.
"""

import re
import struct
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree as xml

import numpy as np

from nof_tf.errors import InputError
from nof_tf.files.atomic import atomic_write, refuse_existing
from nof_tf.records import Frame, Grid

_STEP_NAME = re.compile(r"step_\d{5,}\.vti")
_HEADER = {"version": "1.0", "byte_order": "LittleEndian", "header_type": "UInt64"}


def series_folder(path: Path) -> Path:
    """Where the steps of the series `path` lie."""
    return path.with_name(f"{path.stem}_vti")


def refuse_existing_series(path: Path, overwrite: bool) -> None:
    """Stop before any work is done if the .pvd or its steps may not be written."""
    refuse_existing(path, overwrite)
    folder = series_folder(path)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, where the steps of {path.name} would go. Choose another name.")
    for step in _steps_in(folder):
        refuse_existing(step, overwrite)


def write_series(
    path: Path, grid: Grid, frames: Iterable[Frame], units: Mapping[str, str], scratch: Path | None = None
) -> None:
    """Write the frames one at a time, and replace any series at `path` once all are written.

    u, v and w become the vector `velocity`, and other fields scalars. Files in the folder that are
    not steps are left alone. Until then the steps lie in `scratch`, on the same disk, or beside `path`.
    """
    folder = series_folder(path)
    root = xml.Element("VTKFile", type="Collection", version="1.0")
    collection = xml.SubElement(root, "Collection")
    with (
        atomic_write(path) as partial,
        TemporaryDirectory(".partial", f".{folder.name}.", scratch or path.parent) as staging,
    ):
        for number, frame in enumerate(frames):
            name = f"step_{number:05d}.vti"
            _write_step(Path(staging, name), grid, frame, units)
            xml.SubElement(collection, "DataSet", timestep=repr(float(frame.t)), file=f"{folder.name}/{name}")
        xml.indent(root)
        xml.ElementTree(root).write(partial, "utf-8", xml_declaration=True)
        folder.mkdir(exist_ok=True)
        path.unlink(missing_ok=True)  # so that it never lists a mixture of old and new steps
        for step in _steps_in(folder):
            step.unlink()
        for step in _steps_in(Path(staging)):
            step.replace(folder / step.name)


def _steps_in(folder: Path) -> list[Path]:
    return [file for file in folder.glob("step_*.vti") if _STEP_NAME.fullmatch(file.name)]


def _write_step(path: Path, grid: Grid, frame: Frame, units: Mapping[str, str]) -> None:
    arrays = _point_arrays(frame.fields)
    extent = f"0 {len(grid.x) - 1} 0 {len(grid.y) - 1} 0 0"
    dx, dy = (float(axis[-1] - axis[0]) / max(len(axis) - 1, 1) or 1.0 for axis in (grid.x, grid.y))
    origin = f"{float(grid.x[0])} {float(grid.y[0])} 0"
    root = xml.Element("VTKFile", _HEADER, type="ImageData")
    image = xml.SubElement(root, "ImageData", WholeExtent=extent, Origin=origin, Spacing=f"{dx} {dy} {dx}")
    points = xml.SubElement(xml.SubElement(image, "Piece", Extent=extent), "PointData")
    if "velocity" in arrays:
        points.set("Vectors", "velocity")
    offset = 0
    for name, values in arrays.items():
        array = xml.SubElement(points, "DataArray", Name=name, format="appended", offset=str(offset))
        array.set("type", "UInt8" if values.dtype == np.uint8 else "Float32")
        array.set("NumberOfComponents", "3" if values.ndim == 3 else "1")
        if unit := units.get("u" if name == "velocity" else name):
            xml.SubElement(array, "InformationKey", name="UNITS_LABEL", location="vtkDataArray").text = unit
        offset += 8 + values.nbytes
    with path.open("wb") as file:
        file.write(xml.tostring(root).removesuffix(b"</VTKFile>") + b'\n<AppendedData encoding="raw">_')
        for values in arrays.values():
            file.write(struct.pack("<Q", values.nbytes))
            file.write(values.data)
        file.write(b"\n</AppendedData></VTKFile>\n")


def _point_arrays(fields: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Arrays in VTK's order, x fastest and y increasing, which is also ours."""
    arrays = dict(fields)
    if "u" in arrays and "v" in arrays:
        u, v = arrays.pop("u"), arrays.pop("v")
        w = arrays.pop("w") if "w" in arrays else np.where(np.isnan(u), u, 0)
        arrays = {"velocity": np.stack([u, v, w], axis=-1), **arrays}
    return {
        name: np.ascontiguousarray(values, np.uint8 if values.dtype in (np.uint8, bool) else "<f4")
        for name, values in arrays.items()
    }
