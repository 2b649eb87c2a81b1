"""Everything that a command prints passes through here, where the library's keywords become flags."""

import re
import shlex
import sys

# Only a whole word in backticks is a keyword, so a path such as run_dt=200us/ is left alone.
_KEYWORD = re.compile(r"(?<![\w/\\])`([a-z][a-z_]*)=([^`\n]*)`(?![\w/\\])")
_SPELT_OTHERWISE = {"cameras": "--camera", "output": "-o"}
_SIZES = ("image_size", "size", "squares")  # typed as 9x7, where other lists take commas


def as_flags(text: str) -> str:
    """Respell each backticked keyword in the text as on the command line.

    `dt=` becomes --dt, `pairing="ab"` --pairing ab, `time_resolved=True` --time-resolved,
    `plates=False` --no-plates, `z=[-3, 0, 3]` --z=-3,0,3 and `squares=(9, 7)` --squares 9x7.
    """
    return _KEYWORD.sub(lambda match: _flag(match[1], match[2]), text)


def say(text: str, *, err: bool = False) -> None:
    """Print a line, on standard error if `err`."""
    # Typer's echo keeps a handle of Windows's console, which hiding TensorFlow's messages closes.
    print(as_flags(text), file=sys.stderr if err else sys.stdout, flush=True)


def warn(text: str) -> None:
    say(f"Warning: {text}", err=True)


def command_line(*words: object) -> str:
    """Write our command with these arguments, quoted for this system's shells."""
    quote = _quoted_for_windows if sys.platform == "win32" else shlex.quote
    return " ".join(["nof-tf", *(quote(str(word)) for word in words)])


def _quoted_for_windows(word: str) -> str:
    """Put a word in double quotes if cmd.exe or PowerShell needs them. Backslashes escape only before one."""
    if re.fullmatch(r"--?[\w-]+|(?!-)[\w+=:./\\-]+", word):
        return word
    return '"' + re.sub(r'(\\*)("|\Z)', lambda found: 2 * found[1] + 2 * found[2], word) + '"'


def _flag(name: str, value: str) -> str:
    flag = _SPELT_OTHERWISE.get(name, "--" + name.replace("_", "-"))
    if value in ("", "True"):
        return flag
    if value == "False":
        return "--no-" + flag.removeprefix("--")
    if re.fullmatch(r'"[^"]*[/\\][^"]*"', value):  # a path keeps its quotes, spaces and commas
        return f"{flag} {value}"
    parts = [part.strip(" \"'()[]") for part in value.split(",")]
    typed = ("x" if name in _SIZES else ",").join(filter(None, parts))
    return f"{flag}={typed}" if typed.startswith("-") else f"{flag} {typed}"
