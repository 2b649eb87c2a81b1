"""A table of vortices as a time series for ParaView: a .pvd, and a folder with a .vtp for each step."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from nof_tf.analysis.table import Table
from nof_tf.errors import InputError
from nof_tf.files.atomic import refuse_existing, replacing
from nof_tf.results.vtk import write_list

STEP_NAME = re.compile(r"vortices_\d{5,}\.vtp")
CIRCLE = np.exp(2j * np.pi * np.arange(48) / 48)


def refuse_existing_vortices(path: Path, overwrite: bool) -> None:
    """Stop before any work is done if the .pvd or its steps may not be written."""
    if (folder := _folder(path)).exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, where the steps of {path.name} would go. Choose another name.")
    for file in (path, *_steps_in(folder)):
        refuse_existing(file, overwrite)


def write_vortex_series(table: Table, times: np.ndarray, path: Path) -> None:
    """Write a step for each of the (steps,) `times`, so that ParaView shows none where there is no vortex."""
    folder, names = _folder(path), {f"vortices_{number:05d}.vtp": t for number, t in enumerate(times)}
    with replacing(path.parent) as files:
        for name, t in names.items():
            step = {key: column[table["t"] == t] for key, column in table.columns.items()}
            files.new(folder / name).write_text(_poly_data(step), "utf-8")
        write_list(files.new(path), folder, names)
        files.drop(path, *_steps_in(folder))


def _folder(path: Path) -> Path:
    return path.with_name(f"{path.stem}_vtp")


def _steps_in(folder: Path) -> list[Path]:
    return [file for file in folder.glob("*.vtp") if STEP_NAME.fullmatch(file.name)]


def _poly_data(columns: Mapping[str, np.ndarray]) -> str:
    """Make the XML of one step: a point at each centre and a line around each core, with the columns."""
    import pyvista  # slow to load, and only this output needs it
    from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

    mesh, centres = pyvista.PolyData(), columns["x"] + 1j * columns["y"]
    if count := len(centres):
        rings = centres[:, None] + np.nan_to_num(columns["core_radius"])[:, None] * CIRCLE
        points = np.r_[centres, rings.ravel()]
        around = count + np.arange(rings.size).reshape(rings.shape)
        mesh = pyvista.PolyData(
            np.column_stack([points.real, points.imag, np.zeros(len(points))]),
            verts=np.column_stack([np.ones(count, int), np.arange(count)]),
            lines=np.column_stack([np.full(count, len(CIRCLE) + 1), around, around[:, 0]]),
        )
        for name, column in columns.items():
            mesh.point_data[name] = np.r_[column, column.repeat(len(CIRCLE))]
        mesh.set_active_scalars("circulation")
    writer = vtkXMLPolyDataWriter()
    writer.SetInputData(mesh)
    writer.SetDataModeToBinary()
    writer.WriteToOutputStringOn()
    writer.Write()
    return str(writer.GetOutputString())
