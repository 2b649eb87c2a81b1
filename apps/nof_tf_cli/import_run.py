"""`nof-tf import`"""

from pathlib import Path
from typing import Annotated

import typer

from nof_tf_cli import options
from nof_tf_cli.messages import say, warn


def command(
    sources: options.Sources = None,
    camera: options.Cameras = None,
    calib: options.Calib = None,
    scale: options.Scale = None,
    origin: options.Origin = None,
    dt: options.Dt = None,
    rate: options.Rate = None,
    pairing: options.Pairing = None,
    stride: options.Stride = None,
    reference: options.Reference = None,
    pairs: options.Pairs = None,
    roi: options.Roi = None,
    mask: options.Mask = None,
    wall: options.Wall = None,
    background: options.Background = None,
    config: options.Config = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The run file to write.")] = Path("run.h5"),
    link: Annotated[
        bool, typer.Option("--link", help="Leave the images in place; store their names.")
    ] = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Gather images, timing, rig and masks into one run file, which `process` takes with no other flag."""
    settings = options.settings_from_flags(locals())

    from rich.console import Console
    from rich.filesize import decimal
    from rich.progress import Progress

    from nof_tf.recordings.recording import open_recording
    from nof_tf.recordings.runs.run_writer import write_run
    from nof_tf_cli.process import UNREADABLE_STATUS

    recording = open_recording(sources, camera, settings, allow_single=True)
    say(recording.describe())
    for note in recording.notes:
        warn(note)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Importing", total=None)
        unreadable = write_run(
            recording,
            output,
            link=link,
            overwrite=overwrite,
            progress=lambda done, total: bar.update(task, completed=done, total=total),
        )
    say(f"Wrote {output} ({decimal(output.stat().st_size)}{', linked to the images' * link})")
    for cause in unreadable:
        say(f"Unreadable, so its pairs will be NaN: {cause}", err=True)
    if unreadable:
        raise typer.Exit(UNREADABLE_STATUS)
