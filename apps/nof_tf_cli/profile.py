"""`nof-tf profile`"""

import math
from typing import Annotated

import typer

from nof_tf.errors import InputError
from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs, ResultFile, reading
from nof_tf_cli.table_options import MinValid, Outputs, Size, Title, check_outputs, write_outputs


def command(
    source: ResultFile,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="X,Y", help="The line's start, in mm, or px without a scale."),
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="X,Y", help="The line's end.")] = None,
    centre: Annotated[
        str | None, typer.Option("--centre", "--center", metavar="X,Y", help="Or the centre of a circle.")
    ] = None,
    radius: Annotated[float | None, typer.Option(metavar="R", help="The circle's radius.")] = None,
    output: Outputs = None,
    pairs: Pairs = None,
    min_valid: MinValid = 50.0,
    title: Title = None,
    size: Size = None,
    overwrite: Overwrite = False,
) -> None:
    """Mean, RMS and 95 % interval along a line or a circle, with the flow rate and the circulation."""
    given = [value is not None for value in (start, end, centre, radius)]
    if given not in ([True, True, False, False], [False, False, True, True]):
        raise InputError("Give a line with --from X,Y --to X,Y, or a circle with --centre X,Y --radius R.")

    from nof_tf.analysis.digits import with_interval
    from nof_tf.analysis.public import circulation, profile
    from nof_tf.viewing.paper import Paper

    paper = Paper.of(size, title)
    with reading(source) as result:
        check_outputs(output, overwrite)
        if centre is not None and radius is not None:
            table = circulation(result, centre, radius, pairs=pairs, min_valid=min_valid)
            signs = {"circulation": "anticlockwise", "flow_rate": "outwards"}
        else:
            table = profile(result, start or "", end or "", pairs=pairs, min_valid=min_valid)
            x, y = ((table[axis][-1] - table[axis][0]) / table["distance"][-1] for axis in "xy")
            signs = {"flow_rate": f"along ({round(y, 3) + 0.0:g}, {round(-x, 3) + 0.0:g})"}
    for name, sign in signs.items():
        value, width = table.values[name], table.values[f"{name}_ci95"]
        if math.isfinite(value):
            level = " (95 %)" if math.isfinite(width) else ""
            what = "Circulation" if name == "circulation" else "Flow rate per unit depth"
            say(f"{what}: {with_interval(value, width)} {table.units[name]}{level}, positive {sign}.")
    write_outputs(output, table, paper)
