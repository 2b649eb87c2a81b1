"""Joining the tasks of a run into one result inside its folder, with every warning on the run."""

import shutil
from dataclasses import replace

from nof_tf.cameras.rig_file import rig_to_dict
from nof_tf.files.atomic import atomic_write
from nof_tf.pipeline.long_steps import long_steps
from nof_tf.pipeline.outputs import Outputs
from nof_tf.pipeline.remarks import Notify
from nof_tf.pipeline.task import Job
from nof_tf.pipeline.work import Work
from nof_tf.recordings.fingerprints import digest
from nof_tf.records import Mark
from nof_tf.results.record import Pilot, RunRecord
from nof_tf.results.result import units_for, write_result
from nof_tf.results.seams import joined
from nof_tf.results.unfinished import Plan

_ALL_ALIKE = "To fit all pairs alike, run it again with `overwrite=True`."


def describe_run(job: Job, work: Work, outputs: Outputs, notes: tuple[str, ...]) -> Plan:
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
        notes=list(notes),
        wall_moves=recording.wall_moves,
    )


def stage_result(job: Job, work: Work, plan: Plan, outputs: Outputs, say: Notify) -> None:
    recording, pilot = job.recording, work.checkpoint.load_pilot() or Pilot()
    by_start = {mark.start: mark for marks in work.done.values() for mark in marks}
    marks = [by_start[start] for start in plan.starts]
    late = _closing_warnings(marks, pilot, outputs)
    for warning in late:
        say(f"Warning: {warning}")
    _gather_models(work, outputs)
    doubts = {} if job.settings.steady else long_steps(recording, joined(work.outcomes(), work.borrowed))
    frames = (
        replace(frame, warnings=(*frame.warnings, doubts[index])) if index in doubts else frame
        for index, frame in enumerate(joined(work.outcomes(), work.borrowed))
    )
    notes = [*plan.notes, *late]
    added = [*notes, *doubts.values()]
    write_result(
        work.checkpoint.staged,
        job.grid,
        frames,
        plan.units,
        settings=plan.settings,
        sources=plan.origin["sources"],
        cameras=plan.origin["cameras"],
        rig=recording.require_rig(),
        notes=notes,
        record=RunRecord(work.identity, marks, work.tasks, pilot, outputs.written(pilot), added),
        mean=(work.checkpoint.read_mean() or ((), []))[0],
    )


def _closing_warnings(marks: list[Mark], pilot: Pilot, outputs: Outputs) -> list[str]:
    fitted = [mark for mark in marks if mark.digests]
    warnings = []
    if len({mark.prepared for mark in fitted}) > 1:
        warnings.append(
            "Frames that the background or the cleaning is taken from changed after some pairs were fitted. "
            f"Those pairs keep the earlier one. {_ALL_ALIKE}"
        )
    if not {digest(mark.digests) for mark in fitted}.issuperset(pilot.basis):
        warnings.append(
            "Frames changed after the run had taken from them the mean flow, or a pilot's weights, that the "
            f"other pairs start from. {_ALL_ALIKE}"
        )
    if outputs.l_curve and not pilot.has_curve:
        warnings.append("No L-curve was drawn, because no pair gave one.")
    return warnings


def _gather_models(work: Work, outputs: Outputs) -> None:
    """The models of a finished result's tasks join the folder, so that publishing can be repeated."""
    if outputs.with_models and work.earlier == outputs.result:
        for task, pairs in work.borrowed.items():
            if outputs.model(pairs).is_file():
                with atomic_write(work.checkpoint.model_path(work.start(task))) as partial:
                    shutil.copyfile(outputs.model(pairs), partial)
