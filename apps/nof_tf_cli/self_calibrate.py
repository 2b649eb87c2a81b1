"""`nof-tf self-calibrate`: from a rig and particle images to a rig whose z = 0 is the light sheet."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nof_tf_cli import options
from nof_tf_cli.messages import say, warn

if TYPE_CHECKING:
    from nof_tf.calibration.self_calibration import SelfCalibration
    from nof_tf.records import Pair

MOST_PAIRS = 32  # unless --pairs says which


@options.reading_flags(without=["scale", "origin", "reference"])
def command(
    sources: options.Sources = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The corrected rig.")] = Path("sheet.json"),
    overwrite: options.Overwrite = False,
    **reading: Any,
) -> None:
    """Find the light sheet from the cameras' particle images, and move the rig's frame onto it."""
    settings = replace(options.settings_from_flags(reading), rotate=None)  # it is for results, not for rigs

    from rich.console import Console
    from rich.progress import track

    from nof_tf.calibration.self_calibration import self_calibrate
    from nof_tf.cameras.rig_file import check_rig_output, write_rig
    from nof_tf.recordings.description import counted
    from nof_tf.recordings.recording import open_recording

    check_rig_output(output, overwrite)
    recording = open_recording(sources, reading["camera"], settings)
    rig, total = recording.rig, len(recording)
    used = total if settings.pairs else min(total, MOST_PAIRS)
    for note in recording.notes:
        warn(note)
    console, passes = Console(stderr=True), count(1)

    def read() -> Iterator["Pair"]:
        title = f"Matching, pass {next(passes)}"
        for step in track(
            range(used), title, console=console, transient=True, disable=not console.is_terminal
        ):
            yield recording.pair(step * total // used)

    found = self_calibrate(rig, read, recording.label(0))
    write_rig(found.sheet.move(recording.full_rig or rig), output)
    spread = f" of {total}, evenly spread; --pairs chooses others" if used < total else ""
    say(f"Matched {len(rig.cameras)} cameras over {counted(used, 'pair')}{spread}.")
    _print(found, rig.pixel_size)
    say(f"Wrote {output}. Pass it to `nof-tf process` as --calib.")
    for warning in found.warnings:
        warn(warning)


def _print(found: "SelfCalibration", pixel_size: float) -> None:
    for name, disparity in (("before:", found.before), ("after:", found.after)):
        say(
            f"Disparity {name:7} {disparity.size:.2f} px ({1e3 * disparity.size * pixel_size:.3f} mm), the "
            f"median of {len(disparity.points)} windows out of {disparity.tried}"
        )
    along_x, along_y = (math.degrees(math.atan(slope)) for slope in found.sheet.slope)
    say(
        f"The sheet lay at z = {1e3 * found.sheet.offset:.3f} mm at the origin, rising {along_x:.2f}° along "
        f"x and {along_y:.2f}° along y. It is now z = 0."
    )
