"""Which tasks of a run are done, on the frames as they are now. Each of those is a file in its folder."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.pipeline.identity import changed_shared_image, run_identity
from nof_tf.pipeline.resuming.checkpoint import Checkpoint
from nof_tf.pipeline.tasks.plan import mean_sample, plan_tasks
from nof_tf.recordings.fingerprints import Inspector, preparation_digest
from nof_tf.recordings.naming.names import listing
from nof_tf.recordings.recording import Recording
from nof_tf.results.seams import overlapping
from nof_tf.results.tasks import DamagedTask, Fingerprints, Outcome, TaskKey
from nof_tf.settings import Settings


@dataclass
class Changes:
    """The frames that differ from those that earlier tasks were fitted from.

    Attributes:
        changed: the names of frames that hold other pixels, or can no longer be read.
        repaired: the names of pairs that could not be read, and now can.
    """

    changed: list[str] = field(default_factory=list)
    repaired: list[str] = field(default_factory=list)

    def __add__(self, other: "Changes") -> "Changes":
        return Changes(self.changed + other.changed, self.repaired + other.repaired)

    @property
    def names(self) -> list[str]:
        """List the changed and the repaired, each once."""
        return list(dict.fromkeys(self.changed + self.repaired))

    def describe(self) -> str:
        """Tell the user which frames differ, and what follows."""
        parts = {"Changed since it was fitted": self.changed, "Can now be read": self.repaired}
        said = [f"{what}: {listing(list(dict.fromkeys(names)))}." for what, names in parts.items() if names]
        return " ".join([*said, "Only what rests on these frames is fitted again."])


class Work:
    """The tasks of one run.

    Attributes:
        tasks: the pairs of each task, in order.
        sample: the pairs from which the mean flow is learnt, if any.
        done: the key of each task that needs no fit.
    """

    def __init__(self, recording: Recording, settings: Settings, checkpoint: Checkpoint) -> None:
        self.recording, self.checkpoint, self._steady = recording, checkpoint, settings.steady
        self.tasks = tasks = plan_tasks(recording, settings)
        # Round a body that moves, no pair is like the mean.
        self.sample = () if recording.wall_moves else mean_sample(len(recording), settings)
        self.inspector = Inspector(recording)
        self.identity = run_identity(recording, settings)
        self.done: dict[range, TaskKey] = {}
        starts = recording.schedule.starts.tolist()
        self._by_starts = {tuple(starts[task.start : task.stop]): task for task in tasks}
        self._overlapping = overlapping(tasks)
        self._size = sum(map(len, tasks))

    @property
    def pairs_done(self) -> int:
        """Count the finished pairs. Overlapping windows share those that they have in common."""
        if self._size == len(self.tasks):
            return len(self.done)
        return sum(map(len, self.done)) * len(self.recording) // self._size

    @property
    def models(self) -> dict[range, Path]:
        """Return the model's file of each finished task that has one."""
        paths = {task: self.checkpoint.model_path(self.done[task]) for task in self.tasks}
        return {task: path for task, path in paths.items() if path.exists()}

    def start(self, task: range) -> int:
        """Return the number of the task's first frame."""
        return int(self.recording.schedule.starts[task.start])

    def compare(self, keys: Iterable[TaskKey]) -> tuple[dict[TaskKey, range], Changes]:
        """Compare earlier tasks with the frames as they are now. Only pairs with touched files are read.

        Returns:
            For each key that still holds, the task of this run that it stands for; and what differs.
        """
        kept, changes = {}, Changes()
        for key in keys:
            task = self._unchanged_task(key.pairs, changes)
            others = [self._unchanged_task(window, changes) for window in key.blended_with]
            if task and (not others or others == self._overlapping[task]):
                kept[key] = task
        return kept, changes

    def _unchanged_task(self, pairs: Fingerprints, changes: Changes) -> range | None:
        """Find the task that has just these pairs, unchanged. Frames that differ are added to `changes`."""
        task = self._by_starts.get(tuple(pair.start for pair in pairs))
        for pair in pairs:
            if pair.start in self.inspector.indices and (names := self.inspector.changed(pair)):
                (changes.changed if pair.digests else changes.repaired).extend(names)
                task = None
        return task

    def stamped(self, key: TaskKey) -> TaskKey:
        """Give a key the files' present names and times, so that they need not be read again."""
        pairs = (pair for window in (key.pairs, *key.blended_with) for pair in window)
        return key.updated({pair: replace(pair, stamp=self.inspector.stamp(pair.start)) for pair in pairs})

    def keep(self, outcome: Outcome) -> None:
        """Save a task that has just been fitted, and count it as done."""
        key = self.stamped(TaskKey(tuple(replace(p, prepared=self._prepared) for p in outcome.key.pairs)))
        self.checkpoint.save(replace(outcome, key=key))
        self.done[outcome.pairs] = key

    def look_again(self) -> Changes:
        """Give up the tasks whose frames have changed since the last look, and return those changes.

        Raises:
            InputError: files have vanished, or an image that every pair uses has changed.
        """
        before, self.inspector = self.inspector, Inspector(self.recording)
        if gone := sorted(self.inspector.missing - before.missing):
            cause = f"{listing(gone, 3)} vanished"
        elif name := changed_shared_image(self.identity, self.recording):
            cause = f"{name}, which every pair uses, changed"
        else:
            kept, changes = self.compare(self.done.values())
            for task in self.done.keys() - kept.values():
                self.checkpoint.drop_task(self.done.pop(task))
            if not self.done:
                self.checkpoint.drop_tuning()
            return changes
        raise InputError(
            f"{cause} during the run, so no result was written. Once the files are back, the same command "
            "carries on."
        )

    def load(self, task: range) -> Outcome:
        """Read a task that is done, without its model."""
        try:
            return self.checkpoint.load(self.done[task], task)
        except DamagedTask as error:
            self.checkpoint.drop_task(self.done[task])
            raise InputError(f"{error} Run the same command again to redo it.") from error

    def outcomes(self) -> Iterator[Outcome]:
        """Read every task in order. The rate may have been read anew, so the steps get today's times."""
        for task in self.tasks:
            outcome = self.load(task)
            if not self._steady:
                times = self.recording.times[task.start : task.stop].tolist()
                steps = [replace(step, t=t) for step, t in zip(outcome.steps, times, strict=True)]
                outcome = replace(outcome, steps=steps)
            yield outcome

    @cached_property
    def _prepared(self) -> str:
        return preparation_digest(self.recording)
