"""The settings that have no control of their own, as the lines of a settings file."""

import json
import re
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.setup.decimal_comma import with_decimal_point
from nof_tf.setup.draft import Draft
from nof_tf.setup.saving import PATH_SETTINGS, as_table

CONTROLLED = ("scale", "origin", "dt", "rate", "pairing", "stride", "pairs", "roi", "preset")

# A setting's name, and a value that may be a number. In penalty = "tv=0,1" a word comes before the number.
_NUMBER_LINE = re.compile(r"""^([ \t]*([\w-]+)[ \t]*=[ \t]*["']?(?:[\w-]+=)?)([^"'#\n]+)""", re.MULTILINE)


def other_settings(draft: Draft) -> str:
    """Spell the settings that have no control and are not the defaults, one a line."""
    table = as_table(replace(draft.settings, mask=_mask_files(draft)), Path.cwd())
    return "\n".join(f"{name} = {_spelt(value)}" for name, value in table.items() if name not in CONTROLLED)


def with_other_settings(draft: Draft, text: str) -> Draft:
    """Read lines such as `other_settings` writes. A setting that has no line gets its default."""
    try:
        table = tomllib.loads(_NUMBER_LINE.sub(_with_decimal_point, text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            'Write one setting a line, such as smoothing = 2 or background = "min". '
            "Text goes in quotes, and a Windows path in single quotes."
        ) from error
    settings = make_settings(None, **{name: getattr(draft.settings, name) for name in CONTROLLED} | table)
    if settings.mask == _mask_files(draft):
        return replace(draft, settings=replace(settings, mask=draft.settings.mask))
    return replace(draft, settings=settings, auto_mask=draft.auto_mask or "auto" in settings.mask)


def _with_decimal_point(line: re.Match[str]) -> str:
    """Respell a line's number, unless its comma belongs to a file's name or parts a column from a row."""
    start, name, value = line.groups()
    return line[0] if name.lower() in (*PATH_SETTINGS, "origin") else start + with_decimal_point(value)


def _mask_files(draft: Draft) -> tuple[str, ...]:
    """List the masks without the word "auto", which has a switch of its own."""
    return tuple(name for name in draft.settings.mask if name != "auto")


def _spelt(value: Any) -> str:
    return json.dumps(value[0] if isinstance(value, list) and len(value) == 1 else value, ensure_ascii=False)
