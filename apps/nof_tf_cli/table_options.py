"""What the commands that make tables share: their flags, and writing a table or a figure by its suffix."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nof_tf.errors import InputError
from nof_tf_cli.messages import say

if TYPE_CHECKING:
    from collections.abc import Callable

    from matplotlib.figure import Figure

    from nof_tf.analysis.table import Table

SUFFIXES = (".csv", ".png", ".pdf", ".svg")

Outputs = Annotated[
    list[Path] | None,
    typer.Option("--output", "-o", help="A table (.csv) or a figure (.png, .pdf, .svg). Repeat it for both."),
]
At = Annotated[
    list[str] | None,
    typer.Option(metavar="X,Y", help="A point in mm, or in px without a scale. Repeat it for more."),
]
MinValid = Annotated[
    float,
    typer.Option(
        metavar="PERCENT", min=0, max=100, help="Count a point if it is valid in this share of the pairs."
    ),
]


def check_outputs(paths: Sequence[Path] | None, overwrite: bool, others: Sequence[str] = ()) -> None:
    """Stop before any work is done if one may not be written. `others` are further suffixes to accept."""
    from nof_tf.files.atomic import refuse_existing

    for path in paths or ():
        if path.suffix.lower() not in (*others, *SUFFIXES):
            raise InputError(f"{path} must end in one of {', '.join((*others, *SUFFIXES))}.")
        refuse_existing(path, overwrite)


def write_outputs(paths: Sequence[Path] | None, table: "Table", draw: "Callable[[], Figure]") -> None:
    """Print the table's notes, and write it or its figure to each path."""
    from nof_tf.analysis.table import write_csv
    from nof_tf.viewing.figures import PRINT_DPI, save_figure

    for note in table.notes:
        say(note)
    for path in paths or ():
        if path.suffix.lower() == ".csv":
            write_csv(table, path)
        else:
            save_figure(draw(), path, PRINT_DPI)
        say(f"Wrote {path}")
    if paths is None:
        say("To keep the table or its figure, add -o NAME.csv or -o NAME.png.")
