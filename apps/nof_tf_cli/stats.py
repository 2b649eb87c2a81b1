"""`nof-tf stats`"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nof_tf.errors import InputError
from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs, ResultFile, reading
from nof_tf_cli.table_options import MinValid

if TYPE_CHECKING:
    from nof_tf.results.result import Result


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
    overwrite: Overwrite = False,
) -> None:
    """Mean, RMS, Reynolds stresses and turbulent kinetic energy over the valid vectors."""
    import numpy as np

    from nof_tf.analysis.averages.moments import AVERAGED_ON_WALL, write_statistics
    from nof_tf.analysis.selection import selected
    from nof_tf.results.validity import Tally
    from nof_tf.results.vtk import wall_path

    if bins is not None and phase_average is None:
        raise InputError("--bins goes with --phase-average HZ.")
    with reading(source) as result, selected(result, pairs) as (_, steps):
        path = output or source.with_suffix(".stats.h5" if phase_average is None else ".phase.h5")
        if phase_average is not None:
            _average_phases(result, steps, path, phase_average, bins, min_valid, overwrite)
            return
        frame = write_statistics(result, steps, path, min_valid, overwrite)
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


def _average_phases(
    result: "Result",
    steps: Sequence[int],
    path: Path,
    frequency: float,
    bins: int | None,
    min_valid: float,
    overwrite: bool,
) -> None:
    from nof_tf.analysis.averages.moments import refuse_statistics_output, write_summaries
    from nof_tf.analysis.averages.phases import DEFAULT_BINS, phase_frames
    from nof_tf.files.guard import not_inputs
    from nof_tf.results.result import open_result

    refuse_statistics_output(result, path, overwrite)
    bins = DEFAULT_BINS if bins is None else bins
    frames = phase_frames(result, steps, frequency, bins, min_valid)
    write_summaries(result, frames, path, {"min_valid": min_valid, "phase_average": frequency, "bins": bins})
    with not_inputs(), open_result(path) as written:
        counts = [int(chosen["pairs"]) for chosen in written.chosen]
    say(f"Used {sum(counts)} of {len(steps)} pairs, {min(counts)} to {max(counts)} in each of {bins} bins.")
    say(f"Wrote {path} and {path.with_suffix('.pvd')}")
