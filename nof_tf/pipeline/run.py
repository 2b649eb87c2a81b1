"""A whole run: from a recording to its result, its ParaView series and its quick look."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.files.guard import not_inputs
from nof_tf.files.held import Held
from nof_tf.files.room import is_no_room, no_room
from nof_tf.pipeline.finishing.staging import describe_run, stage_result
from nof_tf.pipeline.finishing.summary import Summary, summarise
from nof_tf.pipeline.outputs import Outputs
from nof_tf.pipeline.remarks import Notify, opening_warnings, paper_time
from nof_tf.pipeline.resuming.checkpoint import open_checkpoint
from nof_tf.pipeline.resuming.earlier_work import find_earlier_work, resume, resume_staged
from nof_tf.pipeline.resuming.work import Work
from nof_tf.pipeline.runners.serial import Runner, run_here, share_cores, workers_for
from nof_tf.pipeline.tasks.plan import check_run
from nof_tf.pipeline.tasks.task import Job
from nof_tf.pipeline.tuning import Progress, TaskQueue
from nof_tf.recordings.naming.names import listing
from nof_tf.recordings.preparing.geometry import output_grid
from nof_tf.recordings.recording import Recording
from nof_tf.results.record import Tuning
from nof_tf.settings import Settings

MOST_ROUNDS = 3  # of fitting again what changed meanwhile; files that change more often are being written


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
    read is NaN in the result, and is named in `Summary.unreadable`. Once it is repaired, the same call
    fits it into the result.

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
    job = Job(recording, settings, output_grid(recording.require_rig(), settings))
    with _explaining_failed_writes(outputs), open_checkpoint(outputs.unfinished) as checkpoint:
        work = Work(recording, settings, checkpoint)
        earlier = find_earlier_work(work, outputs, overwrite, say)
        outputs.refuse_existing(overwrite, earlier.own_outputs)
        if not resume_staged(work, earlier):
            plan = describe_run(job, work, outputs)
            plan.write(checkpoint)  # first, as tasks without a manifest could not be carried on
            resume(work, earlier, outputs, say)
            if warnings := _announce(job, work, say):
                plan = replace(plan, notes=[*plan.notes, *warnings])
                plan.write(checkpoint)
            _fit(job, work, workers, scheduler, progress or (lambda *_: None), say)
            stage_result(job, work, plan, outputs, say)
        checkpoint.drop_tasks()
        outputs.refuse_existing(overwrite, earlier.own_outputs)  # hours may have passed
        checkpoint.publishing.touch()
        tuning = checkpoint.load_tuning() or Tuning()
        files = outputs.publish(checkpoint.staged, work.models, overwrite)
        try:
            checkpoint.clear()
        except OSError:
            say(f"{checkpoint.folder} is open in another program. The run is finished, so you may delete it.")
    pictures, failures = outputs.draw(tuning)
    for failure in failures:
        say(f"Warning: {failure}")
    return summarise((*files, *pictures), tuple(failures))


def _check_options(
    settings: Settings, workers: int | None, scheduler: str | None, curve: Path | None
) -> None:
    """Refuse arguments of `process_run` that contradict each other or the settings."""
    if workers is not None and scheduler is not None:
        raise InputError("`workers=` starts a cluster and `scheduler=` joins one. Give one of them.")
    if workers is not None and workers < 1:
        raise InputError(f"`workers=` takes a whole number from 1 up; got {workers}.")
    if curve and settings.penalty_weight != "l-curve":
        raise InputError('`l_curve=` draws the search for a penalty\'s weight. Add `penalty="NAME=l-curve"`.')


def _announce(job: Job, work: Work, say: Notify) -> tuple[str, ...]:
    """Say what the user should know before waiting. Returns the warnings among it."""
    recording = job.recording
    # A fault in these is the whole run's, not that of the first pair to need them.
    _ = recording.preprocessors
    if work.done:
        say(f"Carrying on from earlier work: {work.pairs_done} of {len(recording)} pairs are done.")
    warnings = opening_warnings(recording, job.settings)
    for warning in warnings:
        say(f"Warning: {warning}")
    if job.settings.preset == "paper":
        say(paper_time(recording, job.settings, len(recording) - work.pairs_done))
    return warnings


def _fit(
    job: Job, work: Work, workers: int | None, scheduler: str | None, progress: Progress, say: Notify
) -> None:
    """Run the tasks that are not done, and again those whose frames changed meanwhile."""
    for _ in range(MOST_ROUNDS):
        with _runner(job, work, workers, scheduler, say) as run:
            TaskQueue(work, progress, say).finish(run)
        if not (found := work.look_again()).names:
            return
        say(found.describe())
    raise InputError(
        f"Frames keep changing during the run, last {listing(found.names)}, so no result was written. "
        "Once they are at rest, the same command carries on."
    )


def _runner(
    job: Job, work: Work, workers: int | None, scheduler: str | None, say: Notify
) -> AbstractContextManager[Runner]:
    """Choose where tasks run: in this process, or on a Dask cluster that lasts for a `with` block."""
    left = len(work.tasks) - len(work.done)
    if workers is None and scheduler is None:
        workers = workers_for(job, [task for task in work.tasks if task not in work.done])
    if not left or (workers is None and scheduler is None):
        share_cores(job, left)
        return nullcontext(partial(run_here, job))
    from nof_tf.pipeline.runners.cluster import cluster_runner  # Dask takes a second to load

    return cluster_runner(job, workers and min(workers, left), scheduler, say)


@contextmanager
def _explaining_failed_writes(outputs: Outputs) -> Iterator[None]:
    """Turn a full disk, or a file that another program holds open, into a message on how to carry on."""
    try:
        yield
    except Held as error:
        raise InputError(
            f"Cannot replace {error.filename}: {error.strerror}. Earlier outputs are as they were, and "
            "finished work is kept. Close the file, and the same command carries on."
        ) from error
    except OSError as error:
        if not is_no_room(error):
            raise
        raise InputError(
            f"{no_room(error, outputs.result)} "
            "Finished work is kept: free some space, and the same command carries on."
        ) from error
