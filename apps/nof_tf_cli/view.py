"""`nof-tf view`"""

from pathlib import Path
from typing import Annotated

import typer

from nof_tf.errors import InputError
from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs, ResultFile, choose_steps, reading, with_progress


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
    save: Annotated[
        Path | None, typer.Option(help="Write a .png, or a .gif or .mp4 of the pairs, and open no window.")
    ] = None,
    fps: Annotated[float, typer.Option(min=0.1, max=100, help="Pictures per second in an animation.")] = 10.0,
    overwrite: Overwrite = False,
) -> None:
    """Look at a result, or its statistics, in a window, or save a picture or an animation."""
    from nof_tf.files.atomic import refuse_existing
    from nof_tf.viewing.playback import Playback
    from nof_tf.viewing.viewer import NoDisplay, open_window, opengl_window, save_view

    with reading(source) as result:
        steps = choose_steps(result, pairs)
        playback = Playback(
            result, steps, field=field, overlay=overlay, image=image, limits=limits, say=_note
        )
        if save is None:
            try:
                open_window(playback)
            except NoDisplay as error:
                raise InputError(
                    f"{error} Write a picture with --save view.png, or an animation with --save view.mp4."
                ) from error
            return
        refuse_existing(save, overwrite)
        still = save.suffix.lower() == ".png"
        save_view(playback, [playback.start] if still else with_progress(steps, "Drawing"), save, fps)
    if opengl_window() is None:
        _note("VTK found no OpenGL on this machine, so matplotlib drew the pictures.")
    say(f"Wrote {save}")


def _note(text: str) -> None:
    say(text, err=True)
