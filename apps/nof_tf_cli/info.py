"""`nof-tf info`"""

from itertools import takewhile
from pathlib import Path
from typing import Annotated, Any

import typer

from nof_tf_cli import options
from nof_tf_cli.messages import say, warn


@options.reading_flags()
def command(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            help="Images as `process` takes them, or a run, rig, result, unfinished run or settings file.",
            show_default=False,
        ),
    ] = None,
    **reading: Any,
) -> None:
    """Describe images, a run, a rig or a result. With flags, show how `process` would read the images."""
    settings = options.settings_from_flags(reading)
    camera = reading["camera"]

    from nof_tf.recordings.recording import open_recording
    from nof_tf_cli.overview import describe_file, describe_recording

    texts = list(takewhile(bool, (describe_file(Path(name)) for name in sources or ())))
    if sources and len(texts) == len(sources) and not camera:
        named = (f"{name}\n{text}" for name, text in zip(sources, texts, strict=True))
        say("\n\n".join(named) if len(texts) > 1 else str(texts[0]))
        return
    recording = open_recording(sources, camera, settings, allow_single=True)
    say(describe_recording(recording))
    for note in recording.notes:
        warn(note)
