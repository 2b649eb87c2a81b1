"""`nof-tf spectrum`"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from nof_tf_cli.comparison_options import (
    Label,
    RefLength,
    RefSpeed,
    ResultFiles,
    named_parts,
    one_or_all,
    reading_all,
)
from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs
from nof_tf_cli.table_options import At, Outputs, Size, Title, check_outputs, write_outputs

if TYPE_CHECKING:
    from nof_tf.analysis.table import Table


def command(
    sources: ResultFiles,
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
    """The velocity's spectrum: over frequency at the points --at, or else over wavenumber."""
    from nof_tf.analysis.public import spectrum
    from nof_tf.analysis.resolution import describe_resolution
    from nof_tf.analysis.selection import selected
    from nof_tf.viewing.printing.paper import Paper

    paper = Paper.of(size, title)
    with reading_all(sources) as results:
        check_outputs(output, overwrite)
        table = spectrum(
            one_or_all(results),
            at or None,
            pairs=pairs,
            label=label or None,
            ref_length=ref_length or None,
            ref_speed=ref_speed or None,
        )
        for (start, part), result in zip(named_parts(table), results, strict=True):
            with selected(result, pairs) as (_, steps):
                lines = _about_peaks(part) if at else [f"Resolution: {describe_resolution(result, steps)}."]
            for line in lines:
                say(start + line)
    write_outputs(output, table, paper)


def _about_peaks(table: "Table") -> Iterator[str]:
    """Yield a sentence on the peak at each point of one result, and one on aliasing."""
    import numpy as np

    from nof_tf.analysis.digits import rounded, to_step
    from nof_tf.analysis.places import spelt_in
    from nof_tf.analysis.spectra.probes import PEAK_SHARE

    unit, values = table.units["nyquist"], table.values
    scaled = table.units["frequency"] != unit
    to_unit = values["ref_speed"] / values["ref_length"] if scaled else 1.0
    for number, (columns, distinct) in enumerate(zip(table.by_point(), table.peaks, strict=True), 1):
        place = spelt_in(table.units["x"], np.array([columns["x"][0], columns["y"][0]]))
        highest, width = values[f"peak_{number}"], to_unit * columns["frequency"][0]
        bins = f"in bins of {rounded(width, 2)} {unit}"
        if math.isfinite(distinct):
            yield f"Peak: {to_step(highest, PEAK_SHARE * width)} {unit} at {place}, {bins}."
            if scaled:
                yield f"Strouhal number: f L / U = {to_step(distinct, PEAK_SHARE * width / to_unit)}."
        elif math.isfinite(highest):
            yield f"At {place}, the power is highest near {to_step(highest, width)} {unit}, {bins}."
    yield f"Anything faster than {values['nyquist']:.4g} {unit} appears at a false, lower frequency."
