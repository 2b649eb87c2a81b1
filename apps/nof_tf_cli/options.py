"""The flags that say how to read a recording, declared once for all commands. None is "not given"."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from nof_tf.settings import Settings
from nof_tf_cli.fit_options import option

Command = Callable[..., None]

Sources = Annotated[
    list[str] | None,
    typer.Argument(
        help="Image files, a folder, a quoted pattern, a DaVis set or a run file.", show_default=False
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing output.")]

_READING: dict[str, tuple[Any, str, str]] = {  # the type, the name of the value, and the help
    "camera": (list[str], "SOURCE", "One camera's images. Repeat it, in the rig's order."),
    "calib": (Path, "RIG", "The rig file that `calibrate` wrote."),
    "scale": (str, "MM_PER_PX", "A plain scale, in place of a rig."),
    "origin": (str, "COLUMN,ROW", "The pixel at which x = y = 0, from the top-left corner."),
    "dt": (str, "TIME", "Time within a pair, such as 200us, 1.5ms or 0.1s."),
    "rate": (str, "RATE", "Pairs per second, such as 15Hz or 1kHz."),
    "pairing": (str, "HOW", "auto; ab (1-2, 3-4); sequence (1-2, 2-3); stacked (A above B in a frame)."),
    "stride": (int, "N", "In a sequence, pair frames that lie N apart."),
    "reference": (list[str], "FILE", "Pair every frame with this image. Repeat it for each camera."),
    "pairs": (str, "SLICE", "Which pairs, counted from 0, such as 0:10 or ::50."),
    "roi": (str, "L:R,T:B", "The part of the image to use, in pixels from its top-left corner."),
    "mask": (
        list[str],
        "MASK",
        "An image (non-zero is excluded), a pattern or auto. Repeat it for each camera.",
    ),
    "wall": (
        list[str],
        "FILE",
        "An image in which non-zero is a solid at rest, with no slip on its outline; or a quoted pattern "
        "with one for each frame, for solids that move. "
        "Draw it on the first camera's image, or repeat it for each camera.",
    ),
    "stabilise": (
        list[str],
        "FILE",
        "Take out the camera's own motion. In this image of the first frame's view, non-zero stands still. "
        "Repeat it for each camera.",
    ),
    "background": (
        list[str],
        "HOW",
        "auto (the default) cleans the images where that helps, and none does not. "
        "Or subtract the run's min or median, or images: one, or one each for A and B.",
    ),
    "config": (Path, "FILE", "Settings in TOML. Flags override them."),
}


def reading_flags(without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command these flags, after its first parameter. It takes their values as `**reading`."""

    def add(command: Command) -> Command:
        sources, *own, _ = inspect.signature(command).parameters.values()
        shared = [
            sources.replace(
                name=name, annotation=Annotated[kind | None, option("Recording", f"--{name}", *texts)]
            )
            for name, (kind, *texts) in _READING.items()
            if name not in without
        ]
        parameters = [sources, *shared, *own]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return add


def settings_from_flags(flags: Mapping[str, Any]) -> Settings:
    """Settings from a command's parameters. Those that were given override the file in `config`."""
    from nof_tf.config import make_settings

    return make_settings(flags.get("config"), **given_settings(flags))


def given_settings(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a command's parameters that are settings, and were given."""
    given = {field.name: flags.get(field.name) for field in fields(Settings)}
    return {name: value for name, value in given.items() if value not in (None, [], ())}
