"""What a run may keep of earlier work: the tasks in its folder, and the pairs of a whole result."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.pipeline.checkpoint import Pilot
from nof_tf.pipeline.identity import difference
from nof_tf.pipeline.outputs import Outputs
from nof_tf.pipeline.remarks import Notify
from nof_tf.pipeline.work import Survey, Work
from nof_tf.recordings.names import listing
from nof_tf.records import Mark
from nof_tf.results.record import RunRecord
from nof_tf.results.result import open_result
from nof_tf.results.tasks import FORMAT, DamagedTask, read_json

MANY_TOUCHED = 50  # pairs; reading more of them again is a wait that needs a word


def take_stock(work: Work, outputs: Outputs, overwrite: bool, say: Notify) -> bool:
    """Tell `work` which tasks are done.

    Returns whether the outputs may be replaced: with `overwrite`, or if the result only gains by it.
    """
    checkpoint = work.checkpoint
    finished = _mendable(work, outputs.result, overwrite, say)
    own, staged = _unfinished(work, overwrite, say)
    work.discard(own)
    _renew_stamps(work, own)
    work.done = dict(own.kept)
    path, whole = (checkpoint.staged, staged) if staged else (outputs.result, finished)
    if whole:
        _borrow(work, path, *whole)
        work.staged = bool(staged) and len(work.borrowed) == len(work.tasks) == len(whole[0].tasks)
    if not work.done:
        checkpoint.drop_pilot()
    news = [own, *([whole[1]] if whole and len(work.done) < len(work.tasks) else [])]
    found = Survey(
        changed=[n for s in news for n in s.changed], repaired=[n for s in news for n in s.repaired]
    )
    if found.names:
        say(found.describe())
    return overwrite or finished is not None


def _unfinished(work: Work, overwrite: bool, say: Notify) -> tuple[Survey, tuple[RunRecord, Survey] | None]:
    """The folder's tasks, and its staged result if it has one. Another run's are refused or discarded."""
    checkpoint, manifest = work.checkpoint, read_json(work.checkpoint.manifest) or {}
    if checkpoint.holds_work():
        change = difference(manifest.get("identity", {}), work.identity, work.recording)
        if manifest.get("format", FORMAT) != FORMAT:
            change = "from another version of nof-tf, which alone can finish it"
        if not change:
            moved = manifest.get("origin") != work.recording.sources
            record = _record(checkpoint.staged)
            own = _survey(work, list(checkpoint.finished()), moved, say)
            whole = _survey(work, _tasks(record), moved, say) if record else Survey()
            changed = own.changed + whole.changed
            if not moved or ((own.kept or whole.kept) and not changed):
                return own, (record, whole) if record else None
            change = "on other images" + (f" ({changed[0]} is not what it fitted)" if changed else "")
        if not overwrite:
            raise InputError(
                f"{checkpoint.folder} holds an unfinished run {change}. "
                "Repeat that run to finish it, or pass `overwrite=True` to discard it and start again."
            )
    checkpoint.clear()
    return Survey(), None


def _mendable(work: Work, path: Path, overwrite: bool, say: Notify) -> tuple[RunRecord, Survey] | None:
    """The record of this same run's finished result, if some of its frames have since changed, come or gone.

    Vectors that it holds are given up only with `overwrite`.
    """
    record = _record(path, work.recording.sources)
    if not record or record.identity != work.identity:
        return None
    found = _survey(work, _tasks(record), not overwrite, say)
    indices = work.inspector.indices
    lost = sum(mark.start not in indices for mark in record.marks if mark.digests)
    if (found.changed or lost) and not overwrite:
        cause = f"{found.changed[0]} has changed since" if found.changed else f"{lost} of its pairs are gone"
        raise InputError(f"{path} exists, and {cause}. Pass `overwrite=True` to bring it up to date.")
    if found.names or [mark.start for mark in record.marks] != list(indices):
        return record, found
    unreadable = [work.recording.label(indices[mark.start]) for mark in record.marks if not mark.digests]
    if unreadable and not overwrite:
        raise InputError(
            f"{path} exists, and {listing(unreadable, 3)} still cannot be read. Repair that, or pass "
            "`overwrite=True` to fit every pair again."
        )
    return None


def _survey(work: Work, tasks: list[list[Mark]], until_changed: bool, say: Notify) -> Survey:
    inspector = work.inspector
    touched = {
        m.start for marks in tasks for m in marks if m.start in inspector.indices and inspector.doubts(m)
    }
    if len(touched) > MANY_TOUCHED:
        say(f"The files of {len(touched)} finished pairs were touched or moved. Comparing their content.")
    return work.survey(tasks, until_changed)


def _renew_stamps(work: Work, own: Survey) -> None:
    """So that frames which were only touched are compared once, and not at every start."""
    checkpoint, fresh = work.checkpoint, {marks[0].start: task for task, marks in own.kept.items()}
    for marks in checkpoint.finished() if work.inspector.has_read else ():
        if (task := fresh.get(marks[0].start)) and marks != own.kept[task]:
            try:
                checkpoint.write_task(
                    replace(checkpoint.read_task(marks[0].start, task), marks=own.kept[task])
                )
            except DamagedTask:
                del own.kept[task]


def _borrow(work: Work, path: Path, record: RunRecord, found: Survey) -> None:
    """Take over the tasks of a whole result that the folder lacks, and the choice of its pilots."""
    pairs = {record.marks[task.start].start: task for task in record.tasks}
    kept = {task: marks for task, marks in found.kept.items() if task not in work.done}
    work.earlier, work.borrowed = path, {task: pairs[marks[0].start] for task, marks in kept.items()}
    work.done |= kept
    if kept:
        work.checkpoint.save_pilot(Pilot(**record.pilot))


def _tasks(record: RunRecord) -> list[list[Mark]]:
    return [record.marks[task.start : task.stop] for task in record.tasks]


def _record(path: Path, origin: dict[str, list[str]] | None = None) -> RunRecord | None:
    """None if there is no result with a record, or it was made from other sources than `origin`."""
    if path.is_file():
        with suppress(InputError), open_result(path) as result:
            return result.record if origin in (None, result.origin) else None
    return None
