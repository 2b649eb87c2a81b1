"""The boxes that take settings: what they show of the draft, and what typing in them does to it."""

import re
from collections.abc import Callable
from functools import partial

from nof_tf.errors import InputError
from nof_tf.settings import Settings
from nof_tf.setup.decimal_comma import point_with_decimal_points, with_decimal_point
from nof_tf.setup.draft import Draft
from nof_tf.setup.other_settings import other_settings, with_other_settings
from nof_tf.setup.session import Session
from nof_tf.setup.web.panels import TIME_UNITS, Panels
from nof_tf.setup.web.wording import TITLES, as_controls, explain

_REFUSED = ".bk-input, .bk-input:focus { border: 2px solid #b3261e; background-color: #fdecea }"
_FOLLOWED = "Δt has changed with the stride, as the frames keep their times."
_NO_DISTANCE = "These marks give no scale until you type their distance."
_NUMBERS = ("distance", "scale", "dt", "rate")  # the boxes that take one number with a fraction


class Boxes:
    """The text boxes of one tab.

    Attributes:
        refused: the reason for each box whose text is not in the draft. The text stays to be corrected.
    """

    def __init__(self, session: Session, ui: Panels, spell: Callable[[str], str]) -> None:
        self.session, self.ui, self.spell = session, ui, spell
        self.refused: dict[str, str] = {}
        self._filled: dict[str, str] = {}
        self._typed_unit: tuple[float | None, str] = (None, "")  # a Δt, and the unit that it was typed in
        self._followed: Settings | None = None  # those in which a new stride has just changed Δt
        self._checked = session.draft  # the draft against which the refused boxes were last tried

    def take(self, name: str) -> None:
        """Put a box's text in the draft, or say under the box why it cannot go there."""
        self.attempt(name, partial(self._take, name))

    def attempt(self, name: str, action: Callable[[], None]) -> None:
        """Run an action, and if it fails, put the reason under this box."""
        self.refused.pop(name, None)
        try:
            action()
        except (InputError, OSError) as error:
            self.refused[name] = as_controls(explain(error), self.spell, among_others=name == "others")

    def fill(self) -> None:
        """Show the session's draft. An empty box shows in grey what holds without it."""
        self._retry()
        ui, draft, recording = self.ui, self.session.draft, self.session.recording
        settings, schedule, rig = draft.settings, recording.schedule, recording.full_rig
        self._filled = self._texts()
        for name, text in self._filled.items():
            if name not in self.refused:
                ui[name].value = text
        if settings.dt and "dt" not in self.refused:
            ui["dt unit"].value = self._time_unit
        for name in TITLES:
            ui.say(f"{name} refusal", self.refused.get(name, ""), alarm=True)
            ui[name].stylesheets = [_REFUSED] if name in self.refused else []
        ui.say("dt followed", _FOLLOWED if settings == self._followed else "")
        ui.say("no distance", _NO_DISTANCE if draft.ruler and not draft.ruler.millimetres else "")
        own = _unit_of(schedule.dt)
        ui["dt"].placeholder = f"{schedule.dt / TIME_UNITS[own]:.4g} {own}" if schedule.dt else "none"
        ui["rate"].placeholder = f"{schedule.rate:.6g}" if schedule.rate else "none"
        ui["stride"].placeholder = str(recording.source.stride)
        ui["scale"].placeholder = f"{rig.pixel_size * 1000:.6g}" if rig and rig.unit == "m" else "none"
        ui["distance"].placeholder = f"{draft.ruler.pixels:.1f} px is…" if draft.ruler else "click two marks"

    @property
    def _time_unit(self) -> str:
        """Return the unit in which Δt is shown: the one that it was typed in, or else a fitting one."""
        dt = self.session.draft.settings.dt
        return self._typed_unit[1] if self._typed_unit[0] == dt else _unit_of(dt)

    def _texts(self) -> dict[str, str]:
        """Spell the session's draft as the text of each box."""
        draft = self.session.draft
        settings = draft.settings
        values = {name: getattr(settings, name) for name in TITLES if hasattr(settings, name)} | {
            "distance": draft.ruler and draft.ruler.millimetres,
            "dt": settings.dt and settings.dt / TIME_UNITS[self._time_unit],
            "others": other_settings(draft),
        }
        return {name: f"{v:.10g}" if isinstance(v, float) else str(v or "") for name, v in values.items()}

    def _retry(self) -> None:
        """Try the refused boxes again whenever the draft has changed, as their reasons may have gone."""
        while self._checked != self.session.draft:
            self._checked = self.session.draft
            for name, text in self._texts().items():
                if name in self.refused and text != self._filled.get(name):  # a click set what was mistyped
                    del self.refused[name]
            for name in [name for name in self.refused if name != "ruler"]:
                self.take(name)

    def _take(self, name: str) -> None:
        """Parse a box's text and change the draft. A bare Δt is in the unit beside its box."""
        text, unit = self.ui[name].value.strip(), self.ui["dt unit"].value
        text = with_decimal_point(text) if name in _NUMBERS else text
        bare, old = name == "dt" and re.search(r"[\d.]$", text), self.session.draft.settings
        self.session.change(self._with(name, f"{text} {unit}" if bare else text))
        new = self.session.draft.settings
        if bare:
            self._typed_unit = new.dt, unit
        if old.stride != new.stride and old.dt and old.dt != new.dt:
            self._followed = new

    def _with(self, name: str, text: str) -> Draft:
        """Return the draft with this box's text in it."""
        draft = self.session.draft
        special: dict[str, Callable[[str], Draft]] = {
            "distance": draft.with_distance,
            "scale": draft.with_scale,
            "origin": lambda text: draft.with_settings(origin=point_with_decimal_points(text)),
            "pairing": draft.with_pairing,
            "stride": lambda text: draft.with_stride(text, self.session.recording.source.stride),
            "others": lambda text: with_other_settings(draft, text),
        }
        return special[name](text) if name in special else draft.with_settings(**{name: text})


def _unit_of(seconds: float | None) -> str:
    """Choose the largest unit in which this time is 1 or more."""
    return next((unit for unit in ("s", "ms") if (seconds or 0) >= TIME_UNITS[unit]), "µs")
