"""`nof-tf spectrum`"""

import math

from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs, ResultFile, choose_steps, reading
from nof_tf_cli.table_options import At, Outputs, check_outputs, reading_pairs, write_outputs


def command(
    source: ResultFile,
    at: At = None,
    output: Outputs = None,
    pairs: Pairs = None,
    overwrite: Overwrite = False,
) -> None:
    """The velocity's spectrum: over frequency at the points --at, or else over wavenumber."""
    from nof_tf.analysis.places import length_unit, spelt, to_position
    from nof_tf.analysis.probes import frequency_spectrum
    from nof_tf.analysis.wavenumbers import wavenumber_spectrum
    from nof_tf.viewing.table_figures import frequency_figure, wavenumber_figure

    with reading(source) as result:
        check_outputs(output, overwrite)
        steps = choose_steps(result, pairs)
        if at:
            table = frequency_spectrum(result, steps, at, reading_pairs)
        else:
            table = wavenumber_spectrum(result, steps, reading_pairs)
    if at:
        unit = table.units["frequency"]
        for number, (point, columns) in enumerate(zip(at, table.by_point(), strict=True), 1):
            if math.isfinite(peak := table.values[f"peak_{number}"]):
                place, width = spelt(result, to_position(result, point)), columns["frequency"][0]
                say(f"Peak: {peak:.5g} {unit} at {place}, in bins of {width:.3g} {unit}.")
        say(f"Anything faster than {table.values['nyquist']:.5g} {unit} appears at a false, lower frequency.")
    elif math.isfinite(limit := table.values["resolved"]):
        factor, length = length_unit(result.units["x"])
        say(f"The fit does not resolve wavelengths below about {2 * math.pi / limit * factor:.3g} {length}.")
    write_outputs(output, table, lambda: (frequency_figure if at else wavenumber_figure)(table))
