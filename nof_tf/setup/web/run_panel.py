"""Starting and stopping the whole run from a tab, and showing how it goes."""

import os
import time
from html import escape
from pathlib import Path

from nof_tf.pipeline.remarks import duration
from nof_tf.results.tasks import SUFFIX
from nof_tf.results.unfinished import unfinished_folder
from nof_tf.setup.running import BackgroundRun, RunStatus
from nof_tf.setup.unfinished_runs import describe_unfinished
from nof_tf.setup.web.background import BackgroundTasks
from nof_tf.setup.web.panels import Panels

REPORT_PATH = "report"  # under the page's own address
MOST_NOTES = 5  # the report has the rest

_FRAME = '<iframe src="{}" sandbox title="Report" style="width:100%;height:100%;border:0"></iframe>'
_BAR = '<progress {} style="width:100%"></progress>'


class RunPanel:
    """The run's controls. All that they say is worded anew from the run, the draft and the files on disk."""

    def __init__(self, run: BackgroundRun, ui: Panels, tasks: BackgroundTasks) -> None:
        self.run, self.ui, self.tasks = run, ui, tasks
        self._asked: tuple[Path, ...] = ()
        self._explained: tuple[Exception | None, str] = None, ""
        self._on_disk: tuple[object, str] = None, ""
        ui["output"].value = str(run.likely_output())

    @property
    def output(self) -> Path:
        """Return the result that the box names."""
        typed = self.ui["output"].value.strip() or self.run.session.usual_output
        return Path(os.path.expanduser(typed))  # noqa: PTH111 (Path's own raises for an unknown user)

    def start(self, replacing: bool = False) -> None:
        """Start the run, unless one is under way. `replacing` gives up the files that this tab has listed."""
        if not self.run.status.busy:
            self.tasks.host.fit(self.run.prepare(self.output, self._asked if replacing else ()))

    def show(self) -> None:
        """Bring the controls, the messages and the report up to date."""
        ui, status, session = self.ui, self.run.status, self.run.session
        if status.busy and status.output != self.output:  # another tab has started it
            ui["output"].value = str(status.output)
        if not status.busy and (status.draft, status.output) != (session.draft, self.output):
            status = RunStatus()
        unfinished = "" if status.busy else self._unfinished()
        self._asked = status.in_the_way if status.stage == "asking" else ()
        lines = _lines(status, unfinished) or self._idle_lines(unfinished)
        ui["run section"].visible = session.ready or bool(unfinished) or self.run.status.stage != "idle"
        ui["start"].disabled = status.busy or not session.ready
        ui["stop"].disabled = status.stage != "running"
        ui["output"].disabled = ui["save"].disabled = ui["replace"].disabled = status.busy
        ui["run replace"].visible = ui["run keep"].visible = status.stage == "asking"
        ui["bar"].visible = status.busy
        ui["bar"].text = _BAR.format(f'value="{status.share:.3f}"' if status.share else "")
        ui.say("running", *map(self.tasks.spell, lines))
        ui.say("run error", self._explain(status.error), alarm=True)
        ready = session.ready and not status.busy
        ui.show_command(self.tasks.host.command(session.config, self.output) if ready else "")
        self._show_report()

    def _idle_lines(self, unfinished: str) -> list[str]:
        """Say what lies on disk under the result's name, from an earlier run."""
        session, last = self.run.session, self.run.finished
        if unfinished:
            how = (
                "“Start the run” carries it on"
                if session.ready
                else "Save, and “Start the run” carries it on"
            )
            return [unfinished, f"{how}, if its settings are the same."]
        if last.output == self.output and last.draft != session.draft and last.output.is_file():
            return [f"{last.output.name} was made with earlier settings."]
        return []

    def _unfinished(self) -> str:
        """Describe the result's unfinished run. Its tasks are counted only when their folder changes."""
        try:
            folder = unfinished_folder(self.output)
            version = folder and (folder.folder, folder.tasks.stat().st_mtime_ns, self.run.status.began)
        except OSError:
            version = None
        if version != self._on_disk[0]:
            self._on_disk = version, describe_unfinished(self.output) if version else ""
        return self._on_disk[1]

    def _explain(self, error: Exception | None) -> str:
        """Word an error only once, since that logs an unexpected one."""
        if error is not self._explained[0]:
            self._explained = error, self.tasks.explain(error) if error else ""
        return self._explained[1]

    def _show_report(self) -> None:
        """Offer the last finished run's report while its file exists, and turn to it when it is new."""
        last, ui = self.run.finished, self.ui
        exists = bool(last.report and last.report.is_file())
        frame = _FRAME.format(escape(f"{REPORT_PATH}?{last.began}")) if exists else ""
        if frame != ui["report"].text:
            ui["report"].text = frame
            ui["view"].update(visible=exists, active=int(exists))


def _lines(status: RunStatus, unfinished: str) -> list[str]:
    """Say how a run stands. `unfinished` describes what it has left on disk, if anything."""
    if status.busy:
        stopping = "Stopping as soon as the fit at hand is finished." if status.stage == "stopping" else ""
        since = f"Running for {duration(time.monotonic() - status.began)}."
        return [f"{status.text}. {since}", stopping, *status.notes[-MOST_NOTES:]]
    if status.stage == "stopped" and unfinished:
        return [f"Stopped. {unfinished}", "“Start the run” carries it on."]
    if status.stage == "asking":
        others = [path.name for path in status.in_the_way if path.suffix == SUFFIX]
        files = ", ".join(path.name for path in status.in_the_way if path.name not in others)
        return [
            f"{unfinished} They are kept, and the run carries on."
            if status.carries_on and unfinished
            else "",
            f"“Replace” writes over {files}." if files else "",
            *(f"“Replace” discards {name}, which holds another run." for name in others),
        ]
    if (summary := status.summary) and summary.result.is_file() and not unfinished:
        written = ", ".join(path.name for path in filter(None, (*summary.files, status.report)))
        return [
            f"Finished: {100 * summary.valid_share:.1f} % of the vectors are valid.",
            *(f"{cause} That pair has no vectors." for cause in summary.unreadable[:MOST_NOTES]),
            f"Wrote {written} in {summary.result.absolute().parent}.",
        ]
    return []
