"""One task: read some pairs, fit them, and sample the field on the grid. It runs in any process."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

import numpy as np

from nof_tf.errors import InputError
from nof_tf.imaging.cleaning.words import as_done, left_out
from nof_tf.pipeline.environment.quiet import importing_tensorflow
from nof_tf.pipeline.tasks.plan import mean_sample, subgrid_sample
from nof_tf.recordings.fingerprints import pair_digests
from nof_tf.recordings.preparing.views import RawView
from nof_tf.recordings.recording import Recording
from nof_tf.recordings.timing.repeats import noting_repeats, unless_repeated
from nof_tf.records import CAMERA_MOTION, MOTION, Fingerprint, Grid, Pair, TimeStep, View
from nof_tf.results.stored import UNREADABLE
from nof_tf.results.tasks import Outcome, RunContext, TaskKey
from nof_tf.settings import Settings

ALONE = "The pair lies alone between gaps, so it was fitted without its neighbours in time."


class TaskPairs(Sequence[Pair]):
    """A task's pairs, read when asked for. A wholly masked pair stands in for one that cannot be read.

    A repeated frame is wholly masked too, and `repeats` names its files by its place in the task.
    """

    def __init__(self, recording: Recording, indices: Sequence[int]) -> None:
        self.recording, self.indices = recording, indices
        self.unreadable: dict[int, str] = {}
        self.repeats: dict[int, str] = {}
        self._held: dict[int, Pair] = {}
        self._fetched: dict[int, tuple[RawView, ...]] = {}
        self._digests: dict[int, tuple[str, ...]] = {}
        self._motions: dict[int, np.ndarray] = {}
        self._left_out: dict[int, dict[str, float]] = {}

    @property
    def span(self) -> range:
        """Return the range from its first pair to its last. Only the mean's sample leaves any of them out."""
        return range(self.indices[0], self.indices[-1] + 1)

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return [self[one] for one in range(len(self))[place]]
        index = self.indices[place]
        return self._held.get(index) or self._read(index) or self._stand_in(index)

    def fetch(self, count: int) -> None:
        """Read the files of the first `count` pairs ahead, but leave their preprocessing for later."""
        for index in self.indices[:count]:
            with suppress(InputError):  # it is reported when the pair is asked for
                self._fetched[index] = self.recording.raw(index)

    def hold(self, count: int) -> None:
        """Preprocess, and keep in memory, the first `count` pairs that can be read."""
        for index in self.indices:
            if len(self._held) < count and index not in self._held and (pair := self._read(index)):
                self._held[index] = pair

    def key(self) -> TaskKey:
        """Return the fingerprints of what each pair held when it was first read."""
        for index in set(self.indices) - self._digests.keys():
            self._read(index)
        starts = self.recording.schedule.starts
        digests = {index: () if index in self.unreadable else self._digests[index] for index in self.indices}
        return TaskKey(tuple(Fingerprint(int(starts[index]), own) for index, own in digests.items()))

    def with_motion(self, steps: list[TimeStep]) -> list[TimeStep]:
        """Add to each step what stabilising took out of its pairs. A lone step stands for them all."""
        if not self._motions:
            return steps
        unknown = np.full((len(self.recording.windows), 2), np.nan, MOTION)
        motion = np.array([self._motions.get(index, unknown) for index in self.indices])
        each = zip(steps, np.split(motion, len(steps)), strict=True)
        return [replace(step, extras=step.extras | {CAMERA_MOTION: own}) for step, own in each]

    def with_cleaning(self, steps: list[TimeStep]) -> list[TimeStep]:
        """Add to each step's `chosen` what cleaning did to its pairs. A lone step stands for them all."""
        planned, own = self.recording.cleaned, [self._left_out.get(index, {}) for index in self.indices]
        each = [own] if len(steps) == 1 else [[one] for one in own]
        return [replace(f, chosen=f.chosen | as_done(planned, s)) for f, s in zip(steps, each, strict=True)]

    def _read(self, index: int) -> Pair | None:
        """Read and preprocess one pair, and take its fingerprint. Returns None if it cannot be read."""
        if index not in self.unreadable:
            try:
                raw = self._fetched.pop(index, None) or self.recording.raw(index)
                pair = self.recording.prepare(index, raw)
            except InputError as error:
                self.unreadable[index] = str(error)
            else:
                if index not in self._digests:
                    self._digests[index] = pair_digests(raw)
                    self._left_out[index] = left_out(pair)
                if pair.motion is not None:
                    self._motions[index] = pair.motion
                if pair.repeated:
                    self.repeats[self.indices.index(index)] = self.recording.label(index)
                return unless_repeated(pair)
        return None

    def _stand_in(self, index: int) -> Pair:
        """Make a black and wholly masked pair, which adds nothing to a fit."""
        views = []
        for camera in self.recording.require_rig().cameras:
            black = np.zeros(camera.image_size[::-1], np.float32)
            views.append(View(black, black, black == 0, black == 0))
        recording = self.recording
        later = recording.solids if recording.wall_moves else ()
        return Pair(
            tuple(views), float(recording.times[index]), recording.dt, recording.solids, later_solids=later
        )


@dataclass(frozen=True)
class Job:
    """What all tasks of a run share. Reading and solving are apart so that they can overlap."""

    recording: Recording
    settings: Settings
    grid: Grid

    def fetch(self, indices: range) -> TaskPairs:
        """Read the files that a task's fit needs first: all of a time-resolved window, or else one pair's."""
        pairs = TaskPairs(self.recording, indices)
        pairs.fetch(self._ahead(pairs))
        return pairs

    def preprocess(self, pairs: TaskPairs) -> TaskPairs:
        """Clean and mask the pairs that `fetch` has read."""
        pairs.hold(self._ahead(pairs))
        return pairs

    def read(self, indices: range) -> TaskPairs:
        """Fetch and preprocess a task's first pairs."""
        return self.preprocess(TaskPairs(self.recording, indices))

    def _ahead(self, pairs: TaskPairs) -> int:
        return len(pairs) if self.settings.time_resolved else 1

    def solve(self, pairs: TaskPairs, context: RunContext) -> Outcome:
        """Fit a task's pairs and sample the field on the grid, or else learn the run's mean flow."""
        if context.learning:
            return self._learn_mean()
        if self.settings.time_resolved and len(pairs) == 1:
            return self._solve_alone(pairs)
        outcome, key = self._fit(pairs, context), pairs.key()
        return replace(outcome, steps=pairs.with_motion(outcome.steps), key=key)

    def _learn_mean(self) -> Outcome:
        """Fit the mean flow to the run's sample. The task that asks for this spans the whole run."""
        pairs = TaskPairs(self.recording, mean_sample(len(self.recording), self.settings))
        pairs.hold(1)
        mean = solver().learn_mean(pairs, self.recording.require_rig(), self.settings)
        return Outcome(pairs.span, [], unreadable=pairs.unreadable, key=pairs.key(), mean=mean)

    def _solve_alone(self, pairs: TaskPairs) -> Outcome:
        """Fit a lone pair of a time-resolved run as a plain pair, with a warning.

        One pair shows no acceleration, and the hyperparameters of a window do not suit it.
        """
        plain = replace(self, settings=replace(self.settings, time_resolved=False, pressure=False))
        outcome = plain.solve(pairs, RunContext())
        if outcome.unreadable:
            return outcome
        warning = f"{ALONE} It has no pressure." if self.settings.pressure else ALONE
        return replace(outcome, steps=[replace(f, warnings=(*f.warnings, warning)) for f in outcome.steps])

    def _fit(self, pairs: TaskPairs, context: RunContext) -> Outcome:
        """Fit the pairs. One that cannot be read gives a blank step, or only a warning in a steady fit."""
        if len(pairs.unreadable) == len(pairs):
            steps = [self._blank(index, pairs.unreadable[index]) for index in pairs.indices]
            return Outcome(pairs.span, steps, unreadable=pairs.unreadable)
        rig, count = self.recording.require_rig(), len(self.recording)
        subgrid = pairs.indices[0] in subgrid_sample(count)
        start = context.warm_start or None
        fit = solver().fit_pairs(pairs, rig, self.settings, start, mean=context.mean, subgrid=subgrid)
        known = {"mean_pairs": len(mean_sample(count, self.settings))} if context.mean else {}
        steps = [
            replace(one, chosen=one.chosen | known) for one in pairs.with_cleaning(fit.time_steps(self.grid))
        ]
        steps = noting_repeats(steps, pairs.repeats, self.settings.steady)
        for index, cause in sorted(pairs.unreadable.items()):
            if self.settings.steady:
                steps[0] = replace(steps[0], warnings=(*steps[0].warnings, UNREADABLE + cause))
            else:
                steps[pairs.indices.index(index)] = self._blank(index, cause)
        wanted = self.settings.save_models and any(np.isfinite(step.fields["u"]).any() for step in steps)
        model = _saved(fit.model()) if wanted else b""
        return Outcome(pairs.span, steps, fit.warm_start, pairs.unreadable, model)

    def _blank(self, index: int, cause: str) -> TimeStep:
        """Make the step of a pair that cannot be read. The result fills the fields that it lacks with NaN."""
        nothing = np.full(self.grid.shape, np.nan, np.float32)
        fields: dict[str, Any] = {"u": nothing, "v": nothing, "valid": np.zeros(self.grid.shape, np.uint8)}
        return TimeStep(float(self.recording.times[index]), fields, warnings=(UNREADABLE + cause,))


def solver() -> ModuleType:
    """Import and return the fit's module.

    It loads TensorFlow, which a process that only hands out tasks can do without.
    """
    with importing_tensorflow():
        import nof_tf.training.fit as fit
    return fit


def _saved(model: Any) -> bytes:
    """Return a model as the bytes of a .keras file, since workers may not see the output's disk."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "model.keras")
        model.save(path)
        return path.read_bytes()
