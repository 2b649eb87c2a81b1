"""`nof-tf stats`"""

from pathlib import Path
from typing import Annotated

import typer

from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs, ResultFile, choose_steps, reading, with_progress


def command(
    source: ResultFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The .h5 to write.", show_default="NAME.stats.h5")
    ] = None,
    pairs: Pairs = None,
    min_valid: Annotated[
        float,
        typer.Option(
            metavar="PERCENT",
            min=0,
            max=100,
            help="Mark a point valid if it is so in this share of the pairs.",
        ),
    ] = 50.0,
    overwrite: Overwrite = False,
) -> None:
    """Mean, RMS, Reynolds stresses and turbulent kinetic energy over the valid vectors."""
    import numpy as np

    from nof_tf.analysis.statistics import AVERAGED_ON_WALL, write_statistics
    from nof_tf.results.validity import Tally
    from nof_tf.results.vtk import wall_path

    with reading(source) as result:
        path = output or source.with_suffix(".stats.h5")
        steps = choose_steps(result, pairs)
        frame = write_statistics(result, with_progress(steps, "Averaging"), path, min_valid, overwrite)
        unit, units = result.units["u"], result.units
    fields, used = frame.fields, frame.chosen["pairs"]
    valid, tally = fields["valid"] > 0, Tally.of(fields["u"], fields["valid"])
    say(f"Used {used:.0f} of {len(steps)} pairs. {tally.valid} of {tally.seen} points are valid.")
    if (repeated := valid & (fields["count"] > 1)).any():
        for name in "uvw" if "w" in fields else "uv":
            mean, rms = fields[name][repeated].mean(), np.sqrt(fields[name * 2][repeated].mean())
            say(f"  {name}: mean {mean:.4g} {unit}, RMS fluctuation {rms:.4g} {unit}")
    if wall := frame.wall:
        held = wall["valid"] > 0
        say(f"On the wall, {held.sum()} of {held.size} points are valid.")
        for name in (name for name in AVERAGED_ON_WALL if name in wall and held.any()):
            say(f"  {name}: mean size {abs(wall[name][held]).mean():.4g} {units[f'wall/{name}']}")
    if used == 1:
        say("One pair has no fluctuations, so the RMS, the stresses and tke are NaN.")
    elif "w" not in fields:
        say("This is planar data, so tke is (uu + vv) / 2, without w.")
    series = path.with_suffix(".pvd")
    say(f"Wrote {path}, {series} and {wall_path(series)}" if wall else f"Wrote {path} and {series}")
