"""The modes file: writing it with its series for ParaView, and opening it for the viewer."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from nof_tf import _version
from nof_tf.analysis.modes.pod import Modes
from nof_tf.errors import InputError
from nof_tf.files.atomic import refuse_existing, replacing
from nof_tf.files.guard import note_inputs
from nof_tf.files.hdf5 import create_hdf5, open_hdf5
from nof_tf.files.limits import MAX_GRID_POINTS
from nof_tf.files.made_from import note_record
from nof_tf.records import Grid, TimeStep
from nof_tf.results.kind import Kind
from nof_tf.results.result import Result, has_kind
from nof_tf.results.vtk import refuse_existing_series, write_series

FORMAT = 1
KIND = "nof-tf modes"
WALL = ("x", "y", "piece")  # what it takes to draw the outline


def is_modes(path: Path) -> bool:
    """Tell whether `path` is a readable HDF5 file that says it holds modes."""
    return has_kind(path, KIND)


def refuse_modes_output(path: Path, overwrite: bool) -> None:
    """Stop before any work is done if the file or its series may not be written."""
    refuse_existing(path, overwrite)
    if path.exists() and not is_modes(path):
        raise InputError(f"{path} holds something other than modes, so it is kept. Choose another name.")
    refuse_existing_series(path.with_suffix(".pvd"), overwrite)


def write_modes(path: Path, modes: Modes, source: Path) -> None:
    """Write the .h5, and beside it a .pvd whose time is the number of the mode."""
    numbers, valid = np.arange(1, len(modes.energy) + 1), np.isfinite(modes.mean["u"]).astype(np.uint8)
    steps = (
        TimeStep(
            number, {name: shapes[number - 1] for name, shapes in modes.fields.items()} | {"valid": valid}
        )
        for number in numbers.tolist()
    )
    with replacing(path.parent) as files, create_hdf5(files.new(path)) as (file, _):
        write_series(files, path.with_suffix(".pvd"), Grid(modes.x, modes.y), steps, {})
        file.attrs.update(kind=KIND, format=FORMAT, version=_version.VERSION, pairs=modes.pair_count)
        file.attrs.update(sources=json.dumps([str(source.resolve())]), warnings=json.dumps(modes.notes))
        for axis, values in {"mode": numbers, "t": modes.t, "y": modes.y, "x": modes.x}.items():
            file[axis] = values
            file[axis].make_scale(axis)
            file[axis].attrs["units"] = modes.units.get(axis, "1")

        def put(name: str, values: np.ndarray, axes: str, unit: str = "1") -> None:
            file[name] = values
            file[name].attrs["units"] = unit
            for dimension, axis in zip(file[name].dims, axes.split(), strict=True):
                dimension.attach_scale(file[axis])

        put("energy", modes.energy, "mode")
        put("coefficients", modes.coefficients, "t mode", modes.units["coefficients"])
        put("valid", valid, "y x")
        for name, shapes in modes.fields.items():
            put(name, shapes, "mode y x")
            put(f"mean_{name}", modes.mean[name], "y x", modes.units["mean"])
        for name in WALL if modes.wall else ():
            file[f"wall/{name}"] = modes.wall[name]
            file[f"wall/{name}"].attrs["units"] = modes.units.get(name, "1")


class StoredModes(Result):
    """An open modes file as a result with one step for each mode, which is all that the viewer needs."""

    def __init__(self, path: Path, file: h5py.File) -> None:
        self.path, self._file = path, file
        self.grid, self.times = Grid(file["x"][()], file["y"][()]), file["mode"][()]
        self.energy: np.ndarray = file["energy"][()]
        self.pair_count = int(file.attrs.get("pairs", file["t"].size))
        self.names = ("u", "v", "w", "valid") if "w" in file else ("u", "v", "valid")
        shapes = {file[name].shape for name in self.names[:-1]} | {(len(self.energy), *file["valid"].shape)}
        if shapes != {(len(self.times), *self.grid.shape)} or not len(self.times):
            raise ValueError("its datasets differ in size")
        self.units = {name: str(file[name].attrs["units"]) for name in ("x", "y", "t", *self.names)}
        self.version, self.settings, self.rig = str(file.attrs["version"]), {}, None
        self.origin, self.sources, self.notes = {"sources": [], "cameras": []}, (), ()
        self.outline = {name: file["wall"][name][()] for name in WALL if "wall" in file}
        if any(values.shape != (self.outline["x"].size,) for values in self.outline.values()):
            raise ValueError("its wall's datasets differ in size")
        self.wall_names = ()
        self.pairs, self.planned, self.unfinished = range(len(self.times)), len(self.times), ""

    @property
    def kind(self) -> Kind:
        """Tell that its steps are modes."""
        return Kind.MODES

    def _read(self, name: str, step: int) -> np.ndarray:
        return self._file[name][()] if name == "valid" else super()._read(name, step)


@contextmanager
def open_modes(path: Path) -> Iterator[StoredModes]:
    """Open a file that `is_modes` accepts."""
    with open_hdf5(path) as file:
        try:
            number = int(file.attrs["format"])
            if number > FORMAT:
                raise InputError(
                    f"{path} has format {number}, and this nof-tf reads up to {FORMAT}. Upgrade nof-tf."
                )
            sizes = [
                file[name].size for name in ("mode", "energy", *(f"wall/{n}" for n in WALL)) if name in file
            ]
            if max(file["x"].size * file["y"].size, *sizes) > MAX_GRID_POINTS:
                raise ValueError("it claims a size past the limit")
            modes = StoredModes(path, file)
        except InputError:
            raise
        except (KeyError, ValueError, TypeError, OSError) as error:
            raise InputError(f"{path} is a damaged modes file: {error}") from error
        note_inputs(path)
        note_record(file)
        yield modes
