"""The page's controls and where they lie. Each has a name, by which the page and the tests find it."""

from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np
from bokeh import models
from bokeh.layouts import column, row
from bokeh.plotting import figure

from nof_tf.setup.editor import HINTS
from nof_tf.setup.readout import describe_speeds
from nof_tf.setup.session import Session
from nof_tf.setup.trial import Preview
from nof_tf.setup.web.scripts import SHOW_ITSELF
from nof_tf.setup.web.wording import AUTO_MASK, PAIRINGS, TITLES

SIDE = 312  # px, the width of each side panel
BARS = 40  # about as many as the histogram has room for
TIME_UNITS = {"µs": 1e-6, "ms": 1e-3, "s": 1.0}
COLOURINGS = ("speed", "vorticity", "resolution", None)

_CODE = (
    "display:block;padding:8px;background:#eef1f5;border-radius:4px;user-select:all;overflow-wrap:anywhere"
)
_FILLED = ".bk-clearfix { display: block !important; width: 100%; height: 100% }"  # a Div's content shrinks

# In a narrow window the image takes the whole width, and the two panels lie side by side under it.
NARROW = 1100  # px; below this, the panels would leave the image less than about 350
_WHEN_NARROW = {
    "root": "flex-wrap: wrap; align-content: flex-start; overflow-y: auto",
    "middle": "order: -1; flex: 0 0 100%; height: max(76vh, 420px)",
    "side": f"flex: 1 0 {SIDE}px; height: auto; max-height: none",
}


class Panels:
    def __init__(self, plot: Any, cameras: int) -> None:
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
            styles={"flex-wrap": "wrap"},
            sizing_mode="stretch_width",
        )
        dark = {"background": "#20242b", "color": "white", "padding": "3px 8px"}
        images = column(
            top,
            self._text("files", height=18, styles={"overflow": "hidden"}),
            self._text("hint", min_height=20),
            plot,
            self._text("legend", min_height=24, styles=dark),
            self._text("readout", height=42, styles={"overflow": "hidden"}),
            sizing_mode="stretch_both",
        )
        report = models.Div(visible=False, sizing_mode="stretch_both", stylesheets=[_FILLED])
        middle = column(
            self._choice("view", ["Images", "Report"], visible=False),
            self._add("images", images),
            self._add("report", report),
            stylesheets=[_when_narrow("middle")],
            sizing_mode="stretch_both",
        )
        sides = _side(self._editing()), _side([*self._trying(), *self._saving()])
        self.root = row(
            sides[0], middle, sides[1], sizing_mode="stretch_both", stylesheets=[_when_narrow("root")]
        )

    def __getitem__(self, name: str) -> Any:
        return self._named[name]

    def say(self, name: str, *lines: str, alarm: bool = False) -> None:
        """Show lines of plain text."""
        style = "margin:0 0 4px;overflow-wrap:anywhere" + (";color:#b3261e;font-weight:600" if alarm else "")
        self[name].text = "".join(f'<p style="{style}">{_as_text(line)}</p>' for line in lines if line)
        if not (self[name].height or self[name].min_height):
            self[name].visible = any(lines)

    def fill(self, session: Session, tool: str, spell: Callable[[str], str]) -> None:
        """Show the tool, and how the recording is read."""
        self["auto"].active, self["pair"].high = session.draft.auto_mask, len(session.recording) - 1
        for name in ("Scale", "Origin", "scale", "origin", "distance", "ruler", "choose"):
            self[name].disabled = session.calibrated
        for name in HINTS:
            self[name].button_type = "primary" if name == tool else "default"
        lines = spell(session.recording.describe()).splitlines()
        timing = [line for line in lines if line.startswith(("Pairing", "Timing"))]
        self.say("timing", *timing)
        self.say("recording", *(line for line in lines if line not in timing))
        self.say("notes", *(f"Warning: {spell(note)}" for note in session.recording.notes), alarm=True)

    def show_view(self, report: bool) -> None:
        self["images"].visible, self["report"].visible = not report, report

    def show_levels(self, black: float, white: float) -> None:
        span = white - black
        start = min(0, black - span / 4) if black < 0 else 0
        self["levels"].update(start=start, end=white + 2 * span, step=span / 200, value=(black, white))

    def show_command(self, command: str) -> None:
        code = f'Or, in a terminal:<code style="{_CODE}">{_as_text(command)}</code>'
        self["command"].update(text=code if command else "", visible=bool(command))

    def show_preview(self, preview: Preview, spell: Callable[[str], str]) -> None:
        moves = preview.quality.displacements
        facts = (
            f"Pair {preview.index}: {100 * preview.quality.valid_share[0]:.1f} % of the vectors are valid."
        )
        self["histogram"].visible = moves is not None
        if moves:
            facts += f" The median displacement is {moves.length(50):.1f} px."
            top, edges = np.histogram(np.hypot(*moves.moves), BARS, (0, moves.length(100) or 1))
            self._bars.data = {"left": edges[:-1], "right": edges[1:], "top": top}
        self.say("facts", facts, spell(" ".join(describe_speeds(preview))), preview.expected)
        self.say("advice", *map(spell, preview.advice or ["Nothing calls for a change."]))

    def _editing(self) -> list[Any]:
        narrow = {
            "sizing_mode": "stretch_width",
            "margin": 2,
            "stylesheets": [".bk-btn { padding-inline: 0 }"],
        }
        tools = [self._button(tool, tool, **narrow) for tool in HINTS]
        pairing = models.Select(
            title=TITLES["pairing"], options=list(PAIRINGS.items()), value="auto", width=112
        )
        unit = models.Select(title="Unit", options=list(TIME_UNITS), value="ms", width=62)
        levels = models.RangeSlider(
            start=0, end=1, value=(0, 1), title="Contrast", sizing_mode="stretch_width"
        )
        others = models.TextAreaInput(
            title=TITLES["others"], rows=3, max_length=None, sizing_mode="stretch_width"
        )
        others.placeholder = 'one a line, such as\nbackground = "min"'
        return [
            self._text("provenance"),
            _heading("Draw"),
            _row(*tools[:4], margin=(0, 3)),
            _row(*tools[4:], margin=(0, 3)),
            _row(
                self._choice("role", ["Mask", "Wall", "Still"], **narrow | {"min_width": 138}),
                self._button("delete", "Delete", width=66, margin=2),
                self._button("undo", "Undo", width=66, margin=2),
                margin=(0, 3),
            ),
            self._add("auto", models.Checkbox(label=AUTO_MASK)),
            *self._boxes(self._field("roi", "whole image"), self._field("origin", "column,row")),
            _heading("Scale"),
            *self._boxes(self._field("distance"), self._field("scale")),
            self._text("no distance"),
            *self._boxes(
                self._field("ruler", "a file, if there is one"),
                self._button("choose", "Choose…", align="end"),
            ),
            self._text("ruler doubt"),
            _heading("Pairs and time"),
            *self._boxes(self._add("pairing", pairing), self._field("stride"), self._field("pairs", "all")),
            *self._boxes(self._field("dt"), self._add("dt unit", unit), self._field("rate")),
            self._text("dt followed"),
            self._text("timing"),
            self._text("notes"),
            _heading("Recording"),
            _row(self._add("levels", levels), self._button("contrast", "Auto", align="end")),
            self._text("recording"),
            *self._boxes(self._add("others", others)),
        ]

    def _trying(self) -> list[Any]:
        chart: Any = figure(height=100, sizing_mode="stretch_width", toolbar_location=None, tools="")
        chart.quad("left", "right", "top", 0, source=self._bars, color="#3b76c4", line_color="white")
        chart.update(visible=False, outline_line_color=None)
        chart.yaxis.visible = chart.grid.visible = False
        chart.xaxis.update(axis_label="Displacement, px", axis_label_text_font_style="normal")
        chart.y_range.start = 0
        presets = models.Select(title=TITLES["preset"], options=["default", "fast", "paper"], value="default")
        return [
            _heading("Try"),
            *self._boxes(
                self._add("preset", presets),
                self._button(
                    "try", "Try this pair", button_type="primary", align="end", sizing_mode="stretch_width"
                ),
            ),
            self._text("progress"),
            self._choice("colouring", [(name or "none").capitalize() for name in COLOURINGS]),
            self._add("arrows", models.Checkbox(label="Arrows", active=True)),
            self._text("stale", text="<i>From an earlier try:</i>"),
            self._text("facts"),
            self._add("histogram", chart),
            self._text("advice"),
        ]

    def _saving(self) -> list[Any]:
        running = column(
            _heading("Run"),
            _row(self._field("output", title="Result file")),
            _row(
                self._button("start", "Start the run", button_type="success", sizing_mode="stretch_width"),
                self._button("stop", "Stop", width=80),
            ),
            self._text("run refusal"),
            self._text("run error"),
            self._text("bar", stylesheets=[_FILLED]),
            self._text("running"),
            self._consent("run replace", "run keep"),
            self._text("command"),
            sizing_mode="stretch_width",
        )
        running.js_on_change("visible", models.CustomJS(code=SHOW_ITSELF))
        return [
            _heading("Save"),
            _row(
                self._field("config", title="Settings file"),
                self._button("save", "Save", button_type="success", align="end"),
            ),
            self._text("saving"),
            self._consent("replace", "keep"),
            self._add("run section", running),
        ]

    def _add(self, name: str, model: Any) -> Any:
        model.name, self._named[name] = name, model
        return model

    def _button(self, name: str, label: str, **looks: Any) -> Any:
        return self._add(name, models.Button(label=label, **looks))

    def _choice(self, name: str, labels: Any, **looks: Any) -> Any:
        return self._add(name, models.RadioButtonGroup(labels=labels, active=0, **looks))

    def _consent(self, agree: str, decline: str) -> Any:
        """Make the hidden buttons that answer whether to replace files."""
        button = self._button(agree, "Replace", button_type="danger", visible=False)
        button.js_on_change("visible", models.CustomJS(code=SHOW_ITSELF))
        return _row(button, self._button(decline, "Cancel", visible=False))

    def _boxes(self, *controls: Any) -> list[Any]:
        """Lay out a row of controls, and under it the places for the refusals of its boxes."""
        return [
            _row(*controls),
            *(self._text(f"{one.name} refusal") for one in controls if one.name in TITLES),
        ]

    def _field(self, name: str, placeholder: str = "", title: str = "") -> Any:
        box = models.TextInput(
            title=title or TITLES[name], placeholder=placeholder, sizing_mode="stretch_width"
        )
        return self._add(name, box)

    def _text(self, name: str, **looks: Any) -> Any:
        """Make a place for text. It takes no room while it is empty, unless it is given a height."""
        text = models.Div(disable_math=True, sizing_mode="stretch_width", margin=(2, 5), **looks)
        text.visible = bool(text.height or text.min_height)
        return self._add(name, text)


def _as_text(text: str) -> str:
    return escape(text.encode(errors="replace").decode())


def _heading(text: str) -> Any:
    return models.Div(text=text, styles={"font-size": "15px", "font-weight": "600"}, margin=(8, 5, 0, 5))


def _row(*children: Any, **looks: Any) -> Any:
    return row(*children, sizing_mode="stretch_width", **looks)


def _side(children: list[Any]) -> Any:
    looks = {"background": "#f8f9fb", "overflow-y": "auto", "overflow-x": "hidden", "padding": "0 6px"}
    return column(
        *children, width=SIDE, sizing_mode="stretch_height", styles=looks, stylesheets=[_when_narrow("side")]
    )


def _when_narrow(part: str) -> str:
    """Write the style sheet that overrides Bokeh's layout of this part in a narrow window."""
    rules = _WHEN_NARROW[part].replace(";", " !important;")
    return f"@media (max-width: {NARROW}px) {{ :host {{ {rules} !important }} }}"
