"""Trying one pair by the steps of the whole run: tuning pairs, windows and their overlaps."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from nof_tf.analysis.quality.advice import advise
from nof_tf.analysis.quality.measures import Quality, measure_quality
from nof_tf.analysis.quality.source_images import SourceImages
from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.files.guard import not_inputs
from nof_tf.pipeline.remarks import duration, opening_warnings
from nof_tf.pipeline.resuming.checkpoint import Checkpoint
from nof_tf.pipeline.resuming.work import Work
from nof_tf.pipeline.runners.serial import Keep
from nof_tf.pipeline.tasks.plan import check_run
from nof_tf.pipeline.tasks.task import Job
from nof_tf.pipeline.tuning import TaskQueue
from nof_tf.recordings.description import counted
from nof_tf.recordings.recording import Recording
from nof_tf.records import Grid, Pair, TimeStep
from nof_tf.results.result import open_result, units_for, write_result
from nof_tf.results.seams import joined
from nof_tf.results.stored import Result
from nof_tf.results.tasks import RunContext


@dataclass(frozen=True)
class Preview:
    """One pair's field. `rig` is that of the whole images, and `dt` is in the time unit of the velocity."""

    index: int
    time_step: TimeStep
    grid: Grid
    rig: Rig
    dt: float
    units: dict[str, str]
    quality: Quality
    advice: list[str]
    expected: str

    @cached_property
    def speed(self) -> np.ndarray:
        """Compute the speed, shaped (y, x), in the unit of u."""
        return np.sqrt(
            sum(self.time_step.fields[name] ** 2 for name in "uvw" if name in self.time_step.fields)
        )

    def moves(
        self, camera: int, rows: np.ndarray, columns: np.ndarray, velocity: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Project grid points into a camera before and after Δt.

        Args:
            rows, columns: (n,) indices into the grid.
            velocity: (3, 1), in the unit of u. Without it, the points move with the field.

        Returns:
            Two (n,) complex arrays of column + i row, in pixels.
        """
        fields, still = self.time_step.fields, np.zeros(len(rows))
        if velocity is None:
            velocity = np.array([fields[name][rows, columns] if name in fields else still for name in "uvw"])
        start = np.array([self.grid.x[columns], self.grid.y[rows], still])
        places = (self.rig.cameras[camera].project(*at) for at in (start, start + velocity * self.dt))
        tail, tip = (column + 1j * row for column, row in places)
        return tail, tip


class Trial:
    """The run of one draft, fitted only as far as it is asked for. What is fitted is kept in `folder`."""

    def __init__(self, recording: Recording, folder: Path) -> None:
        settings = replace(recording.settings, mean_flow="none")  # learning it would hold up every trial
        check_run(recording, settings)
        self._job = Job(recording, settings, recording.require_rig().grid(settings.spacing))
        self._work, self._folder = Work(recording, settings, Checkpoint(folder)), folder
        self._tuning_seconds: list[float] = []
        self._seconds: list[float] = []

    def preview(self, index: int, say: Callable[[str], None] = lambda _: None) -> Preview:
        """Fit this pair, and first the tuning pairs that are not yet fitted. `say` is told of each fit."""
        job, work, recording = self._job, self._work, self._job.recording
        say("Reading and cleaning the images")
        pair = recording.pair(index)

        def run(tasks: Sequence[range], context: RunContext, keep: Keep) -> None:
            for task in tasks:
                which = f"pair {task[0]}" if len(task) == 1 else f"pairs {task[0]} to {task[-1]}"
                why = "" if index in task else ", on which the run tunes its hyperparameters"
                say(f"Fitting {which}{why}")
                started = time.monotonic()
                keep(job.solve(job.read(task), context))
                (self._seconds if context.warm_start else self._tuning_seconds).append(
                    time.monotonic() - started
                )

        tasks = [task for task in work.tasks if index in task]
        TaskQueue(work, lambda *_: None, say).run_tasks(run, tasks)
        time_step = list(joined(map(work.load, tasks)))[0 if job.settings.steady else index - tasks[0].start]
        if (rig := recording.uncropped_rig) is None:
            raise InputError("Several cameras need `calib=`.")
        units = units_for(recording.rig.unit, recording.time_unit, recording.times_unit)
        quality = self._measure(time_step, units, pair)
        remarks = (*recording.notes, *opening_warnings(recording, job.settings), *time_step.warnings)
        advice = list(dict.fromkeys([*advise(quality), *remarks]))
        return Preview(
            index, time_step, job.grid, rig, recording.dt, units, quality, advice, self._expected()
        )

    def _measure(self, time_step: TimeStep, units: dict[str, str], pair: Pair) -> Quality:
        """Measure the field's quality as the report does, from a result that holds only this pair."""
        recording, path = self._job.recording, self._folder / "pair.h5"
        settings = recording.settings.to_dict() | {"stride": recording.schedule.stride or 1}
        write_result(path, self._job.grid, [time_step], units, settings=settings, rig=recording.rig)
        with not_inputs(), open_result(path) as result:
            return measure_quality(result, _OnePair(result, recording, pair))

    def _expected(self) -> str:
        """Estimate the run's time. Tuning pairs are slower than the others, so they give only a bound."""
        left = len(self._work.tasks) - len(self._tuning_seconds)
        total = sum(self._tuning_seconds) + left * min(self._seconds or self._tuning_seconds)
        whole = f"The run of {counted(len(self._job.recording), 'pair')} should take"
        if left and not self._seconds:
            return f"{whole} under {duration(total)}. Try another pair for a closer figure."
        return f"{whole} about {duration(total)} in one process."


class _OnePair(SourceImages):
    """The images of a result that holds only the pair that was tried."""

    def __init__(self, result: Result, recording: Recording, pair: Pair) -> None:
        super().__init__(result, lambda _: None)
        self.recording, self._pair = recording, pair

    def pair(self, step: int, cleaned: bool = True) -> Pair | None:
        return self._pair if cleaned else None
