"""What a run may keep of earlier work: the tasks in its folder, and the pairs of a whole result."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.pipeline.identity import difference
from nof_tf.pipeline.outputs import Outputs
from nof_tf.pipeline.plan import LONG_RUN
from nof_tf.pipeline.remarks import Notify
from nof_tf.pipeline.renumbering import GONE, renumbered
from nof_tf.pipeline.work import Survey, Work
from nof_tf.recordings.naming.names import listing
from nof_tf.records import Mark, MeanFlow
from nof_tf.results.record import Pilot, RunRecord
from nof_tf.results.result import open_result
from nof_tf.results.tasks import DamagedTask
from nof_tf.results.unfinished import OtherFormat, Plan

MANY_TOUCHED = 50  # pairs; reading more of them again is a wait that needs a word
OUTGROWN = (
    f"The run now has {LONG_RUN} pairs or more, so it learns its mean flow. The earlier pairs are fitted "
    "again with it."
)


@dataclass
class _Earlier:
    """Earlier tasks, beside the recording as it is now.

    Attributes:
        stored: the marks of each task, as they were written.
        tasks: the same, with the starts that their pairs have now.
        outgrown: whether there were tasks, and they were given up for lack of a mean flow.
    """

    stored: list[list[Mark]] = field(default_factory=list)
    tasks: list[list[Mark]] = field(default_factory=list)
    survey: Survey = field(default_factory=Survey)
    outgrown: bool = False

    def renumber(self, pilot: Pilot) -> Pilot:
        now = {old[0].start: new[0].start for old, new in zip(self.stored, self.tasks, strict=True)}
        return replace(pilot, tried=[now.get(start, start) for start in pilot.tried])


@dataclass
class _Whole:
    """A whole result that pairs may be taken from."""

    path: Path
    record: RunRecord
    earlier: _Earlier


def take_stock(work: Work, outputs: Outputs, overwrite: bool, say: Notify) -> list[str]:
    """Tell `work` which tasks are done. Returns the names of the outputs that this run wrote earlier."""
    checkpoint = work.checkpoint
    finished = _mendable(work, outputs.result, overwrite, say)
    unfinished, staged = _unfinished(work, overwrite, say)
    _adopt(work, unfinished)
    found = unfinished.survey
    whole, outgrown = staged or finished, unfinished.outgrown
    if whole and _outgrown(work, len(whole.record.marks), _mean_of(whole)):
        whole, outgrown = None, True
    if outgrown and not work.done:
        say(OUTGROWN)
    if whole:
        _borrow(work, whole)
        work.staged = bool(staged) and len(work.borrowed) == len(work.tasks) == len(whole.record.tasks)
        if len(work.done) < len(work.tasks):
            found.changed += whole.earlier.survey.changed
            found.repaired += whole.earlier.survey.repaired
    if not work.done:
        checkpoint.drop_pilot()
    if found.names:
        say(found.describe())
    own = [outputs.result.name, *finished.record.outputs] if finished else []
    return own + outputs.names[1:] if checkpoint.publishing.exists() else own


def look_again(work: Work) -> Survey:
    """Give up the tasks whose frames have changed during the run, and what was faded into them."""
    before = dict(work.done)
    found = work.look_again()
    _release_seams(work, (marks for task, marks in before.items() if task not in work.done))
    return found


def _unfinished(work: Work, overwrite: bool, say: Notify) -> tuple[_Earlier, _Whole | None]:
    """The folder's tasks, and its staged result if it has one. Another run's are refused or discarded."""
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
            moved = plan.origin != work.recording.sources
            record = _record(checkpoint.staged)
            own = _compare(work, list(checkpoint.finished()), say)
            whole = _compare(work, record.marks_by_task if record else [], say)
            changed = own.survey.changed + whole.survey.changed
            if not moved or ((own.survey.kept or whole.survey.kept) and not changed):
                if _outgrown(work, len(plan.starts), (checkpoint.read_mean() or ((), []))[0]):
                    checkpoint.clear()
                    return _Earlier(outgrown=True), None
                return own, _Whole(checkpoint.staged, record, whole) if record else None
            change = "on other images" + (f" ({changed[0]} is not what it fitted)" if changed else "")
        if not overwrite:
            raise InputError(
                f"{checkpoint.folder} holds an unfinished run {change}. "
                "Repeat that run to finish it, or pass `overwrite=True` to discard it and start again."
            )
    checkpoint.clear()
    return _Earlier(), None


def _mendable(work: Work, path: Path, overwrite: bool, say: Notify) -> _Whole | None:
    """This same run's finished result, if some of its frames have since changed, come or gone.

    Vectors that it holds are given up only with `overwrite`.
    """
    record = _record(path, work.recording.sources)
    if not record or record.identity != work.identity:
        return None
    earlier = _compare(work, record.marks_by_task, say)
    found, indices = earlier.survey, work.inspector.indices
    marks = list(dict.fromkeys(mark for marks in earlier.tasks for mark in marks))
    lost = sum(mark.start not in indices for mark in marks if mark.digests)
    if (found.changed or lost) and not overwrite:
        cause = f"{found.changed[0]} has changed since" if found.changed else f"{lost} of its pairs are gone"
        raise InputError(f"{path} exists, and {cause}. Pass `overwrite=True` to bring it up to date.")
    if found.names or [mark.start for mark in marks] != list(indices):
        return _Whole(path, record, earlier)
    unreadable = [work.recording.label(indices[mark.start]) for mark in marks if not mark.digests]
    if unreadable and not overwrite:
        raise InputError(
            f"{path} exists, and {listing(unreadable, 3)} still cannot be read. Repair that, or pass "
            "`overwrite=True` to fit every pair again."
        )
    return None


def _compare(work: Work, stored: list[list[Mark]], say: Notify) -> _Earlier:
    inspector, settings = work.inspector, work.recording.settings
    every = {mark for marks in stored for mark in marks}
    touched = {mark.stamp for mark in every} - set(map(inspector.stamp, inspector.indices))
    if len(touched) > MANY_TOUCHED:
        say(f"The files of {len(touched)} finished pairs were touched or moved. Comparing their content.")
    timed_models = settings.time_resolved and settings.save_models  # they would keep their old times
    now = {} if timed_models else renumbered(every, inspector)
    tasks = [[now.get(mark, mark) for mark in marks] for marks in stored]
    return _Earlier(stored, tasks, work.survey(tasks))


def _adopt(work: Work, earlier: _Earlier) -> None:
    """Store the folder's tasks under today's starts and stamps, so that they are compared only once."""
    checkpoint, kept = work.checkpoint, earlier.survey.kept
    planned = {tuple(mark.start for mark in marks): task for task, marks in kept.items()}
    moves = []
    for old, new in zip(earlier.stored, earlier.tasks, strict=True):
        task = planned.get(tuple(mark.start for mark in new))
        if task and [mark.digests for mark in new] == [mark.digests for mark in kept[task]]:
            moves.append((old[0].start, new[0].start, task, old != kept[task]))
        elif old[0].start in work.inspector.indices or new[0].start != GONE:
            checkpoint.drop_task(old[0].start)
    # Each task goes to a name that is free by then.
    in_turn = [move for move in moves if move[1] <= move[0]] + [m for m in moves[::-1] if m[1] > m[0]]
    for start, _, task, differs in in_turn:
        with suppress(DamagedTask, FileNotFoundError):
            if differs:
                checkpoint.renew(start, kept[task])
            work.done[task] = kept[task]
    if pilot := checkpoint.load_pilot():
        checkpoint.save_pilot(earlier.renumber(pilot))


def _borrow(work: Work, whole: _Whole) -> None:
    """Take over the tasks of a whole result that the folder lacks, its mean flow and its pilots' choice."""
    earlier, starts = whole.earlier, work.recording.schedule.starts
    kept = earlier.survey.kept
    pairs = {marks[0].start: task for marks, task in zip(earlier.tasks, whole.record.tasks, strict=True)}
    work.earlier = whole.path
    work.borrowed = {task: pairs[marks[0].start] for task, marks in kept.items() if task not in work.done}
    work.done = kept | work.done
    same = {pairs[marks[0].start] for marks in kept.values()}
    old = [marks for marks, task in zip(earlier.tasks, whole.record.tasks, strict=True) if task not in same]
    new = [[Mark(int(starts[pair]), ()) for pair in task] for task in work.tasks if task not in kept]
    _release_seams(work, old + new)
    if work.borrowed:
        work.checkpoint.save_pilot(earlier.renumber(whole.record.pilot))
        work.checkpoint.write_mean(_mean_of(whole), [])


def _mean_of(whole: _Whole) -> tuple[MeanFlow, ...]:
    with open_result(whole.path) as result:
        return result.mean_flow()


def _outgrown(work: Work, pairs: int, mean: tuple[MeanFlow, ...]) -> bool:
    """Whether earlier work on so many pairs was too short to learn the mean flow that the run now needs."""
    return bool(work.sample) and pairs < LONG_RUN and not mean


def _release_seams(work: Work, others: Iterable[list[Mark]]) -> None:
    """A result holds an overlap only as the blend of two windows. If one differs, both are needed again."""
    shared = {mark.start for marks in others for mark in marks}
    for task in list(work.borrowed):
        if any(mark.start in shared for mark in work.done[task]):
            del work.borrowed[task], work.done[task]


def _record(path: Path, origin: dict[str, list[str]] | None = None) -> RunRecord | None:
    """None if there is no result with a record, or it was made from other sources than `origin`."""
    if path.is_file():
        with suppress(InputError), open_result(path) as result:
            return result.record if origin in (None, result.origin) else None
    return None
