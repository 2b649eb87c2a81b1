"""The finished pairs of an unfinished run, read as a result. Nothing is locked, copied or written."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from nof_tf.cameras.rig_file import rig_from_dict
from nof_tf.errors import InputError
from nof_tf.files.guard import note_origin, reserve
from nof_tf.records import Grid, TimeStep
from nof_tf.results import camera_motion, extras
from nof_tf.results import wall as walls
from nof_tf.results.chosen import Chosen
from nof_tf.results.origin import find_origin
from nof_tf.results.quantities import WALL, in_order
from nof_tf.results.record import Identity
from nof_tf.results.seams import joined
from nof_tf.results.stored import Result, open_stored
from nof_tf.results.tasks import (
    FORMAT,
    READABLE_FORMATS,
    SUFFIX,
    DamagedTask,
    Outcome,
    RunFolder,
    read_json,
    read_task,
    write_json,
)

RESULT_SUFFIXES = (".h5", ".hdf5", ".nc")


class NothingYet(InputError):
    """The run has finished no pair."""


class OtherFormat(InputError):
    """The folder is laid out as this version does not know."""


def unfinished_folder(path: Path) -> RunFolder | None:
    """Find the unfinished run that `path` names, as its folder or as its result. None if there is none."""
    if path.suffix.lower() not in (SUFFIX, *RESULT_SUFFIXES):
        return None
    folder = RunFolder(path.with_suffix(SUFFIX))
    return folder if folder.exists else None


@dataclass(frozen=True)
class Plan:
    """What a run will write, as the plain values of its manifest.

    Attributes:
        outputs: the names of its files and folders, the result first.
        starts, times: of each pair, the number of its first frame and its middle.
        tasks: the first pair of each, and the one after its last.
        The others are as in `Result`.
    """

    identity: Identity
    outputs: list[str]
    starts: list[int]
    times: list[float]
    tasks: list[tuple[int, int]]
    x: list[float]
    y: list[float]
    units: dict[str, str]
    settings: dict[str, Any]
    origin: dict[str, list[str]]
    rig: dict[str, Any]
    notes: list[str]

    def write(self, folder: RunFolder) -> None:
        """Write the manifest into the run's folder."""
        write_json(folder.manifest, {"format": FORMAT, **vars(self), "identity": vars(self.identity)})

    @classmethod
    def read(cls, folder: RunFolder) -> Self:
        """Read the manifest of a run's folder.

        Raises:
            NothingYet, OtherFormat, InputError: it is missing, has a format that is not read, or is damaged.
        """
        if not folder.manifest.exists():
            raise NothingYet(f"{folder.folder} is an unfinished run that holds no pair yet.")
        stored = read_json(folder.manifest) or {}
        if stored.pop("format", FORMAT) not in READABLE_FORMATS:
            raise OtherFormat(
                f"{folder.folder} is an unfinished run from another version of nof-tf, whose pairs this one "
                "cannot show. Finish it with that version."
            )
        try:
            return cls(Identity(**stored.pop("identity")), **stored)
        except (KeyError, TypeError):
            raise InputError(f"{folder.manifest} is damaged, so the run cannot be read.") from None

    def guard(self, folder: RunFolder) -> None:
        """Keep the reader from writing over the run's inputs, or where its outputs will go."""
        reserve(folder.folder, *(folder.folder.with_name(name) for name in self.outputs))
        note_origin(lambda: find_origin(self.origin, self.settings))

    def progress(self, folder: RunFolder, held: int) -> str:
        """Say in a sentence that the run holds so many of its pairs."""
        return f"{folder.folder} is an unfinished run that holds {held} of {len(self.starts)} pairs."


class UnfinishedResult(Result):
    """The pairs of a run that were finished when it was opened. They stay readable if the run ends."""

    def __init__(self, folder: RunFolder, plan: Plan) -> None:
        self.path, self._folder, self._plan = folder.folder, folder, plan
        self._task, self._step = lru_cache(2)(self._read_task), lru_cache(1)(self._read_step)
        self._covering: dict[int, list[range]] = {}
        self.notes, self.record = tuple(plan.notes), None
        self._list_pairs()
        if not self._covering:
            raise NothingYet(plan.progress(folder, 0))
        self.unfinished = plan.progress(folder, len(self._covering))
        self.grid = Grid(np.array(plan.x), np.array(plan.y))
        on_wall = (f"wall/{name}" for name in (*self.outline, *self.wall_names))
        self.units = {name: plan.units[name] for name in ("x", "y", "t", *self.names, *on_wall)}
        self.version, self.settings, self.origin = plan.identity.version, plan.settings, plan.origin
        self.sources = (*self.origin["sources"], *self.origin["cameras"])
        self.rig = rig_from_dict(plan.rig, str(folder.manifest))

    def _list_pairs(self) -> None:
        """Learn which pairs there are and what they hold, without reading their fields."""
        time_steps: dict[int, TimeStep] = {}
        fingerprints, outline = {}, walls.MeanOutline()
        names: set[str] = set()
        on_wall: set[str] = set()
        for outcome in self._finished():
            for pair, fingerprint in zip(outcome.pairs, outcome.key.pairs, strict=True):
                self._covering.setdefault(pair, []).append(outcome.pairs)
                fingerprints[pair] = fingerprint
            for pair, time_step in zip(outcome.pairs, outcome.steps, strict=False):  # a steady run has one
                outline.add(time_step.wall)
                names |= time_step.fields.keys()
                on_wall |= {name for name, values in time_step.wall.items() if values.size}
                earlier = time_steps[pair].warnings if pair in time_steps else self.notes
                said = tuple(dict.fromkeys(earlier + time_step.warnings))
                time_steps[pair] = TimeStep(time_step.t, {}, time_step.chosen, said, extras=time_step.extras)
        self.pairs, self.fingerprints, self.names = (
            list(time_steps),
            list(fingerprints.values()),
            in_order(names),
        )
        steady = self._plan.settings.get("steady")
        self.times = np.array(
            [one.t if steady else self._plan.times[pair] for pair, one in time_steps.items()]
        )
        self.planned = 1 if steady else len(self._plan.starts)
        self.chosen = [Chosen(time_step.chosen) for time_step in time_steps.values()]
        self.warnings = [time_step.warnings for time_step in time_steps.values()]
        self.motion = camera_motion.gathered([time_step.motion for time_step in time_steps.values()])
        self.outline = outline.mean()
        self.wall_names = in_order(on_wall - self.outline.keys(), WALL)

    def _finished(self) -> Iterator[Outcome]:
        """Yield the planned tasks that are finished, without their large arrays."""
        for first, stop in self._plan.tasks:
            with suppress(FileNotFoundError, DamagedTask):
                outcome = read_task(
                    self._folder.task_path(self._plan.starts[first]), range(first, stop), large=False
                )
                if [fingerprint.start for fingerprint in outcome.key.pairs] == self._plan.starts[first:stop]:
                    yield outcome

    def _read(self, name: str, step: int) -> np.ndarray:
        if not -len(self) <= step < len(self):
            raise InputError(f"{self.path} has steps 0 to {len(self) - 1}, and no step {step}.")
        time_step, own = self._step(self.pairs[step]), name.removeprefix("wall/")
        if name.startswith(f"{extras.GROUP}/"):
            return time_step.extras[name.partition("/")[2]]
        if own != name:
            return walls.padded(time_step.wall, own, len((self.outline or time_step.wall).get("x", ())))
        values = time_step.fields.get(own, np.full(self.grid.shape, 0 if own == "valid" else np.nan))
        return values.astype(np.uint8 if own == "valid" else np.float32)

    def _read_task(self, pairs: range) -> Outcome:
        return read_task(self._folder.task_path(self._plan.starts[pairs.start]), pairs)

    def _read_step(self, pair: int) -> TimeStep:
        """Read one pair. The windows that cover it are faded as they will be in the result."""
        tasks = self._covering[pair]
        try:
            outcomes = [self._task(task) for task in tasks]
        except FileNotFoundError:
            return self._from_result(pair)
        return list(joined(outcomes))[pair - tasks[0].start]

    def _from_result(self, pair: int) -> TimeStep:
        """Read a pair from the result, into which the run has joined its tasks since it was opened."""
        fingerprint = self.fingerprints[self.pairs.index(pair)]
        for path in (self._folder.staged, self.path.with_name(self._plan.outputs[0])):
            with suppress(InputError), open_stored(path) as result:
                if [one.digests for one in result.fingerprints[pair : pair + 1]] == [fingerprint.digests]:
                    return result.frame(pair)
        raise InputError(f"Pair {pair} has gone from {self.path} since it was opened. Try again.")
