"""Everything that a command prints passes through here, where the library's keywords become flags."""

import re

import typer

# Only a whole word in backticks is a keyword, so a path such as run_dt=200us/ is left alone.
_KEYWORD = re.compile(r"(?<![\w/\\])`([a-z][a-z_]*)=([^`\n]*)`(?![\w/\\])")
_SPELT_OTHERWISE = {"cameras": "--camera", "output": "-o"}
_SIZES = ("image_size", "size", "squares")  # typed as 9x7, where other lists take commas


def as_flags(text: str) -> str:
    """The text with each backticked keyword spelt as on the command line.

    `dt=` becomes --dt, `pairing="ab"` --pairing ab, `time_resolved=True` --time-resolved,
    `plates=False` --no-plates, `z=[-3, 0, 3]` --z=-3,0,3 and `squares=(9, 7)` --squares 9x7.
    """
    return _KEYWORD.sub(lambda match: _flag(match[1], match[2]), text)


def say(text: str, *, err: bool = False) -> None:
    """Print a line, on standard error if `err`."""
    typer.echo(as_flags(text), err=err)


def warn(text: str) -> None:
    say(f"Warning: {text}", err=True)


def _flag(name: str, value: str) -> str:
    flag = _SPELT_OTHERWISE.get(name, "--" + name.replace("_", "-"))
    if value in ("", "True"):
        return flag
    if value == "False":
        return "--no-" + flag.removeprefix("--")
    parts = [part.strip(" \"'()[]") for part in value.split(",")]
    typed = ("x" if name in _SIZES else ",").join(filter(None, parts))
    return f"{flag}={typed}" if typed.startswith("-") else f"{flag} {typed}"
