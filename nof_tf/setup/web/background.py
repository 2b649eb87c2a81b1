"""Slow work, done off the server's thread so that the page stays alive."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from nof_tf.setup.web.wording import as_controls, explain

Action = Callable[[], Any]
Then = Callable[[Any], Any]  # gets the result of the work, or the exception that it raised


@dataclass(frozen=True)
class Host:
    """What the program lends to the page.

    Attributes:
        fit, read: each runs an action on a thread of its own, so that images can be seen during a fit.
        spell: rewrites the keywords in a message as the program's flags.
        command: is told the settings file and the result, and returns the command that makes the run.
        saved: is told the settings file.
    """

    fit: Callable[[Action], Any]
    read: Callable[[Action], Any]
    spell: Callable[[str], str]
    command: Callable[[Path, Path], str]
    saved: Callable[[Path], Any]


@dataclass(frozen=True)
class BackgroundTasks:
    """One tab's slow work. Each task's result is handed back on the server's thread."""

    host: Host
    document: Any

    def fit(self, work: Action, then: Then) -> None:
        """Queue work on the thread of the fits, and pass its outcome to `then`."""
        self.host.fit(partial(self._run, work, then))

    def read(self, work: Action, then: Then) -> None:
        """Queue work on the thread that reads and saves, and pass its outcome to `then`."""
        self.host.read(partial(self._run, work, then))

    def soon(self, action: Action) -> None:
        """Run an action on the server's thread, which alone may touch the page."""
        if self.document.session_context:  # or else the tab has been closed
            self.document.add_next_tick_callback(action)

    def spell(self, text: str) -> str:
        """Rewrite the keywords in a message as the page's controls."""
        return as_controls(text, self.host.spell)

    def explain(self, error: Exception) -> str:
        """Say what went wrong, in the page's own terms."""
        return self.spell(explain(error))

    def _run(self, work: Action, then: Then) -> None:
        try:
            result = work()
        except Exception as error:  # whatever went wrong, the page must not wait for ever
            result = error
        self.soon(partial(then, result))
