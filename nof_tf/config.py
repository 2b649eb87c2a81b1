"""Settings from what users type: flags, a TOML file or keywords, all spelt alike."""

import difflib
import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import fields
from decimal import Decimal
from pathlib import Path
from types import NoneType
from typing import Any, Literal, get_origin

import numpy as np

from nof_tf.errors import InputError
from nof_tf.files.text import read_text
from nof_tf.settings import Settings, alternatives, as_keys

FORMAT = 1

_KINDS = {field.name: alternatives(field.type) for field in fields(Settings)}
_UNITS = {  # powers of ten; "µ" is read as "u"
    "dt": {"s": 0, "ms": -3, "us": -6, "ns": -9},
    "rate": {"Hz": 0, "kHz": 3, "MHz": 6, "hz": 0, "khz": 3, "fps": 0},
    "scale": {"mm": 0, "um": -3, "m": 3, "mm/px": 0, "um/px": -3, "m/px": 3},
}
_PATH_WORDS = {
    "calib": (),
    "reference": (),
    "mask": ("auto", "none"),
    "wall": ("none",),
    "stabilise": ("none",),
    "background": ("auto", "min", "median", "none"),
}
_OVERRIDES = (("calib", "scale"), ("scale", "calib"), ("penalty", "penalty_weight"))
_PLAIN = str.maketrans("“”„‘’\u00a0\u202f\u3000", '"""\'\'   ')
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(\S*)")


def make_settings(config_file: str | Path | None = None, **values: Any) -> Settings:
    """Make the settings from a TOML file and from keywords, which override it. None means "not given".

    Values may be spelt as on the command line: `dt="200us"`, `rate="1kHz"`, `penalty="tv=0.1"`.
    """
    given = _parse(values, Path.cwd())
    stored = {} if config_file is None else _read_config(Path(config_file).expanduser())
    if "calib" in given and "calib" not in stored:  # the file's origin went with a plain scale
        stored.pop("origin", None)
    for overriding, overridden in _OVERRIDES:
        if overriding in given:
            stored.pop(overridden, None)
    try:
        return Settings(**stored | given)
    except InputError as error:
        if _refused(given) or not _refused(stored):  # the file alone is not to blame
            raise
        raise InputError(f"{config_file}: {as_keys(str(error))}") from error


def _refused(values: Mapping[str, Any]) -> bool:
    """Tell whether these settings cannot stand by themselves."""
    try:
        Settings(**values)
    except InputError:
        return True
    return False


def _read_config(path: Path) -> dict[str, Any]:
    try:
        table = _load(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Text and values with units go in quotes (dt = "200us"), '
            "Windows paths in single quotes, and decimals take a point."
        ) from error
    try:
        version = table.pop("format", FORMAT)
        if version != FORMAT:
            raise InputError(f"format is {version!r}, but this nof-tf reads format {FORMAT}. Upgrade nof-tf.")
        values = _parse(table, path.absolute().parent)
        for name, value in values.items():
            Settings.check(name, value)
    except InputError as error:
        raise InputError(f"{path}: {as_keys(str(error))}") from error
    return values


def _load(text: str) -> dict[str, Any]:
    """Parse TOML, forgiving the curly quotes, no-break spaces and code fences of pasted text."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(re.sub(r"(?m)^\s*```\w*$", "", text.translate(_PLAIN)))


def _parse(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    parsed: dict[str, Any] = {}
    for key, value in values.items():
        name = _known_name(key, value)
        if value is None:
            continue
        entries = {name: value}
        if name == "penalty" and isinstance(value, str) and "=" in value:
            entries = dict(zip(("penalty", "penalty_weight"), value.split("=", 1), strict=True))
        for name, entry in entries.items():
            if name in parsed:
                raise InputError(f"`{name}=` is given twice.")
            parsed[name] = _paths(name, entry, folder) if name in _PATH_WORDS else _value(name, entry)
    return parsed


def _known_name(key: str, value: Any) -> str:
    name = key.strip().lower().replace("-", "_")
    if isinstance(value, dict):
        raise InputError(f"Settings take no tables. Remove the heading [{key}].")
    if name in _KINDS:
        return name
    close = difflib.get_close_matches(name, _KINDS, n=1) or [known for known in _KINDS if known in name]
    advice = f"Did you mean {close[0]!r}?" if close else f"The settings are: {', '.join(_KINDS)}."
    raise InputError(f"Unknown setting {key!r}. {advice}")


def _value(name: str, value: Any) -> Any:
    """Convert a value to the type that `Settings` holds, or leave it for `Settings` to refuse."""
    kinds = _KINDS[name]
    if isinstance(value, np.generic):
        value = value.item()
    if name == "pairs" and isinstance(value, slice | range):
        return ":".join("" if part is None else str(part) for part in (value.start, value.stop, value.step))
    if name == "origin" and isinstance(value, list | tuple | np.ndarray):
        return ",".join(map(str, value))
    if isinstance(value, str):
        word = _word(value)
        if word == "auto" and NoneType in kinds:
            return None
        if name == "resolution":  # one spelling, so that "32 px" carries on a run of "32px"
            return re.sub(r"(?<=[\d.])\s+(?=[a-z])", "", word.replace("μ", "u"))
        if bool in kinds:
            return {"true": True, "false": False}.get(word, value)
        if int in kinds and re.fullmatch(r"[-+]?\d{1,18}", word):
            return int(word)
        if float in kinds and (name in _UNITS or _QUANTITY.fullmatch(word)):
            return _quantity(name, value)
        return word if any(get_origin(kind) is Literal for kind in kinds) else value.strip()
    if type(value) is int and name == "pairs":
        return str(value)
    if type(value) is int and float in kinds and abs(value) < 10**300:
        return float(value)
    return int(value) if isinstance(value, float) and int in kinds and value.is_integer() else value


def _word(text: str) -> str:
    """Reduce a word to plain lower-case letters, also where an East Asian keyboard typed full-width ones."""
    return unicodedata.normalize("NFKC", text).strip().lower()


def _quantity(name: str, text: str) -> float:
    units = _UNITS.get(name, {})
    match = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", text).strip().replace("μ", "u"))
    if not match or (match[2] and match[2] not in units):
        spelling = f", bare or with one of the units {', '.join(units)}" if units else ""
        raise InputError(f"`{name}=` takes a number with a decimal point{spelling}; got {text!r}.")
    return float(Decimal(match[1]).scaleb(units.get(match[2], 0)))


def _paths(name: str, value: Any, folder: Path) -> Any:
    def absolute(entry: Any) -> Any:
        if entry == "":
            raise InputError(f"`{name}=` is empty. Name a file, or leave it out.")
        if not isinstance(entry, str | os.PathLike):
            return entry
        if isinstance(entry, str) and _word(entry) in _PATH_WORDS[name]:
            return _word(entry)
        if re.search(r"[\b\t\n\f\r]", str(entry)):
            raise InputError(f"`{name}=` is {str(entry)!r}. Put a Windows path in single quotes.")
        return str(folder / Path(entry).expanduser())

    if name == "calib":
        return absolute(value)
    return tuple(map(absolute, value if isinstance(value, list | tuple) else [value]))
