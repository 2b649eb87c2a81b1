"""An open result file."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nof_tf.cameras.rig_file import rig_from_dict
from nof_tf.errors import InputError
from nof_tf.files.hdf5 import open_hdf5
from nof_tf.files.limits import MAX_GRID_POINTS
from nof_tf.files.made_from import note_record
from nof_tf.records import CAMERA_MOTION, SUBGRID, Fingerprint, Grid, MeanFlow, TimeStep
from nof_tf.results import camera_motion, extras, mean_flow
from nof_tf.results import wall as walls
from nof_tf.results.chosen import Chosen
from nof_tf.results.kind import Kind
from nof_tf.results.quantities import in_order
from nof_tf.results.record import GROUP, RunRecord

FORMAT, MOVING_FORMAT = 1, 2  # only a wall that moves needs the second
KIND = "nof-tf result"
SCATTER, MEASURED = extras.dataset_of(SUBGRID), extras.flag_of(SUBGRID)  # of the sub-grid covariance
UNREADABLE = (
    "Unreadable: "  # in a file's log/warnings, fingerprints the cause of a pair that could not be read
)


class Result:
    """An open result file. Fields are read one time step at a time.

    Attributes:
        names: the (t, y, x) datasets, without the alias `chc`.
        units: by name, for those, for `x`, `y` and `t`, and for `wall/x` and the like.
        outline: the (n,) arrays that `OUTLINE` names, of a wall at rest. Else it is empty.
        wall_names: the (t, n) datasets in the group `wall`.
        settings: as `Settings.to_dict` gave them.
        sources: every name that it was made from, those given for cameras too.
        origin: the same names as `reopen_recording` takes them.
        rig: the cameras, or None if the file was not made from images.
        notes: the warnings on the run as a whole. They are among those of every step too.
        motion: None, or `Pair.motion` of every pair, if the frames were stabilised.
        pairs: the number of each step's pair in the run. Only an unfinished run leaves any out.
        planned: how many steps it has once it is finished.
        unfinished: empty, or a sentence on how much of its run it holds.
    """

    motion: np.ndarray | None = None

    def __init__(self, path: Path, file: h5py.File) -> None:
        self.path, self._file = path, file
        self.grid = Grid(file["x"][()], file["y"][()])
        self.times: np.ndarray = file["t"][()]
        shape = (len(self.times), *self.grid.shape)
        found = [name for name, item in file.items() if getattr(item, "shape", None) == shape]
        self.names = in_order(set(found) - {"chc"})
        self.outline, self.wall_names = walls.read_group(file.get("wall"), len(self.times))
        on_wall = (f"wall/{name}" for name in (*self.outline, *self.wall_names))
        self.units = {name: str(file[name].attrs["units"]) for name in ("x", "y", "t", *self.names, *on_wall)}
        self.version = str(file.attrs["version"])
        self.settings: dict[str, Any] = json.loads(file.attrs["settings"])
        if not isinstance(self.settings, dict):
            raise TypeError("its settings are not a table")
        self.origin = {name: list(json.loads(file.attrs.get(name, "[]"))) for name in ("sources", "cameras")}
        self.sources: tuple[str, ...] = (*self.origin["sources"], *self.origin["cameras"])
        self.rig = rig_from_dict(json.loads(file.attrs["rig"]), str(path)) if "rig" in file.attrs else None
        self.notes: tuple[str, ...] = tuple(json.loads(file.attrs.get("warnings", "[]")))
        self.motion = camera_motion.read_group(file.get(camera_motion.GROUP))
        self.pairs: Sequence[int] = range(len(self.times))
        self.planned, self.unfinished = len(self.times), ""

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[TimeStep]:
        return map(self.frame, range(len(self)))

    @property
    def kind(self) -> Kind:
        """Tell what its steps stand for: single pairs, statistics and so on."""
        return Kind.of(self.settings)

    @cached_property
    def chosen(self) -> list[Chosen]:
        """Return, for each step, the numbers that the fit chose or measured for itself."""
        columns = {name: dataset[()] for name, dataset in self._file.get("chosen", {}).items()}
        return [
            Chosen({name: float(each[step]) for name, each in columns.items() if not np.isnan(each[step])})
            for step in range(len(self))
        ]

    @cached_property
    def warnings(self) -> list[tuple[str, ...]]:
        """Return, for each step, the sentences that the run had for the user."""
        if "log/warnings" not in self._file:
            return [()] * len(self)
        return [tuple(json.loads(text or "[]")) for text in self._file["log/warnings"].asstr()[()]]

    @property
    def step_warnings(self) -> Counter[str]:
        """Count the steps that each warning is on, leaving out the `notes`."""
        return Counter(text for step in self.warnings for text in step if text not in self.notes)

    @property
    def unreadable(self) -> dict[str, str]:
        """Map each warning on a pair that could not be read to its bare cause."""
        return {
            text: text.removeprefix(UNREADABLE) for text in self.step_warnings if text.startswith(UNREADABLE)
        }

    @cached_property
    def record(self) -> RunRecord | None:
        """Read the record of its run. None unless `process` wrote it, and in results of the first release."""
        group = self._file.get(GROUP)
        return RunRecord.from_json(group.attrs.get("record")) if group is not None else None

    @cached_property
    def fingerprints(self) -> list[Fingerprint]:
        """Return what each pair was fitted from, if that is known. A steady run's one step has many."""
        return self.record.fingerprints if self.record else []

    @property
    def marks(self) -> list[Fingerprint]:
        """Return `fingerprints`, which had this name earlier."""
        return self.fingerprints

    def guard_listed(self) -> bool:
        """Guard the files that it lists as its inputs. Returns whether it has such a list."""
        return note_record(self._file)

    def read(self, name: str, step: int) -> np.ndarray:
        """Read one field at one step, shaped (y, x) with y increasing, in the unit that `units` gives."""
        if name not in self.names:
            raise InputError(f"{self.path} has no field '{name}'. It has {', '.join(self.names)}.")
        return self._read(name, step)

    def wall(self, step: int) -> dict[str, np.ndarray]:
        """Read the outline and the values along it at one step, each (n,). Empty if there is no wall."""
        wall = self.outline | {name: self._read(f"wall/{name}", step) for name in self.wall_names}
        return walls.at_step(wall, step) if self.wall_moves else wall

    @property
    def wall_moves(self) -> bool:
        """Tell whether each step has an outline of its own."""
        return walls.moves(self.wall_names)

    def frame(self, step: int) -> TimeStep:
        """Read all that one time step holds."""
        fields = {name: self.read(name, step) for name in self.names}
        time, chosen = float(self.times[step]), self.chosen[step]
        others = {name: self.extra(name, step) for name in extras.flagged(chosen)}
        if self.motion is not None:
            others[CAMERA_MOTION] = self.motion if len(self) == 1 else self.motion[[step]]
        return TimeStep(time, fields, chosen, self.warnings[step], self.wall(step), others)

    def as_fitted(self, pairs: range) -> list[TimeStep]:
        """Read the steps of one task, without the warnings that the whole run added to them."""
        added = set(self.record.added if self.record else ())
        steps = map(self.frame, pairs[: len(self)])  # a steady run has one step for all its pairs
        return [replace(s, warnings=tuple(text for text in s.warnings if text not in added)) for s in steps]

    def extra(self, name: str, step: int) -> np.ndarray:
        """Read one of `TimeStep.extras` at a step whose `chosen` flags it."""
        return extras.upgraded(name, self._read(extras.dataset_of(name), step))

    def scatter(self, step: int) -> np.ndarray | None:
        """Read the (camera, 7, y, x) sub-grid covariance of one step, or None if it was not measured."""
        return self.extra(SUBGRID, step) if MEASURED in self.chosen[step] else None

    def mean_flow(self) -> tuple[MeanFlow, ...]:
        """Read the mean flow that its run learnt, which an update of the result starts from."""
        return mean_flow.from_arrays(self._file.get(mean_flow.GROUP, {}))

    def _read(self, name: str, step: int) -> np.ndarray:
        if not -len(self) <= step < len(self):
            raise InputError(f"{self.path} has steps 0 to {len(self) - 1}, and no step {step}.")
        try:
            return self._file[name][step]
        except OSError as error:
            raise InputError(f"{self.path} is damaged: step {step} of '{name}' cannot be read.") from error


@contextmanager
def open_stored(path: Path) -> Iterator[Result]:
    """Open a whole result, without guarding it or what it was made from."""
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a result." if path.is_dir() else f"{path} does not exist.")
    if not h5py.is_hdf5(path):
        raise InputError(f"{path} is not HDF5. Name the .h5 file that `nof-tf process` wrote.")
    try:
        file = open_hdf5(path)
    except OSError as error:
        raise InputError(f"{path} is damaged, cut short or open for writing: {error}") from error
    with file:
        _check_header(path, file)
        try:
            result = Result(path, file)
        except InputError:
            raise
        except (KeyError, ValueError, TypeError, OSError) as error:
            raise InputError(f"{path} is a damaged result: {error}") from error
        if not len(result) or not result.names:
            raise InputError(f"{path} is a result with no fields in it.")
        yield result


def _check_header(path: Path, file: h5py.File) -> None:
    """Refuse a file that is no result, has a newer format, or claims a size past the limit."""
    if str(file.attrs.get("kind")) != KIND:
        if "images" in file:
            raise InputError(f"{path} holds images, not a result. Run `nof-tf process` on it first.")
        raise InputError(f"{path} is not a result of `nof-tf process`.")
    number = file.attrs.get("format")
    if not isinstance(number, np.integer):
        raise InputError(f"{path} is a damaged result: it has no format number.")
    if number > MOVING_FORMAT:
        raise InputError(
            f"{path} has format {number}, and this nof-tf reads up to {MOVING_FORMAT}. Upgrade nof-tf."
        )
    steps, rows, columns = (int(getattr(file.get(axis), "size", 0)) for axis in "tyx")
    if max(steps, rows, columns, rows * columns) > MAX_GRID_POINTS:
        raise InputError(f"{path} claims {steps} steps of {columns}×{rows} vectors, which is past the limit.")
