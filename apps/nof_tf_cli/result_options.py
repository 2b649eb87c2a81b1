"""What the commands that read a result share: their flags, the choice of pairs, and a progress bar."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nof_tf.errors import InputError
from nof_tf.settings import parse_pairs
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
    from nof_tf.results.result import open_result

    with open_result(source, unfinished=True) as result:
        if remark := progress_remark(result):
            say(remark)
        yield result


def progress_remark(result: "Result") -> str:
    """What to know of a run that is not finished; empty if there is none."""
    from nof_tf.results.unfinished import unfinished_folder

    if result.unfinished or not (newer := unfinished_folder(result.path)):
        return result.unfinished
    return f"This is the finished {result.path}. For the run that will replace it, name {newer.folder}."


def choose_steps(result: "Result", pairs: str | None) -> Sequence[int]:
    """The steps of these pairs. Of an unfinished run, those among them that it holds."""
    wanted = range(result.planned)[parse_pairs(pairs)]
    if not result.unfinished and wanted:
        return wanted
    if steps := [step for step, pair in enumerate(result.pairs) if pair in wanted]:
        return steps
    if result.unfinished:
        raise InputError(f"{result.path} has not yet finished any of the pairs '{pairs}'.")
    raise InputError(f"{result.path} has pairs 0 to {len(result) - 1}, so '{pairs}' selects none.")


def with_progress(steps: Sequence[int], description: str) -> Iterable[int]:
    """The steps, with a bar and the time remaining if there is a terminal to show them."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    return track(steps, description, console=console, transient=True) if console.is_terminal else steps
