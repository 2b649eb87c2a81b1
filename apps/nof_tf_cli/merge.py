"""`nof-tf merge`"""

from pathlib import Path
from typing import Annotated

import typer

from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, reading
from nof_tf_cli.transform import Output, printing_warnings


def command(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="RESULTS",
            help="Two or more results, or statistics, in one set of axes.",
            show_default=False,
        ),
    ],
    output: Output,
    align: Annotated[
        bool, typer.Option("--align", help="First remove any small offset that the overlap shows.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Join cameras side by side, or stations, into one result, and say how well they agree."""
    from nof_tf.combining.merging import merge

    with reading(sources[0]) as first, printing_warnings():
        for note in merge([first, *sources[1:]], output, align=align, overwrite=overwrite).notes:
            say(note)
    say(f"Wrote {output} and {output.with_suffix('.pvd')}")
