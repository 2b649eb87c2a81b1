"""`nof-tf stats`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nof_tf.errors import InputError
from nof_tf_cli.messages import say, warn
from nof_tf_cli.result_options import Overwrite, Pairs, ResultFile, reading
from nof_tf_cli.table_options import MinValid, write_outputs

if TYPE_CHECKING:
    from nof_tf.analysis.averages.stats import Statistics
    from nof_tf.analysis.table import Table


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
    follow_vortex: Annotated[
        bool,
        typer.Option(
            "--follow-vortex",
            help="Average about the strongest vortex's centre, into NAME.vortex.h5, with its radial profile.",
        ),
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Mean, RMS, Reynolds stresses, turbulent kinetic energy and mean pressure over the valid vectors."""
    from nof_tf.analysis.averages import phases, stats
    from nof_tf.analysis.selection import count_pairs, selected
    from nof_tf.files.atomic import refuse_existing
    from nof_tf.results.vtk import wall_path

    if bins is not None and phase_average is None:
        raise InputError("--bins goes with --phase-average HZ.")
    if phase_average is not None and (pressure or density is not None or viscosity is not None):
        raise InputError(
            "--pressure, --density and --viscosity are for the mean of a whole run. They do not go with "
            "--phase-average, whose flow changes in time."
        )
    if phase_average is not None and follow_vortex:
        raise InputError(
            "--follow-vortex is for the mean of a whole run. It does not go with --phase-average."
        )
    kind = "vortex" if follow_vortex else "stats" if phase_average is None else "phase"
    with reading(source) as result, selected(result, pairs) as (_, steps):
        path = output or source.with_suffix(f".{kind}.h5")
        profiles = (
            [path.with_name(f"{path.stem}.radial.{suffix}") for suffix in ("csv", "png")]
            if follow_vortex
            else []
        )
        for file in profiles:
            refuse_existing(file, overwrite)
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
                follow_vortex=follow_vortex,
                overwrite=overwrite,
            )
            _describe(mean, total)
            if mean.radial:
                _write_profile(mean.radial, profiles)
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
    with_wall = result.outline and not follow_vortex
    say(f"Wrote {path}, {series} and {wall_path(series)}" if with_wall else f"Wrote {path} and {series}")


def _write_profile(radial: "Table", paths: list[Path]) -> None:
    from nof_tf.viewing.plots.vortices import vortex_figure
    from nof_tf.viewing.printing.paper import Paper

    write_outputs(paths, radial, Paper(), lambda: vortex_figure(radial, Paper()))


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
