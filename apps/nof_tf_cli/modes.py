"""`nof-tf modes`"""

from pathlib import Path
from typing import Annotated

import typer

from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs, ResultFile, reading
from nof_tf_cli.table_options import MinValid, Size, Title, check_outputs, write_outputs

HDF5 = (".h5", ".hdf5")
MOST_LISTED = 10  # modes


def command(
    source: ResultFile,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            help="The modes (.h5), their energies (.csv) or a figure (.png, .pdf, .svg). Repeatable.",
            show_default="NAME.modes.h5",
        ),
    ] = None,
    count: Annotated[int, typer.Option(metavar="N", min=1, help="How many modes to keep.")] = 10,
    pairs: Pairs = None,
    min_valid: MinValid = 50.0,
    title: Title = None,
    size: Size = None,
    overwrite: Overwrite = False,
) -> None:
    """Proper orthogonal decomposition of the fluctuations: energies, modes and coefficients."""
    import numpy as np

    from nof_tf.analysis import public
    from nof_tf.analysis.modes.file import refuse_modes_output, write_modes
    from nof_tf.analysis.table import Table
    from nof_tf.viewing.plots.modes import modes_figure
    from nof_tf.viewing.printing.paper import Paper

    paper = Paper.of(size, title)
    with reading(source) as result:
        paths = output or [source.with_suffix(".modes.h5")]
        files = [path for path in paths if path.suffix.lower() in HDF5]
        check_outputs(paths, overwrite, HDF5)
        for path in files:
            refuse_modes_output(path, overwrite)
        modes = public.modes(result, count, pairs=pairs, min_valid=min_valid)
    for number, energy in enumerate(modes.energy[:MOST_LISTED], 1):
        say(f"Mode {number}: {100 * energy:.1f} %")
    say(f"The {len(modes.energy)} kept hold {100 * modes.energy.sum():.1f} % of the fluctuations' energy.")
    columns = {
        "mode": np.arange(len(modes.energy)) + 1,
        "energy": modes.energy,
        "cumulative": modes.energy.cumsum(),
    }
    table = Table(columns, dict.fromkeys(columns, "1"), notes=modes.notes)
    write_outputs(
        [path for path in paths if path not in files], table, paper, lambda: modes_figure(modes, paper)
    )
    for path in files:
        write_modes(path, modes, result.path)
        say(f"Wrote {path} and {path.with_suffix('.pvd')}")
