"""`nof-tf profile`"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nof_tf.errors import InputError
from nof_tf_cli.comparison_options import (
    COMPARING,
    Label,
    RefLength,
    RefSpeed,
    ResultFiles,
    named_parts,
    one_or_all,
    reading_all,
)
from nof_tf_cli.fit_options import option
from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs
from nof_tf_cli.table_options import MinValid, Outputs, Size, Title, check_outputs, write_outputs

if TYPE_CHECKING:
    from nof_tf.analysis.table import Table

Shape = Annotated[
    str | None,
    option(
        COMPARING,
        "--shape",
        "jet|wake",
        "Measure its peak, centre and half-width. Allows --ref-speed peak and --ref-length half-width.",
    ),
]
Ambient = Annotated[
    float | None, option(COMPARING, "--ambient", "U", "The speed outside a jet or a wake, if it is known.")
]


def command(
    sources: ResultFiles,
    start: Annotated[
        list[str] | None,
        typer.Option("--from", metavar="X,Y", help="A line's start, in mm, or px without a scale."),
    ] = None,
    end: Annotated[
        list[str] | None, typer.Option("--to", metavar="X,Y", help="Its end. Repeat both for more lines.")
    ] = None,
    centre: Annotated[
        str | None, typer.Option("--centre", "--center", metavar="X,Y", help="Or the centre of a circle.")
    ] = None,
    radius: Annotated[float | None, typer.Option(metavar="R", help="The circle's radius.")] = None,
    output: Outputs = None,
    pairs: Pairs = None,
    min_valid: MinValid = 50.0,
    label: Label = None,
    ref_length: RefLength = None,
    ref_speed: RefSpeed = None,
    shape: Shape = None,
    ambient: Ambient = None,
    title: Title = None,
    size: Size = None,
    overwrite: Overwrite = False,
) -> None:
    """Mean, RMS and 95 % interval along lines or a circle, with the flow rate and the circulation."""
    given = [bool(start), bool(end), centre is not None, radius is not None]
    if given not in ([True, True, False, False], [False, False, True, True]):
        raise InputError("Give a line with --from X,Y --to X,Y, or a circle with --centre X,Y --radius R.")
    if not start and (shape is not None or ambient is not None):
        raise InputError("--shape and --ambient go with a line, and not with a circle.")

    from nof_tf.analysis.public import circulation, profile
    from nof_tf.viewing.printing.paper import Paper

    paper = Paper.of(size, title)
    how: dict[str, Any] = {"pairs": pairs, "min_valid": min_valid, "label": label or None}
    how |= {"ref_length": ref_length or None, "ref_speed": ref_speed or None}
    with reading_all(sources) as results:
        check_outputs(output, overwrite)
        if centre is not None and radius is not None:
            table = circulation(one_or_all(results), centre, radius, **how)
        else:
            table = profile(one_or_all(results), start or [], end or [], shape=shape, ambient=ambient, **how)
    for name, part in named_parts(table):
        for line in (*_about_integrals(part), *_about_shape(part)):
            say(name + line)
    write_outputs(output, table, paper)


def _about_integrals(table: "Table") -> Iterator[str]:
    """Yield a sentence on one curve's circulation and one on its flow rate, where they are known."""
    from nof_tf.analysis.digits import with_interval

    signs = {"circulation": "anticlockwise", "flow_rate": "outwards"}
    if "circulation" not in table.values:
        x, y = ((table[axis][-1] - table[axis][0]) / table["distance"][-1] for axis in "xy")
        signs = {"flow_rate": f"along ({round(y, 3) + 0.0:g}, {round(-x, 3) + 0.0:g})"}
    for name, sign in signs.items():
        value, width = table.values[name], table.values[f"{name}_ci95"]
        if math.isfinite(value):
            level = " (95 %)" if math.isfinite(width) else ""
            what = "Circulation" if name == "circulation" else "Flow rate per unit depth"
            yield f"{what}: {with_interval(value, width)} {table.units[name]}{level}, positive {sign}."


def _about_shape(table: "Table") -> Iterator[str]:
    """Yield a sentence on the jet or the wake that one line crosses, if it was measured."""
    from nof_tf.analysis.digits import beside, rounded
    from nof_tf.analysis.places import length_unit

    values = table.values
    if not math.isfinite(peak := values.get("peak", math.nan)):
        return
    speed, (factor, length) = table.units["peak"], length_unit(table.units["half_width"])
    text = f"Peak {'deficit' if 'deficit' in table.columns else 'excess'}: {rounded(peak)} {speed}"
    text += (
        f", in a stream of {rounded(values['ambient'])} {speed}" if values["ambient"] else ", in still fluid"
    )
    if math.isfinite(width := factor * values["half_width"]):
        x, y = (beside(factor * values[f"centre_{axis}"], width) for axis in "xy")
        text += f". Centre: {x},{y} {length}. Half-width: {rounded(width)} {length}"
    yield f"{text}."
