"""`nof-tf view`"""

from pathlib import Path
from typing import Annotated

import typer

from nof_tf.errors import InputError
from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs, ResultFile, reading


def command(
    source: ResultFile,
    field: Annotated[
        str, typer.Option(metavar="NAME", help="Any dataset, or speed, q_criterion or swirling_strength.")
    ] = "speed",
    overlay: Annotated[str, typer.Option(metavar="KIND", help="arrows, streamlines or none.")] = "arrows",
    image: Annotated[bool, typer.Option("--image", help="Show the particle image beneath.")] = False,
    limits: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="The ends of the colour bar.")
    ] = None,
    pairs: Pairs = None,
    mode: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Which mode of a modes file, from 1.")
    ] = None,
    save: Annotated[
        Path | None,
        typer.Option(help="Write a .png, .pdf or .svg, or a .gif or .mp4 of the pairs, and open no window."),
    ] = None,
    fps: Annotated[float, typer.Option(min=0.1, max=100, help="Pictures per second in an animation.")] = 10.0,
    overwrite: Overwrite = False,
) -> None:
    """Look at a result, its statistics or its modes in a window, or save a picture or an animation."""
    from nof_tf.analysis.modes.file import is_modes, open_modes
    from nof_tf.analysis.selection import selected, tracked
    from nof_tf.files.atomic import refuse_existing
    from nof_tf.viewing.playback import Playback
    from nof_tf.viewing.viewer import PRINT_SUFFIXES, open_window, save_view

    modes = is_modes(source)
    if modes and (pairs or image):
        raise InputError(f"{source} holds modes, which have no pairs and no images. Choose one with --mode.")
    with open_modes(source) if modes else reading(source) as result, selected(result, pairs) as (_, steps):
        if mode and not (modes and mode <= len(result)):
            raise InputError(f"{source} has {len(result) if modes else 0} modes, so it has no mode {mode}.")
        steps = [mode - 1] if mode else steps
        playback = Playback(
            result, steps, field=field, overlay=overlay, image=image, limits=limits, say=_note
        )
        if save is None:
            open_window(playback)
            return
        refuse_existing(save, overwrite)
        still = save.suffix.lower() in (".png", *PRINT_SUFFIXES)
        save_view(playback, [playback.start] if still else tracked(steps), save, fps)
    say(f"Wrote {save}")


def _note(text: str) -> None:
    say(text, err=True)
