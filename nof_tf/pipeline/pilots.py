"""The order of a run's fits: pilots that search widely, then all other tasks near what the pilots chose.

The pilots are fixed by the recording alone, so a result depends neither on the number of workers nor
on where a run was resumed.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import zip_longest
from statistics import median_low

from nof_tf.errors import InputError
from nof_tf.pipeline.plan import pilot_candidates
from nof_tf.pipeline.serial import Runner
from nof_tf.pipeline.work import Work
from nof_tf.recordings.fingerprints import digest
from nof_tf.results.record import Pilot
from nof_tf.results.tasks import Hint, Outcome

Progress = Callable[[int, int], None]


class TaskQueue:
    """Runs the tasks that are not done, pilots first, and has each outcome kept."""

    def __init__(self, work: Work, progress: Progress) -> None:
        self.work, self.progress = work, progress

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
        pilot = self.work.checkpoint.load_pilot() or self._fit_pilots(run)
        self._run(run, (task for task in tasks if self.work.start(task) in pilot.tried), None)
        self._run(run, tasks, pilot.hint or None)

    def _fit_pilots(self, run: Runner) -> Pilot:
        searches = pilot_candidates(self.work.tasks)
        found: dict[int, Outcome] = {}
        tried: list[int] = []
        for candidates in zip_longest(*searches):
            trying = {search: task for search, task in enumerate(candidates) if task and search not in found}
            self._run(run, trying.values(), None)
            for search, task in trying.items():
                tried.append(self.work.start(task))
                if (outcome := self.work.load(task)).hint:
                    found[search] = replace(outcome, frames=[])
        pilots = [found[search] for search in sorted(found)]
        names = sorted({name for pilot in pilots for name in pilot.hint})
        hint = {name: median_low(p.hint[name] for p in pilots if name in p.hint) for name in names}
        curves = (p.l_curve for p in pilots if p.hint.get("penalty_weight") == hint.get("penalty_weight"))
        basis = [digest(mark.digests) for pilot in pilots for mark in pilot.marks if mark.digests]
        agreed = Pilot(hint, next(curves, []), tried, basis)
        self.work.checkpoint.save_pilot(agreed)
        return agreed

    def _run(self, run: Runner, tasks: Iterable[range], hint: Hint | None) -> None:
        run([task for task in tasks if task not in self.work.done], hint, self._keep)

    def _keep(self, outcome: Outcome) -> None:
        self.work.keep(outcome)
        self._report()

    def _report(self) -> None:
        self.progress(self.work.pairs_done, len(self.work.recording))
