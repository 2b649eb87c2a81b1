"""The flags that `import`, `process` and `self-calibrate` share. Each defaults to None: not given."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from nof_tf.settings import Settings


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Recording", show_default=False)


Sources = Annotated[
    list[str] | None,
    typer.Argument(
        help="Image files, a folder, a quoted pattern, a DaVis set or a run file.", show_default=False
    ),
]
Cameras = Annotated[
    list[str] | None, _option("--camera", "SOURCE", "One camera's images. Repeat it, in the rig's order.")
]
Calib = Annotated[Path | None, _option("--calib", "RIG", "The rig file that `calibrate` wrote.")]
Scale = Annotated[str | None, _option("--scale", "MM_PER_PX", "A plain scale, in place of a rig.")]
Origin = Annotated[
    str | None, _option("--origin", "COLUMN,ROW", "The pixel at which x = y = 0, from the top-left corner.")
]
Dt = Annotated[str | None, _option("--dt", "TIME", "Time within a pair, such as 200us, 1.5ms or 0.1s.")]
Rate = Annotated[str | None, _option("--rate", "RATE", "Pairs per second, such as 15Hz or 1kHz.")]
Pairing = Annotated[
    str | None,
    _option("--pairing", "HOW", "auto; ab (1-2, 3-4); sequence (1-2, 2-3); stacked (A above B in a frame)."),
]
Stride = Annotated[int | None, _option("--stride", "N", "In a sequence, pair frames that lie N apart.")]
Reference = Annotated[
    list[str] | None,
    _option("--reference", "FILE", "Pair every frame with this image. Repeat it for each camera."),
]
Pairs = Annotated[
    str | None, _option("--pairs", "SLICE", "Which pairs, counted from 0, such as 0:10 or ::50.")
]
Roi = Annotated[
    str | None,
    _option("--roi", "L:R,T:B", "The part of the image to use, in pixels from its top-left corner."),
]
Mask = Annotated[
    list[str] | None,
    _option(
        "--mask", "MASK", "An image (non-zero is excluded), a pattern or auto. Repeat it for each camera."
    ),
]
Wall = Annotated[
    list[str] | None,
    _option(
        "--wall",
        "FILE",
        "An image in which non-zero is a solid at rest, with no slip on its outline. "
        "Draw it on the first camera's image, or repeat it for each camera.",
    ),
]
Background = Annotated[
    list[str] | None,
    _option(
        "--background",
        "HOW",
        "auto (the default) cleans the images where that helps, and none does not. "
        "Or subtract the run's min or median, or images: one, or one each for A and B.",
    ),
]
Config = Annotated[Path | None, _option("--config", "FILE", "Settings in TOML. Flags override them.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing output.")]


def settings_from_flags(flags: Mapping[str, Any]) -> Settings:
    """Settings from a command's parameters: pass `locals()` before assigning to any of them.

    Parameters named as settings override the file in `config`, unless they are None or empty.
    """
    from nof_tf.config import make_settings

    return make_settings(flags.get("config"), **given_settings(flags))


def given_settings(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a command's parameters that are settings, and were given."""
    given = {field.name: flags.get(field.name) for field in fields(Settings)}
    return {name: value for name, value in given.items() if value not in (None, [], ())}
