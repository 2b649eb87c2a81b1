"""What the commands that read a result share: their flags, the choice of pairs, and a progress bar."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nof_tf.errors import InputError
from nof_tf.settings import parse_pairs

if TYPE_CHECKING:
    from nof_tf.results.result import Result

ResultFile = Annotated[
    Path, typer.Argument(metavar="RESULT", help="The .h5 file that `process` wrote.", show_default=False)
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing output.")]
Pairs = Annotated[
    str | None,
    typer.Option(metavar="SLICE", help="Which of the result's pairs, from 0, such as 5, 0:10 or ::50."),
]


def choose_steps(result: "Result", pairs: str | None) -> range:
    steps = range(len(result))[parse_pairs(pairs)]
    if not steps:
        raise InputError(f"{result.path} has pairs 0 to {len(result) - 1}, so '{pairs}' selects none.")
    return steps


def with_progress(steps: Sequence[int], description: str) -> Iterable[int]:
    """The steps, with a bar and the time remaining if there is a terminal to show them."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    return track(steps, description, console=console, transient=True) if console.is_terminal else steps
