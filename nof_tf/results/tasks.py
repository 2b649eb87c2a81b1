"""The folder of an unfinished run, as the run writes it and as anyone may read it.

Each finished task is a file of its own that appears whole or not at all. No file stays open for writing,
so a reader needs no lock.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from nof_tf.errors import InputError
from nof_tf.files.atomic import atomic_write
from nof_tf.records import Frame, Mark, MeanFlow
from nof_tf.results.mean_flow import as_arrays, from_arrays

HintNumbers = dict[str, float]  # what the pilots hand on, in the form that JSON can hold

FORMAT = 2  # format 1 knew its frames only by the times of their files
MOVING_FORMAT = 3  # of a run whose wall moves
SUFFIX = ".unfinished"

_DAMAGE = (BadZipFile, EOFError, KeyError, TypeError, ValueError)


class DamagedTask(InputError):
    """A task's file is there, but cannot be read."""


@dataclass(frozen=True)
class Guide:
    """What a task is told of its run.

    Attributes:
        hint: what the pilots chose. A pilot has none.
        mean: the run's mean flow, if it has one.
        learning: whether the task is to learn that mean, and not to fit its pairs.
    """

    hint: HintNumbers | None = None
    mean: tuple[MeanFlow, ...] = ()
    learning: bool = False


@dataclass(frozen=True)
class Outcome:
    """What a task gives back.

    Attributes:
        pairs: which pairs of the recording it covers.
        frames: one for each pair, or one in all for a steady fit.
        hint: what the fit chose; empty if there was nothing to fit.
        unreadable: the cause, for each pair that could not be read.
        model: the bytes of a .keras file, if models are saved.
        marks: what each pair was fitted from.
        mean: what a task that was learning has learnt.
    """

    pairs: range
    frames: list[Frame]
    hint: HintNumbers = field(default_factory=dict)
    unreadable: dict[int, str] = field(default_factory=dict)
    l_curve: list[tuple[float, float, float]] = field(default_factory=list)
    model: bytes = b""
    marks: list[Mark] = field(default_factory=list)
    mean: tuple[MeanFlow, ...] = ()


class RunFolder:
    """A task goes by the number of its first frame, so it outlasts frames that come or go before it.

    Attributes:
        manifest: says what the run is, and lists its tasks.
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
        """Whether the folder is a run's, and not just named like one."""
        return self.lock.exists() or self.manifest.exists()

    def task_path(self, start: int) -> Path:
        return self.tasks / f"{start:07d}.npz"

    def write_task(self, outcome: Outcome) -> None:
        """All but its model."""
        about = {
            "frames": [
                [frame.t, list(frame.fields), frame.chosen, frame.warnings] for frame in outcome.frames
            ],
            "hint": outcome.hint,
            "unreadable": [(outcome.pairs.index(pair), cause) for pair, cause in outcome.unreadable.items()],
            "l_curve": outcome.l_curve,
            "marks": [mark.to_list() for mark in outcome.marks],
        }
        arrays: dict[str, Any] = {"about": _packed(about)}
        for number, frame in enumerate(outcome.frames):
            arrays |= {f"{name}.{number}": values for name, values in frame.fields.items()}
            arrays |= {f"wall.{number}.{name}": values for name, values in frame.wall.items()}
            if frame.scatter is not None:
                arrays[f"scatter.{number}"] = frame.scatter
            if frame.motion is not None:
                arrays[f"motion.{number}"] = frame.motion
        with atomic_write(self.task_path(outcome.marks[0].start)) as partial:
            np.savez(partial, **arrays)

    def read_task(self, start: int, pairs: range, fields: bool = True) -> Outcome:
        """A task as these pairs of the run. Without `fields` it is quick, and each field is empty.

        Raises:
            FileNotFoundError, DamagedTask
        """
        with _opened(self.task_path(start)) as (stored, about):
            frames = [
                Frame(
                    t,
                    {name: stored[f"{name}.{number}"] if fields else np.empty(0) for name in names},
                    chosen,
                    tuple(warnings),
                    _named(stored, f"wall.{number}."),
                    stored.get(f"scatter.{number}") if fields else None,
                    stored.get(f"motion.{number}"),
                )
                for number, (t, names, chosen, warnings) in enumerate(about["frames"])
            ]
            unreadable = {pairs.start + place: cause for place, cause in about["unreadable"]}
            marks = list(map(Mark.from_list, about["marks"]))
            return Outcome(pairs, frames, about["hint"], unreadable, about["l_curve"], marks=marks)

    def write_mean(self, mean: tuple[MeanFlow, ...], basis: list[str]) -> None:
        """`basis` has a digest of each pair that it was learnt from."""
        arrays: dict[str, Any] = {"about": _packed({"basis": basis}), **as_arrays(mean)}
        with atomic_write(self.mean) as partial:
            np.savez(partial, **arrays)

    def read_mean(self) -> tuple[tuple[MeanFlow, ...], list[str]] | None:
        """What `write_mean` was given, or None if it is missing or damaged."""
        try:
            with _opened(self.mean) as (stored, about):
                return from_arrays(stored), about["basis"]
        except (FileNotFoundError, DamagedTask):
            return None

    def finished(self) -> Iterator[list[Mark]]:
        """The marks of each task that is there and not damaged."""
        for path in sorted(self.tasks.glob("[!.]*.npz")):
            try:
                with _opened(path) as (_, about):
                    marks = list(map(Mark.from_list, about["marks"]))
            except (FileNotFoundError, DamagedTask):
                continue
            yield marks


def read_json(path: Path) -> dict[str, Any] | None:
    """None if the file is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    return content if isinstance(content, dict) else None


def write_json(path: Path, content: dict[str, Any]) -> None:
    with atomic_write(path) as partial:
        partial.write_text(json.dumps(content, default=float), "utf-8")


def _packed(about: dict[str, Any]) -> np.ndarray:
    return np.frombuffer(json.dumps(about, default=float).encode(), np.uint8)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, dict[str, Any]]]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            yield stored, json.loads(stored["about"].tobytes())
    except _DAMAGE as error:
        raise DamagedTask(f"{path} is damaged.") from error


def _named(stored: Any, prefix: str) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): stored[name] for name in stored.files if name.startswith(prefix)}
