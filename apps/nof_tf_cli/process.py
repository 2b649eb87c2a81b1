"""`nof-tf process`"""

import time
from pathlib import Path
from typing import Annotated, Any

import typer

from nof_tf.settings import FIT, NETWORK, OUTPUT, PHYSICS
from nof_tf_cli import options
from nof_tf_cli.fit_options import option
from nof_tf_cli.messages import say, warn

UNREADABLE_STATUS = 3  # the run finished, but some pairs could not be read
INTERRUPTED_STATUS = 130

Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE.h5",
        help="The result. The .pvd and .png go beside it.",
        show_default="NAME.flow.h5",
        rich_help_panel=OUTPUT,
    ),
]
LCurve = Annotated[Path | None, option(OUTPUT, "--l-curve", "PNG", "Draw the curve of NAME=l-curve.")]
Workers = Annotated[
    int | None, option("Cluster", "--workers", "N", "Divide this machine's cores or GPUs among N processes.")
]
Scheduler = Annotated[
    str | None, option("Cluster", "--scheduler", "ADDRESS", "Use a Dask cluster, such as tcp://host:8786.")
]


@options.reading_flags(also=[OUTPUT, FIT, PHYSICS, NETWORK])
def command(
    sources: options.Sources = None,
    output: Output = None,
    l_curve: LCurve = None,
    overwrite: options.Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    **flags: Any,
) -> None:
    """Turn particle images into velocity fields. After an interruption, the same command carries on."""
    settings = options.settings_from_flags(flags)
    camera = flags["camera"]
    started = time.monotonic()

    from nof_tf.pipeline.outputs import default_output
    from nof_tf.pipeline.quiet import silence_tensorflow
    from nof_tf.pipeline.run import process_run
    from nof_tf.recordings.recording import open_recording
    from nof_tf_cli.run_display import print_summary, showing_progress

    silence_tensorflow()
    recording = open_recording(sources, camera, settings)
    say(recording.describe())
    for note in recording.notes:
        warn(note)
    try:
        with showing_progress() as display:
            summary = process_run(
                recording,
                settings,
                output or default_output(sources or camera or ()),
                overwrite=overwrite,
                workers=workers,
                scheduler=scheduler,
                progress=display.advance,
                notify=display.say,
                l_curve=l_curve,
            )
    except KeyboardInterrupt:
        say("Interrupted. Finished pairs are kept, and the same command carries on.", err=True)
        raise typer.Exit(INTERRUPTED_STATUS) from None
    print_summary(summary, time.monotonic() - started)
    if summary.unreadable:
        raise typer.Exit(UNREADABLE_STATUS)
