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
from nof_tf.setup.running import BackgroundRun
from nof_tf.setup.session import WouldReplace
from nof_tf.setup.shapes import ROLES
from nof_tf.setup.trial import Preview
from nof_tf.setup.web import scripts
from nof_tf.setup.web.background import Action, BackgroundTasks, Host
from nof_tf.setup.web.boxes import Boxes
from nof_tf.setup.web.canvas import CLICK_TOLERANCE, DOUBLE_CLICK_TOLERANCE, ENDS, STARTS, ImagePlot
from nof_tf.setup.web.display import Display
from nof_tf.setup.web.notices import Notices, Wording, while_unchanged
from nof_tf.setup.web.panels import Panels
from nof_tf.setup.web.run_panel import RunPanel
from nof_tf.setup.web.wording import TITLES

MOST_SENT = 128 * 2**20  # bytes in a file that the browser sends; a 25 Mpx double frame has fewer
WATCH_EVERY = 500  # ms between two looks at the run, and at what other tabs have changed

_TEMPLATE = '{% block preamble %}<link rel="icon" href="data:,">{% endblock %}'  # or one is asked for
_OFFLINE = (
    "The connection to nof-tf setup is lost, so nothing can be changed or saved. This page comes back by "
    "itself when the connection does. If the program has ended, start it again and open its new address."
)
_RECONNECTED = (
    "The connection is back. Your last changes may not have arrived, so check the boxes and the shapes."
)
_OTHER_TAB = "Another tab has made changes, which this one now shows too. Look them over first."


class Page:
    def __init__(self, run: BackgroundRun, host: Host, document: Any) -> None:
        session = run.session
        self.session, self.run, self.host, self.document = session, run, host, document
        self.editor, self.canvas, self.tasks = Editor(session), ImagePlot(), BackgroundTasks(host, document)
        self.ui = Panels(self.canvas.plot, len(session.recording.windows))
        self.boxes = Boxes(session, self.ui, host.spell)
        self.display = Display(self.editor, self.canvas, self.ui, self.tasks)
        self.run_panel = RunPanel(run, self.ui, self.tasks)
        self._tried: tuple[Draft, Preview] | None = None
        usual: dict[str, Wording] = {"hint": lambda: self.editor.hint, "saving": self._describe_saved}
        self.notices = Notices(self.ui, usual | {"progress": str, "run refusal": str})
        self._asked: list[Path] = []
        self._question: Wording | None = None  # whether to replace the files in `_asked`
        self._pressed_at = self._clicked_at = 0.0, 0.0
        self._shown = session.draft
        self._filling = self._trying = False
        self.ui.say("provenance", self.tasks.spell(session.provenance))
        self.ui["config"].value = (
            os.path.relpath(session.config)
            if session.config.is_relative_to(Path.cwd())
            else str(session.config)
        )
        self._connect()
        self._act(lambda: None)
        document.add_root(self.ui.root)
        document.add_periodic_callback(self._watch, WATCH_EVERY)
        document.config.update(reconnect_session=False, notify_connection_status=False)
        document.template = _TEMPLATE
        document.title = "nof-tf setup"

    def _connect(self) -> None:
        """Give every control, key and mouse event its action."""
        ui, editor, session, plot = self.ui, self.editor, self.session, self.canvas.plot
        clicks: dict[str, Action] = {
            **{tool: partial(self._choose_tool, tool) for tool in HINTS},
            "previous": lambda: ui["pair"].update(value=max(self.display.index - 1, 0)),
            "next": lambda: ui["pair"].update(value=min(self.display.index + 1, ui["pair"].high)),
            "whole": self.display.show_whole,
            "delete": editor.delete,
            "undo": self._undo,
            "contrast": lambda: self.display.set_levels(None),
            "try": self._try,
            "save": lambda: self._save([]),
            "replace": lambda: self._save(self._asked),
            "keep": lambda: self.notices.post("saving", while_unchanged(self._to_save)("Nothing was saved.")),
            "start": self._start,
            "run replace": lambda: self._start(replacing=True),
            "run keep": self.run.forget,
            "stop": self.run.stop,
        }
        for name, action in clicks.items():
            ui[name].on_click(partial(self._act, action))
        keys: dict[str, Action] = {
            "Escape": editor.cancel,
            "Enter": editor.close_polygon,
            "Delete": editor.delete,
            "Backspace": editor.delete,
            "Undo": self._undo,
            "Reconnected": lambda: self.notices.post("hint", lambda: _RECONNECTED, alarm=True),
        }
        changes: dict[tuple[str, str], Callable[[Any], Any]] = {
            **{(name, "value"): partial(self._type, name) for name in TITLES},
            ("dt unit", "value"): partial(self._type, "dt"),
            ("choose", "tags"): lambda sent: self._receive_ruler(*sent[:2]),
            ("output", "value"): lambda _: self.run.forget(),
            ("view", "active"): lambda place: ui.show_view(report=bool(place)),
            ("auto", "active"): lambda on: session.change(replace(session.draft, auto_mask=on)),
            ("role", "active"): lambda place: setattr(editor, "role", ROLES[place]),
            ("camera", "active"): self._choose_camera,
            ("pair", "value"): lambda _: self._leave_ruler(),
            ("stage", "active"): lambda _: self._leave_ruler(),
            ("exposure", "active"): lambda _: self.display.draw_image(),
            ("colouring", "active"): lambda _: self.display.draw_field(),
            ("arrows", "active"): lambda _: self.display.draw_field(),
            ("levels", "value_throttled"): self.display.set_levels,
            ("hint", "tags"): lambda key: keys[key[0]](),
        }
        for (name, attribute), react in changes.items():
            ui[name].on_change(attribute, self._on_change(react))
        for attribute in ("inner_width", "inner_height"):
            plot.on_change(attribute, lambda attr, old, new: self.display.resized())
        plot.on_event(events.RangesUpdate, lambda _: self.display.draw_view())
        plot.on_event(events.MouseLeave, lambda _: self.display.read_out(None))
        for kind in (events.Tap, events.DoubleTap, events.MouseMove, *STARTS, *ENDS):
            plot.on_event(kind, self._point)
        self._add_scripts(list(keys))

    def _add_scripts(self, keys: list[str]) -> None:
        """Give the browser its own part. It reports the `keys` that it sees in the tags of the hint."""
        ui, script = self.ui, lambda code, **args: models.CustomJS(args=args, code=code)
        ui["choose"].js_on_click(script(scripts.OPEN_PICKER))
        self.document.js_on_event(events.ConnectionLost, script(scripts.CONNECTION_LOST, text=_OFFLINE))
        self.document.js_on_event(
            events.DocumentReady,
            script(scripts.KEYS, exposure=ui["exposure"], hint=ui["hint"], plot=self.canvas.plot, keys=keys),
            script(scripts.SINGLE_CLICKS, repeatable=[ui["previous"], ui["next"], ui["undo"]]),
            script(scripts.PICKER, button=ui["choose"], most=MOST_SENT),
            script(scripts.RECONNECTED, hint=ui["hint"]),
            self.canvas.on_ready,
        )

    def _on_change(self, react: Callable[[Any], Any]) -> Callable[[str, Any, Any], None]:
        """Make a callback that reacts to the user's changes of a control, and not to the page's own."""
        return lambda attr, old, new: None if self._filling else self._act(partial(react, new))

    def _act(self, action: Action, *_: Any) -> None:
        """Do what the user asked for, or say why not, and bring the page up to date."""
        self.notices.drop("hint")
        try:
            action()
        except (InputError, OSError) as error:
            self.notices.post("hint", while_unchanged(self._to_try)(self.tasks.explain(error)), alarm=True)
        self._refresh()

    def _refresh(self) -> None:
        """Bring the boxes, the image, the field and the messages up to date with the draft."""
        ui, display = self.ui, self.display
        self._filling = True
        self.boxes.fill()
        ui.fill(self.session, self.editor.tool, self.tasks.spell)
        self._filling, self._shown = False, self.session.draft
        display.refresh()
        self._show_messages()
        if self._tried:
            draft, preview = self._tried
            current = draft == replace(self.session.draft, ruler=None) and preview.index == display.index
            ui["stale"].visible = not current
            display.show_field(preview if current else None)

    def _watch(self) -> None:
        """Follow the run, and the changes that other tabs make."""
        if self._shown is self.session.draft:
            self._show_messages()
        else:
            self._refresh()

    def _show_messages(self) -> None:
        """Word all messages from the present state, and offer the buttons that go with them."""
        self.ui["try"].disabled = self._trying or self.run.status.busy
        self.ui["replace"].visible = self.ui["keep"].visible = self.notices.holds("saving", self._question)
        self.notices.show()
        self.run_panel.show()

    def _describe_saved(self) -> str:
        """Say whether the files that were last saved hold what the page shows."""
        if not self.session.written:
            return ""
        if self.session.unsaved or self.boxes.refused:
            return "There are changes since you saved."
        return f"Saved {', '.join(path.name for path in self.session.written)}."

    def _to_try(self) -> tuple[Draft, int]:
        """Return what a try depends on: the draft without its marks, and the pair on view."""
        return replace(self.session.draft, ruler=None), self.display.index

    def _to_save(self) -> tuple[Draft, Path]:
        """Return what saving depends on: the draft, and the name of the settings file."""
        return self.session.draft, Path(self.ui["config"].value.strip())

    def _undo(self) -> None:
        """Take back text that was refused, or else the last click or change."""
        if self.boxes.refused and not self.editor.pending:
            self.boxes.refused.clear()
        else:
            self.editor.undo()

    def _type(self, name: str, _: str) -> None:
        """Take the text that was typed in this box."""
        if name != "ruler":
            return self.boxes.take(name)
        file = self.ui[name].value.strip()
        self.boxes.attempt(
            name, lambda: self.display.open_ruler(self.session.ruler_picture(file) if file else None)
        )

    def _receive_ruler(self, name: str, content: str | None) -> None:
        """Open the image that the browser has sent in base64. None stands for one that is too large."""

        def receive() -> None:
            if content is None:
                raise InputError(f"{name} is over {MOST_SENT // 2**20} MB. Type its path here instead.")
            self.display.open_ruler(self.session.sent_ruler_picture(name, base64.b64decode(content)))

        self._filling = True
        self.ui["ruler"].value, self.ui["choose"].tags = name, []
        self._filling = False
        self.boxes.attempt("ruler", receive)

    def _unsettled(self) -> str:
        """Say what this tab shows that is not in the draft. Returns "" if there is nothing."""
        if self.boxes.refused:
            return f"Correct or empty the box “{TITLES[next(iter(self.boxes.refused))]}” first."
        if self.editor.pending:
            return f"The {self.editor.tool.lower()} is not finished. Finish it, or drop it with Escape."
        return ""

    def _refuses(self, place: str, outcome: str = "") -> bool:
        """Tell whether the page differs from the draft, and if so, say why for as long as it does."""
        reason = self._unsettled
        if self._shown != self.session.draft:
            reason = while_unchanged(self._to_save)(_OTHER_TAB)
        self.notices.post(place, lambda: reason() and f"{outcome} {reason()}".strip(), alarm=True)
        return bool(reason())

    def _point(self, event: Any) -> None:
        """Pass a mouse event on the image to the editor."""
        editor, point, tolerance = self.editor, (event.x, event.y), self.canvas.tolerance
        if isinstance(event, events.MouseMove):
            self.display.read_out(point)
            if (dragged := editor.dragged(point)) is not self.session.draft:
                self.canvas.draw_draft(dragged, editor)
        elif isinstance(event, STARTS):
            self._pressed_at = event.sx, event.sy
            if not (event.modifiers or {}).get("shift"):
                editor.grab(point, tolerance)
        elif isinstance(event, ENDS):
            near = (
                math.dist(self._pressed_at, (event.sx, event.sy)) <= CLICK_TOLERANCE
            )  # a slow or shaky click
            clicked = near and (editor.tool != "Move" or isinstance(event, events.PressUp))
            self._act(partial(editor.click, point, tolerance) if clicked else partial(editor.release, point))
        else:  # Bokeh calls any second tap in quick succession a double tap, wherever it lands
            still = math.dist(self._clicked_at, (event.sx, event.sy)) <= DOUBLE_CLICK_TOLERANCE
            double, self._clicked_at = still and isinstance(event, events.DoubleTap), (event.sx, event.sy)
            self._act(editor.close_polygon if double else partial(editor.click, point, tolerance))

    def _leave_ruler(self) -> None:
        """Show the recording again, if the image of a ruler is in its place."""
        if self.display.on_ruler:
            self._choose_tool("Look")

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
        """Fit the pair on view in the background, and then show its field."""
        if self._trying or self._refuses("progress"):
            return
        (draft, index), about_this_try = self._to_try(), while_unchanged(self._to_try)

        def show_progress(text: str) -> None:
            self.notices.post("progress", lambda: f"{text}…" if self._trying else "")
            self._show_messages()

        def done(found: Preview | Exception) -> None:
            self._trying = False
            if isinstance(found, Exception):
                self.notices.post("progress", about_this_try(self.tasks.explain(found)), alarm=True)
            else:
                self._tried = draft, found
                self.ui.show_preview(found, self.tasks.spell)
            self._refresh()

        def say(text: str) -> None:
            self.tasks.soon(partial(show_progress, text))

        self._leave_ruler()
        self._trying, self.ui["view"].active = True, 0
        self.tasks.fit(partial(self.session.preview, draft, index, say), done)

    def _save(self, replacing: list[Path]) -> None:
        """Save in the background, or ask first if files are in the way that `replacing` does not list."""
        if self.run.status.busy:
            busy = while_unchanged(lambda: self.run.status.busy)
            return self.notices.post("saving", busy("Nothing was saved. A run is using these files."), True)
        if self._refuses("saving", "Nothing was saved."):
            return
        about_this_save = while_unchanged(lambda: (self._to_save(), self.session.written))

        def done(found: list[Path] | Exception) -> None:
            if isinstance(found, WouldReplace):
                self._asked, self._question = found.paths, about_this_save(str(found))
                self.notices.post("saving", self._question)
            elif isinstance(found, Exception):
                self.notices.post("saving", about_this_save(self.tasks.explain(found)), alarm=True)
            else:
                self.notices.drop("saving")
                self.run.forget()
                self.host.saved(self.session.config)
            self._refresh()

        self.notices.post("saving", lambda: "Saving…")
        self.tasks.read(partial(self.session.save, *self._to_save(), replacing), done)

    def _start(self, replacing: bool = False) -> None:
        """Start the run of the saved settings, if they are what the page shows."""
        if self._refuses("run refusal"):
            return
        about_this_start = while_unchanged(lambda: (self.session.ready, self.run_panel.output))
        try:
            if not self.session.ready:
                raise InputError("Save first.")
            self.run_panel.start(replacing)
        except (InputError, OSError) as error:
            self.notices.post("run refusal", about_this_start(self.tasks.explain(error)), alarm=True)
