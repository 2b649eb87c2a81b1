"""The settings that have no control of their own, as the lines of a settings file."""

import json
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.setup.draft import Draft
from nof_tf.setup.saving import as_table

CONTROLLED = ("scale", "origin", "dt", "rate", "pairing", "stride", "pairs", "roi", "preset")


def other_settings(draft: Draft) -> str:
    table = as_table(replace(draft.settings, mask=_mask_files(draft)), Path.cwd())
    return "\n".join(f"{name} = {_spelt(value)}" for name, value in table.items() if name not in CONTROLLED)


def with_other_settings(draft: Draft, text: str) -> Draft:
    """The inverse of `other_settings`. A setting that has no line gets its default."""
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            'Write one setting a line, such as smoothing = 2 or background = "min". '
            "Text goes in quotes, a Windows path in single quotes, and decimals take a point."
        ) from error
    settings = make_settings(None, **{name: getattr(draft.settings, name) for name in CONTROLLED} | table)
    if settings.mask == _mask_files(draft):
        return replace(draft, settings=replace(settings, mask=draft.settings.mask))
    return replace(draft, settings=settings, auto_mask=draft.auto_mask or "auto" in settings.mask)


def _mask_files(draft: Draft) -> tuple[str, ...]:
    """The word "auto" has a switch."""
    return tuple(name for name in draft.settings.mask if name != "auto")


def _spelt(value: Any) -> str:
    return json.dumps(value[0] if isinstance(value, list) and len(value) == 1 else value, ensure_ascii=False)
