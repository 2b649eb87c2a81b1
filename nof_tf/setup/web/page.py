"""One browser tab: it joins the controls to the session."""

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
from nof_tf.setup.session import Session, WouldReplace
from nof_tf.setup.trial import Preview
from nof_tf.setup.web.canvas import ImagePlot
from nof_tf.setup.web.display import Display
from nof_tf.setup.web.errands import Action, Errands, Host
from nof_tf.setup.web.panels import BOXES, Panels

_TEMPLATE = '{% block preamble %}<link rel="icon" href="data:,">{% endblock %}'  # or one is asked for
_KEYS = """
document.addEventListener("keydown", event => {
  if (event.composedPath()[0].matches("input:not([type=checkbox]), select")) return
  if (event.key == " ") exposure.active = 1 - exposure.active
  else if (["Delete", "Backspace", "Escape"].includes(event.key)) hint.tags = [event.key, Date.now()]
  else return
  event.preventDefault()
  event.composedPath()[0].blur()
})
"""


class Page:
    def __init__(self, session: Session, host: Host, document: Any) -> None:
        self.session, self.host, self.document = session, host, document
        self.editor, self.canvas, self.errands = Editor(session), ImagePlot(), Errands(host, document)
        self.ui = Panels(self.canvas.plot, len(session.recording.windows))
        self.display = Display(self.editor, self.canvas, self.ui, self.errands)
        self._tried: tuple[Draft, Preview] | None = None
        self._asked: list[Path] = []
        self._shown = session.draft
        self._filling = False
        self.ui.say("provenance", host.spell(session.provenance))
        self.ui["config"].value = (
            os.path.relpath(session.config)
            if session.config.is_relative_to(Path.cwd())
            else str(session.config)
        )
        self._connect()
        self.display.show_whole()
        self._act(lambda: None)
        document.add_root(self.ui.root)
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
            "undo": lambda: ui.refused.clear() if ui.refused else editor.undo(),
            "contrast": lambda: self.display.set_levels(None),
            "try": self._try,
            "save": lambda: self._save([]),
            "replace": lambda: self._save(self._asked),
            "keep": lambda: self._ask([], "Nothing was saved."),
        }
        for name, action in clicks.items():
            ui[name].on_click(partial(self._act, action))
        changes: dict[tuple[str, str], Callable[[Any], Any]] = {
            **{(name, "value"): partial(self._type, name) for name in BOXES},
            ("auto", "active"): lambda on: session.change(replace(session.draft, auto_mask=on)),
            ("role", "active"): lambda place: setattr(editor, "role", ("mask", "wall")[place]),
            ("camera", "active"): self._choose_camera,
            ("pair", "value"): lambda _: None,
            ("stage", "active"): lambda _: None,
            ("exposure", "active"): lambda _: self.display.draw_image(),
            ("layers", "active"): lambda _: self.display.draw_field(),
            ("levels", "value_throttled"): self.display.set_levels,
            ("hint", "tags"): lambda key: editor.cancel() if key[0] == "Escape" else editor.delete(),
        }
        for (name, attribute), react in changes.items():
            ui[name].on_change(attribute, self._on_change(react))
        for attribute in ("inner_width", "inner_height"):
            plot.on_change(attribute, lambda attr, old, new: self.display.resized())
        plot.on_event(events.RangesUpdate, lambda _: self.display.draw_view())
        for kind in (events.Tap, events.DoubleTap, events.PanStart, events.Pan, events.PanEnd):
            plot.on_event(kind, self._point)
        keys = models.CustomJS(args={"exposure": ui["exposure"], "hint": ui["hint"]}, code=_KEYS)
        self.document.js_on_event(events.DocumentReady, keys)

    def _on_change(self, react: Callable[[Any], Any]) -> Callable[[str, Any, Any], None]:
        return lambda attr, old, new: None if self._filling else self._act(partial(react, new))

    def _act(self, action: Action, *_: Any) -> None:
        """Do what the user asked for, or say why not, and bring the page up to date."""
        try:
            action()
        except (InputError, OSError) as error:
            self.ui.say("hint", self.host.spell(str(error)), alarm=True)
        else:
            self.ui.say("hint", HINTS[self.editor.tool])
        self._refresh()

    def _refresh(self) -> None:
        ui, display = self.ui, self.display
        self._filling = True
        ui.fill(self.session, self.editor.tool, self.host.spell)
        self._filling, self._shown = False, self.session.draft
        display.refresh()
        if self._tried:
            draft, preview = self._tried
            current = draft == replace(self.session.draft, ruler=None) and preview.index == display.index
            ui["stale"].visible = not current
            display.show_field(preview if current else None)

    def _type(self, name: str, text: str) -> None:
        session, draft = self.session, self.session.draft
        self.ui.refused.pop(name, None)
        try:
            if name == "ruler":
                self.display.open_ruler(text)
            elif name == "distance":
                session.change(draft.with_distance(text))
            elif name == "scale":
                session.change(draft.with_scale(text.strip()))
            else:
                session.change(draft.with_settings(**{name: text.strip()}))
        except (InputError, OSError) as error:
            self.ui.refused[name] = self.host.spell(str(error))

    def _unsettled(self) -> str:
        """Why the draft is not what the page shows, if it is not."""
        if self.ui.refused:
            return f"Mend or empty the box “{BOXES[next(iter(self.ui.refused))]}” first."
        if self.editor.pending:
            return f"The {self.editor.tool.lower()} is not finished. Finish it, or drop it with Escape."
        if self._shown != self.session.draft:
            return "Another tab has made changes, which this one now shows too. Look them over first."
        return ""

    def _point(self, event: Any) -> None:
        editor, point, reach = self.editor, (event.x, event.y), self.canvas.reach
        if isinstance(event, events.Tap) or (isinstance(event, events.DoubleTap) and editor.pending):
            self._act(partial(editor.click, point, reach))
        elif editor.tool == "Move" and isinstance(event, events.PanStart):
            editor.grab(point, reach)
        elif editor.tool == "Move" and isinstance(event, events.Pan):
            self.canvas.draw_draft(editor.dragged(point), editor)
        elif editor.tool == "Move" and isinstance(event, events.PanEnd):
            self._act(partial(editor.release, point))

    def _choose_tool(self, tool: str) -> None:
        before, self.editor.tool = self.display.on_ruler, tool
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
            ui["try"].disabled = False
            if isinstance(found, Exception):
                return ui.say("progress", self.errands.explain(found), alarm=True)
            self._tried = draft, found
            ui.say("progress")
            ui.show_preview(found, map(self.host.spell, found.advice))
            self._refresh()

        ui["try"].disabled = True
        self.errands.fit(partial(self.session.preview, draft, self.display.index, say), done)

    def _save(self, replacing: list[Path]) -> None:
        def done(found: list[Path] | Exception) -> None:
            if isinstance(found, WouldReplace):
                self._ask(found.paths, str(found))
            elif isinstance(found, Exception):
                self.ui.say("saving", self.errands.explain(found), alarm=True)
            else:
                self.ui.say("saving", f"Wrote {', '.join(path.name for path in found)}. Now run:")
                self.ui.show_command(self.host.saved(self.session.config))
                self._refresh()

        if reason := self._unsettled():
            self._ask([], f"Nothing was saved. {reason}", alarm=True)
            return
        self._ask([], "Saving…")
        config = Path(self.ui["config"].value.strip())
        self.errands.read(partial(self.session.save, self.session.draft, config, replacing), done)

    def _ask(self, paths: list[Path], text: str, alarm: bool = False) -> None:
        self._asked = paths
        self.ui["replace"].visible = self.ui["keep"].visible = bool(paths)
        self.ui.say("saving", text, alarm=alarm)
        self.ui.show_command("")
