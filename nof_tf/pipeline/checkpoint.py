"""The folder where an unfinished run keeps its work, in the hands of the one process that may write there."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from nof_tf.errors import InputError
from nof_tf.files.atomic import atomic_write
from nof_tf.files.held import remove, remove_if_empty, visible
from nof_tf.records import Mark
from nof_tf.results.record import Pilot
from nof_tf.results.tasks import Outcome, RunFolder, read_json, write_json

_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL)  # from network drives
_TAKEOVER_SECONDS = 0.5  # the first try only clears away the file of a dead process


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
            remove(model)
        self.write_task(outcome)

    def renew(self, start: int, marks: list[Mark]) -> None:
        """Give a task other marks, and the name that goes with them."""
        model = self.model_path(start)
        outcome = self.read_task(start, range(len(marks)))
        self.save(replace(outcome, marks=marks, model=model.read_bytes() if model.exists() else b""))
        if marks[0].start != start:
            self.drop_task(start)

    def drop_task(self, start: int) -> None:
        remove(self.task_path(start))
        remove(self.model_path(start))

    def drop_tasks(self) -> None:
        """Free the space of the tasks, once a whole result holds them. A viewer may keep some back."""
        with suppress(OSError):
            remove(self.tasks)

    def save_pilot(self, pilot: Pilot) -> None:
        write_json(self._pilot, asdict(pilot))

    def load_pilot(self) -> Pilot | None:
        """What the pilots chose, or None if they have not finished."""
        stored = read_json(self._pilot)
        return Pilot(**stored) if stored else None

    def drop_pilot(self) -> None:
        remove(self._pilot)
        remove(self.mean)

    def holds_work(self) -> bool:
        """Whether starting afresh would lose anything. The first release staged under the result's name."""
        return bool({*visible(self.staged.parent), *visible(self.tasks)} - {self.publishing})

    def clear(self) -> None:
        """Remove what a run puts in the folder, and nothing else."""
        for path in (self.staged.parent, self.tasks, self._models, self._pilot, self.mean, self.manifest):
            remove(path)


@contextmanager
def open_checkpoint(folder: Path) -> Iterator[Checkpoint]:
    """Lock the folder for one run. On leaving, it is removed unless it holds work."""
    checkpoint = Checkpoint(folder)
    if folder.exists() and not checkpoint.exists and (not folder.is_dir() or visible(folder)):
        raise InputError(
            f"{folder} is in the way of the run's own folder. Move it, or choose another output."
        )
    folder.mkdir(parents=True, exist_ok=True)
    lock = _acquire(checkpoint)
    try:
        for pattern in (".*.partial*", "*/.*.partial*"):  # left by a process that was killed
            for leftover in list(folder.glob(pattern)):
                remove(leftover)
        yield checkpoint
    finally:
        with suppress(OSError):  # Windows cannot remove the lock while it is held, but does so on release
            if not checkpoint.holds_work():
                checkpoint.clear()
                checkpoint.lock.unlink()
        lock.release()
        remove_if_empty(folder)


def _acquire(checkpoint: Checkpoint) -> BaseFileLock:
    """Where the drive has no locks, a file names the process. Only that machine can tell if it has died."""
    lock: BaseFileLock = FileLock(checkpoint.lock, fallback_to_soft=False)
    advice = "Wait for it, or choose another output."
    try:
        try:
            lock.acquire(timeout=0)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            checkpoint.lock.touch()
            lock = SoftFileLock(checkpoint.lock.with_suffix(".busy"))
            advice += f" If it was killed on another machine, delete {lock.lock_file}."
            lock.acquire(timeout=_TAKEOVER_SECONDS)
    except Timeout:
        raise InputError(f"Another nof-tf process is working in {checkpoint.folder}. {advice}") from None
    return lock
