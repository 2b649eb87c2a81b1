"""The order of a run's fits: its mean flow, then the tuning pairs, then all the others.

The tuning pairs search widely for the hyperparameters, and the others start from what they chose. The mean's
sample and the tuning pairs are fixed by the recording alone, so a result depends neither on the number of
workers nor on where a run was resumed.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import zip_longest

from nof_tf.errors import InputError
from nof_tf.pipeline.remarks import Notify
from nof_tf.pipeline.resuming.work import Work
from nof_tf.pipeline.runners.serial import Runner
from nof_tf.pipeline.tasks.plan import tuning_candidates
from nof_tf.recordings.fingerprints import digest
from nof_tf.records import Fingerprint, MeanFlow
from nof_tf.results.record import Tuning
from nof_tf.results.tasks import Outcome, RunContext
from nof_tf.results.warm_start import median

Progress = Callable[[int, int], None]


class TaskQueue:
    """Runs the tasks that are not done, the tuning pairs first, and saves each outcome."""

    def __init__(self, work: Work, progress: Progress, say: Notify) -> None:
        self.work, self.progress, self.say = work, progress, say

    def finish(self, run: Runner) -> None:
        """Fit every task that is not done, and refuse a run of which no pair can be read."""
        work = self.work
        self._report()
        self.run_tasks(run, work.tasks)
        if not any(pair.digests for key in work.done.values() for pair in key.pairs):
            cause = next(iter(work.load(work.tasks[0]).unreadable.values()), "")
            work.checkpoint.drop_tasks()
            alone = cause and len(work.recording) == 1
            raise InputError(cause if alone else f"No pair can be read. {cause}".strip())

    def run_tasks(self, run: Runner, tasks: list[range]) -> None:
        """Fit the tuning pairs and then these tasks, which come out as they do in the whole run."""
        checkpoint = self.work.checkpoint
        mean, basis = checkpoint.read_mean() or self._learn_mean(run)
        cold = RunContext(mean=mean)
        tuning = checkpoint.load_tuning() or self._tune(run, cold, basis)
        self._run(run, (task for task in tasks if self.work.start(task) in tuning.tried), cold)
        self._run(run, tasks, RunContext(tuning.warm_start, mean))

    def _learn_mean(self, run: Runner) -> tuple[tuple[MeanFlow, ...], list[str]]:
        """Learn and store the mean flow, if the run has one. Returns it with a digest of each pair in it."""
        if not (sample := self.work.sample):
            return (), []
        self.say(f"Learning the mean flow from {len(sample)} pairs.")
        learnt: list[Outcome] = []
        run([range(len(self.work.recording))], RunContext(learning=True), learnt.append)
        mean, basis = learnt[0].mean, _basis(learnt[0].key.pairs)
        self.work.checkpoint.write_mean(mean, basis)
        return mean, basis

    def _tune(self, run: Runner, context: RunContext, basis: list[str]) -> Tuning:
        """Fit the tuning pairs, and store the median of their warm starts.

        Each search tries its candidates in turn until the images of one match. `basis` has the digests of the
        pairs that the mean flow rests on.
        """
        searches = tuning_candidates(self.work.tasks)
        found: dict[int, Outcome] = {}
        tried: list[int] = []
        for candidates in zip_longest(*searches):
            trying = {search: task for search, task in enumerate(candidates) if task and search not in found}
            self._run(run, trying.values(), context)
            for search, task in trying.items():
                tried.append(self.work.start(task))
                if (outcome := self.work.load(task)).warm_start:
                    found[search] = replace(outcome, steps=[])
        usable = [found[search] for search in sorted(found)]
        basis = basis + _basis(pair for outcome in usable for pair in outcome.key.pairs)
        tuning = Tuning(median([outcome.warm_start for outcome in usable]), tried, basis)
        self.work.checkpoint.save_tuning(tuning)
        return tuning

    def _run(self, run: Runner, tasks: Iterable[range], context: RunContext) -> None:
        run([task for task in tasks if task not in self.work.done], context, self._keep)

    def _keep(self, outcome: Outcome) -> None:
        self.work.keep(outcome)
        self._report()

    def _report(self) -> None:
        self.progress(self.work.pairs_done, len(self.work.recording))


def _basis(fingerprints: Iterable[Fingerprint]) -> list[str]:
    """Digest the pixels of each of these pairs that could be read."""
    return [digest(fingerprint.digests) for fingerprint in fingerprints if fingerprint.digests]
