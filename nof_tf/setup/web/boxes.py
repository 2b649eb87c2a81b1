"""The boxes that take settings: what they show of the draft, and what typing in them does to it."""

import re
from collections.abc import Callable
from contextlib import suppress

from nof_tf.errors import InputError
from nof_tf.settings import Settings
from nof_tf.setup.draft import Draft
from nof_tf.setup.other_settings import other_settings, with_other_settings
from nof_tf.setup.session import Session
from nof_tf.setup.web.panels import TIME_UNITS, Panels
from nof_tf.setup.web.wording import TITLES, as_controls, explain

_REFUSED = ".bk-input, .bk-input:focus { border: 2px solid #b3261e; background-color: #fdecea }"
_FOLLOWED = "Δt has changed with the stride, as the frames keep their times."


class Boxes:
    """`refused` says why, for each box whose text is not in the draft. The text stays there to be mended."""

    def __init__(self, session: Session, ui: Panels, spell: Callable[[str], str]) -> None:
        self.session, self.ui, self.spell = session, ui, spell
        self.refused: dict[str, str] = {}
        self._filled: dict[str, str] = {}
        self._typed_unit: tuple[float | None, str] = (None, "")  # a Δt, and the unit that it was typed in
        self._followed: Settings | None = None  # those in which a new stride has just changed Δt

    def take(self, name: str) -> None:
        """Put a box's text in the draft. What the old value kept other boxes from is then tried again."""
        old = self.session.draft.settings
        self.attempt(name, lambda: self._take(name))
        for other in [other for other in self.refused if other not in (name, "ruler")]:
            with suppress(InputError, OSError):
                self._take(other)
                del self.refused[other]
        new = self.session.draft.settings
        if old.stride != new.stride and old.dt and old.dt != new.dt:
            self._followed = new

    def attempt(self, name: str, action: Callable[[], None]) -> None:
        """If the action fails, the reason stands under this box."""
        self.refused.pop(name, None)
        try:
            action()
        except (InputError, OSError) as error:
            self.refused[name] = as_controls(explain(error), self.spell, among_others=name == "others")

    def fill(self) -> None:
        """Show the session's draft. An empty box shows in grey what holds without it."""
        ui, draft, recording = self.ui, self.session.draft, self.session.recording
        settings, schedule, rig = draft.settings, recording.schedule, recording.full_rig
        unit = self._typed_unit[1] if self._typed_unit[0] == settings.dt else _unit_of(settings.dt)
        values = {name: getattr(settings, name) for name in TITLES if hasattr(settings, name)} | {
            "distance": draft.ruler and draft.ruler.millimetres,
            "dt": settings.dt and settings.dt / TIME_UNITS[unit],
            "others": other_settings(draft),
        }
        for name, value in values.items():
            text = f"{value:.10g}" if isinstance(value, float) else str(value or "")
            if text != self._filled.get(name):  # as when a click sets what was mistyped
                self.refused.pop(name, None)
            if name not in self.refused:
                ui[name].value = self._filled[name] = text
        if settings.dt and "dt" not in self.refused:
            ui["dt unit"].value = unit
        for name in TITLES:
            ui.say(f"{name} refusal", self.refused.get(name, ""), alarm=True)
            ui[name].stylesheets = [_REFUSED] if name in self.refused else []
        ui.say("dt followed", _FOLLOWED if settings == self._followed else "")
        own = _unit_of(schedule.dt)
        ui["dt"].placeholder = f"{schedule.dt / TIME_UNITS[own]:.4g} {own}" if schedule.dt else "none"
        ui["rate"].placeholder = f"{schedule.rate:.6g}" if schedule.rate else "none"
        ui["stride"].placeholder = str(recording.source.stride)
        ui["scale"].placeholder = f"{rig.pixel_size * 1000:.6g}" if rig and rig.unit == "m" else "none"
        ui["distance"].placeholder = f"{draft.ruler.pixels:.1f} px is…" if draft.ruler else "click two marks"

    def _take(self, name: str) -> None:
        text, unit = self.ui[name].value.strip(), self.ui["dt unit"].value
        bare = name == "dt" and re.search(r"[\d.]$", text)
        self.session.change(self._with(name, f"{text} {unit}" if bare else text))
        if bare:
            self._typed_unit = self.session.draft.settings.dt, unit

    def _with(self, name: str, text: str) -> Draft:
        draft = self.session.draft
        special: dict[str, Callable[[str], Draft]] = {
            "distance": draft.with_distance,
            "scale": draft.with_scale,
            "pairing": draft.with_pairing,
            "stride": lambda text: draft.with_stride(text, self.session.recording.source.stride),
            "others": lambda text: with_other_settings(draft, text),
        }
        return special[name](text) if name in special else draft.with_settings(**{name: text})


def _unit_of(seconds: float | None) -> str:
    """The largest in which this time is 1 or more."""
    return next((unit for unit in ("s", "ms") if (seconds or 0) >= TIME_UNITS[unit]), "µs")
