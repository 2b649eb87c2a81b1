"""Starting and stopping the whole run from a tab, and showing how it goes."""

import time
from html import escape
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.pipeline.remarks import duration
from nof_tf.results.tasks import SUFFIX
from nof_tf.setup.running import Run, Status
from nof_tf.setup.web.errands import Errands
from nof_tf.setup.web.panels import Panels

REPORT_PATH = "report"  # under the page's own address
MOST_NOTES = 5  # the report has the rest

_FRAME = '<iframe src="{}" sandbox title="Report" style="width:100%;height:100%;border:0"></iframe>'
_BAR = '<progress {} style="width:100%"></progress>'


class RunPanel:
    def __init__(self, run: Run, ui: Panels, errands: Errands) -> None:
        self.run, self.ui, self.errands = run, ui, errands
        self._shown = Status()
        self._refusal = ""
        idle = run.status.stage == "idle"
        ui["output"].value = str(run.session.usual_output if idle else run.status.output)

    @property
    def output(self) -> Path:
        return Path(self.ui["output"].value.strip() or self.run.session.usual_output)

    def start(self, unsettled: str, replacing: bool = False) -> None:
        """`unsettled` is why the page does not show the draft, if it does not."""
        try:
            if unsettled or not self.run.session.ready:
                raise InputError(unsettled or "Save first.")
            work = self.run.prepare(self.output, self._shown.in_the_way if replacing else ())
        except (InputError, OSError) as error:
            self._refusal = self.errands.explain(error)
        else:
            self._refusal = ""
            self.errands.host.fit(work)

    def rename(self) -> None:
        """What was said of another result no longer holds."""
        self._refusal = ""
        self.run.forget()

    def show(self) -> None:
        ui, status, session = self.ui, self.run.status, self.run.session
        asking = status.stage == "asking"
        ui["run section"].visible = session.ready or status.stage != "idle"
        ui["start"].visible, ui["stop"].visible = not status.busy, status.busy
        ui["start"].disabled, ui["stop"].disabled = not session.ready, status.stage == "stopping"
        ui["output"].disabled = ui["save"].disabled = ui["replace"].disabled = status.busy
        ui["run replace"].visible = ui["run keep"].visible = asking
        ui["bar"].visible = status.busy
        ui["bar"].text = _BAR.format(f'value="{status.share:.3f}"' if status.share else "")
        ui.say("run refusal", self._refusal, alarm=True)
        ui.say("running", *map(self.errands.spell, _lines(status)))
        ui.show_command(
            self.errands.host.command(session.config, self.output)
            if session.ready and not status.busy
            else ""
        )
        if status.error is not self._shown.error:
            ui.say("run error", self.errands.explain(status.error) if status.error else "", alarm=True)
        if status.report != self._shown.report:
            ui["report"].text = (
                _FRAME.format(escape(f"{REPORT_PATH}?{status.began}")) if status.report else ""
            )
            ui["view"].update(visible=bool(status.report), active=int(bool(status.report)))
        self._shown = status


def _lines(status: Status) -> list[str]:
    if status.busy:
        stopping = "Stopping as soon as the fit at hand is finished." if status.stage == "stopping" else ""
        since = f"Running for {duration(time.monotonic() - status.began)}."
        return [f"{status.text}. {since}", stopping, *status.notes[-MOST_NOTES:]]
    if status.stage == "stopped":
        return ["Stopped. Finished pairs are kept, and “Start the run” carries on."]
    if status.stage == "asking":
        unfinished = [path.name for path in status.in_the_way if path.suffix == SUFFIX]
        files = ", ".join(path.name for path in status.in_the_way if path.name not in unfinished)
        return [
            f"“Replace” writes over {files}." if files else "",
            *(f"“Replace” discards {name}, unless that holds this very run." for name in unfinished),
        ]
    if summary := status.summary:
        written = ", ".join(path.name for path in filter(None, (*summary.files, status.report)))
        return [
            f"Finished: {100 * summary.valid_share:.1f} % of the vectors are valid.",
            *(f"{cause} That pair has no vectors." for cause in summary.unreadable[:MOST_NOTES]),
            f"Wrote {written} in {summary.result.absolute().parent}.",
        ]
    return []
