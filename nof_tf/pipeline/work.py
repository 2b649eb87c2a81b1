"""Which tasks of a run are done, on the frames as they are now, and where their outcomes lie."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.files.held import remove
from nof_tf.pipeline.checkpoint import Checkpoint
from nof_tf.pipeline.identity import changed_shared_image, run_identity
from nof_tf.pipeline.plan import mean_sample, plan_tasks
from nof_tf.recordings.fingerprints import Inspector, preparation_digest
from nof_tf.recordings.naming.names import listing
from nof_tf.recordings.recording import Recording
from nof_tf.records import Frame, Mark
from nof_tf.results.result import open_result
from nof_tf.results.stored import Result
from nof_tf.results.tasks import DamagedTask, Outcome
from nof_tf.settings import Settings


@dataclass
class Survey:
    """How earlier tasks compare with the recording.

    Attributes:
        kept: the marks of each planned task that needs no fit.
        stale: the number of the first frame of each task whose frames differ.
        changed: the frames that differ from those that were fitted.
        repaired: the pairs that could not be read, and now can.
    """

    kept: dict[range, list[Mark]] = field(default_factory=dict)
    stale: list[int] = field(default_factory=list)
    changed: list[str] = field(default_factory=list)
    repaired: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.changed + self.repaired))

    def describe(self) -> str:
        parts = {"Changed since it was fitted": self.changed, "Can now be read": self.repaired}
        said = [f"{what}: {listing(list(dict.fromkeys(names)))}." for what, names in parts.items() if names]
        return " ".join([*said, "Only what rests on these frames is fitted again."])


class Work:
    """The tasks of one run.

    Attributes:
        sample: the pairs from which the mean flow is learnt, if any.
        done: the marks of each task that needs no fit.
        earlier: a whole result from which tasks are taken over, if any.
        borrowed: those tasks, each with the pairs that it has in that result.
        staged: whether the folder holds the whole result already.
    """

    def __init__(self, recording: Recording, settings: Settings, checkpoint: Checkpoint) -> None:
        self.recording, self.checkpoint, self._steady = recording, checkpoint, settings.steady
        self.tasks = tasks = plan_tasks(recording, settings)
        # Round a body that moves, no pair is like the mean.
        self.sample = () if recording.wall_moves else mean_sample(len(recording), settings)
        self.inspector = Inspector(recording)
        self.identity = run_identity(recording, settings)
        self.done: dict[range, list[Mark]] = {}
        self.earlier: Path | None = None
        self.borrowed: dict[range, range] = {}
        self.staged = False
        starts = recording.schedule.starts.tolist()
        self._planned = {tuple(starts[task.start : task.stop]): task for task in tasks}
        self._size = sum(map(len, tasks))

    @property
    def pairs_done(self) -> int:
        """Overlapping windows share the pairs that they have in common."""
        if self._size == len(self.tasks):
            return len(self.done)
        return sum(map(len, self.done)) * len(self.recording) // self._size

    @property
    def models(self) -> dict[range, Path]:
        paths = {task: self.checkpoint.model_path(self.start(task)) for task in self.tasks}
        return {task: path for task, path in paths.items() if path.exists()}

    def start(self, task: range) -> int:
        """The number of its first frame."""
        return int(self.recording.schedule.starts[task.start])

    def survey(self, tasks: Iterable[list[Mark]], until_changed: bool = False) -> Survey:
        """Judge earlier tasks by their marks. Only pairs whose files were touched are read."""
        found = Survey()
        for marks in tasks:
            before = len(found.changed) + len(found.repaired)
            for mark in marks:
                if mark.start in self.inspector.indices:
                    (found.changed if mark.digests else found.repaired).extend(self.inspector.changed(mark))
            if len(found.changed) + len(found.repaired) > before:
                found.stale.append(marks[0].start)
            elif task := self._planned.get(tuple(mark.start for mark in marks)):
                found.kept[task] = [replace(mark, stamp=self.inspector.stamp(mark.start)) for mark in marks]
            if until_changed and found.changed:
                break
        return found

    def keep(self, outcome: Outcome) -> None:
        stamp = self.inspector.stamp
        marks = [replace(mark, stamp=stamp(mark.start), prepared=self._prepared) for mark in outcome.marks]
        self.checkpoint.save(replace(outcome, marks=marks))
        self.done[outcome.pairs] = marks

    def discard(self, found: Survey) -> None:
        """Remove stale tasks from the folder, where a reader would still be shown them."""
        for start in found.stale:
            remove(self.checkpoint.task_path(start))

    def look_again(self) -> Survey:
        """Give up the tasks whose frames have changed since the last look."""
        before, self.inspector = self.inspector, Inspector(self.recording)
        if gone := sorted(self.inspector.missing - before.missing):
            cause = f"{listing(gone, 3)} vanished"
        elif name := changed_shared_image(self.identity, self.recording):
            cause = f"{name}, which every pair uses, changed"
        else:
            found = self.survey(self.done.values())
            self.discard(found)
            self.done = found.kept
            self.borrowed = {task: pairs for task, pairs in self.borrowed.items() if task in self.done}
            if not self.done:
                self.checkpoint.drop_pilot()
            return found
        raise InputError(
            f"{cause} during the run, so no result was written. Once the files are back, the same command "
            "carries on."
        )

    def load(self, task: range) -> Outcome:
        """A task that is done and not borrowed, without its model."""
        try:
            return self.checkpoint.read_task(self.start(task), task)
        except DamagedTask as error:
            remove(self.checkpoint.task_path(self.start(task)))
            raise InputError(f"{error} Run the same command again to redo it.") from error

    def outcomes(self) -> Iterator[Outcome]:
        """Of every task, in order. The rate may have been read anew, so the frames get today's times."""
        with open_result(self.earlier) if self.earlier else nullcontext() as earlier:
            for task in self.tasks:
                if earlier and task in self.borrowed:
                    steps = self.borrowed[task][: len(earlier)]  # a steady run has one
                    frames = [_as_fitted(earlier, step) for step in steps]
                else:
                    frames = self.load(task).frames
                if not self._steady:
                    times = self.recording.times[task.start : task.stop].tolist()
                    frames = [replace(frame, t=t) for frame, t in zip(frames, times, strict=True)]
                yield Outcome(task, frames)

    @cached_property
    def _prepared(self) -> str:
        return preparation_digest(self.recording)


def _as_fitted(result: Result, step: int) -> Frame:
    """Without the warnings that came from the whole run, as they are worked out again."""
    frame = result.frame(step)
    own = tuple(text for text in frame.warnings if not (result.record and text in result.record.added))
    return replace(frame, warnings=own)
