"""What `process` shows: its progress while it runs, and a summary at the end."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from nof_tf.analysis.digits import rounded
from nof_tf.pipeline.finishing.summary import Summary
from nof_tf.pipeline.remarks import Pace, duration
from nof_tf.results.wall import describe_wall
from nof_tf_cli.messages import as_flags, say

LOG_SECONDS = 30  # between lines of progress, where there is no terminal to hold a bar
MOST_LISTED = 10
WELL_VALID = 0.9  # of the vectors; below it, the report has advice


class ProgressDisplay:
    """A bar on a terminal, and a line now and then in a log."""

    def __init__(self, bar: Progress) -> None:
        self._bar, self._task = bar, bar.add_task("Starting", total=None)
        self._pace = Pace()
        self._logged = time.monotonic()

    def say(self, text: str) -> None:
        self._bar.console.print(as_flags(text), markup=False, highlight=False, emoji=False, soft_wrap=True)

    def advance(self, done: int, total: int) -> None:
        now = time.monotonic()
        text = self._pace.describe(done, total, now)
        self._bar.update(self._task, description=text, completed=done, total=total)
        if self._bar.disable and now > self._logged + LOG_SECONDS:
            self._logged = now
            self.say(text)


@contextmanager
def showing_progress() -> Iterator[ProgressDisplay]:
    console = Console(stderr=True)
    columns = SpinnerColumn(), BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    bar = Progress(
        *columns, console=console, transient=True, refresh_per_second=2, disable=not console.is_terminal
    )
    with bar:
        yield ProgressDisplay(bar)


def print_summary(summary: Summary, seconds: float) -> None:
    steps, rows, columns = summary.shape
    fields = "1 field" if steps == 1 else f"{steps} fields"
    say(f"{fields} of {columns} × {rows} vectors in {duration(seconds)}; {summary.valid_share:.1%} valid.")
    if math.isfinite(summary.mean_speed):
        unit = summary.speed_unit
        say(
            f"Speed: mean {rounded(summary.mean_speed)} {unit}, greatest {rounded(summary.top_speed)} {unit}."
        )
    if summary.resolution:
        say(f"Resolution: {summary.resolution}.")
    if pairs := summary.chosen.get("mean_pairs"):
        say(
            f"Mean flow: learnt from {pairs:.0f} pairs. Each pair is fitted as that plus a fluctuation, "
            "wherever its own images confirm it. --mean-flow none turns it off."
        )
    if summary.motion:
        say(f"Stabilised: {summary.motion}.")
    if summary.cleaning:
        say(f"Cleaning: {summary.cleaning}. --background none turns it off.")
    if wall := describe_wall(summary.chosen):
        say(f"{wall} Its shear is valid at {summary.wall_valid_share:.0%} of the points.")
    if summary.valid_share < WELL_VALID:
        say(f"To see where vectors are invalid, and why: nof-tf report {summary.result}")
    label = "Warning ({} of {} fields)" if steps > 1 else "Warning"
    _list([f"{label.format(count, steps)}: {text}" for text, count in summary.warnings.items()])
    say(f"Wrote {', '.join(map(str, summary.files))}")
    _list([f"Error: {cause}" for cause in summary.unreadable])
    if summary.unreadable:
        say("Pairs that could not be read have no vectors in the result. The rest is complete.", err=True)


def _list(lines: list[str]) -> None:
    for line in lines[:MOST_LISTED]:
        say(line, err=True)
    if len(lines) > MOST_LISTED:
        say(f"... and {len(lines) - MOST_LISTED} more, in the result's log/warnings.", err=True)
