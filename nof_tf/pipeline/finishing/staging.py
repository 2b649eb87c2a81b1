"""Joining the tasks of a run into one result inside its folder, with every warning on the run."""

from dataclasses import replace

from nof_tf.cameras.rig_file import rig_to_dict
from nof_tf.pipeline.finishing.long_steps import long_steps
from nof_tf.pipeline.outputs import Outputs
from nof_tf.pipeline.remarks import Notify
from nof_tf.pipeline.resuming.work import Work
from nof_tf.pipeline.tasks.task import Job
from nof_tf.recordings.fingerprints import digest
from nof_tf.records import Fingerprint
from nof_tf.results.record import RunRecord, Tuning
from nof_tf.results.result import units_for, write_result
from nof_tf.results.seams import joined
from nof_tf.results.unfinished import Plan

_ALL_ALIKE = "To fit all pairs alike, run it again with `overwrite=True`."


def describe_run(job: Job, work: Work, outputs: Outputs) -> Plan:
    """Make the manifest by which others can read the run while it is unfinished."""
    recording, rig = job.recording, job.recording.require_rig()
    stride = recording.schedule.stride  # a run file may have set it, and readers of the result need it
    return Plan(
        identity=work.identity,
        outputs=outputs.names,
        starts=recording.schedule.starts.tolist(),
        times=recording.times.tolist(),
        tasks=[(task.start, task.stop) for task in work.tasks],
        x=job.grid.x.tolist(),
        y=job.grid.y.tolist(),
        units=units_for(rig.unit, recording.time_unit, recording.times_unit),
        settings=job.settings.to_dict() | ({"stride": stride} if stride > 1 else {}),
        origin=recording.sources,
        rig=rig_to_dict(rig),
        notes=list(recording.notes),
    )


def stage_result(job: Job, work: Work, plan: Plan, outputs: Outputs, say: Notify) -> None:
    """Join the finished tasks into one result in the run's folder, from where it can be published."""
    recording, tuning = job.recording, work.checkpoint.load_tuning() or Tuning()
    by_start = {pair.start: pair for key in work.done.values() for pair in work.stamped(key).pairs}
    fingerprints = [by_start[start] for start in plan.starts]
    late = _closing_warnings(fingerprints, tuning, outputs)
    for warning in late:
        say(f"Warning: {warning}")
    doubts = {} if job.settings.steady else long_steps(recording, joined(work.outcomes()))
    steps = (
        replace(step, warnings=(*step.warnings, doubts[index])) if index in doubts else step
        for index, step in enumerate(joined(work.outcomes()))
    )
    notes = [*plan.notes, *late]
    added = [*notes, *doubts.values()]
    write_result(
        work.checkpoint.staged,
        job.grid,
        steps,
        plan.units,
        settings=plan.settings,
        sources=plan.origin["sources"],
        cameras=plan.origin["cameras"],
        rig=recording.require_rig(),
        notes=notes,
        record=RunRecord(work.identity, fingerprints, work.tasks, tuning, outputs.written(tuning), added),
        mean=(work.checkpoint.read_mean() or ((), []))[0],
    )


def _closing_warnings(fingerprints: list[Fingerprint], tuning: Tuning, outputs: Outputs) -> list[str]:
    """List the warnings that are known only at the end, such as that not all pairs were fitted alike."""
    fitted = [fingerprint for fingerprint in fingerprints if fingerprint.digests]
    warnings = []
    if len({fingerprint.prepared for fingerprint in fitted}) > 1:
        warnings.append(
            "Frames that the background or the cleaning is taken from changed after some pairs were fitted. "
            f"Those pairs keep the earlier one. {_ALL_ALIKE}"
        )
    if not {digest(fingerprint.digests) for fingerprint in fitted}.issuperset(tuning.basis):
        warnings.append(
            "Frames changed after the run had taken from them the mean flow, or the hyperparameters, that "
            f"the other pairs start from. {_ALL_ALIKE}"
        )
    if outputs.l_curve and not tuning.has_curve:
        warnings.append("No L-curve was drawn, because no pair gave one.")
    return warnings
