"""The result file: gridded fields over time, in HDF5 that xarray and pivpy open as it is."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nof_tf import _version
from nof_tf.cameras.rig import Rig
from nof_tf.cameras.rig_file import rig_to_dict
from nof_tf.errors import InputError
from nof_tf.files.hdf5 import create_hdf5, open_hdf5
from nof_tf.records import OUTLINE, Grid, MeanFlow, TimeStep
from nof_tf.results import camera_motion, extras, mean_flow
from nof_tf.results import wall as walls
from nof_tf.results.origin import open_guarded
from nof_tf.results.quantities import meaning_of, units_for
from nof_tf.results.record import GROUP, RunRecord
from nof_tf.results.stored import FORMAT, KIND, MOVING_FORMAT, Result
from nof_tf.results.tasks import RunFolder
from nof_tf.results.unfinished import Plan, UnfinishedResult, unfinished_folder

__all__ = ["Result", "has_kind", "is_result", "open_result", "units_for", "write_result"]

_CHUNK_VALUES = 2**22  # 16 MB of a field: one chunk a step on usual grids, and far below HDF5's limit
_CHUNK_STEPS = 256  # of the datasets with one value a step, which would otherwise be mostly overhead
_PRESSURE_REFERENCE = "zero spatial mean over the valid vectors of each time step"


def write_result(
    path: Path,
    grid: Grid,
    steps: Iterable[TimeStep],
    units: Mapping[str, str] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    sources: Sequence[str] = (),
    cameras: Sequence[str] = (),
    rig: Rig | None = None,
    notes: Sequence[str] = (),
    record: RunRecord | None = None,
    mean: Sequence[MeanFlow] = (),
) -> None:
    """Write a result one step at a time. The file appears whole or not at all, and replaces any at `path`.

    Args:
        steps: in order of time. A field that one step lacks is NaN there, or 0 for `valid`.
        units: by dataset name, as `units_for` gives; pixels and frames if omitted.
        sources, cameras: what was read, as the arguments of `nof_tf.process` name it.
        notes: warnings on the run as a whole. Each step gets them too.
    """
    units = units or units_for()
    with create_hdf5(Path(path)) as (file, check_writes):
        file.attrs.update(kind=KIND, format=FORMAT, version=_version.VERSION)
        file.attrs.update(settings=json.dumps(dict(settings or {})), sources=json.dumps([*map(str, sources)]))
        file.attrs["cameras"] = json.dumps([*map(str, cameras)])
        if rig:
            file.attrs["rig"] = json.dumps(rig_to_dict(rig))
        if notes:
            file.attrs["warnings"] = json.dumps(list(notes))
        if record:
            file.create_group(GROUP).attrs["record"] = record.to_json()
        for name, values in mean_flow.as_arrays(mean).items():
            file[f"{mean_flow.GROUP}/{name}"] = values
        file.create_dataset("t", (0,), float, maxshape=(None,))
        file["y"], file["x"] = np.asarray(grid.y, float), np.asarray(grid.x, float)
        for axis in "tyx":
            file[axis].make_scale(axis)
            _label(file[axis], axis, units)
        file.create_group("chosen")
        columns = _Columns(file, grid, units)
        for step in steps:
            columns.append(replace(step, warnings=(*notes, *step.warnings)))
            check_writes()
        columns.finish()


class _Columns:
    """The datasets that grow along t. Each is made when the first step brings it."""

    def __init__(self, file: h5py.File, grid: Grid, units: Mapping[str, str]) -> None:
        self.file, self.grid, self.units = file, grid, units
        self.datasets = {"t": file["t"]}
        self.count, self.latest = 0, -np.inf
        self.outline = walls.MeanOutline()
        self.motions: list[np.ndarray | None] = []

    def append(self, step: TimeStep) -> None:
        """Write all that one step holds, as the next row of each dataset."""
        if not step.t > self.latest:
            raise ValueError(f"Times must increase, but {step.t} follows {self.latest}.")
        self._put("t", step.t)
        for name, values in step.fields.items():
            if values.shape != self.grid.shape:
                raise ValueError(f"{name} has shape {values.shape}, but the grid has {self.grid.shape}.")
            self._put(name, values.astype(np.uint8 if name == "valid" else np.float32, copy=False))
        self.outline.add(step.wall)
        for name, values in step.wall.items():
            if values.size and (name not in OUTLINE or walls.moves(step.wall)):
                self._put_on_wall(name, values)
        for name, value in extras.chosen_with_flags(step).items():
            self._put(f"chosen/{name}", float(value))
        for name, values in extras.per_step(step).items():
            self._put(extras.dataset_of(name), values)
        self.motions.append(step.motion)
        if step.warnings:
            self._put("log/warnings", json.dumps(step.warnings))
        self.count, self.latest = self.count + 1, step.t

    def finish(self) -> None:
        """Bring all datasets to one length, and write what is known only after the last step."""
        for dataset in self.datasets.values():
            dataset.resize(self.count, axis=0)
        if "valid" in self.datasets:
            self.file["chc"] = self.datasets["valid"]
        if (motion := camera_motion.gathered(self.motions)) is not None:
            camera_motion.write_group(self.file, motion)
        if (outline := self.outline.mean()) or "wall" in self.file:
            walls.finish_group(self.file.require_group("wall"), outline, self.units)
        if walls.moves(self.file.get("wall", ())):
            self.file.attrs["format"] = MOVING_FORMAT

    def _put_on_wall(self, name: str, values: np.ndarray) -> None:
        """Write one step's (n,) values along the wall. The dataset widens if earlier steps had fewer."""
        if (path := f"wall/{name}") not in self.datasets:
            (nothing,) = walls.blank(name, 1)
            layout = {"maxshape": (None, None), "chunks": (1, values.size), "fillvalue": nothing}
            self.datasets[path] = self.file.create_dataset(path, (0, 0), nothing.dtype, **layout)
            self.datasets[path].dims[0].attach_scale(self.file["t"])
        dataset = self.datasets[path]
        dataset.resize((self.count + 1, max(dataset.shape[1], values.size)))
        dataset[self.count, : values.size] = values

    def _put(self, name: str, value: np.ndarray | float | str) -> None:
        """Write one step's value into a dataset, which is made if need be."""
        if name not in self.datasets:
            self.datasets[name] = self._create(name, value)
        self.datasets[name].resize(self.count + 1, axis=0)
        self.datasets[name][self.count] = value

    def _create(self, name: str, value: np.ndarray | float | str) -> h5py.Dataset:
        """Make an empty dataset for values like this one, with t as its first axis."""
        shape = np.shape(value)
        dtype = h5py.string_dtype() if isinstance(value, str) else np.asarray(value).dtype
        gridded = bool(shape) and "/" not in name
        chunks = (1, *shape) if shape else (_CHUNK_STEPS,)
        if gridded:
            chunks = (1, min(shape[0], max(1, _CHUNK_VALUES // shape[1])), shape[1])
        fill = np.nan if dtype.kind == "f" else None
        dataset = self.file.create_dataset(
            name, (0, *shape), dtype, maxshape=(None, *shape), chunks=chunks, fillvalue=fill
        )
        for dimension, axis in zip(dataset.dims, "tyx" if gridded else "" if shape else "t", strict=False):
            dimension.attach_scale(self.file[axis])
        if gridded:
            _label(dataset, name, self.units)
        return dataset


def _label(dataset: h5py.Dataset, name: str, units: Mapping[str, str]) -> None:
    """Give a field or an axis its unit and its meaning."""
    dataset.attrs.update(units=units[name], long_name=meaning_of(name))
    if name == "p":
        dataset.attrs["reference"] = _PRESSURE_REFERENCE


def is_result(path: Path) -> bool:
    """Tell whether `path` is a readable HDF5 file that says it is a result."""
    return has_kind(path, KIND)


def has_kind(path: Path, kind: str) -> bool:
    """Tell whether `path` is a readable HDF5 file with this attribute `kind`."""
    try:
        with open_hdf5(path) as file:
            return str(file.attrs.get("kind")) == kind
    except OSError:
        return False


@contextmanager
def open_result(path: Path | str, *, unfinished: bool = False) -> Iterator[Result]:
    """Open a result file for reading, in a `with` block. Fields are read one time step at a time.

    Args:
        path: the .h5 file that `process` wrote, or the .unfinished folder of a run.
        unfinished: if the file is not there yet, open the pairs that its run has finished so far.

    Returns:
        A context manager that gives a `Result`, whose length is its number of time steps. It has:

        - `grid.x` (nx,) and `grid.y` (ny,): increasing positions, in m or px. y is up.
        - `times` (nt,): the middle of each pair.
        - `names`: its fields, such as `u`, `v`, `vorticity` and `valid`. `nof_tf.Flow` describes them.
        - `units`: by name, for the fields and for `x`, `y` and `t`.
        - `read(name, step)`: one field as an (ny, nx) array, with row 0 at the bottom. It is NaN where the
          images are masked or unseen. Trust a vector only where `valid` is 1.
        - `wall(step)`: (n,) arrays by name, as in `nof_tf.Flow.wall`; empty if the run had no wall.
        - `frame(step)`: one step, with its `t`, `fields`, `wall`, `chosen` and `warnings`. Iterating gives
          each.
        - `settings`, `sources`, `rig` and `version`: how it was made.
        - `unfinished`: empty, or a sentence on how many pairs it holds. `pairs` has their numbers.

    Raises:
        InputError: it is missing, damaged, not a result, or from a newer nof-tf.

    Examples:
        >>> import nof_tf
        >>> with nof_tf.open_result("sample_data/planar/truth.h5") as result:
        ...     u, valid = result.read("u", 0), result.read("valid", 0)
        ...     mean = u[valid == 1].mean()
        ...     print(result.units["u"], u.shape == (len(result.grid.y), len(result.grid.x)))
        m/s True
    """
    path = Path(path)
    folder = unfinished_folder(path)
    if folder and not path.is_file() and not (unfinished or path.is_dir()):
        raise InputError(
            f"{path} is not finished. Name {folder.folder} to open the pairs that it has so far."
        )
    with _open_unfinished(folder) if folder and not path.is_file() else open_guarded(path) as result:
        yield result


@contextmanager
def _open_unfinished(folder: RunFolder) -> Iterator[Result]:
    """Open the finished pairs of an unfinished run.

    They are in its staged result if it has joined them already, and else in its tasks.
    """
    plan = Plan.read(folder)
    plan.guard(folder)
    with ExitStack() as stack:
        result: Result | None = None
        with suppress(InputError):
            result = stack.enter_context(open_guarded(folder.staged))
            result.path, result.unfinished = folder.folder, plan.progress(folder, len(plan.starts))
        yield result or UnfinishedResult(folder, plan)
