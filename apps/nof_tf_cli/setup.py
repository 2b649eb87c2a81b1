"""`nof-tf setup`"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from nof_tf_cli import fit_options as fit
from nof_tf_cli import options
from nof_tf_cli.messages import as_flags, command_line, say, warn


@options.reading_flags(without=["config"])
def command(
    sources: options.Sources = None,
    preset: fit.Preset = None,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The settings to save, and to start from if they exist.",
            show_default="nof.toml, unless that is another recording's",
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="Serve on this port.", show_default="any")
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    **reading: Any,
) -> None:
    """Set up by eye, in the browser: draw masks and walls, set the scale, try a pair, and run."""
    flags = options.given_settings(locals() | reading)
    camera = reading["camera"]

    import threading
    import webbrowser

    from nof_tf.pipeline.environment.quiet import silence_tensorflow
    from nof_tf.setup.session import Session
    from nof_tf.setup.unfinished_runs import describe_unfinished
    from nof_tf.setup.web.server import private_link, serving

    def process_line(config: Path, output: Path) -> str:
        named = [*(sources or ()), *(word for name in camera or () for word in ("--camera", name))]
        shown = config.relative_to(Path.cwd()) if config.is_relative_to(Path.cwd()) else config
        result = [] if output == session.usual_output else ["-o", output]
        return command_line("process", *named, "--config", shown, *result)

    def saved(config: Path) -> None:
        say(f"Saved. Start the run on the page, or with:\n{process_line(config, session.usual_output)}")

    silence_tensorflow()
    session = Session(sources, camera, config, **flags)
    say(session.recording.describe())
    if session.provenance:
        say(as_flags(session.provenance))
    for note in session.recording.notes:
        warn(note)
    with (
        serving(session, process_line, saved, port, as_flags) as served,
        private_link(served.address) as link,
        suppress(KeyboardInterrupt),
    ):
        if unfinished := describe_unfinished(served.run.likely_output()):
            say(f"{unfinished} The page can carry it on.")
        say(f"Open {served.address}\nPress Ctrl-C here when you have finished.")
        if not no_browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
        served.work()
    run = served.run.status
    if (run.busy or run.stage == "stopped") and run.draft == session.saved_draft:
        line = process_line(session.config, run.output) + " --overwrite" * run.overwrite
        say(f"The run is not finished. Its finished pairs are kept, and this carries on:\n{line}")
    if session.unsaved:
        warn("The last changes were not saved.")
