"""`nof-tf import`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from nof_tf_cli import options
from nof_tf_cli.messages import say, warn


@options.reading_flags()
def command(
    sources: options.Sources = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The run file to write.")] = Path("run.h5"),
    link: Annotated[
        bool, typer.Option("--link", help="Leave the images in place; store their names.")
    ] = False,
    overwrite: options.Overwrite = False,
    **reading: Any,
) -> None:
    """Gather images, timing, rig and masks into one run file, which `process` takes with no other flag."""
    settings = options.settings_from_flags(reading)

    from rich.console import Console
    from rich.filesize import decimal
    from rich.progress import Progress

    from nof_tf.recordings.recording import open_recording
    from nof_tf.recordings.run_writer import write_run
    from nof_tf_cli.process import UNREADABLE_STATUS

    recording = open_recording(sources, reading["camera"], settings, allow_single=True)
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
    size = decimal(output.stat().st_size)
    say(f"Wrote {output} ({size}, linked to the images)" if link else f"Wrote {output} ({size})")
    for cause in unreadable:
        say(f"Unreadable, so its pairs will be NaN: {cause}", err=True)
    if unreadable:
        raise typer.Exit(UNREADABLE_STATUS)
