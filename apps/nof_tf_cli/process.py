"""`nof-tf process`"""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nof_tf.errors import InputError
from nof_tf.settings import FIT, NETWORK, OUTPUT, PHYSICS, Settings
from nof_tf_cli import options
from nof_tf_cli.fit_options import option
from nof_tf_cli.messages import say, warn

if TYPE_CHECKING:
    from nof_tf.pipeline.finishing.summary import Summary
    from nof_tf.recordings.recording import Recording

FAILED_STATUS = 1  # of --each, if any run failed
UNREADABLE_STATUS = 3  # the run finished, but some pairs could not be read
INTERRUPTED_STATUS = 130

Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE.h5",
        help="The result. The .pvd and .png go beside it. With --each, a folder.",
        show_default="NAME.flow.h5",
        rich_help_panel=OUTPUT,
    ),
]
Each = Annotated[
    bool, option(OUTPUT, "--each", None, "Make each source a run of its own. --camera is then within each.")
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
    each: Each = False,
    l_curve: LCurve = None,
    overwrite: options.Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    **flags: Any,
) -> None:
    """Turn particle images into velocity fields. After an interruption, the same command carries on."""
    settings = options.settings_from_flags(flags)
    how: dict[str, Any] = {"overwrite": overwrite, "workers": workers, "scheduler": scheduler}
    if each and l_curve:
        raise InputError("--l-curve names one picture, so it does not go with --each.")

    from nof_tf.pipeline.campaign.runs import plan_runs
    from nof_tf.pipeline.environment.quiet import silence_tensorflow
    from nof_tf.pipeline.outputs import default_output
    from nof_tf.recordings.recording import open_recording
    from nof_tf_cli.each import show_runs

    silence_tensorflow()
    camera = flags["camera"]
    try:
        if each:
            runs = plan_runs(sources or (), camera, output)
            statuses = show_runs(runs, settings, process=_process_aloud, **how)
            failed, unreadable = "failed" in statuses, "incomplete" in statuses
        else:
            recording = open_recording(sources, camera, settings)
            output = output or default_output(sources or camera or ())
            summary = _process_aloud(recording, settings, output, l_curve=l_curve, **how)
            failed, unreadable = False, bool(summary.unreadable)
    except KeyboardInterrupt:
        say("Interrupted. Finished pairs are kept, and the same command carries on.", err=True)
        raise typer.Exit(INTERRUPTED_STATUS) from None
    if failed or unreadable:
        raise typer.Exit(FAILED_STATUS if failed else UNREADABLE_STATUS)


def _process_aloud(recording: "Recording", settings: Settings, output: Path, **how: Any) -> "Summary":
    """Call `process_run`, and print the recording's description, the progress and the summary."""
    from nof_tf.pipeline.run import process_run
    from nof_tf_cli.run_display import print_summary, showing_progress

    started = time.monotonic()
    say(recording.describe())
    for note in recording.notes:
        warn(note)
    with showing_progress() as display:
        summary = process_run(
            recording, settings, output, progress=display.advance, notify=display.say, **how
        )
    print_summary(summary, time.monotonic() - started)
    return summary
