"""Carrying on from earlier work: unpack any earlier result into tasks, then resume.

`find_earlier_work` decides what may be kept, and refuses what may not be discarded. `resume` then leaves
just those tasks in the run's folder. The rest of the run cannot tell an update of a finished result from a
run that was interrupted.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.files.held import remove
from nof_tf.pipeline.identity import difference
from nof_tf.pipeline.outputs import Outputs
from nof_tf.pipeline.remarks import Notify
from nof_tf.pipeline.resuming.renumbering import GONE, renumbered
from nof_tf.pipeline.resuming.work import Changes, Work
from nof_tf.pipeline.tasks.plan import LONG_RUN
from nof_tf.recordings.naming.names import listing
from nof_tf.records import MeanFlow
from nof_tf.results.record import RunRecord, Tuning
from nof_tf.results.result import open_result
from nof_tf.results.tasks import DamagedTask, Outcome, TaskKey
from nof_tf.results.unfinished import OtherFormat, Plan

MANY_PAIRS = 50  # reading or copying more of them is a wait that needs a word
OUTGROWN = (
    f"The run now has {LONG_RUN} pairs or more, so it learns its mean flow. The earlier pairs are fitted "
    "again with it."
)


@dataclass(frozen=True)
class EarlierTasks:
    """Earlier tasks, compared with the recording as it is now.

    Attributes:
        now: for each key as it was stored, the same with the numbers that its frames have now.
        kept: the stored key that serves each task of this run, where one does.
    """

    now: dict[TaskKey, TaskKey] = field(default_factory=dict)
    kept: dict[range, TaskKey] = field(default_factory=dict)
    changes: Changes = field(default_factory=Changes)

    def renumber(self, tuning: Tuning) -> Tuning:
        """Give the tuning pairs the numbers that their frames have now."""
        starts = {old.start: new.start for old, new in self.now.items()}
        return replace(tuning, tried=[starts.get(start, start) for start in tuning.tried])


@dataclass(frozen=True)
class EarlierResult:
    """A whole result of this same run, either finished or still staged in the run's folder."""

    path: Path
    record: RunRecord
    mean: tuple[MeanFlow, ...]
    tasks: EarlierTasks


@dataclass(frozen=True)
class EarlierWork:
    """All that a run may carry on from.

    Attributes:
        tasks: those in its folder.
        result: the result to unpack further tasks from, if any.
        own_outputs: the names of the outputs that this run wrote earlier, and so may replace.
        outgrown: whether earlier work was given up because it lacks the mean flow that the run now needs.
    """

    tasks: EarlierTasks = field(default_factory=EarlierTasks)
    result: EarlierResult | None = None
    own_outputs: tuple[str, ...] = ()
    outgrown: bool = False


def find_earlier_work(work: Work, outputs: Outputs, overwrite: bool, say: Notify) -> EarlierWork:
    """Compare the run's folder and its finished result with the recording.

    Raises:
        InputError: carrying on would lose earlier work, and `overwrite` does not allow that.
    """
    finished = _outdated_result(work, outputs.result, overwrite, say)
    earlier = _unfinished_run(work, overwrite, say)
    own = [outputs.result.name, *finished.record.outputs] if finished else []
    own += outputs.names[1:] if work.checkpoint.publishing.exists() else []
    result, outgrown = earlier.result or finished, earlier.outgrown
    if result and _outgrown(work, len(result.record.fingerprints), result.mean):
        result, outgrown = None, True
    return EarlierWork(earlier.tasks, result, tuple(own), outgrown)


def resume_staged(work: Work, earlier: EarlierWork) -> bool:
    """Count every task as done if the folder holds the whole result, up to date. Returns whether it does.

    Only publishing then remains, which matters when the disk is too full to unpack the result.
    """
    result = earlier.result
    if not result or result.path != work.checkpoint.staged:
        return False
    if not len(result.tasks.kept) == len(result.record.tasks) == len(work.tasks):
        return False
    work.done = dict(result.tasks.kept)
    return True


def resume(work: Work, earlier: EarlierWork, outputs: Outputs, say: Notify) -> None:
    """Leave in the run's folder the earlier tasks that still hold, and count them as done."""
    checkpoint, changes = work.checkpoint, earlier.tasks.changes
    _resume_folder(work, earlier.tasks)
    if earlier.outgrown and not work.done:
        say(OUTGROWN)
    if result := earlier.result:
        if sum(map(len, result.tasks.kept.keys() - work.done.keys())) > MANY_PAIRS:
            say(f"Copying the pairs that still hold from {result.path}.")
        _unpack(work, result, outputs)
        if len(work.done) < len(work.tasks):
            changes += result.tasks.changes
    with suppress(OSError):  # a viewer may hold it, and the new one replaces it anyway
        remove(checkpoint.staged)
    if not work.done:
        checkpoint.drop_tuning()
    if changes.names:
        say(changes.describe())


def _resume_folder(work: Work, earlier: EarlierTasks) -> None:
    """Drop the folder's tasks that no longer hold, and store anew those whose files were touched or moved."""
    checkpoint, kept = work.checkpoint, set(earlier.kept.values())
    for old, new in earlier.now.items():
        # Frames that are gone may come back. Their task stays, unless a reader would take it for another's.
        if old not in kept and (new.start != GONE or old.start in work.inspector.indices):
            checkpoint.drop_task(old)
    for task, old in earlier.kept.items():
        key = work.stamped(earlier.now[old])
        try:
            if key != old:
                model = _read_model(checkpoint.model_path(old))
                checkpoint.save(replace(checkpoint.load(old, task), key=key, model=model))
            work.done[task] = key
        except (DamagedTask, FileNotFoundError):
            checkpoint.drop_task(old)
        if key.name != old.name:
            checkpoint.drop_task(old)
    if tuning := checkpoint.load_tuning():
        checkpoint.save_tuning(earlier.renumber(tuning))


def _unpack(work: Work, earlier: EarlierResult, outputs: Outputs) -> None:
    """Store a result's tuning, its mean flow, and those of its tasks that hold and that the folder lacks."""
    checkpoint, tasks = work.checkpoint, earlier.tasks
    if not tasks.kept:
        return
    checkpoint.save_tuning(tasks.renumber(earlier.record.tuning))
    checkpoint.write_mean(earlier.mean, [])
    pairs_of = earlier.record.task_keys()
    with open_result(earlier.path) as result:
        for task, old in tasks.kept.items():
            if task not in work.done:
                staged, pairs = earlier.path == checkpoint.staged, pairs_of[old]
                path = checkpoint.model_path(old) if staged else outputs.model(pairs)
                model = _read_model(path) if outputs.with_models else b""
                key = work.stamped(tasks.now[old])
                checkpoint.save(Outcome(task, result.as_fitted(pairs), model=model, key=key))
                work.done[task] = key


def _unfinished_run(work: Work, overwrite: bool, say: Notify) -> EarlierWork:
    """Find the folder's tasks and its staged result. Those of another run are refused or discarded."""
    checkpoint = work.checkpoint
    if checkpoint.holds_work():
        try:
            plan = Plan.read(checkpoint)
            change = difference(plan.identity, work.identity, work.recording)
        except OtherFormat:
            change = "from another version of nof-tf, which alone can finish it"
        except InputError:
            change = "whose record is missing or damaged"
        if not change:
            tasks = _compare(work, checkpoint.finished(), say)
            staged = _read_result(work, checkpoint.staged, say, any_origin=True)
            packed = staged.tasks if staged else EarlierTasks()
            changed = (tasks.changes + packed.changes).changed
            if plan.origin == work.recording.sources or ((tasks.kept or packed.kept) and not changed):
                if _outgrown(work, len(plan.starts), (checkpoint.read_mean() or ((), []))[0]):
                    checkpoint.clear()
                    return EarlierWork(outgrown=True)
                return EarlierWork(tasks, staged)
            change = "on other images" + (f" ({changed[0]} is not what it fitted)" if changed else "")
        if not overwrite:
            how = "with that nof-tf " if change.startswith("from ") else ""
            raise InputError(
                f"{checkpoint.folder} holds an unfinished run {change}. "
                f"Repeat that run {how}to finish it, or pass `overwrite=True` to discard it and start again."
            )
    checkpoint.clear()
    return EarlierWork()


def _outdated_result(work: Work, path: Path, overwrite: bool, say: Notify) -> EarlierResult | None:
    """Find this same run's finished result, if some of its frames have since changed, come or gone.

    Vectors that it holds are given up only with `overwrite`.
    """
    if not (earlier := _read_result(work, path, say)):
        return None
    changes, indices = earlier.tasks.changes, work.inspector.indices
    pairs = list(dict.fromkeys(pair for key in earlier.tasks.now.values() for pair in key.pairs))
    lost = sum(pair.start not in indices for pair in pairs if pair.digests)
    if (changes.changed or lost) and not overwrite:
        gone = f"{lost} of its pairs are gone"
        cause = f"{changes.changed[0]} has changed since" if changes.changed else gone
        raise InputError(f"{path} exists, and {cause}. Pass `overwrite=True` to bring it up to date.")
    if changes.names or [pair.start for pair in pairs] != list(indices):
        return earlier
    unreadable = [work.recording.label(indices[pair.start]) for pair in pairs if not pair.digests]
    if unreadable and not overwrite:
        raise InputError(
            f"{path} exists, and {listing(unreadable, 3)} still cannot be read. Repair that, or pass "
            "`overwrite=True` to fit every pair again."
        )
    return None


def _read_result(work: Work, path: Path, say: Notify, any_origin: bool = False) -> EarlierResult | None:
    """Compare a result with the recording. Returns None unless this same run wrote it, from these sources."""
    record = None
    if path.is_file():
        with suppress(InputError), open_result(path) as result:
            if any_origin or result.origin == work.recording.sources:
                record, mean = result.record, result.mean_flow()
    if not record or record.identity != work.identity:
        return None
    return EarlierResult(path, record, mean, _compare(work, record.task_keys(), say))


def _compare(work: Work, keys: Iterable[TaskKey], say: Notify) -> EarlierTasks:
    """Find the frames of these tasks in the recording, and judge which tasks still hold."""
    inspector, settings, stored = work.inspector, work.recording.settings, list(keys)
    every = {pair for key in stored for window in (key.pairs, *key.blended_with) for pair in window}
    touched = {pair.stamp for pair in every} - set(map(inspector.stamp, inspector.indices))
    if len(touched) > MANY_PAIRS:
        say(f"The files of {len(touched)} finished pairs were touched or moved. Comparing their content.")
    timed_models = settings.time_resolved and settings.save_models  # they would keep their old times
    moved = {} if timed_models else renumbered(every, inspector)
    now = {key: key.updated(moved) for key in stored}
    kept, changes = work.compare(now.values())
    return EarlierTasks(now, {kept[new]: old for old, new in now.items() if new in kept}, changes)


def _outgrown(work: Work, pairs: int, mean: tuple[MeanFlow, ...]) -> bool:
    """Tell whether earlier work on so many pairs was too short to learn the mean flow that is now needed."""
    return bool(work.sample) and pairs < LONG_RUN and not mean


def _read_model(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""
