"""The whole run of the saved settings, as `nof-tf process` makes it, and then its report."""

import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from nof_tf.errors import InputError
from nof_tf.files.atomic import refuse_existing
from nof_tf.files.guard import not_inputs
from nof_tf.pipeline.finishing.summary import Summary
from nof_tf.pipeline.outputs import Outputs
from nof_tf.pipeline.remarks import Pace
from nof_tf.pipeline.run import process_run
from nof_tf.recordings.recording import Recording
from nof_tf.results.result import open_result
from nof_tf.setup.draft import Draft
from nof_tf.setup.saving import numbered
from nof_tf.setup.session import Session
from nof_tf.setup.unfinished_runs import latest_unfinished, would_carry_on

CONSENT = "`overwrite=True`"  # which every refusal names, if consent would lift it


@dataclass(frozen=True)
class RunStatus:
    """Where a run stands.

    Attributes:
        draft: the one that it was started with.
        text: what it is doing, in words.
        share: of the pairs that are done.
        began: by `time.monotonic`.
        error: what ended it early, or kept its report from being written.
        in_the_way: all that it would replace or discard.
        overwrite: whether the user has agreed to that.
        carries_on: whether it found its own unfinished work, which it keeps.
    """

    stage: Literal["idle", "running", "stopping", "stopped", "asking", "failed", "finished"] = "idle"
    output: Path = Path()
    draft: Draft | None = None
    text: str = ""
    share: float = 0.0
    began: float = 0.0
    notes: tuple[str, ...] = ()
    error: Exception | None = None
    in_the_way: tuple[Path, ...] = ()
    overwrite: bool = False
    carries_on: bool = False
    summary: Summary | None = None
    report: Path | None = None

    @property
    def busy(self) -> bool:
        return self.stage in ("running", "stopping")


class _Stopped(Exception):
    """Raised between two fits, once the user has pressed Stop."""


class BackgroundRun:
    """One run at a time, which goes on whether or not a page watches its `status`.

    Args:
        spell: rewrites the keywords in the report.

    Attributes:
        finished: the last run that wrote a result. A later attempt that writes none leaves it in place.
    """

    def __init__(self, session: Session, spell: Callable[[str], str] = str) -> None:
        self.session, self._spell = session, spell
        self._status, self._stop = RunStatus(), False
        self.finished = RunStatus()
        self._agreed: set[tuple[Path, int]] = set()  # what the unfinished run may replace, by `_versions`

    def likely_output(self) -> Path:
        """Return the last run's result, or else that of an unfinished run on disk, or else the usual one."""
        session = self.session
        if self._status.stage != "idle":
            return self._status.output
        found = latest_unfinished(session.recording, {session.config.parent, *session.result_folders})
        if found and found.is_relative_to(Path.cwd()):
            return found.relative_to(Path.cwd())
        return found or session.usual_output

    @property
    def status(self) -> RunStatus:
        status = self._status
        return replace(status, stage="stopping") if self._stop and status.busy else status

    def prepare(self, output: Path, replacing: Collection[Path] = ()) -> Callable[[], None]:
        """Mark the run as begun, and return its work for any thread to do.

        `replacing` lists the files that the user has agreed to give up.
        """
        if self._status.busy:
            raise InputError("A run is under way.")
        outputs = Outputs(output.expanduser())
        self._stop = False
        self._status = RunStatus(
            "running", outputs.result, self.session.draft, "Starting", 0, time.monotonic()
        )
        return lambda: self._work(outputs, replacing)

    def stop(self) -> None:
        """Ask the run to stop when the fit at hand is finished."""
        self._stop = True

    def forget(self) -> None:
        """Drop a question or a failure, and go back to the last run that finished."""
        if self._status.stage in ("asking", "failed"):
            self._status = self.finished

    def _work(self, outputs: Outputs, replacing: Collection[Path]) -> None:
        """Do the run, and record in the status how it ended."""
        try:
            self._process(outputs, replacing)
        except _Stopped:
            self._update(stage="stopped")
        except Exception as error:  # whatever went wrong, the page must not wait for ever
            if self._status.summary:
                self._finish(error=error)
            elif isinstance(error, InputError) and CONSENT in str(error):
                self._update(stage="asking", error=error)
            else:
                self._update(stage="failed", error=error)

    def _process(self, outputs: Outputs, replacing: Collection[Path]) -> None:
        """Fit all pairs with the saved settings, and write the report."""
        pace = Pace()

        def advance(done: int, total: int) -> None:
            self._update(text=pace.describe(done, total, time.monotonic()), share=done / total)
            if self._stop and done < total:
                raise _Stopped

        def note(text: str) -> None:
            self._update(notes=(*self._status.notes, text))

        with self.session.saved_recording(outputs.result) as recording:
            replacing = self._consented(recording, outputs, replacing)
            settings, overwrite = recording.settings, bool(replacing)
            summary = process_run(
                recording, settings, outputs.result, overwrite=overwrite, progress=advance, notify=note
            )
            self._update(text="Writing the report", share=1.0, summary=summary)
            report = next(p for p in numbered(_report(outputs)) if p in replacing or not _is_taken(p))
            self._write_report(summary.result, report)
        self._finish(report=report)

    def _consented(self, recording: Recording, outputs: Outputs, replacing: Collection[Path]) -> set[Path]:
        """Return all that is in the way if the user has given it all up, and otherwise nothing.

        A run that carries on is not in its own way, and keeps its consent for files that have not changed.
        """
        carries_on = would_carry_on(recording, outputs.result)
        in_the_way = tuple(
            path for path in _existing(outputs) if not carries_on or path != outputs.unfinished
        )
        agreed = set(replacing).issuperset(in_the_way) or (
            carries_on and _versions(in_the_way) <= self._agreed
        )
        if agreed:
            self._agreed = _versions(in_the_way)
        self._update(in_the_way=in_the_way, overwrite=agreed and bool(in_the_way), carries_on=carries_on)
        return set(in_the_way if agreed else ())

    def _finish(self, report: Path | None = None, error: Exception | None = None) -> None:
        """Record that the result is written, with its report or what kept that from being written."""
        self._status = self.finished = replace(self._status, stage="finished", report=report, error=error)

    def _write_report(self, source: Path, report: Path) -> None:
        from nof_tf.viewing.report.writing import write_report  # a session with no run need not load it

        refuse_existing(report, overwrite=True)
        with not_inputs(), open_result(source) as result:
            write_report(result, report, spell=self._spell)

    def _update(self, **changes: object) -> None:
        self._status = replace(self._status, **changes)  # type: ignore[arg-type]


def _report(outputs: Outputs) -> Path:
    return outputs.result.with_suffix(".html")


def _existing(outputs: Outputs) -> tuple[Path, ...]:
    """List the run's outputs, its report and its unfinished folder, as far as they exist."""
    paths = *map(outputs.result.with_name, outputs.names), _report(outputs), outputs.unfinished
    return tuple(filter(_is_taken, paths))


def _versions(paths: Collection[Path]) -> set[tuple[Path, int]]:
    """Pair each path with the time of its last change."""
    return {(path, path.lstat().st_mtime_ns) for path in paths}


def _is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()
