"""The library's messages, with their keywords spelt as the page's own controls."""

import logging
import re
from collections.abc import Callable
from dataclasses import fields

from nof_tf.errors import InputError
from nof_tf.files.room import is_no_room, no_room
from nof_tf.settings import Settings, as_keys

TITLES = {  # of the boxes, which may refuse what they are given
    "roi": "Region, px",
    "origin": "Origin, px",
    "distance": "Marks apart, mm",
    "scale": "Scale, mm/px",
    "ruler": "Image of a ruler",
    "pairing": "Pairing",
    "stride": "Stride",
    "pairs": "Pairs",
    "dt": "Δt",
    "rate": "Rate, Hz",
    "preset": "Preset",
    "others": "Other settings",
}
PAIRINGS = {"auto": "Automatic", "ab": "1-2, 3-4", "sequence": "1-2, 2-3", "stacked": "A above B"}
AUTO_MASK = "Also mask glare and empty regions"

_PHRASES = {
    "mask=": "a mask",
    "wall=": "a wall",
    "stabilise=": "a still region",
    'mask="auto"': f"“{AUTO_MASK}”",
    "overwrite=True": "“Replace”",
    **{f'pairing="{name}"': f"the pairing “{label}”" for name, label in PAIRINGS.items()},
}
_KEYWORD = re.compile(r"(?<![\w/\\])`(([a-z][a-z_]*)=([^`\n]*))`(?![\w/\\])")
_SETTINGS = {field.name for field in fields(Settings)}


def as_controls(text: str, otherwise: Callable[[str], str] = str, among_others: bool = False) -> str:
    """Rewrite `dt=` as “Δt”, and `steady=True` as the line that "Other settings" takes.

    Args:
        otherwise: rewrites the keywords that are no settings, and can only be given at the start.
        among_others: whether the text stands at that box, and so need not point to it.
    """

    def control(match: re.Match[str]) -> str:
        keyword, name, value = match.groups()
        if name in _SETTINGS and name not in TITLES and among_others:
            return as_keys(match[0])
        if keyword in _PHRASES:
            return _PHRASES[keyword]
        if name in TITLES:
            title = f"“{TITLES[name].partition(',')[0]}”"
            return f"{title} = {value.strip(chr(34))}" if value else title
        return f"{as_keys(match[0])} (in “{TITLES['others']}”)" if name in _SETTINGS else otherwise(match[0])

    spelt = _KEYWORD.sub(control, text.replace("pass `overwrite=True`", "press `overwrite=True`"))
    return spelt.replace("the same command carries on", "“Start the run” carries on")


def explain(error: Exception) -> str:
    """Say what went wrong, in a sentence that may hold keywords. A traceback goes to the terminal."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and is_no_room(error):
        return str(no_room(error))
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "The memory ran out. Try a smaller `roi=`."
    logging.getLogger(__name__).error("The setup page met an error that it did not expect.", exc_info=error)
    return "This failed for a reason that nof-tf did not expect. The terminal shows the details."
