"""The folder of an unfinished run, as the run writes it and as anyone may read it.

Each finished task is a file of its own that appears whole or not at all, and is named by what it was fitted
from. No file stays open for writing, so a reader needs no lock.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from nof_tf.errors import InputError
from nof_tf.files.atomic import atomic_write
from nof_tf.records import CAMERA_MOTION, Fingerprint, MeanFlow, TimeStep, WarmStart
from nof_tf.results import warm_start as warm_starts
from nof_tf.results.extras import chosen_with_flags
from nof_tf.results.mean_flow import as_arrays, from_arrays

Fingerprints = tuple[Fingerprint, ...]  # one for each pair of a task

FORMAT = 4
# Formats 2 and 3, the latter with a wall that moves, named a task by its first frame alone. Format 1 knew
# its frames only by the times of their files.
READABLE_FORMATS = (2, 3, FORMAT)
SUFFIX = ".unfinished"
NAME_DIGITS = 16  # of the digest in a task's name; two tasks share one by chance once in 10¹⁹

_DAMAGE = (BadZipFile, EOFError, KeyError, TypeError, ValueError)


class DamagedTask(InputError):
    """A task's file is there, but cannot be read."""


@dataclass(frozen=True)
class RunContext:
    """What a task is told of its run.

    Attributes:
        warm_start: what the tuning pairs chose. It is empty for the tuning pairs themselves.
        mean: the run's mean flow, if it has one.
        learning: whether the task is to learn that mean, and not to fit its pairs.
    """

    warm_start: WarmStart = field(default_factory=WarmStart)
    mean: tuple[MeanFlow, ...] = ()
    learning: bool = False


@dataclass(frozen=True)
class TaskKey:
    """The frames that a finished task rests on. It needs no fit as long as they stay the same.

    Attributes:
        pairs: the fingerprints of its own pairs.
        blended_with: those of the windows that overlap it, if it was unpacked from a result. A result holds
            an overlap only as the blend of its windows, so such a task rests on their frames too.
    """

    pairs: Fingerprints = ()
    blended_with: tuple[Fingerprints, ...] = ()

    @property
    def start(self) -> int:
        """Return the number of the task's first frame."""
        return self.pairs[0].start

    @property
    def name(self) -> str:
        """Return the stem of the task's files: its first frame's number, and a digest of its fingerprints."""
        content = json.dumps([pair.to_list() for pair in self.pairs]).encode()
        return f"{self.start:07d}-{hashlib.sha256(content).hexdigest()[:NAME_DIGITS]}"

    def updated(self, now: Mapping[Fingerprint, Fingerprint]) -> "TaskKey":
        """Replace each fingerprint that `now` has an entry for."""
        own, *others = (tuple(now.get(p, p) for p in window) for window in (self.pairs, *self.blended_with))
        return TaskKey(own, tuple(others))


@dataclass(frozen=True)
class Outcome:
    """What a task gives back.

    Attributes:
        pairs: which pairs of the recording it covers.
        steps: one for each pair, or one in all for a steady fit.
        warm_start: what the fit chose; empty if there was nothing to fit.
        unreadable: the cause, for each pair that could not be read.
        model: the bytes of a .keras file, if models are saved.
        key: what it was fitted from.
        mean: what a task that was learning has learnt.
    """

    pairs: range
    steps: list[TimeStep]
    warm_start: WarmStart = field(default_factory=WarmStart)
    unreadable: dict[int, str] = field(default_factory=dict)
    model: bytes = b""
    key: TaskKey = TaskKey()
    mean: tuple[MeanFlow, ...] = ()


class RunFolder:
    """The files in the folder of an unfinished run.

    Attributes:
        tasks: the folder with an .npz file for each finished task.
        manifest: says what the run is, and lists its tasks.
        mean: the run's mean flow.
        staged: the whole result, before it is put in its place.
        lock: held by the process that works here.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.tasks = folder, folder / "tasks"
        self.manifest, self.lock = folder / "nof-tf.json", folder / "nof-tf.lock"
        self.mean = folder / "mean.npz"
        self.staged = folder / "staging" / "result.h5"

    @property
    def exists(self) -> bool:
        """Tell whether the folder is a run's, and not just named like one."""
        return self.lock.exists() or self.manifest.exists()

    def task_files(self) -> list[Path]:
        """List the files of the finished tasks, in the order of their first frames."""
        return sorted(self.tasks.glob("[!.]*.npz"))

    def task_path(self, start: int) -> Path:
        """Find the file of the task that begins at this frame, for a reader that knows only the manifest.

        The folder is listed once, at the first call. If it had no such task, the path does not exist.
        """
        number = f"{start:07d}"
        return self._listed.get(number) or self.tasks / f"{number}.npz"

    @cached_property
    def _listed(self) -> dict[str, Path]:
        return {path.stem.partition("-")[0]: path for path in self.task_files()}

    def finished(self) -> Iterator[TaskKey]:
        """Yield the key of each task that is there, not damaged, and under its own name."""
        for path in self.task_files():
            key = None
            with suppress(FileNotFoundError, DamagedTask), _opened(path) as (_, about):
                key = _read_key(about)
            if key and key.name == path.stem:
                yield key

    def write_mean(self, mean: tuple[MeanFlow, ...], basis: list[str]) -> None:
        """Store the mean flow. `basis` has a digest of each pair that it was learnt from."""
        _write(self.mean, {"basis": basis}, as_arrays(mean))

    def read_mean(self) -> tuple[tuple[MeanFlow, ...], list[str]] | None:
        """Read what `write_mean` was given. Returns None if it is missing or damaged."""
        try:
            with _opened(self.mean) as (stored, about):
                return from_arrays(stored), about["basis"]
        except (FileNotFoundError, DamagedTask):
            return None


def write_task(path: Path, outcome: Outcome) -> None:
    """Write an outcome, without its model, as an .npz file."""
    about = {
        "frames": [[s.t, list(s.fields), chosen_with_flags(s), s.warnings] for s in outcome.steps],
        **warm_starts.to_json(outcome.warm_start),
        "unreadable": [(outcome.pairs.index(pair), cause) for pair, cause in outcome.unreadable.items()],
        "marks": [pair.to_list() for pair in outcome.key.pairs],
        "blended_with": [[pair.to_list() for pair in window] for window in outcome.key.blended_with],
    }
    arrays: dict[str, np.ndarray] = {}
    for number, step in enumerate(outcome.steps):
        arrays |= {f"{name}.{number}": values for name, values in (step.fields | step.extras).items()}
        arrays |= {f"wall.{number}.{name}": values for name, values in step.wall.items()}
    _write(path, about, arrays)


def read_task(path: Path, pairs: range, large: bool = True) -> Outcome:
    """Read a task's file as these pairs of the run, without its model.

    Args:
        large: False is quick. Each field and each extra output but the cameras' motion is then empty.

    Raises:
        FileNotFoundError, DamagedTask
    """
    with _opened(path) as (stored, about):
        steps = []
        for number, (t, names, chosen, warnings) in enumerate(about["frames"]):
            on_wall, suffix = f"wall.{number}.", f".{number}"
            wall = {key.removeprefix(on_wall): stored[key] for key in stored if key.startswith(on_wall)}
            arrays = {
                name: stored[name + suffix] if large or name == CAMERA_MOTION else np.empty(0)
                for name in (key.removesuffix(suffix) for key in stored if key.endswith(suffix))
            }
            fields = {name: arrays.pop(name) for name in names}
            steps.append(TimeStep(t, fields, chosen, tuple(warnings), wall, extras=arrays))
        unreadable = {pairs.start + place: cause for place, cause in about["unreadable"]}
        return Outcome(pairs, steps, warm_starts.from_json(about), unreadable, key=_read_key(about))


def read_json(path: Path) -> dict[str, Any] | None:
    """Read a JSON object. Returns None if the file is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    return content if isinstance(content, dict) else None


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write a JSON object, so that the file appears whole or not at all."""
    with atomic_write(path) as partial:
        partial.write_text(json.dumps(content, default=float), "utf-8")


def _read_key(about: Mapping[str, Any]) -> TaskKey:
    windows = about["marks"], *about.get("blended_with", ())
    own, *others = (tuple(map(Fingerprint.from_list, window)) for window in windows)
    if not own:
        raise ValueError("a task has no pairs")
    return TaskKey(own, tuple(others))


def _write(path: Path, about: dict[str, Any], arrays: Mapping[str, Any]) -> None:
    """Write an .npz file of these arrays, with `about` as JSON in one more."""
    with atomic_write(path) as partial:
        np.savez(partial, about=np.frombuffer(json.dumps(about, default=float).encode(), np.uint8), **arrays)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Open what `_write` wrote, and yield its arrays and its `about`."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            yield stored, json.loads(stored["about"].tobytes())
    except _DAMAGE as error:
        raise DamagedTask(f"{path} is damaged.") from error
