"""`nof-tf vortices`"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs, ResultFile, reading
from nof_tf_cli.table_options import Size, Title, check_outputs, write_outputs

if TYPE_CHECKING:
    from nof_tf.analysis.table import Table

MOST_LISTED = 6  # vortices


def command(
    source: ResultFile,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            help="A table (.csv), a figure (.png, .pdf, .svg) or a series for ParaView (.pvd). Repeatable.",
        ),
    ] = None,
    pairs: Pairs = None,
    title: Title = None,
    size: Size = None,
    overwrite: Overwrite = False,
) -> None:
    """Find the vortices: their centres, circulations, core radii and peak swirl, and their tracks."""
    from nof_tf.analysis.selection import selected
    from nof_tf.analysis.vortices.paraview import refuse_existing_vortices, write_vortex_series
    from nof_tf.analysis.vortices.public import vortices
    from nof_tf.viewing.plots.vortices import vortex_figure
    from nof_tf.viewing.printing.paper import Paper

    paper, series = Paper.of(size, title), [path for path in output or () if path.suffix.lower() == ".pvd"]
    with reading(source) as result, selected(result, pairs) as (_, steps):
        check_outputs(output, overwrite, [".pvd"])
        for path in series:
            refuse_existing_vortices(path, overwrite)
        table, times = vortices(result, pairs=pairs), result.times[steps]
    _describe(table, len(steps))
    others = output and [path for path in output if path not in series]
    write_outputs(others, table, paper, lambda: vortex_figure(table, paper))
    for path in series:
        write_vortex_series(table, times, path)
        say(f"Wrote {path}")


def _describe(table: "Table", steps: int) -> None:
    """Count the vortices, and list the strongest of the first step that has any."""
    from nof_tf.analysis.digits import rounded, to_step
    from nof_tf.analysis.places import length_unit

    count, tracks = len(table["t"]), len(set(table["track"]))
    if not count:
        say("Found no vortex.")
        return
    found = f"Found {count} {'vortex' if count == 1 else 'vortices'}"
    if steps > 1:
        found += f" in {len(set(table['pair']))} of {steps} steps"
        found += f", on {tracks} track{'s' * (tracks > 1)}" * (tracks < count)
    first = int((table["pair"] == table["pair"][0]).sum())
    which = "The strongest" if first > MOST_LISTED else "Those"
    say(f"{found}. {which} of pair {table['pair'][0]}:" if count > min(first, MOST_LISTED) else f"{found}:")
    (factor, length), units = length_unit(table.units["x"]), table.units
    for row in range(min(first, MOST_LISTED)):
        one = {name: column[row] for name, column in table.columns.items()}
        radius = factor * one["core_radius"]
        x, y = (to_step(factor * one[axis], radius / 100) for axis in "xy")
        parts = [f"circulation {rounded(one['circulation'])} {units['circulation']}"]
        if math.isfinite(radius):
            parts += [f"core radius {rounded(radius)} {length}"]
            parts += [f"peak swirl {rounded(one['peak_swirl'])} {units['u']}"]
        if math.isfinite(one.get("axial_velocity", math.nan)):
            parts += [f"axial velocity {rounded(one['axial_velocity'], 2)} {units['u']}"]
        say(f"  at {x},{y} {length}: {', '.join(parts)}")
