"""Refusing an option that is given twice, where the parser would silently keep only the last value."""

from copy import copy
from typing import Any

from nof_tf.errors import InputError


def refuse_repeated_names(flag: str, words: list[str]) -> None:
    """Refuse two different words of the form NAME[=VALUE] with one name, for a flag that may be repeated."""
    first: dict[str, str] = {}
    for word in words:
        if (other := first.setdefault(word.partition("=")[0].replace("-", "_"), word)) != word:
            raise InputError(f"{flag} is given as {other!r} and as {word!r}. Keep one.")


def refuse_repeats(command: Any, ctx: Any, words: list[str]) -> None:
    """Parse a command's words as if every option were repeatable, and refuse those that are not.

    The same value twice loses nothing, so it passes.
    """
    parser = command.make_parser(ctx)
    single = [p for p in command.get_params(ctx) if p.param_type_name == "option" and not p.multiple]
    for option in single:
        repeatable = copy(option)
        repeatable.multiple = True
        repeatable.add_to_parser(parser, ctx)
    given = parser.parse_args(list(words))[0]
    for option in single:
        found = given.get(option.name)
        values = list(dict.fromkeys(found)) if isinstance(found, list) else []
        if len(values) < 2:
            continue
        flag = max(option.opts, key=lambda name: name.startswith("--"))
        if option.is_flag:
            raise InputError(f"{flag} and {option.secondary_opts[0]} contradict each other. Give one.")
        shown = " and as ".join(repr(value if option.nargs == 1 else " ".join(value)) for value in values)
        raise InputError(
            f"{flag} can be given only once, but is given as {shown}. "
            "Keep one, or run the command once for each."
        )
