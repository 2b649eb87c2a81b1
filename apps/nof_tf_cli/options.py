"""The flags that say how to read a recording, declared once for all commands. None is "not given"."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from nof_tf.settings import READING, Settings
from nof_tf_cli.fit_options import option, setting_flags

Command = Callable[..., None]

Sources = Annotated[
    list[str] | None,
    typer.Argument(
        help="Image files, a folder, a quoted pattern, a DaVis set or a run file.", show_default=False
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing output.")]

Camera = Annotated[
    list[str] | None,
    option(READING, "--camera", "SOURCE", "One camera's images. Repeat it, in the rig's order."),
]
Config = Annotated[Path | None, option(READING, "--config", "FILE", "Settings in TOML. Flags override them.")]


def reading_flags(without: Collection[str] = (), also: Sequence[str] = ()) -> Callable[[Command], Command]:
    """Give a command the flags for reading a recording, and those of the groups of settings in `also`.

    The former follow its first parameter and the latter its second. It takes their values as `**keywords`.
    """
    flags = {"camera": Camera, **setting_flags(READING), "config": Config}
    further = setting_flags(*also)

    def add(command: Command) -> Command:
        sources, *own, _ = inspect.signature(command).parameters.values()
        shared = [sources.replace(name=name, annotation=flags[name]) for name in flags if name not in without]
        later = [sources.replace(name=name, annotation=flag) for name, flag in further.items()]
        parameters = [sources, *shared, *own[:1], *later, *own[1:]]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return add


def settings_from_flags(flags: Mapping[str, Any]) -> Settings:
    """Make the settings from a command's parameters. Those that were given override `config`."""
    from nof_tf.config import make_settings

    return make_settings(flags.get("config"), **given_settings(flags))


def given_settings(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a command's parameters that are settings, and were given."""
    given = {field.name: flags.get(field.name) for field in fields(Settings)}
    return {name: value for name, value in given.items() if value not in (None, [], ())}
