"""One browser tab: it joins the controls to the session."""

import base64
import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bokeh import events, models

from nof_tf.errors import InputError
from nof_tf.setup.draft import Draft
from nof_tf.setup.editor import HINTS, Editor
from nof_tf.setup.running import Run
from nof_tf.setup.session import WouldReplace
from nof_tf.setup.shapes import ROLES
from nof_tf.setup.trial import Preview
from nof_tf.setup.web import scripts
from nof_tf.setup.web.boxes import Boxes
from nof_tf.setup.web.canvas import CLICK_REACH, ENDS, STARTS, ImagePlot
from nof_tf.setup.web.display import Display
from nof_tf.setup.web.errands import Action, Errands, Host
from nof_tf.setup.web.panels import Panels
from nof_tf.setup.web.run_panel import RunPanel
from nof_tf.setup.web.wording import TITLES

MOST_SENT = 128 * 2**20  # bytes in a file that the browser sends; a 25 Mpx double frame has fewer
WATCH_EVERY = 500  # ms between two looks at the run

_TEMPLATE = '{% block preamble %}<link rel="icon" href="data:,">{% endblock %}'  # or one is asked for


class Page:
    def __init__(self, run: Run, host: Host, document: Any) -> None:
        session = run.session
        self.session, self.run, self.host, self.document = session, run, host, document
        self.editor, self.canvas, self.errands = Editor(session), ImagePlot(), Errands(host, document)
        self.ui = Panels(self.canvas.plot, len(session.recording.windows))
        self.boxes = Boxes(session, self.ui, host.spell)
        self.display = Display(self.editor, self.canvas, self.ui, self.errands)
        self.run_panel = RunPanel(run, self.ui, self.errands)
        self._tried: tuple[Draft, Preview] | None = None
        self._asked: list[Path] = []
        self._pressed_at = 0.0, 0.0
        self._shown = session.draft
        self._saved_words = ""
        self._filling = self._trying = False
        self.ui.say("provenance", self.errands.spell(session.provenance))
        self.ui["config"].value = (
            os.path.relpath(session.config)
            if session.config.is_relative_to(Path.cwd())
            else str(session.config)
        )
        self._connect()
        self._act(lambda: None)
        document.add_root(self.ui.root)
        document.add_periodic_callback(self._watch_run, WATCH_EVERY)
        document.template = _TEMPLATE
        document.title = "nof-tf setup"

    def _connect(self) -> None:
        ui, editor, session, plot = self.ui, self.editor, self.session, self.canvas.plot
        clicks: dict[str, Action] = {
            **{tool: partial(self._choose_tool, tool) for tool in HINTS},
            "previous": lambda: ui["pair"].update(value=max(self.display.index - 1, 0)),
            "next": lambda: ui["pair"].update(value=min(self.display.index + 1, ui["pair"].high)),
            "whole": self.display.show_whole,
            "delete": editor.delete,
            "undo": lambda: self.boxes.refused.clear() if self.boxes.refused else editor.undo(),
            "contrast": lambda: self.display.set_levels(None),
            "try": self._try,
            "save": lambda: self._save([]),
            "replace": lambda: self._save(self._asked),
            "keep": lambda: self._ask([], "Nothing was saved."),
            "start": lambda: self.run_panel.start(self._unsettled()),
            "run replace": lambda: self.run_panel.start(self._unsettled(), replacing=True),
            "run keep": self.run.forget,
            "stop": self.run.stop,
        }
        for name, action in clicks.items():
            ui[name].on_click(partial(self._act, action))
        changes: dict[tuple[str, str], Callable[[Any], Any]] = {
            **{(name, "value"): partial(self._type, name) for name in TITLES},
            ("dt unit", "value"): partial(self._type, "dt"),
            ("choose", "tags"): lambda sent: self._receive_ruler(*sent[:2]),
            ("output", "value"): lambda _: self.run_panel.rename(),
            ("view", "active"): lambda place: ui.show_view(report=bool(place)),
            ("auto", "active"): lambda on: session.change(replace(session.draft, auto_mask=on)),
            ("role", "active"): lambda place: setattr(editor, "role", ROLES[place]),
            ("camera", "active"): self._choose_camera,
            ("pair", "value"): lambda _: None,
            ("stage", "active"): lambda _: None,
            ("exposure", "active"): lambda _: self.display.draw_image(),
            ("colouring", "active"): lambda _: self.display.draw_field(),
            ("arrows", "active"): lambda _: self.display.draw_field(),
            ("levels", "value_throttled"): self.display.set_levels,
            ("hint", "tags"): lambda key: editor.cancel() if key[0] == "Escape" else editor.delete(),
        }
        for (name, attribute), react in changes.items():
            ui[name].on_change(attribute, self._on_change(react))
        for attribute in ("inner_width", "inner_height"):
            plot.on_change(attribute, lambda attr, old, new: self.display.resized())
        plot.on_event(events.RangesUpdate, lambda _: self.display.draw_view())
        plot.on_event(events.MouseLeave, lambda _: self.display.read_out(None))
        for kind in (events.Tap, events.DoubleTap, events.MouseMove, *STARTS, *ENDS):
            plot.on_event(kind, self._point)
        keys = models.CustomJS(args={"exposure": ui["exposure"], "hint": ui["hint"]}, code=scripts.KEYS)
        picker = models.CustomJS(args={"button": ui["choose"], "most": MOST_SENT}, code=scripts.PICKER)
        ui["choose"].js_on_click(models.CustomJS(code=scripts.OPEN_PICKER))
        self.document.js_on_event(events.DocumentReady, keys, picker, self.canvas.on_ready)

    def _on_change(self, react: Callable[[Any], Any]) -> Callable[[str, Any, Any], None]:
        return lambda attr, old, new: None if self._filling else self._act(partial(react, new))

    def _act(self, action: Action, *_: Any) -> None:
        """Do what the user asked for, or say why not, and bring the page up to date."""
        try:
            action()
        except (InputError, OSError) as error:
            self.ui.say("hint", self.errands.explain(error), alarm=True)
        else:
            self.ui.say("hint", self.editor.hint)
        self._refresh()

    def _refresh(self) -> None:
        ui, display = self.ui, self.display
        self._filling = True
        self.boxes.fill()
        ui.fill(self.session, self.editor.tool, self.errands.spell)
        self._filling, self._shown = False, self.session.draft
        if self._saved_words:
            changed = self.session.unsaved or self.boxes.refused
            ui.say("saving", "There are changes since you saved." if changed else self._saved_words)
        display.refresh()
        self._watch_run()
        if self._tried:
            draft, preview = self._tried
            current = draft == replace(self.session.draft, ruler=None) and preview.index == display.index
            ui["stale"].visible = not current
            display.show_field(preview if current else None)

    def _watch_run(self) -> None:
        self.ui["try"].disabled = self._trying or self.run.status.busy
        self.run_panel.show()

    def _type(self, name: str, _: str) -> None:
        if name != "ruler":
            return self.boxes.take(name)
        file = self.ui[name].value.strip()
        self.boxes.attempt(
            name, lambda: self.display.open_ruler(self.session.ruler_picture(file) if file else None)
        )

    def _receive_ruler(self, name: str, content: str | None) -> None:
        def receive() -> None:
            if content is None:
                raise InputError(f"{name} is over {MOST_SENT // 2**20} MB. Type its path here instead.")
            self.display.open_ruler(self.session.sent_ruler_picture(name, base64.b64decode(content)))

        self._filling = True
        self.ui["ruler"].value, self.ui["choose"].tags = name, []
        self._filling = False
        self.boxes.attempt("ruler", receive)

    def _unsettled(self) -> str:
        """Why the draft is not what the page shows, if it is not."""
        if self.boxes.refused:
            return f"Mend or empty the box “{TITLES[next(iter(self.boxes.refused))]}” first."
        if self.editor.pending:
            return f"The {self.editor.tool.lower()} is not finished. Finish it, or drop it with Escape."
        if self._shown != self.session.draft:
            return "Another tab has made changes, which this one now shows too. Look them over first."
        return ""

    def _point(self, event: Any) -> None:
        editor, point, reach = self.editor, (event.x, event.y), self.canvas.reach
        if isinstance(event, events.MouseMove):
            self.display.read_out(point)
            if (dragged := editor.dragged(point)) is not self.session.draft:
                self.canvas.draw_draft(dragged, editor)
        elif isinstance(event, STARTS):
            self._pressed_at = event.sx, event.sy
            if not (event.modifiers or {}).get("shift"):
                editor.grab(point, reach)
        elif isinstance(event, ENDS):
            near = math.dist(self._pressed_at, (event.sx, event.sy)) <= CLICK_REACH  # a slow or shaky click
            clicked = near and (editor.tool != "Move" or isinstance(event, events.PressUp))
            self._act(partial(editor.click, point, reach) if clicked else partial(editor.release, point))
        elif isinstance(event, events.Tap) or editor.pending:
            self._act(partial(editor.click, point, reach))

    def _choose_tool(self, tool: str) -> None:
        before, self.editor.tool = self.display.on_ruler, tool
        self.ui["view"].active = 0
        self.editor.finish()
        if before != self.display.on_ruler:
            self.display.show_whole()

    def _choose_camera(self, camera: int) -> None:
        self.editor.finish()
        self.editor.camera = camera
        self.display.show_whole()

    def _try(self) -> None:
        draft, ui = replace(self.session.draft, ruler=None), self.ui
        if reason := self._unsettled():
            ui.say("progress", reason, alarm=True)
            return

        def say(text: str) -> None:
            self.errands.soon(partial(ui.say, "progress", f"{text}…"))

        def done(found: Preview | Exception) -> None:
            self._trying = False
            if isinstance(found, Exception):
                return ui.say("progress", self.errands.explain(found), alarm=True)
            self._tried = draft, found
            ui.say("progress")
            ui.show_preview(found, self.errands.spell)
            self._refresh()

        self._trying, ui["view"].active = True, 0
        self.errands.fit(partial(self.session.preview, draft, self.display.index, say), done)

    def _save(self, replacing: list[Path]) -> None:
        def done(found: list[Path] | Exception) -> None:
            if isinstance(found, WouldReplace):
                self._ask(found.paths, str(found))
            elif isinstance(found, Exception):
                self.ui.say("saving", self.errands.explain(found), alarm=True)
            else:
                self._saved_words = f"Saved {', '.join(path.name for path in found)}."
                self.host.saved(self.session.config)
                self._refresh()

        if reason := "A run is using these files." if self.run.status.busy else self._unsettled():
            self._ask([], f"Nothing was saved. {reason}", alarm=True)
            return
        self._ask([], "Saving…")
        config = Path(self.ui["config"].value.strip())
        self.errands.read(partial(self.session.save, self.session.draft, config, replacing), done)

    def _ask(self, paths: list[Path], text: str, alarm: bool = False) -> None:
        self._asked, self._saved_words = paths, ""
        self.ui["replace"].visible = self.ui["keep"].visible = bool(paths)
        self.ui.say("saving", text, alarm=alarm)
