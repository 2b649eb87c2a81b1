"""The folder where an unfinished run keeps its work, in the hands of the one process that may write there."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from nof_tf.errors import InputError
from nof_tf.files.atomic import atomic_write
from nof_tf.files.held import remove, remove_if_empty, visible
from nof_tf.results.record import Tuning
from nof_tf.results.tasks import Outcome, RunFolder, TaskKey, read_json, read_task, write_json, write_task

_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL)  # from network drives
_TAKEOVER_SECONDS = 0.5  # the first try only clears away the file of a dead process


class Checkpoint(RunFolder):
    """The finished tasks of one run, with their models and what its tuning pairs chose.

    Attributes:
        publishing: exists once the run has begun to put its outputs in their places.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.publishing = self.staged.with_name("publishing")
        self._models, self._tuning = folder / "models", folder / "pilot.json"

    def model_path(self, key: TaskKey) -> Path:
        """Return where the model of this task lies, if it has one."""
        return self._models / f"{key.name}.keras"

    def _task_file(self, key: TaskKey) -> Path:
        return self.tasks / f"{key.name}.npz"

    def save(self, outcome: Outcome) -> None:
        """Store a task under the name of its key. Its model goes first, so that no task lacks one."""
        model = self.model_path(outcome.key)
        if outcome.model:
            with atomic_write(model) as partial:
                partial.write_bytes(outcome.model)
        else:
            remove(model)
        write_task(self._task_file(outcome.key), outcome)

    def load(self, key: TaskKey, pairs: range) -> Outcome:
        """Read a task as these pairs of the run, without its model."""
        return read_task(self._task_file(key), pairs)

    def drop_task(self, key: TaskKey) -> None:
        """Remove a task and its model, if they are there."""
        remove(self._task_file(key))
        remove(self.model_path(key))

    def drop_tasks(self) -> None:
        """Free the space of the tasks, once a whole result holds them. A viewer may keep some back."""
        with suppress(OSError):
            remove(self.tasks)

    def save_tuning(self, tuning: Tuning) -> None:
        """Store what the tuning pairs chose."""
        write_json(self._tuning, tuning.to_dict())

    def load_tuning(self) -> Tuning | None:
        """Read what the tuning pairs chose. Returns None if they have not finished."""
        stored = read_json(self._tuning)
        return Tuning.from_dict(stored) if stored else None

    def drop_tuning(self) -> None:
        """Remove the tuning and the mean flow, so that both are found anew."""
        remove(self._tuning)
        remove(self.mean)

    def holds_work(self) -> bool:
        """Tell whether starting afresh would lose anything.

        Any staged file counts, as the first release staged under the result's own name.
        """
        return bool({*visible(self.staged.parent), *visible(self.tasks)} - {self.publishing})

    def clear(self) -> None:
        """Remove what a run puts in the folder, and nothing else."""
        for path in (self.staged.parent, self.tasks, self._models, self._tuning, self.mean, self.manifest):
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
    """Take the folder's lock, or refuse if another process has it.

    Where the drive has no locks, a file names the process. Only that machine can tell if it has died.
    """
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
