"""`nof-tf spectrum`"""

import math

from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs, ResultFile, reading
from nof_tf_cli.table_options import At, Outputs, Size, Title, check_outputs, write_outputs


def command(
    source: ResultFile,
    at: At = None,
    output: Outputs = None,
    pairs: Pairs = None,
    title: Title = None,
    size: Size = None,
    overwrite: Overwrite = False,
) -> None:
    """The velocity's spectrum: over frequency at the points --at, or else over wavenumber."""
    from nof_tf.analysis.digits import rounded, to_step
    from nof_tf.analysis.places import spelt, to_position
    from nof_tf.analysis.public import spectrum
    from nof_tf.analysis.resolution import describe_resolution
    from nof_tf.analysis.selection import selected
    from nof_tf.analysis.spectra.probes import PEAK_SHARE
    from nof_tf.viewing.paper import Paper

    paper = Paper.of(size, title)
    with reading(source) as result, selected(result, pairs) as (_, steps):
        check_outputs(output, overwrite)
        table = spectrum(result, at or None, pairs=pairs)
        if not at:
            say(f"Resolution: {describe_resolution(result, steps)}.")
    if at:
        unit = table.units["frequency"]
        for number, (point, columns, distinct) in enumerate(
            zip(at, table.by_point(), table.peaks, strict=True), 1
        ):
            place, width = spelt(result, to_position(result, point)), columns["frequency"][0]
            bins = f"in bins of {rounded(width, 2)} {unit}"
            if math.isfinite(distinct):
                say(f"Peak: {to_step(distinct, PEAK_SHARE * width)} {unit} at {place}, {bins}.")
            elif math.isfinite(highest := table.values[f"peak_{number}"]):
                say(f"At {place}, the power is highest near {to_step(highest, width)} {unit}, {bins}.")
        say(f"Anything faster than {table.values['nyquist']:.4g} {unit} appears at a false, lower frequency.")
    write_outputs(output, table, paper)
