"""Messages that last only as long as their cause."""

from collections.abc import Callable

from nof_tf.setup.web.panels import Panels

Wording = Callable[[], str]  # gives a message for the page's present state, or "" once its cause has gone


def while_unchanged(state: Callable[[], object]) -> Callable[[str], Wording]:
    """Note what `state` gives now, and return a maker of messages that hold until it gives something else."""
    noted = state()
    return lambda text: lambda: text if state() == noted else ""


class Notices:
    """The answers to what the user asked for, by the name of the place where each is shown.

    An answer is stored as a function of the page's state and never as text, so nothing has to clear it.

    Args:
        usual: what each place says while it has no answer to show.
    """

    def __init__(self, ui: Panels, usual: dict[str, Wording]) -> None:
        self._ui, self._usual = ui, usual
        self._posted: dict[str, tuple[Wording, bool]] = {}

    def post(self, place: str, wording: Wording, alarm: bool = False) -> None:
        """Put an answer in the place of the last one."""
        self._posted[place] = wording, alarm

    def drop(self, place: str) -> None:
        """Let a place say its usual text again."""
        self._posted.pop(place, None)

    def holds(self, place: str, wording: Wording | None) -> bool:
        """Tell whether this answer is still the one on view."""
        return place in self._posted and self._posted[place][0] is wording and bool(wording())

    def show(self) -> None:
        """Word every place anew, and forget the answers whose cause has gone."""
        for place, usual in self._usual.items():
            wording, alarm = self._posted.get(place, (str, False))
            if text := wording():
                self._ui.say(place, text, alarm=alarm)
            else:
                self.drop(place)
                self._ui.say(place, usual())
