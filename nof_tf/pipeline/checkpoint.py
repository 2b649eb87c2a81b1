"""The folder where an unfinished run keeps its work, in the hands of the one process that may write there."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path

from filelock import FileLock, Timeout

from nof_tf.errors import InputError
from nof_tf.files.atomic import atomic_write
from nof_tf.records import Mark
from nof_tf.results.record import Pilot
from nof_tf.results.tasks import Outcome, RunFolder, read_json, write_json


class Checkpoint(RunFolder):
    """The finished tasks of one run, with their models and the pilots' choice.

    Attributes:
        publishing: exists once the run has begun to put its outputs in their places.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.publishing = self.staged.with_name("publishing")
        self._models, self._pilot = folder / "models", folder / "pilot.json"

    def model_path(self, start: int) -> Path:
        return self._models / f"{start:07d}.keras"

    def save(self, outcome: Outcome) -> None:
        model = self.model_path(outcome.marks[0].start)
        if outcome.model:
            with atomic_write(model) as partial:
                partial.write_bytes(outcome.model)
        else:
            _remove(model)
        self.write_task(outcome)

    def renew(self, start: int, marks: list[Mark]) -> None:
        """Give a task other marks, and the name that goes with them."""
        model = self.model_path(start)
        outcome = self.read_task(start, range(len(marks)))
        self.save(replace(outcome, marks=marks, model=model.read_bytes() if model.exists() else b""))
        if marks[0].start != start:
            self.drop_task(start)

    def drop_task(self, start: int) -> None:
        _remove(self.task_path(start))
        _remove(self.model_path(start))

    def drop_tasks(self) -> None:
        """Free the space of the tasks, once a whole result holds them."""
        _remove(self.tasks)

    def save_pilot(self, pilot: Pilot) -> None:
        write_json(self._pilot, asdict(pilot))

    def load_pilot(self) -> Pilot | None:
        """What the pilots chose, or None if they have not finished."""
        stored = read_json(self._pilot)
        return Pilot(**stored) if stored else None

    def drop_pilot(self) -> None:
        _remove(self._pilot)
        _remove(self.mean)

    def holds_work(self) -> bool:
        """Whether starting afresh would lose anything. The first release staged under the result's name."""
        staged = (path for path in self.staged.parent.glob("[!.]*") if path != self.publishing)
        return any(staged) or any(self.tasks.glob("[!.]*"))

    def clear(self) -> None:
        """Remove what a run puts in the folder, and nothing else."""
        for path in (self.staged.parent, self.tasks, self._models, self._pilot, self.mean, self.manifest):
            _remove(path)


@contextmanager
def open_checkpoint(folder: Path) -> Iterator[Checkpoint]:
    """Lock the folder for one run. On leaving, it is removed unless it holds work."""
    checkpoint = Checkpoint(folder)
    if folder.exists() and not checkpoint.exists and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} is in the way of the run's own folder. Move it, or choose another output."
        )
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(checkpoint.lock)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another nof-tf process is working in {folder}. Wait for it, or choose another output."
        ) from None
    try:
        for pattern in (".*.partial*", "*/.*.partial*"):  # left by a process that was killed
            for leftover in list(folder.glob(pattern)):
                _remove(leftover)
        yield checkpoint
    finally:
        if not checkpoint.holds_work():
            checkpoint.clear()
            with suppress(OSError):  # Windows cannot remove it while it is held, but does so on release
                checkpoint.lock.unlink()
        lock.release()
        with suppress(OSError):
            folder.rmdir()


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
