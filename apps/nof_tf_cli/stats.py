"""`nof-tf stats`"""

from pathlib import Path
from typing import Annotated

import typer

from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs, ResultFile, choose_steps, refuse_inputs, with_progress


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

    from nof_tf.analysis.statistics import write_statistics
    from nof_tf.results.result import open_result

    with open_result(source) as result:
        path = output or source.with_suffix(".stats.h5")
        refuse_inputs(path, result)
        steps = choose_steps(result, pairs)
        frame = write_statistics(result, with_progress(steps, "Averaging"), path, min_valid, overwrite)
        unit = result.units["u"]
    fields, used = frame.fields, frame.chosen["pairs"]
    valid = fields["valid"] > 0
    say(f"Used {used:.0f} of {len(steps)} pairs. {valid.sum()} of {valid.size} points are valid.")
    if (repeated := valid & (fields["count"] > 1)).any():
        for name in "uvw" if "w" in fields else "uv":
            mean, rms = fields[name][repeated].mean(), np.sqrt(fields[name * 2][repeated].mean())
            say(f"  {name}: mean {mean:.4g} {unit}, RMS fluctuation {rms:.4g} {unit}")
    if used == 1:
        say("One pair has no fluctuations, so the RMS, the stresses and tke are NaN.")
    elif "w" not in fields:
        say("This is planar data, so tke is (uu + vv) / 2, without w.")
    say(f"Wrote {path} and {path.with_suffix('.pvd')}")
