"""The folder where an unfinished run keeps its work, so that the same command can carry on.

Each finished task is a file of its own that appears whole or not at all. No file stays open for writing.
"""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from filelock import FileLock, Timeout

from nof_tf.errors import InputError
from nof_tf.files.atomic import atomic_write
from nof_tf.pipeline.task import Hint, Outcome
from nof_tf.records import Frame

FORMAT = 1

_LOCK = "nof-tf.lock"
_MANIFEST = "nof-tf.json"
_DAMAGE = (BadZipFile, EOFError, KeyError, ValueError)


@dataclass(frozen=True)
class Pilot:
    """What the pilots chose, the L-curve behind it if any, and the first pair of each task that was tried."""

    hint: Hint
    l_curve: list[tuple[float, float, float]]
    tried: list[int]


class Checkpoint:
    """The finished tasks of one run.

    Attributes:
        staged: the whole result, before it is put in its place.
        publishing: exists once the run has begun to put its outputs in their places.
        models: a folder with the .keras files of finished tasks.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self.folder = folder
        self.staged, self.publishing = folder / "staging" / name, folder / "staging" / "publishing"
        self.models, self._tasks = folder / "models", folder / "tasks"
        self._pilot = folder / "pilot.json"

    def has(self, pairs: range) -> bool:
        """Whether a task need not be run again. One that could not read an image gets another try."""
        try:
            with self._path(pairs).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                return not json.loads(stored["about"].tobytes())["unreadable"]
        except (FileNotFoundError, *_DAMAGE):
            return False

    def save(self, outcome: Outcome) -> None:
        if outcome.model:
            first, last = outcome.pairs[0], outcome.pairs[-1]
            name = f"pair_{first:05d}" if first == last else f"pairs_{first:05d}-{last:05d}"
            with atomic_write(self.models / f"{name}.keras") as partial:
                partial.write_bytes(outcome.model)
        about = {
            "frames": [
                [frame.t, list(frame.fields), frame.chosen, frame.warnings] for frame in outcome.frames
            ],
            "hint": outcome.hint,
            "unreadable": list(outcome.unreadable.items()),
            "l_curve": outcome.l_curve,
        }
        arrays: dict[str, Any] = {"about": np.frombuffer(json.dumps(about, default=float).encode(), np.uint8)}
        for number, frame in enumerate(outcome.frames):
            arrays |= {f"{name}.{number}": values for name, values in frame.fields.items()}
            arrays |= {f"wall.{number}.{name}": values for name, values in frame.wall.items()}
        with atomic_write(self._path(outcome.pairs)) as partial:
            np.savez(partial, **arrays)

    def load(self, pairs: range) -> Outcome:
        """A saved outcome, without its model."""
        path = self._path(pairs)
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                about = json.loads(stored["about"].tobytes())
                frames = [
                    Frame(
                        t,
                        {name: stored[f"{name}.{number}"] for name in names},
                        chosen,
                        tuple(warnings),
                        _named(stored, f"wall.{number}."),
                    )
                    for number, (t, names, chosen, warnings) in enumerate(about["frames"])
                ]
        except _DAMAGE as error:
            path.unlink()
            raise InputError(f"{path} was damaged. Run the same command again to redo it.") from error
        return Outcome(pairs, frames, about["hint"], dict(about["unreadable"]), about["l_curve"])

    def drop_tasks(self) -> None:
        """Free the space of the tasks, once a whole result holds them."""
        _remove(self._tasks)

    def save_pilot(self, pilot: Pilot) -> None:
        _write_json(self._pilot, asdict(pilot))

    def load_pilot(self) -> Pilot | None:
        """What the pilots chose, or None if they have not finished."""
        stored = _read_json(self._pilot)
        return Pilot(**stored) if stored else None

    def holds_work(self) -> bool:
        """Whether starting afresh would lose anything."""
        return self.staged.exists() or any(self._tasks.glob("[!.]*"))

    def clear(self) -> None:
        """Remove what a run puts in the folder, and nothing else."""
        for path in (self.staged.parent, self._tasks, self.models, self._pilot, self.folder / _MANIFEST):
            _remove(path)

    def _path(self, pairs: range) -> Path:
        return self._tasks / f"{pairs.start:07d}.npz"


@contextmanager
def open_checkpoint(folder: Path, name: str, identity: dict[str, Any], restart: bool) -> Iterator[Checkpoint]:
    """Lock the folder for one run. On leaving, it is removed unless it holds work.

    Args:
        name: the result's file name, which the quick look takes for its title.
        identity: the `version`, `inputs` and `settings` that the work belongs to.
        restart: discard work with another identity, where it would otherwise be refused.
    """
    marked = (folder / _LOCK).exists() or (folder / _MANIFEST).exists()
    if folder.exists() and not marked and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} is in the way of the run's own folder. Move it, or choose another output."
        )
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another nof-tf process is working in {folder}. Wait for it, or choose another output."
        ) from None
    checkpoint = Checkpoint(folder, name)
    try:
        for pattern in (".*.partial*", "*/.*.partial*"):  # left by a process that was killed
            for leftover in list(folder.glob(pattern)):
                _remove(leftover)
        _claim(checkpoint, {"format": FORMAT, **identity}, restart)
        yield checkpoint
    finally:
        if not checkpoint.holds_work():
            checkpoint.clear()
            with suppress(OSError):  # Windows cannot remove it while it is held, but does so on release
                (folder / _LOCK).unlink()
        lock.release()
        with suppress(OSError):
            folder.rmdir()


def _named(stored: Any, prefix: str) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): stored[name] for name in stored.files if name.startswith(prefix)}


def _claim(checkpoint: Checkpoint, identity: dict[str, Any], restart: bool) -> None:
    manifest = checkpoint.folder / _MANIFEST
    if checkpoint.holds_work():
        change = _difference(_read_json(manifest), json.loads(json.dumps(identity)))
        if not change:
            return
        if not restart:
            raise InputError(
                f"{checkpoint.folder} holds an unfinished run {change}. "
                "Repeat that run to finish it, or pass `overwrite=True` to discard it and start again."
            )
    checkpoint.clear()
    _write_json(manifest, identity)


def _difference(stored: dict[str, Any] | None, wanted: dict[str, Any]) -> str | None:
    if stored is None or stored.keys() != wanted.keys():
        return "whose record is missing or damaged"
    if (stored["format"], stored["version"]) != (wanted["format"], wanted["version"]):
        return f"from nof-tf {stored['version']} (format {stored['format']})"
    changes = [
        f"`{name}=` was {json.dumps(stored['settings'].get(name))} and is now {json.dumps(value)}"
        for name, value in wanted["settings"].items()
        if stored["settings"].get(name) != value
    ]
    if changes:
        return f"with other settings ({'; '.join(changes)})"
    return None if stored == wanted else "on other input files, or on files that have changed since"


def _read_json(path: Path) -> dict[str, Any] | None:
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    return content if isinstance(content, dict) else None


def _write_json(path: Path, content: dict[str, Any]) -> None:
    with atomic_write(path) as partial:
        partial.write_text(json.dumps(content, indent=1, default=float), "utf-8")


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
