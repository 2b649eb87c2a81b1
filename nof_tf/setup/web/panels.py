"""The page's controls and where they lie. Each has a name, by which the page and the tests find it."""

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import numpy as np
from bokeh import models
from bokeh.layouts import column, row
from bokeh.plotting import figure

from nof_tf.setup.editor import HINTS
from nof_tf.setup.session import Session
from nof_tf.setup.trial import Preview

SIDE = 300  # px, the width of each side panel
BARS = 40  # about as many as the histogram has room for

BOXES = {  # those that may refuse what they are given, with their titles
    "roi": "Region, px",
    "origin": "Origin, px",
    "distance": "Marks apart, mm",
    "scale": "Scale, mm/px",
    "ruler": "Image of a ruler",
    "dt": "Δt",
    "rate": "Rate",
    "preset": "Preset",
}

_CODE = (
    "display:block;padding:8px;background:#eef1f5;border-radius:4px;user-select:all;overflow-wrap:anywhere"
)
_REFUSED = ".bk-input, .bk-input:focus { border: 2px solid #b3261e; background-color: #fdecea }"


class Panels:
    """`refused` says why, for each box whose text is not in the draft. The text stays there to be mended."""

    def __init__(self, plot: Any, cameras: int) -> None:
        self.refused: dict[str, str] = {}
        self._filled: dict[str, str] = {}
        self._named: dict[str, Any] = {}
        self._bars = models.ColumnDataSource({"left": [], "right": [], "top": []})
        top = row(
            self._button("previous", "◀", width=36),
            self._add("pair", models.Spinner(low=0, value=0, step=1, mode="int", width=80)),
            self._button("next", "▶", width=36),
            self._choice("camera", [f"Camera {n + 1}" for n in range(cameras)], visible=cameras > 1),
            self._choice("exposure", ["A", "B"], width=80),
            self._choice("stage", ["Recorded", "Cleaned"]),
            self._button("whole", "Whole image"),
        )
        middle = column(
            top, self._text("files"), plot, self._text("hint", height=36), sizing_mode="stretch_both"
        )
        self.root = row(_side(self._editing()), middle, _side(self._trying()), sizing_mode="stretch_both")

    def __getitem__(self, name: str) -> Any:
        return self._named[name]

    def say(self, name: str, *lines: str, alarm: bool = False) -> None:
        """Show lines of plain text."""
        style = "margin:0 0 5px;overflow-wrap:anywhere" + (";color:#b3261e;font-weight:600" if alarm else "")
        self[name].text = "".join(f'<p style="{style}">{_as_text(line)}</p>' for line in lines if line)

    def fill(self, session: Session, tool: str, spell: Callable[[str], str]) -> None:
        """Show the session's draft."""
        draft, settings = session.draft, session.draft.settings
        values = {
            "roi": settings.roi,
            "origin": settings.origin,
            "preset": settings.preset,
            "scale": settings.scale and f"{settings.scale:.10g}",
            "distance": draft.ruler and draft.ruler.millimetres and f"{draft.ruler.millimetres:.10g}",
            "dt": settings.dt
            and (f"{settings.dt * 1e6:.10g}us" if settings.dt < 1e-3 else f"{settings.dt * 1e3:.10g}ms"),
            "rate": settings.rate and f"{settings.rate:.10g}Hz",
        }
        for name, value in values.items():
            text = str(value or "")
            if text != self._filled.get(name):  # as when a click sets what was mistyped
                self.refused.pop(name, None)
            if name not in self.refused:
                self[name].value = self._filled[name] = text
        for name in BOXES:
            self.say(f"{name} refusal", self.refused.get(name, ""), alarm=True)
            self[f"{name} refusal"].visible = name in self.refused
            self[name].stylesheets = [_REFUSED] if name in self.refused else []
        self["distance"].placeholder = (
            f"{draft.ruler.pixels:.1f} px is…" if draft.ruler else "click two marks"
        )
        self["auto"].active, self["pair"].high = draft.auto_mask, len(session.recording) - 1
        for name in ("Scale", "Origin", "scale", "origin", "distance", "ruler"):
            self[name].disabled = session.calibrated
        for name in HINTS:
            self[name].button_type = "primary" if name == tool else "default"
        self.say("recording", *spell(session.recording.describe()).splitlines())
        if (session.unsaved or self.refused) and self["command"].text:
            self.say("saving", "There are changes since you saved.")
            self.show_command("")

    def show_levels(self, black: float, white: float) -> None:
        span = white - black
        start = min(0, black - span / 4) if black < 0 else 0
        self["levels"].update(start=start, end=white + 2 * span, step=span / 200, value=(black, white))

    def show_command(self, command: str) -> None:
        self["command"].text = f'<code style="{_CODE}">{_as_text(command)}</code>' if command else ""

    def show_preview(self, preview: Preview, advice: Iterable[str]) -> None:
        moves = preview.quality.displacements
        facts = (
            f"Pair {preview.index}: {100 * preview.quality.valid_share[0]:.1f} % of the vectors are valid."
        )
        self["histogram"].visible = moves is not None
        if moves:
            facts += f" The median displacement is {moves.length(50):.1f} px."
            top, edges = np.histogram(np.hypot(*moves.moves), BARS, (0, moves.length(100) or 1))
            self._bars.data = {"left": edges[:-1], "right": edges[1:], "top": top}
        self.say("facts", facts, preview.expected)
        self.say("advice", *(list(advice) or ["Nothing calls for a change."]))

    def _editing(self) -> list[Any]:
        narrow = {"width": 66, "margin": 2, "stylesheets": [".bk-btn { padding-inline: 0 }"]}
        tools = [self._button(tool, tool, **narrow) for tool in HINTS]
        return [
            _heading("Draw"),
            _row(*tools[:4], margin=(0, 3)),
            _row(*tools[4:], margin=(0, 3)),
            _row(
                self._choice("role", ["Mask", "Wall"]),
                self._button("delete", "Delete"),
                self._button("undo", "Undo"),
            ),
            self._add("auto", models.Checkbox(label="Also mask glare and empty regions")),
            *self._boxes(roi="whole image", origin="column,row"),
            _heading("Scale and time"),
            self._text("provenance"),
            *self._boxes(distance="", scale="from the files"),
            *self._boxes(ruler="a file's name, if not on the recording"),
            self._text("ruler doubt"),
            *self._boxes(dt="such as 200us", rate="such as 15Hz"),
            _heading("Contrast"),
            _row(
                self._add(
                    "levels", models.RangeSlider(start=0, end=1, value=(0, 1), sizing_mode="stretch_width")
                ),
                self._button("contrast", "Auto", align="end"),
            ),
            _heading("Recording"),
            self._text("recording"),
        ]

    def _trying(self) -> list[Any]:
        chart: Any = figure(height=130, sizing_mode="stretch_width", toolbar_location=None, tools="")
        chart.quad("left", "right", "top", 0, source=self._bars, color="#3b76c4", line_color="white")
        chart.update(visible=False, outline_line_color=None)
        chart.yaxis.visible = chart.grid.visible = False
        chart.xaxis.update(axis_label="Displacement, px", axis_label_text_font_style="normal")
        chart.y_range.start = 0
        presets = models.Select(options=["default", "fast", "paper"], value="default")
        layers = models.CheckboxGroup(labels=["Arrows", "Vorticity"], active=[0, 1], inline=True)
        return [
            _heading("Try"),
            _row(
                self._add("preset", presets),
                self._button("try", "Try this pair", button_type="primary", sizing_mode="stretch_width"),
            ),
            self._text("preset refusal"),
            self._add("layers", layers),
            self._text("progress"),
            self._text("stale", text="<i>From an earlier try:</i>", visible=False),
            self._text("facts"),
            self._add("histogram", chart),
            self._text("advice"),
            _heading("Save"),
            _row(self._field("config", ""), self._button("save", "Save", button_type="success")),
            self._text("saving"),
            _row(
                self._button("replace", "Replace", button_type="danger", visible=False),
                self._button("keep", "Cancel", visible=False),
            ),
            self._text("command"),
        ]

    def _add(self, name: str, model: Any) -> Any:
        model.name, self._named[name] = name, model
        return model

    def _button(self, name: str, label: str, **looks: Any) -> Any:
        return self._add(name, models.Button(label=label, **looks))

    def _choice(self, name: str, labels: Any, **looks: Any) -> Any:
        return self._add(name, models.RadioButtonGroup(labels=labels, active=0, **looks))

    def _boxes(self, **hints: str) -> list[Any]:
        """A row of boxes, and under it the places for their refusals."""
        boxes = (self._field(name, BOXES[name], hint) for name, hint in hints.items())
        return [_row(*boxes), *(self._text(f"{name} refusal") for name in hints)]

    def _field(self, name: str, title: str, hint: str = "") -> Any:
        return self._add(name, models.TextInput(title=title, placeholder=hint, sizing_mode="stretch_width"))

    def _text(self, name: str, **looks: Any) -> Any:
        return self._add(
            name, models.Div(disable_math=True, sizing_mode="stretch_width", margin=(2, 5), **looks)
        )


def _as_text(text: str) -> str:
    return escape(text.encode(errors="replace").decode())


def _heading(text: str) -> Any:
    return models.Div(text=text, styles={"font-size": "15px", "font-weight": "600"}, margin=(12, 5, 2, 5))


def _row(*children: Any, **looks: Any) -> Any:
    return row(*children, sizing_mode="stretch_width", **looks)


def _side(children: list[Any]) -> Any:
    looks = {"background": "#f8f9fb", "overflow-y": "auto", "overflow-x": "hidden", "padding": "0 6px"}
    return column(*children, width=SIDE, sizing_mode="stretch_height", styles=looks)
