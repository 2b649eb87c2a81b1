"""Processing the runs of a campaign in turn, and the table of how each one went."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nof_tf.analysis.resolution import resolution_length, unlike_resolutions
from nof_tf.analysis.table import Table
from nof_tf.errors import InputError
from nof_tf.files.guard import guarding, not_inputs, note_inputs, noted_inputs
from nof_tf.files.limits import OUT_OF_MEMORY, is_out_of_memory
from nof_tf.files.room import is_no_room, no_room
from nof_tf.pipeline.campaign.runs import Run
from nof_tf.pipeline.finishing.summary import Summary, summarise
from nof_tf.pipeline.identity import difference
from nof_tf.pipeline.outputs import Outputs
from nof_tf.pipeline.resuming.checkpoint import open_checkpoint
from nof_tf.pipeline.resuming.earlier_work import find_earlier_work
from nof_tf.pipeline.resuming.work import Work
from nof_tf.pipeline.run import process_run
from nof_tf.recordings.recording import Recording, open_recording
from nof_tf.results.result import is_result, open_result
from nof_tf.settings import Settings

# It takes the arguments of `process_run`. The program's own shows the progress too.
Processor = Callable[..., Summary]


@dataclass(frozen=True)
class RunReport:
    """How one run ended.

    Attributes:
        summary: of its result, or None if it failed.
        kept: whether the result was there already, and up to date.
        error: why it failed.
    """

    run: Run
    summary: Summary | None = None
    kept: bool = False
    error: str = ""

    @property
    def status(self) -> str:
        """Return "failed", "incomplete" if some pairs could not be read, "kept" or "done"."""
        if not self.summary:
            return "failed"
        return "incomplete" if self.summary.unreadable else "kept" if self.kept else "done"


def process_runs(
    runs: Sequence[Run],
    settings: Settings,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    process: Processor = process_run,
    starting: Callable[[Run], None] = lambda _: None,
) -> Iterator[RunReport]:
    """Process the runs in turn, and yield a report on each. One that fails does not stop the others.

    All are opened first, so those that cannot start are reported at once, and not hours later. A result that
    is up to date is kept even with `overwrite`, so that the same call always carries on.

    Args:
        overwrite, workers, scheduler: as for `process_run`. All runs share one local cluster.
        starting: called before the work on each run.
    """
    settings_files, ready = list(noted_inputs()), []
    for run in runs:
        try:
            open_recording(run.sources, run.cameras, settings)
            ready.append(run)
        except Exception as error:  # whatever it is, the other runs are worth having
            yield RunReport(run, error=_cause(error, run))
    for run in ready.copy():  # the guard now knows every run's inputs, so no output replaces any of them
        try:
            Outputs(run.output, settings.save_models, with_wall=True).refuse_existing(overwrite=True)
        except (InputError, OSError) as error:
            ready.remove(run)
            yield RunReport(run, error=_cause(error, run))
    with _one_cluster(workers):
        for run in ready:
            starting(run)
            try:
                with guarding():  # a result records all that its guard has seen, which must be its own inputs
                    note_inputs(*settings_files)
                    recording = open_recording(run.sources, run.cameras, settings)
                    kept = _kept_result(recording, settings, run.output, overwrite)
                    summary = kept or process(
                        recording,
                        settings,
                        run.output,
                        overwrite=overwrite,
                        workers=workers,
                        scheduler=scheduler,
                    )
                report = RunReport(run, summary, kept is not None)
            except Exception as error:
                report = RunReport(run, error=_cause(error, run))
            yield report


def table_of_runs(runs: Sequence[Run], reports: Sequence[RunReport]) -> Table:
    """Gather the reports, in the order of `runs`, into the table that `nof_tf.process_each` describes."""
    rows = []
    resolutions: dict[str, dict[str, float]] = {}  # by the unit of length, and then by run
    for report in sorted(reports, key=lambda report: runs.index(report.run)):
        row = {"run": report.run.name, "status": report.status, "fields": 0, "valid_share": np.nan}
        row |= {"mean_speed": np.nan, "speed_unit": "", "resolution": np.nan, "length_unit": ""}
        row |= {"warnings": 0, "result": "", "error": report.error}
        if summary := report.summary:
            with not_inputs(), open_result(summary.result) as result:
                length, resolution = result.units["x"], resolution_length(result, range(len(result)))
            resolutions.setdefault(length, {})[report.run.name] = resolution
            row |= {"fields": summary.shape[0], "valid_share": summary.valid_share}
            row |= {"mean_speed": summary.mean_speed, "speed_unit": summary.speed_unit}
            row |= {"resolution": resolution, "length_unit": length, "result": str(summary.result)}
            row |= {"warnings": len({*summary.notes, *summary.warnings})}
        rows.append(row)
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    warnings = [text for length, found in resolutions.items() for text in unlike_resolutions(found, length)]
    return Table(columns, dict.fromkeys(columns, "1"), warnings=tuple(warnings))


@not_inputs()
def _kept_result(recording: Recording, settings: Settings, output: Path, overwrite: bool) -> Summary | None:
    """Summarise the result at `output` if a fit would only give it again. Otherwise return None.

    Raises:
        InputError: the result has other settings, and `overwrite` does not allow replacing it.
    """
    outputs = Outputs(output, settings.save_models, with_wall=bool(recording.solids))
    if not is_result(output) or outputs.unfinished.exists():
        return None
    try:
        with open_result(output) as result:
            record, origin = result.record, result.origin
    except InputError:  # a damaged file is refused or replaced like any other
        return None
    if not record or origin != recording.sources:
        return None
    with open_checkpoint(outputs.unfinished) as checkpoint:
        work = Work(recording, settings, checkpoint)
        if change := difference(record.identity, work.identity, recording):
            if overwrite:
                return None
            raise InputError(f"{output} holds a run {change}. Pass `overwrite=True` to replace it.")
        # This only looks. It names outputs as the run's own if frames have changed, come or gone.
        if checkpoint.holds_work() or find_earlier_work(work, outputs, True, lambda _: None).own_outputs:
            return None
    return summarise((output,), ())


def _one_cluster(workers: int | None) -> AbstractContextManager[None]:
    """Keep local workers from one run to the next, as each needs seconds to load TensorFlow and compile."""
    if not workers:
        return nullcontext()
    from nof_tf.pipeline.runners.cluster import keeping_local_cluster  # Dask takes a second to load

    return keeping_local_cluster(workers)


def _cause(error: Exception, run: Run) -> str:
    """Put a run's failure into words."""
    if is_out_of_memory(error):
        return OUT_OF_MEMORY
    if is_no_room(error):
        return no_room(error, run.output)
    return str(error) if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {error}"
