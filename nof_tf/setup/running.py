"""The whole run of the saved settings, as `nof-tf process` makes it, and then its report."""

import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from nof_tf.errors import InputError
from nof_tf.files.atomic import refuse_existing
from nof_tf.files.guard import not_inputs
from nof_tf.pipeline.outputs import Outputs
from nof_tf.pipeline.pace import Pace
from nof_tf.pipeline.run import process_run
from nof_tf.pipeline.summary import Summary
from nof_tf.results.result import open_result
from nof_tf.setup.saving import numbered
from nof_tf.setup.session import Session

CONSENT = "`overwrite=True`"  # which every refusal names, if consent would lift it


@dataclass(frozen=True)
class Status:
    """Where a run stands.

    Attributes:
        text: what it is doing, in words.
        share: of the pairs that are done.
        began: by `time.monotonic`.
        error: what ended it early, or kept its report from being written.
        in_the_way: while it is "asking", all that it would replace or discard.
        overwrite: whether the user has agreed to that.
    """

    stage: Literal["idle", "running", "stopping", "stopped", "asking", "failed", "finished"] = "idle"
    output: Path = Path()
    text: str = ""
    share: float = 0.0
    began: float = 0.0
    notes: tuple[str, ...] = ()
    error: Exception | None = None
    in_the_way: tuple[Path, ...] = ()
    overwrite: bool = False
    summary: Summary | None = None
    report: Path | None = None

    @property
    def busy(self) -> bool:
        return self.stage in ("running", "stopping")


class _Stopped(Exception):
    """The user has asked for it."""


class Run:
    """One run at a time, which goes on whether or not a page watches its `status`.

    Args:
        spell: rewrites the keywords in the report.
    """

    def __init__(self, session: Session, spell: Callable[[str], str] = str) -> None:
        self.session, self._spell = session, spell
        self._status, self._stop = Status(), False

    @property
    def status(self) -> Status:
        status = self._status
        return replace(status, stage="stopping") if self._stop and status.busy else status

    def prepare(self, output: Path, replacing: Collection[Path] = ()) -> Callable[[], None]:
        """The work of a run, to be done on any thread. `replacing` lists what the user has given up."""
        if self._status.busy:
            raise InputError("A run is under way.")
        outputs = Outputs(output.expanduser())
        self._status, self._stop = Status("running", outputs.result, "Starting", 0, time.monotonic()), False
        return lambda: self._work(outputs, replacing)

    def stop(self) -> None:
        """It takes effect when the next fit is finished."""
        self._stop = True

    def forget(self) -> None:
        if not self._status.busy:
            self._status = Status()

    def _work(self, outputs: Outputs, replacing: Collection[Path]) -> None:
        try:
            self._process(outputs, replacing)
        except _Stopped:
            self._update(stage="stopped")
        except Exception as error:  # whatever went wrong, the page must not wait for ever
            if self._status.summary:
                self._update(stage="finished", error=error)
            elif isinstance(error, InputError) and CONSENT in str(error):
                self._update(stage="asking", error=error, in_the_way=_existing(outputs))
            else:
                self._update(stage="failed", error=error)

    def _process(self, outputs: Outputs, replacing: Collection[Path]) -> None:
        pace = Pace()

        def advance(done: int, total: int) -> None:
            self._update(text=pace.describe(done, total, time.monotonic()), share=done / total)
            if self._stop and done < total:
                raise _Stopped

        def note(text: str) -> None:
            self._update(notes=(*self._status.notes, text))

        overwrite = bool(replacing) and set(replacing).issuperset(_existing(outputs))
        self._update(overwrite=overwrite)
        with self.session.saved_recording(outputs.result) as recording:
            settings = recording.settings
            summary = process_run(
                recording, settings, outputs.result, overwrite=overwrite, progress=advance, notify=note
            )
            self._update(text="Writing the report", share=1.0, summary=summary)
            report = next(p for p in numbered(_report(outputs)) if p in replacing or not _is_taken(p))
            self._write_report(summary.result, report)
        self._update(stage="finished", report=report)

    def _write_report(self, source: Path, report: Path) -> None:
        from nof_tf.viewing.report import write_report  # a sitting with no run need not load it

        refuse_existing(report, overwrite=True)
        with not_inputs(), open_result(source) as result:
            write_report(result, report, spell=self._spell)

    def _update(self, **changes: object) -> None:
        self._status = replace(self._status, **changes)  # type: ignore[arg-type]


def _report(outputs: Outputs) -> Path:
    return outputs.result.with_suffix(".html")


def _existing(outputs: Outputs) -> tuple[Path, ...]:
    paths = *map(outputs.result.with_name, outputs.names), _report(outputs), outputs.unfinished
    return tuple(filter(_is_taken, paths))


def _is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()
