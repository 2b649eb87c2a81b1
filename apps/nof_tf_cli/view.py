"""`nof-tf view`"""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from nof_tf.errors import InputError
from nof_tf_cli.messages import say
from nof_tf_cli.result_options import Overwrite, Pairs, ResultFile, reading
from nof_tf_cli.table_options import Size, Title


def command(
    source: ResultFile,
    field: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="Any dataset, speed, q_criterion, swirling_strength or wall_shear_rate."
        ),
    ] = "speed",
    overlay: Annotated[str, typer.Option(metavar="KIND", help="arrows, streamlines or none.")] = "arrows",
    image: Annotated[bool, typer.Option("--image", help="Show the particles too.")] = False,
    limits: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="The ends of the colour bar.")
    ] = None,
    cmap: Annotated[
        str | None, typer.Option(metavar="NAME", help="A Matplotlib colour map, such as viridis or turbo.")
    ] = None,
    crop: Annotated[
        str | None,
        typer.Option(
            metavar="X0,Y0,X1,Y1", help="Two corners of the part to show, in mm, or px without a scale."
        ),
    ] = None,
    arrows: Annotated[int | None, typer.Option(metavar="N", help="How many arrows go across.")] = None,
    vortices: Annotated[bool, typer.Option("--vortices", help="Mark the vortices and their cores.")] = False,
    subtract: Annotated[
        str | None,
        typer.Option(
            metavar="U,V|mean",
            help="Show the flow less this velocity, in the result's unit, or less its mean.",
        ),
    ] = None,
    title: Title = None,
    size: Size = None,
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
    from nof_tf.analysis.modes.file import is_modes
    from nof_tf.files.atomic import refuse_existing
    from nof_tf.viewing.maps.look import Look
    from nof_tf.viewing.maps.playback import open_playback
    from nof_tf.viewing.printing.paper import Paper
    from nof_tf.viewing.viewer.showing import open_window, save_view

    paper = Paper.of(size, title)
    look = Look(field, overlay, image, limits, cmap, crop, arrows, vortices, subtract)
    if size is not None and save is None:
        raise InputError("--size is that of a saved figure. Add --save NAME.pdf.")
    with (
        nullcontext(source) if is_modes(source) else reading(source) as opened,
        open_playback(opened, pairs, mode, look, _note) as playback,
    ):
        if save is None:
            open_window(playback, title)
            return
        refuse_existing(save, overwrite)
        save_view(playback, save, paper, fps)
    say(f"Wrote {save}")


def _note(text: str) -> None:
    say(text, err=True)
