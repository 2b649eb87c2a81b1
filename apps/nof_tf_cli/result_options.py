"""What the commands that read a result share: their flags, the choice of pairs, and a progress bar."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nof_tf_cli.messages import say

if TYPE_CHECKING:
    from nof_tf.results.result import Result

ResultFile = Annotated[
    Path,
    typer.Argument(metavar="RESULT", help="The .h5 file of `process`, finished or not.", show_default=False),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing output.")]
Pairs = Annotated[
    str | None,
    typer.Option(metavar="SLICE", help="Which of the result's pairs, from 0, such as 5, 0:10 or ::50."),
]


@contextmanager
def reading(source: Path) -> Iterator["Result"]:
    """Open a result, or the finished pairs of an unfinished run, and then say how many those are."""
    from nof_tf.analysis.selection import PROGRESS
    from nof_tf.results.result import open_result

    with open_result(source, unfinished=True) as result:
        if remark := progress_remark(result):
            say(remark)
        token = PROGRESS.set(_with_progress)
        try:
            yield result
        finally:
            PROGRESS.reset(token)


def progress_remark(result: "Result") -> str:
    """Say what a reader should know of a run that is not finished, or return "" if there is none."""
    from nof_tf.results.unfinished import unfinished_folder

    if result.unfinished or not (newer := unfinished_folder(result.path)):
        return result.unfinished
    return f"This is the finished {result.path}. For the run that will replace it, name {newer.folder}."


def _with_progress(steps: Sequence[int]) -> Iterable[int]:
    """Pass the steps on, with a bar and the time remaining if there is a terminal to show them."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    return track(steps, "Reading", console=console, transient=True) if console.is_terminal else steps
