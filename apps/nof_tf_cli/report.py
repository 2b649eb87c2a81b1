"""`nof-tf report`"""

from pathlib import Path
from typing import Annotated

import typer

from nof_tf.errors import InputError
from nof_tf.settings import Settings
from nof_tf_cli.messages import as_flags, say
from nof_tf_cli.result_options import Overwrite, ResultFile, reading


def command(
    source: ResultFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The page to write.", show_default="NAME.html")
    ] = None,
    pair: Annotated[
        int | None, typer.Option(help="The pair to draw, counted from 0.", show_default="a typical one")
    ] = None,
    viscosity: Annotated[
        float | None,
        typer.Option(
            metavar="M2_S", help="Kinematic, for the profile in wall units.", show_default="the result's"
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write one self-contained HTML page on a run's quality, with advice on Δt and seeding."""
    from nof_tf.analysis.selection import selected
    from nof_tf.files.atomic import refuse_existing
    from nof_tf.viewing.report.writing import write_report

    Settings.check("viscosity", viscosity)
    with reading(source) as result, selected(result, pair) as (_, steps):
        path = output or source.with_suffix(".html")
        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{path} must end in .html.")
        refuse_existing(path, overwrite)
        step = None if pair is None else steps[0]
        for finding in write_report(result, path, step, spell=as_flags, viscosity=viscosity):
            say(f"- {finding}")
    say(f"Wrote {path}")
