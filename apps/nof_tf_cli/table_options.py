"""What the commands that make tables share: their flags, and writing a table or a figure by its suffix."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nof_tf_cli.messages import say

if TYPE_CHECKING:
    from collections.abc import Callable

    from matplotlib.figure import Figure

    from nof_tf.analysis.table import Table
    from nof_tf.viewing.printing.paper import Paper

Outputs = Annotated[
    list[Path] | None,
    typer.Option("--output", "-o", help="A table (.csv) or a figure (.png, .pdf, .svg). Repeat it for both."),
]
At = Annotated[
    list[str] | None,
    typer.Option(metavar="X,Y", help="A point in mm, or in px without a scale. Repeat it for more."),
]
Title = Annotated[str | None, typer.Option(metavar="TEXT", help='The figure\'s title, or "" for none.')]
Size = Annotated[
    str | None,
    typer.Option(metavar="W,H", help="The figure's width in mm, or its width and height: 85, or 85,60."),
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
    from nof_tf.viewing.printing.paper import FIGURE_SUFFIXES, check_suffix

    for path in paths or ():
        check_suffix(path, (*others, ".csv", *FIGURE_SUFFIXES))
        refuse_existing(path, overwrite)


def write_outputs(
    paths: Sequence[Path] | None, table: "Table", paper: "Paper", draw: "Callable[[], Figure] | None" = None
) -> None:
    """Print the table's notes, and write it or its figure to each path. `draw` gives another figure."""
    from nof_tf.analysis.table import write_csv
    from nof_tf.viewing.plots.tables import table_figure
    from nof_tf.viewing.printing.paper import save_figure

    figure = None
    if any(path.suffix.lower() != ".csv" for path in paths or ()):  # first, as its size may be refused
        figure = draw() if draw else table_figure(table, paper)
    for note in table.notes:
        say(note)
    for path in paths or ():
        if figure and path.suffix.lower() != ".csv":
            save_figure(figure, path)
        else:
            write_csv(table, path)
        say(f"Wrote {path}")
    if paths is None:
        say("To keep the table or its figure, add -o NAME.csv or -o NAME.png.")
