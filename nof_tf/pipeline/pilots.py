"""The order of a run's fits: its mean flow, pilots that search widely, then the rest near what they chose.

The mean's sample and the pilots are fixed by the recording alone, so a result depends neither on the number
of workers nor on where a run was resumed.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import zip_longest
from statistics import median_low

from nof_tf.errors import InputError
from nof_tf.pipeline.plan import pilot_candidates
from nof_tf.pipeline.remarks import Notify
from nof_tf.pipeline.serial import Runner
from nof_tf.pipeline.work import Work
from nof_tf.recordings.fingerprints import digest
from nof_tf.records import Mark, MeanFlow
from nof_tf.results.record import Pilot
from nof_tf.results.tasks import Guide, Outcome

Progress = Callable[[int, int], None]


class TaskQueue:
    """Runs the tasks that are not done, pilots first, and has each outcome kept."""

    def __init__(self, work: Work, progress: Progress, say: Notify) -> None:
        self.work, self.progress, self.say = work, progress, say

    def finish(self, run: Runner) -> None:
        work = self.work
        self._report()
        self.run_tasks(run, work.tasks)
        if not any(mark.digests for marks in work.done.values() for mark in marks):
            cause = next(iter(work.load(work.tasks[0]).unreadable.values()))
            work.checkpoint.drop_tasks()
            raise InputError(cause if len(work.recording) == 1 else f"No pair can be read. {cause}")

    def run_tasks(self, run: Runner, tasks: list[range]) -> None:
        """The pilots and then these tasks, which come out as they do in the whole run."""
        checkpoint = self.work.checkpoint
        mean, basis = checkpoint.read_mean() or self._learn_mean(run)
        pilot = checkpoint.load_pilot() or self._fit_pilots(run, Guide(None, mean), basis)
        self._run(run, (task for task in tasks if self.work.start(task) in pilot.tried), Guide(None, mean))
        self._run(run, tasks, Guide(pilot.hint or None, mean))

    def _learn_mean(self, run: Runner) -> tuple[tuple[MeanFlow, ...], list[str]]:
        """With a digest of each pair that it rests on."""
        if not (sample := self.work.sample):
            return (), []
        self.say(f"Learning the mean flow from {len(sample)} pairs.")
        learnt: list[Outcome] = []
        run([range(len(self.work.recording))], Guide(learning=True), learnt.append)
        mean, basis = learnt[0].mean, _basis(learnt[0].marks)
        self.work.checkpoint.write_mean(mean, basis)
        return mean, basis

    def _fit_pilots(self, run: Runner, guide: Guide, basis: list[str]) -> Pilot:
        searches = pilot_candidates(self.work.tasks)
        found: dict[int, Outcome] = {}
        tried: list[int] = []
        for candidates in zip_longest(*searches):
            trying = {search: task for search, task in enumerate(candidates) if task and search not in found}
            self._run(run, trying.values(), guide)
            for search, task in trying.items():
                tried.append(self.work.start(task))
                if (outcome := self.work.load(task)).hint:
                    found[search] = replace(outcome, frames=[])
        pilots = [found[search] for search in sorted(found)]
        names = sorted({name for pilot in pilots for name in pilot.hint})
        hint = {name: median_low(p.hint[name] for p in pilots if name in p.hint) for name in names}
        curves = (p.l_curve for p in pilots if p.hint.get("penalty_weight") == hint.get("penalty_weight"))
        basis = basis + _basis(mark for pilot in pilots for mark in pilot.marks)
        agreed = Pilot(hint, next(curves, []), tried, basis)
        self.work.checkpoint.save_pilot(agreed)
        return agreed

    def _run(self, run: Runner, tasks: Iterable[range], guide: Guide) -> None:
        run([task for task in tasks if task not in self.work.done], guide, self._keep)

    def _keep(self, outcome: Outcome) -> None:
        self.work.keep(outcome)
        self._report()

    def _report(self) -> None:
        self.progress(self.work.pairs_done, len(self.work.recording))


def _basis(marks: Iterable[Mark]) -> list[str]:
    return [digest(mark.digests) for mark in marks if mark.digests]
