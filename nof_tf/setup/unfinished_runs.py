"""Unfinished runs on disk, which the page offers to carry on."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.files.guard import not_inputs
from nof_tf.pipeline.identity import difference, run_identity
from nof_tf.recordings.recording import Recording
from nof_tf.results.tasks import SUFFIX, RunFolder
from nof_tf.results.unfinished import Plan, unfinished_folder


def latest_unfinished(recording: Recording, folders: Iterable[Path]) -> Path | None:
    """Find the result that the latest unfinished run on this recording in these folders will write."""
    found = [
        (path.stat().st_mtime, path.with_name(plan.outputs[0]))
        for folder in folders
        for path in folder.glob(f"*{SUFFIX}")
        if (plan := _read_plan(path)) and plan.origin == recording.sources
    ]
    return max(found)[1] if found else None


def describe_unfinished(output: Path) -> str:
    """Say how far the unfinished run that will write `output` has come. Returns "" if there is none."""
    if not (plan := _read_plan(output)):
        return ""
    folder = RunFolder(output.with_suffix(SUFFIX))
    finished = (range(*task) for task in plan.tasks if folder.task_path(plan.starts[task[0]]).exists())
    pairs = plan.starts if folder.staged.exists() else {pair for task in finished for pair in task}
    return plan.progress(folder, len(pairs))


def would_carry_on(recording: Recording, output: Path) -> bool:
    """Tell whether `output` has an unfinished run with this recording's sources and settings."""
    plan = _read_plan(output)
    if not plan or plan.origin != recording.sources:
        return False
    return not difference(plan.identity, run_identity(recording, recording.settings), recording)


@not_inputs()
def _read_plan(path: Path) -> Plan | None:
    """Read the plan of the unfinished run that `path` names. Starting the run reports a damaged one."""
    with suppress(InputError, OSError):
        if folder := unfinished_folder(path):
            return Plan.read(folder)
    return None
