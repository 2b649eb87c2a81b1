"""A time series for ParaView: a .pvd file, and a folder beside it with one .vti for each step.

A wall has a .pvd of its own, whose steps are .vtp files in the same folder.
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from xml.etree import ElementTree as xml

from nof_tf.errors import InputError
from nof_tf.files.atomic import Replacement, refuse_existing
from nof_tf.records import Grid, TimeStep
from nof_tf.results.vtk_file import write_image, write_lines

_STEP_NAME = re.compile(r"step_\d{5,}\.vti|wall_\d{5,}\.vtp")


def series_folder(path: Path) -> Path:
    """Return the folder that holds the steps of the series `path`."""
    return path.with_name(f"{path.stem}_vti")


def wall_path(path: Path) -> Path:
    """Return the name of the wall's file that goes with the fields' file `path`."""
    return path.with_name(f"{path.stem}.wall{path.suffix}")


def refuse_existing_series(path: Path, overwrite: bool, with_wall: bool = False) -> None:
    """Stop before any work is done if the .pvd or its steps may not be written."""
    refuse_existing(path, overwrite)
    if with_wall:
        refuse_existing(wall_path(path), overwrite)
    folder = series_folder(path)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, where the steps of {path.name} would go. Choose another name.")
    for step in _steps_in(folder):
        refuse_existing(step, overwrite)


def write_series(
    files: Replacement, path: Path, grid: Grid, time_steps: Iterable[TimeStep], units: Mapping[str, str]
) -> None:
    """Write the steps one at a time, as those of `files` that replace any series at `path`.

    u, v and w become the vector `velocity`, and other fields scalars. Files in the folder that are
    not steps are left alone.
    """
    folder = series_folder(path)
    images: dict[str, float] = {}
    walls: dict[str, float] = {}
    for number, time_step in enumerate(time_steps):
        image, lines = f"step_{number:05d}.vti", f"wall_{number:05d}.vtp"
        write_image(files.new(folder / image), grid, time_step.fields, units)
        images[image] = time_step.t
        if time_step.wall:
            write_lines(files.new(folder / lines), time_step.wall, units)
            walls[lines] = time_step.t
    if walls:
        write_list(files.new(wall_path(path)), folder, walls)
    write_list(files.new(path), folder, images)
    earlier = _steps_in(folder)
    lists = [path, wall_path(path)] if any(step.suffix == ".vtp" for step in earlier) else [path]
    files.drop(*lists, *earlier)  # the lists first, so that they never name a mixture of old and new steps


def _steps_in(folder: Path) -> list[Path]:
    """List the files in a folder that are named as the steps of a series are."""
    return [file for file in folder.glob("*.vt?") if _STEP_NAME.fullmatch(file.name)]


def write_list(path: Path, folder: Path, times: Mapping[str, float]) -> None:
    """Write a .pvd file that lists these files of `folder`, each with its time."""
    root = xml.Element("VTKFile", type="Collection", version="1.0")
    collection = xml.SubElement(root, "Collection")
    for name, t in times.items():
        xml.SubElement(collection, "DataSet", timestep=repr(float(t)), file=f"{folder.name}/{name}")
    xml.indent(root)
    xml.ElementTree(root).write(path, "utf-8", xml_declaration=True)
