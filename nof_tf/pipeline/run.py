"""A whole run: from a recording to its result, its ParaView series and its quick look."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path

from nof_tf import _version
from nof_tf.errors import InputError
from nof_tf.files.guard import not_inputs
from nof_tf.pipeline.checkpoint import Checkpoint, open_checkpoint
from nof_tf.pipeline.long_steps import long_steps, with_warnings
from nof_tf.pipeline.outputs import Outputs
from nof_tf.pipeline.pilots import Progress, TaskQueue
from nof_tf.pipeline.plan import check_run, split_run
from nof_tf.pipeline.remarks import opening_warnings, paper_time
from nof_tf.pipeline.seams import joined
from nof_tf.pipeline.serial import Runner, run_here
from nof_tf.pipeline.summary import Summary, summarise
from nof_tf.pipeline.task import Job
from nof_tf.recordings.recording import Recording
from nof_tf.results.result import units_for, write_result
from nof_tf.settings import Settings

Notify = Callable[[str], None]

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@not_inputs()  # the recording's files are guarded already, and any result that it opens is its own
def process_run(
    recording: Recording,
    settings: Settings,
    output: str | Path,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    notify: Notify | None = None,
    l_curve: str | Path | None = None,
) -> Summary:
    """Fit every pair of a recording and write the outputs. It prints nothing.

    If it is interrupted, the same call carries on and ends with the same result. A pair that cannot be
    read is NaN in the result, and is named in `Summary.unreadable`.

    Args:
        output: the result's .h5 file. The other outputs take their names from it.
        overwrite: replace existing outputs, and discard an unfinished run on other inputs or settings.
        workers: fit in this many local Dask processes.
        scheduler: fit on the Dask cluster at this address.
        progress: called with the pairs done and their total, perhaps from another thread.
        notify: called with each sentence that is worth saying before the run ends.
        l_curve: where to draw the L-curve of a penalty whose weight is chosen on it.

    Raises:
        InputError: the run makes no sense, may not write its outputs, or cannot be finished.
    """
    curve = Path(l_curve).expanduser() if l_curve else None
    outputs = Outputs(Path(output).expanduser(), settings.save_models, curve, bool(recording.solids))
    _check_options(settings, workers, scheduler, curve)
    check_run(recording, settings)
    outputs.refuse_existing(overwrite=True)
    say = notify or (lambda _: None)
    job = Job(recording, settings, recording.require_rig().grid(settings.spacing))
    inputs = recording.fingerprint()
    identity = {"version": _version.VERSION, "inputs": inputs, "settings": settings.to_dict()}
    notes = recording.notes
    with (
        _explaining_no_room(outputs),
        open_checkpoint(outputs.unfinished, outputs.result.name, identity, overwrite) as checkpoint,
    ):
        if checkpoint.publishing.exists():  # what lies beside the result is this run's own
            outputs.refuse_existing_result(overwrite)
        else:
            outputs.refuse_existing(overwrite)
        if not checkpoint.staged.exists():
            queue = TaskQueue(split_run(len(recording), settings), checkpoint, progress or (lambda *_: None))
            notes += _announce(job, queue, say)
            with _runner(job, queue, workers, scheduler, say) as run:
                queue.finish(run)
            if recording.fingerprint() != inputs:
                raise InputError(
                    "Input files changed or vanished during the run, so no result was written. If they come "
                    "back as they were, the same command carries on. If not, add `overwrite=True` to start "
                    "again."
                )
            _stage_result(job, queue.tasks, checkpoint)
        checkpoint.drop_tasks()
        if not checkpoint.publishing.exists():
            outputs.refuse_existing(overwrite)  # hours may have passed
            checkpoint.publishing.touch()
        files = outputs.publish(checkpoint.staged, checkpoint.models, checkpoint.load_pilot())
        if curve and curve not in files:
            notes += ("No L-curve was drawn, because no pair gave one.",)
            say(f"Warning: {notes[-1]}")
        return summarise(files, notes)


def _check_options(
    settings: Settings, workers: int | None, scheduler: str | None, curve: Path | None
) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("`workers=` starts a cluster and `scheduler=` joins one. Give one of them.")
    if workers is not None and workers < 1:
        raise InputError(f"`workers=` takes a whole number from 1 up; got {workers}.")
    if curve and settings.penalty_weight != "l-curve":
        raise InputError('`l_curve=` draws the search for a penalty\'s weight. Add `penalty="NAME=l-curve"`.')


def _announce(job: Job, queue: TaskQueue, say: Notify) -> tuple[str, ...]:
    """Say what the user should know before waiting. Returns the warnings among it."""
    recording = job.recording
    # A fault in these is the whole run's, not that of the first pair to need them.
    _ = recording.backgrounds, recording.cleanings
    if queue.done:
        say(f"Carrying on from an unfinished run: {queue.pairs_done} of {len(recording)} pairs are done.")
    warnings = opening_warnings(recording)
    for warning in warnings:
        say(f"Warning: {warning}")
    if job.settings.preset == "paper":
        say(paper_time(recording, job.settings, len(recording) - queue.pairs_done))
    return warnings


def _runner(
    job: Job, queue: TaskQueue, workers: int | None, scheduler: str | None, say: Notify
) -> AbstractContextManager[Runner]:
    left = len(queue.tasks) - len(queue.done)
    if not left or (workers is None and scheduler is None):
        return nullcontext(partial(run_here, job))
    from nof_tf.pipeline.cluster import cluster_runner  # Dask takes a second to load

    return cluster_runner(job, workers and min(workers, left), scheduler, say)


def _stage_result(job: Job, tasks: list[range], checkpoint: Checkpoint) -> None:
    recording, rig = job.recording, job.recording.require_rig()
    stride = recording.schedule.stride  # a run file may have set it, and readers of the result need it
    doubts = {} if job.settings.steady else long_steps(recording, joined(map(checkpoint.load, tasks)))
    write_result(
        checkpoint.staged,
        job.grid,
        with_warnings(joined(map(checkpoint.load, tasks)), doubts),
        units_for(rig.unit, recording.time_unit, recording.times_unit),
        settings=job.settings.to_dict() | ({"stride": stride} if stride > 1 else {}),
        sources=recording.sources["sources"],
        cameras=recording.sources["cameras"],
        rig=rig,
    )


@contextmanager
def _explaining_no_room(outputs: Outputs) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise InputError(
            f"There is no room to write {outputs.result} ({os.strerror(error.errno or 0)}). "
            "Finished work is kept: free some space, and the same command carries on."
        ) from error
