"""The order of a run's fits: pilots that search widely, then all other tasks near what the pilots chose.

The pilots are fixed by the recording alone, so a result depends neither on the number of workers nor
on where a run was resumed.
"""

from collections.abc import Callable, Iterable
from itertools import zip_longest
from statistics import median_low

from nof_tf.errors import InputError
from nof_tf.pipeline.checkpoint import Checkpoint, Pilot
from nof_tf.pipeline.plan import pilot_candidates
from nof_tf.pipeline.serial import Runner
from nof_tf.pipeline.task import Hint, Outcome

Progress = Callable[[int, int], None]


class TaskQueue:
    """Runs the tasks that a checkpoint lacks, pilots first, and saves each outcome there.

    Attributes:
        done: the tasks that the checkpoint holds.
    """

    def __init__(self, tasks: list[range], checkpoint: Checkpoint, progress: Progress) -> None:
        self.tasks, self.checkpoint, self.progress = tasks, checkpoint, progress
        self.done = set(filter(checkpoint.has, tasks))
        self._readable = bool(self.done)

    @property
    def pairs_done(self) -> int:
        """Overlapping windows count for an equal share each."""
        return len(self.done) * self.tasks[-1].stop // len(self.tasks)

    def finish(self, run: Runner) -> None:
        self.progress(self.pairs_done, self.tasks[-1].stop)
        pilot = self.checkpoint.load_pilot() or self._fit_pilots(run)
        self._run(run, (task for task in self.tasks if task.start in pilot.tried), None)
        self._run(run, self.tasks, pilot.hint or None)
        if not self._readable:
            cause = next(iter(self.checkpoint.load(self.tasks[0]).unreadable.values()))
            self.checkpoint.drop_tasks()
            raise InputError(cause if self.tasks[-1].stop == 1 else f"No pair can be read. {cause}")

    def _fit_pilots(self, run: Runner) -> Pilot:
        searches = pilot_candidates(self.tasks)
        found: dict[int, Pilot] = {}
        tried: list[int] = []
        for candidates in zip_longest(*searches):
            trying = {search: task for search, task in enumerate(candidates) if task and search not in found}
            self._run(run, trying.values(), None)
            for search, task in trying.items():
                tried.append(task.start)
                if (outcome := self.checkpoint.load(task)).hint:
                    found[search] = Pilot(outcome.hint, outcome.l_curve, [])
        pilots = [found[search] for search in sorted(found)]
        names = sorted({name for pilot in pilots for name in pilot.hint})
        hint = {name: median_low(p.hint[name] for p in pilots if name in p.hint) for name in names}
        curves = (p.l_curve for p in pilots if p.hint.get("penalty_weight") == hint.get("penalty_weight"))
        agreed = Pilot(hint, next(curves, []), tried)
        self.checkpoint.save_pilot(agreed)
        return agreed

    def _run(self, run: Runner, tasks: Iterable[range], hint: Hint | None) -> None:
        run([task for task in tasks if task not in self.done], hint, self._keep)

    def _keep(self, outcome: Outcome) -> None:
        self.checkpoint.save(outcome)
        self.done.add(outcome.pairs)
        self._readable |= len(outcome.unreadable) < len(outcome.pairs)
        self.progress(self.pairs_done, self.tasks[-1].stop)
