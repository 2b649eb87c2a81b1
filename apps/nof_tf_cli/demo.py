"""`nof-tf demo`: render a small run, then process and evaluate it with the commands that users type."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from nof_tf.errors import InputError
from nof_tf.files.held import visible
from nof_tf_cli.messages import command_line, say

FOLDER = "nof-tf-demo"
SIZE, PAIRS, PRESET = 256, 3, "default"
SCALE, DT, RATE, SPACING = 0.1, 1e-3, 100, 2  # mm/px, s, Hz, px


def command(
    context: typer.Context,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A new or empty folder.", show_default=f"{FOLDER}, then {FOLDER}-2, ..."
        ),
    ] = None,
) -> None:
    """Make a small run of turbulence, process it, draw it, and report its error."""
    from nof_tf.synthetic.folder import write_scene
    from nof_tf.synthetic.scene import make_scene

    folder = _empty_folder(output) if output else _new_folder()
    scene = make_scene("turbulence", SIZE, pairs=PAIRS, interval=1 / (RATE * DT), scale=SCALE, dt=DT)
    write_scene(scene, folder, SPACING)
    say(f"Rendered {PAIRS} image pairs of 2D turbulence, and the true flow, in {folder}.")

    result = folder / "flow.h5"
    reading = ["--scale", SCALE, "--dt", f"{DT * 1e3:g}ms", "--rate", f"{RATE}Hz"]
    fitting = ["--preset", PRESET, "--spacing", SPACING]
    _run(context, "process", folder / "images", *reading, *fitting, "-o", result)
    _run(context, "evaluate", result, folder / "truth.h5")
    say(
        f"\nLook at {result.with_suffix('.png')}, open {result.with_suffix('.pvd')} in ParaView, or run:\n"
        f"  {command_line('view', result)}"
    )


def _new_folder() -> Path:
    """Make a folder with a name that is still free, as an earlier demo may hold a user's work by now."""
    names = (Path(FOLDER if number == 1 else f"{FOLDER}-{number}") for number in count(1))
    folder = next(name for name in names if not name.exists() and not name.is_symlink())
    folder.mkdir()
    return folder


def _empty_folder(folder: Path) -> Path:
    if folder.exists() and (not folder.is_dir() or visible(folder)):
        raise InputError(f"{folder} exists and is not an empty folder. Name a new one.")
    return folder


def _run(context: typer.Context, *words: object) -> None:
    """Print one of our commands, and run it. If it fails, exit with its status."""
    arguments = [str(word) for word in words]
    say(f"\n$ {command_line(*arguments)}")
    if status := context.find_root().command.main(arguments, standalone_mode=False):
        raise typer.Exit(status)
