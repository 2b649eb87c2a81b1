"""`nof-tf stats`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nof_tf.errors import InputError
from nof_tf_cli.messages import say, warn
from nof_tf_cli.result_options import Overwrite, Pairs, ResultFile, reading
from nof_tf_cli.table_options import MinValid

if TYPE_CHECKING:
    from nof_tf.analysis.averages.stats import Statistics


def command(
    source: ResultFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The .h5 to write.", show_default="NAME.stats.h5")
    ] = None,
    pairs: Pairs = None,
    min_valid: MinValid = 50.0,
    phase_average: Annotated[
        float | None,
        typer.Option(
            metavar="HZ", help="Average each phase of a cycle of this frequency, into NAME.phase.h5."
        ),
    ] = None,
    bins: Annotated[
        int | None, typer.Option(metavar="N", help="The number of phases in the cycle.", show_default="12")
    ] = None,
    pressure: Annotated[
        bool, typer.Option("--pressure", help="Add the mean pressure p, from the mean flow and the stresses.")
    ] = False,
    density: Annotated[
        float | None, typer.Option(metavar="KG_M3", help="For --pressure: 1000 for water, 1.2 for air.")
    ] = None,
    viscosity: Annotated[
        float | None, typer.Option(metavar="M2_S", help="For --pressure, kinematic: 1e-6 for water.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Mean, RMS, Reynolds stresses, turbulent kinetic energy and mean pressure over the valid vectors."""
    from nof_tf.analysis.averages import phases, stats
    from nof_tf.analysis.selection import count_pairs, selected
    from nof_tf.results.vtk import wall_path

    if bins is not None and phase_average is None:
        raise InputError("--bins goes with --phase-average HZ.")
    if phase_average is not None and (pressure or density is not None or viscosity is not None):
        raise InputError(
            "--pressure, --density and --viscosity are for the mean of a whole run. They do not go with "
            "--phase-average, whose flow changes in time."
        )
    with reading(source) as result, selected(result, pairs) as (_, steps):
        path = output or source.with_suffix(".stats.h5" if phase_average is None else ".phase.h5")
        total = count_pairs(result, steps)
        if phase_average is None:
            mean = stats.stats(
                result,
                path,
                pairs=pairs,
                min_valid=min_valid,
                pressure=pressure,
                density=density,
                viscosity=viscosity,
                overwrite=overwrite,
            )
            _describe(mean, total)
        else:
            bins = phases.DEFAULT_BINS if bins is None else bins
            counts = stats.phase_average(
                result,
                phase_average,
                bins,
                output=path,
                pairs=pairs,
                min_valid=min_valid,
                overwrite=overwrite,
            ).pair_counts
            say(
                f"Used {sum(counts)} of {total} pairs, {min(counts)} to {max(counts)} in each of {bins} bins."
            )
    series = path.with_suffix(".pvd")
    say(f"Wrote {path}, {series} and {wall_path(series)}" if result.outline else f"Wrote {path} and {series}")


def _describe(mean: "Statistics", total: int) -> None:
    from nof_tf.analysis.averages.moments import AVERAGED_ON_WALL
    from nof_tf.analysis.digits import beside, rounded
    from nof_tf.results.validity import Tally

    fields, unit, tally = mean.fields, mean.units["u"], Tally.of(mean.fields["u"], mean.fields["valid"])
    say(f"Used {mean.pair_count} of {total} pairs. {tally.valid} of {tally.seen} points are valid.")
    if (repeated := (fields["valid"] > 0) & (fields["count"] > 1)).any():
        speed = fields["speed"][repeated].mean()
        for name in "uvw" if "w" in fields else "uv":
            level, rms = fields[name][repeated].mean(), fields[name * 2][repeated].mean() ** 0.5
            say(f"  {name}: mean {beside(level, speed)} {unit}, RMS fluctuation {rounded(rms, 2)} {unit}")
    if wall := mean.wall:
        held = wall["valid"] > 0
        say(f"On the wall, {held.sum()} of {held.size} points are valid.")
        for name in (name for name in AVERAGED_ON_WALL if name in wall and held.any()):
            say(f"  {name}: mean size {rounded(abs(wall[name][held]).mean())} {mean.units[f'wall/{name}']}")
    for note in mean.notes:
        say(note)
    for warning in mean.warnings:
        warn(warning)
