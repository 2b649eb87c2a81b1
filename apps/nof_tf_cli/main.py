"""The entry point: lists the commands, guards their inputs, and turns a user's mistake into one message."""

import importlib
import io
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from nof_tf import _version
from nof_tf.errors import InputError
from nof_tf.files.guard import guarding
from nof_tf.files.limits import OUT_OF_MEMORY, is_out_of_memory
from nof_tf.files.room import is_no_room, no_room
from nof_tf_cli.messages import as_flags, say
from nof_tf_cli.repeats import refuse_repeats

# Each module has a function `command`, and imports the library inside it so that --help stays quick.
COMMANDS = {
    "demo": "demo",
    "calibrate": "calibrate",
    "self-calibrate": "self_calibrate",
    "setup": "setup",
    "import": "import_run",
    "process": "process",
    "view": "view",
    "info": "info",
    "transform": "transform",
    "merge": "merge",
    "stats": "stats",
    "profile": "profile",
    "probe": "probe",
    "spectrum": "spectrum",
    "modes": "modes",
    "vortices": "vortices",
    "export": "export",
    "report": "report",
    "synth": "synth",
    "evaluate": "evaluate",
}


def _with_bare_switches(parameters: list[Any]) -> list[Any]:
    """Give each switch an empty metavar, as some versions of Typer otherwise show it as taking a <bool>."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


def _print_any_text() -> None:
    """Write UTF-8 to files and pipes, to which Windows gives a code page with no Δ and few names of files."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="backslashreplace")


class _Program(TyperGroup):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        _print_any_text()
        return super().main(*args, **kwargs)

    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        refuse_repeats(self, ctx, args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with guarding():
            return super().invoke(ctx)


app = typer.Typer(cls=_Program, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for name, module in COMMANDS.items():
    app.command(name, cls=_Command)(importlib.import_module(f"nof_tf_cli.{module}").command)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"nof-tf {_version.VERSION}")
        raise typer.Exit


@app.callback()
def program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Neural optical flow for planar and stereo particle image velocimetry."""


def _arguments() -> list[str]:
    """Return the arguments with only the home folder expanded.

    On Windows, Typer would expand patterns too.
    """
    return [os.path.expanduser(word) if word[:2] in ("~/", "~\\") else word for word in sys.argv[1:]]  # noqa: PTH111


def _explained(error: Exception) -> str | None:
    """Put a failure of the machine into words. Return None for any other, which is a fault of ours."""
    if is_out_of_memory(error):
        return as_flags(OUT_OF_MEMORY)
    if is_no_room(error):
        return no_room(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if type(error).__module__.startswith("tensorflow."):
        from nof_tf.pipeline.environment.compile_cache import SWITCH, clear_compile_cache

        if clear_compile_cache():
            cause = [line.strip() for line in str(error).splitlines() if line.strip()][-2:]
            return (
                f"TensorFlow failed: {' '.join(cause)}\nThe cache of compiled code may be the cause, and has "
                f"been emptied. Repeat the command. If it fails again, set {SWITCH}=none to see the details."
            )
    return None


def main() -> None:
    """Run the program, and turn bad input or a failure of the machine into one message."""
    try:
        app(_arguments())
    except InputError as error:
        sys.exit(as_flags(f"Error: {error}"))
    except Exception as error:
        if (message := _explained(error)) is None:
            raise
        sys.exit(f"Error: {message}")


if __name__ == "__main__":
    main()
