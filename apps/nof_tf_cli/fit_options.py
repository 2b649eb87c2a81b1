"""The flags that stand for settings, made from `Settings`. Each defaults to None, which is "not given"."""

from dataclasses import Field, fields
from pathlib import Path
from typing import Annotated, Any, get_origin

import typer

from nof_tf.settings import FIT, Settings, alternatives
from nof_tf_cli.messages import as_flags


def option(panel: str, name: str, metavar: str | None, text: str) -> Any:
    """Declare a flag that is listed under this heading. A switch has no `metavar`."""
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def setting_flags(*groups: str) -> dict[str, Any]:
    """Return Typer's annotation for each setting in these groups, by its name, group after group."""
    return {
        setting.name: _flag(setting)
        for group in groups
        for setting in fields(Settings)
        if setting.metadata["help"].group == group
    }


def _flag(setting: Field[Any]) -> Any:
    about = setting.metadata["help"]
    declared = option(about.group, as_flags(f"`{setting.name}=`"), about.value or None, as_flags(about.text))
    return Annotated[_typed_as(setting) | None, declared]


def _typed_as(setting: Field[Any]) -> Any:
    """Return the type that Typer converts the value to. What it leaves as text, `make_settings` parses."""
    kind = alternatives(setting.type)[0]
    if setting.name == "calib":
        return Path
    if get_origin(kind) is tuple:
        return list[str]
    return kind if kind in (bool, int, float) and not setting.metadata["help"].as_text else str


Preset: Any = setting_flags(FIT)["preset"]  # `setup` takes this one alone
