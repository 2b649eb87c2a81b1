"""`nof-tf probe`"""

from pathlib import Path
from typing import Annotated

import typer

from nof_tf_cli.comparison_options import (
    Label,
    RefLength,
    RefSpeed,
    named_parts,
    one_or_all,
    reading_all,
)
from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs
from nof_tf_cli.table_options import At, Outputs, Size, Title, check_outputs, write_outputs


def command(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="RESULTS", help="One .h5 file of `process`, or several.", show_default=False),
    ],
    at: At = None,
    output: Outputs = None,
    pairs: Pairs = None,
    label: Label = None,
    ref_length: RefLength = None,
    ref_speed: RefSpeed = None,
    title: Title = None,
    size: Size = None,
    overwrite: Overwrite = False,
) -> None:
    """The time series at one point or several."""
    import numpy as np

    from nof_tf.analysis.digits import beside
    from nof_tf.analysis.places import spelt_in
    from nof_tf.analysis.public import probe
    from nof_tf.viewing.printing.paper import Paper

    paper = Paper.of(size, title)
    with reading_all(sources) as results:
        check_outputs(output, overwrite)
        table = probe(
            one_or_all(results),
            at or [],
            pairs=pairs,
            label=label or None,
            ref_length=ref_length or None,
            ref_speed=ref_speed or None,
        )
    for start, part in named_parts(table):
        for columns in part.by_point():
            means = {name: float(np.nanmean(columns[name])) for name in "uvw" if name in columns}
            largest = max(np.nanmean(abs(columns[name])) for name in means)
            listed = ", ".join(f"{name} = {beside(mean, largest)}" for name, mean in means.items())
            place = spelt_in(part.units["x"], np.array([columns["x"][0], columns["y"][0]]))
            say(f"{start}Mean at {place}: {listed} {part.units['u']}.")
    write_outputs(output, table, paper)
