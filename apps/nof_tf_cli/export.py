"""`nof-tf export`"""

from pathlib import Path
from typing import Annotated

import typer

from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs, ResultFile, reading


def command(
    source: ResultFile,
    format_name: Annotated[
        str | None, typer.Option("--format", "-f", metavar="FORMAT", help="vtk, csv, tecplot, matlab or vc7.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The name to write: .pvd, .csv, .dat, .mat or .vc7."),
    ] = None,
    pairs: Pairs = None,
    derived: Annotated[bool, typer.Option("--derived", help="Add speed, Q and swirling strength.")] = False,
    valid_only: Annotated[bool, typer.Option("--valid-only", help="Blank out invalid vectors.")] = False,
    split: Annotated[bool, typer.Option("--split", help="Write a folder with one file a pair.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write a result, or its statistics, for ParaView, a spreadsheet, Tecplot, MATLAB or DaVis."""
    from nof_tf.exporting.export import export, export_path, wall_export_path

    with reading(source) as result:
        path = export_path(result, format_name, output)
        written = export(
            result,
            path,
            pairs=pairs,
            derived=derived,
            valid_only=valid_only,
            split=split,
            overwrite=overwrite,
        )
        wall_file = wall_export_path(result, path)
    say(f"Wrote {written} and {wall_file}" if wall_file else f"Wrote {written}")
    suffix = path.suffix.lower()
    if suffix == ".vc7" and result.wall_names:
        say("A .vc7 cannot hold the wall's shear. The other formats do.")
    if suffix == ".dat":
        say("Tecplot has no NaN, so gaps hold 0. Blank the points where valid is 0.")
    elif suffix != ".vc7" and not valid_only:
        say("Vectors with valid = 0 are not to be trusted. --valid-only makes them NaN.")
