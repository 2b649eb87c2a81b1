"""One browser tab: it joins the controls to the session, and keeps slow work off the server's thread."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from bokeh import events, models

from nof_tf.errors import InputError
from nof_tf.recordings.track import size_text
from nof_tf.setup.canvas import Canvas
from nof_tf.setup.draft import Draft
from nof_tf.setup.editor import HINTS, Editor
from nof_tf.setup.panels import Panels
from nof_tf.setup.pictures import Picture
from nof_tf.setup.session import Session, WouldReplace
from nof_tf.setup.trial import Preview

Action = Callable[[], Any]

_TEMPLATE = '{% block preamble %}<link rel="icon" href="data:,">{% endblock %}'  # or one is asked for
_KEYS = """
document.addEventListener("keydown", event => {
  if (["INPUT", "SELECT"].includes(event.composedPath()[0].tagName)) return
  if (event.key == " ") exposure.active = 1 - exposure.active
  else if (["Delete", "Backspace", "Escape"].includes(event.key)) hint.tags = [event.key, Date.now()]
  else return
  event.preventDefault()
  event.composedPath()[0].blur()
})
"""


@dataclass(frozen=True)
class Host:
    """What the program lends to the page.

    Attributes:
        fit, read: each runs an action on a thread of its own, so that images can be seen during a fit.
        spell: rewrites the keywords in a message.
        saved: is told the settings file, and returns the command that processes the run.
    """

    fit: Callable[[Action], Any]
    read: Callable[[Action], Any]
    spell: Callable[[str], str]
    saved: Callable[[Path], str]


class Page:
    def __init__(self, session: Session, host: Host, document: Any) -> None:
        self.session, self.host, self.document = session, host, document
        self.editor, self.canvas = Editor(session), Canvas()
        self.ui = Panels(self.canvas.plot, len(session.recording.windows))
        self._pictures: list[Picture] = []
        self._ruler: Picture | None = None
        self._wanted: tuple[Any, ...] = ()  # which pictures are shown, or on their way
        self._levels: tuple[float, float] | None = None
        self._tried: tuple[Draft, Preview] | None = None
        self._shown: Preview | None = None
        self._asked: list[Path] = []
        self._filling = False
        self.ui["config"].value = (
            os.path.relpath(session.config)
            if session.config.is_relative_to(Path.cwd())
            else str(session.config)
        )
        self._connect()
        self._show_whole()
        self._act(lambda: None)
        document.add_root(self.ui.root)
        document.template = _TEMPLATE
        document.title = "nof-tf setup"

    def _connect(self) -> None:
        ui, editor, session, plot = self.ui, self.editor, self.session, self.canvas.plot
        clicks: dict[str, Action] = {
            **{tool: partial(self._choose_tool, tool) for tool in HINTS},
            "previous": lambda: ui["pair"].update(value=max(self._index - 1, 0)),
            "next": lambda: ui["pair"].update(value=min(self._index + 1, ui["pair"].high)),
            "whole": self._show_whole,
            "delete": editor.delete,
            "undo": editor.undo,
            "contrast": lambda: self._set_levels(None),
            "try": self._try,
            "save": lambda: self._save([]),
            "replace": lambda: self._save(self._asked),
            "keep": lambda: self._ask([], "Nothing was saved."),
        }
        for name, action in clicks.items():
            ui[name].on_click(partial(self._act, action))
        changes: dict[tuple[str, str], Callable[[Any], Any]] = {
            **{(n, "value"): partial(self._type, n) for n in ("roi", "origin", "dt", "rate", "preset")},
            ("scale", "value"): lambda text: session.change(session.draft.with_scale(text)),
            ("distance", "value"): lambda text: session.change(session.draft.with_distance(text)),
            ("auto", "active"): lambda on: session.change(replace(session.draft, auto_mask=on)),
            ("role", "active"): lambda place: setattr(editor, "role", ("mask", "wall")[place]),
            ("ruler", "value"): self._open_ruler,
            ("camera", "active"): self._choose_camera,
            ("pair", "value"): lambda _: None,
            ("stage", "active"): lambda _: None,
            ("exposure", "active"): lambda _: self._draw_image(),
            ("layers", "active"): lambda _: self._draw_field(),
            ("levels", "value_throttled"): self._set_levels,
            ("hint", "tags"): lambda key: editor.cancel() if key[0] == "Escape" else editor.delete(),
        }
        for (name, attribute), react in changes.items():
            ui[name].on_change(attribute, self._on_change(react))
        for attribute in ("inner_width", "inner_height"):
            plot.on_change(attribute, lambda attr, old, new: self._resized())
        plot.on_event(events.RangesUpdate, lambda _: self._draw_view())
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

    def _later(self, worker: Callable[[Action], Any], work: Action, then: Callable[[Any], Any]) -> None:
        """`then` gets the result of the work, or the exception that it raised."""

        def run() -> None:
            try:
                result = work()
            except Exception as error:  # whatever went wrong, the page must not wait for ever
                result = error
            self._soon(partial(then, result))

        worker(run)

    def _soon(self, action: Action) -> None:
        if self.document.session_context:  # or else the tab has been closed
            self.document.add_next_tick_callback(action)

    def _complain(self, where: str, error: Exception) -> None:
        text = str(error) if isinstance(error, InputError | OSError) else repr(error)
        self.ui.say(where, self.host.spell(text), alarm=True)

    @property
    def _index(self) -> int:
        return min(max(int(self.ui["pair"].value or 0), 0), len(self.session.recording) - 1)

    @property
    def _on_ruler(self) -> bool:
        return self._ruler is not None and self.editor.tool == "Scale"

    def _refresh(self) -> None:
        draft, ui = self.session.draft, self.ui
        self._filling = True
        ui.fill(self.session, self.editor.tool, self.host.spell)
        self._filling = False
        self.canvas.draw_draft(draft, self.editor, self._on_ruler)
        cleaned = bool(ui["stage"].active)
        basis = (
            replace(draft, ruler=None)
            if cleaned
            else (draft.auto_mask, self.session.recording.label(self._index))
        )
        if (wanted := (self._index, basis, self.editor.camera, cleaned)) != self._wanted:
            if wanted[2:] != self._wanted[2:]:
                self._pictures, self._levels = [], None
            self._wanted = wanted
            ui.say("files", "Cleaning the images…" if cleaned else "Reading…")
            read = partial(self.session.pictures, draft, self._index, self.editor.camera, cleaned)
            self._later(
                self.host.read, lambda: self._wanted is wanted and read(), partial(self._loaded, wanted)
            )
        current = self._tried and self._tried[0] == replace(draft, ruler=None)
        shown = self._tried[1] if self._tried and current and self._tried[1].index == self._index else None
        if self._tried and not ui["try"].disabled and shown is not self._shown:
            ui.say("progress", *["The figures below are from an earlier try."] * (shown is None))
        if shown is not self._shown:
            self._shown = shown
            self._draw_field()

    def _loaded(self, wanted: tuple[Any, ...], found: list[Picture] | Exception) -> None:
        if wanted is not self._wanted:
            return
        recording = self.session.recording
        if isinstance(found, Exception):
            self._pictures = []
            self._complain("files", found)
        else:
            self._pictures = found
            self.ui.say(
                "files", f"Pair {self._index} (0 to {len(recording) - 1}): {recording.label(self._index)}"
            )
        self._draw_image()

    def _type(self, name: str, text: str) -> None:
        self.session.change(self.session.draft.with_settings(**{name: text.strip()}))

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
        before, self.editor.tool = self._on_ruler, tool
        self.editor.cancel()
        if before != self._on_ruler:
            self._levels = None
            self._show_whole()

    def _choose_camera(self, camera: int) -> None:
        self.editor.camera = camera
        self.editor.cancel()
        self._show_whole()

    def _open_ruler(self, name: str) -> None:
        self._ruler = self.session.ruler_picture(name.strip()) if name.strip() else None
        self._levels, self.editor.tool = None, "Scale"
        self.editor.cancel()
        self._show_whole()
        own = self.session.recording.source.tracks[0].shape
        if self._ruler and (size := self._ruler.pixels.shape) != own:
            raise InputError(
                f"The ruler is {size_text(size)} and the recording {size_text(own)}. "
                "Its scale holds only if it was cropped, and not resized or binned."
            )

    def _set_levels(self, levels: tuple[float, float] | None) -> None:
        self._levels = levels
        self._draw_image()

    def _resized(self) -> None:
        self.canvas.keep_square(self._size)
        self._draw_view()

    @property
    def _size(self) -> tuple[int, ...]:
        if self._ruler and self._on_ruler:
            return self._ruler.pixels.shape
        return self.session.recording.source.tracks[self.editor.camera].shape

    def _show_whole(self) -> None:
        self.canvas.show_whole(self._size)
        self._draw_view()

    def _draw_view(self) -> None:
        self._draw_image()
        self._draw_field()

    def _draw_image(self) -> None:
        recorded = self._pictures[self.ui["exposure"].active] if self._pictures else None
        picture = self._ruler if self._on_ruler else recorded
        levels = self.canvas.draw_image(picture, self._levels)
        if picture and self._levels is None:
            self._levels = levels
            self.ui.show_levels(*levels)

    def _draw_field(self) -> None:
        layers = self.ui["layers"].active
        self.canvas.draw_field(
            None if self._on_ruler else self._shown, self.editor.camera, 0 in layers, 1 in layers
        )

    def _try(self) -> None:
        draft, ui = replace(self.session.draft, ruler=None), self.ui

        def say(text: str) -> None:
            self._soon(partial(ui.say, "progress", f"{text}…"))

        def done(found: Preview | Exception) -> None:
            ui["try"].disabled = False
            if isinstance(found, Exception):
                return self._complain("progress", found)
            self._tried = draft, found
            ui.say("progress", "The figures below are from an earlier try.")
            ui.show_preview(found, map(self.host.spell, found.advice))
            self._refresh()

        ui["try"].disabled = True
        self._later(self.host.fit, partial(self.session.preview, draft, self._index, say), done)

    def _save(self, replacing: list[Path]) -> None:
        def done(found: list[Path] | Exception) -> None:
            if isinstance(found, WouldReplace):
                self._ask(found.paths, str(found))
            elif isinstance(found, Exception):
                self._complain("saving", found)
            else:
                self.ui.say("saving", f"Wrote {', '.join(path.name for path in found)}. Now run:")
                self.ui.show_command(self.host.saved(self.session.config))

        self._ask([], "Saving…")
        config = Path(self.ui["config"].value.strip())
        self._later(self.host.read, partial(self.session.save, self.session.draft, config, replacing), done)

    def _ask(self, paths: list[Path], text: str) -> None:
        self._asked = paths
        self.ui["replace"].visible = self.ui["keep"].visible = bool(paths)
        self.ui.say("saving", text)
        self.ui.show_command("")
