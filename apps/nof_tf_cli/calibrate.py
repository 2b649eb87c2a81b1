"""`nof-tf calibrate`: from plate images, marks found elsewhere or DaVis's calibration, to a rig file."""

import math
import re
import warnings
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nof_tf.errors import InputError
from nof_tf_cli.messages import command_line, say, warn
from nof_tf_cli.options import Overwrite

if TYPE_CHECKING:
    from nof_tf.calibration.camera_fit import CameraFit
    from nof_tf.cameras.rig import Rig


class PlateKind(StrEnum):
    TWO_LEVEL = "two-level"
    DOTS = "dots"
    CHESSBOARD = "chessboard"
    CHARUCO = "charuco"


class Side(StrEnum):
    TOP = "top"
    RIGHT = "right"
    BOTTOM = "bottom"
    LEFT = "left"


def _flag(panel: str, metavar: str | None, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def command(
    sources: Annotated[
        list[str] | None,
        typer.Argument(help="One camera's plate images: files, a folder or a pattern.", show_default=False),
    ] = None,
    camera: Annotated[
        list[str] | None, _flag("Input", "SOURCE", "One camera's plate images. Repeat it for each camera.")
    ] = None,
    marks: Annotated[
        list[Path] | None,
        _flag("Input", "FILE", "In place of images: a CSV, or DaVis's MarkPositionTable.xml. Repeatable."),
    ] = None,
    from_davis: Annotated[
        str | None,
        _flag("Input", "FILE", "In place of images: DaVis's Calibration.xml, or the project that holds it."),
    ] = None,
    image_size: Annotated[
        list[str] | None, _flag("Input", "WxH", "For a CSV of marks. Once, or once for each camera.")
    ] = None,
    plate: Annotated[PlateKind | None, _flag("Plate", None, "The kind of target.")] = None,
    pitch: Annotated[
        float | None, _flag("Plate", "MM", "Between the dots of one level, or the side of a square.")
    ] = None,
    step: Annotated[float | None, _flag("Plate", "MM", "Between the levels of a two-level plate.")] = None,
    squares: Annotated[str | None, _flag("Plate", "AxD", "A board's squares, across and down.")] = None,
    dictionary: Annotated[
        str | None, _flag("Plate", "NAME", "ChArUco markers, such as 4x4_50. Found unaided if left out.")
    ] = None,
    z: Annotated[
        str | None, _flag("Poses", "MM,...", "The plate in each image, towards the cameras: --z=-3,0,3.")
    ] = None,
    sheet_view: Annotated[
        str | None,
        _flag("Poses", "N|NAME", "For a hand-held board: the image, from 1, that lies in the light sheet."),
    ] = None,
    origin: Annotated[
        list[str] | None,
        _flag(
            "Poses",
            "COLUMN,ROW",
            "A pixel on the origin, or with ,X,Y on the mark at that position in mm. "
            "Once for each camera, or for each image.",
        ),
    ] = None,
    side_by_side: Annotated[
        bool | None,
        _flag(
            "Cameras",
            None,
            "Write a planar rig for each camera, or one stereo rig. By default, their views decide.",
        ),
    ] = None,
    scheimpflug: Annotated[bool, _flag("Cameras", None, "Fit the tilt of the sensors too.")] = False,
    polynomial: Annotated[
        bool, _flag("Cameras", None, "Add a smooth correction, for views through windows and water.")
    ] = False,
    mirrored: Annotated[
        list[int] | None, _flag("Cameras", "N", "Camera N, from 1, looks through a mirror.")
    ] = None,
    behind: Annotated[
        list[int] | None, _flag("Cameras", "N", "Camera N, from 1, sees a see-through plate from behind.")
    ] = None,
    up: Annotated[
        list[Side] | None,
        _flag("Cameras", None, "Where y points in the image, for dots and chessboards. One per camera."),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The rig file. A figure, NAME.marks.png, goes beside it.")
    ] = Path("rig.json"),
    overwrite: Overwrite = False,
) -> None:
    """Fit cameras to images of a calibration plate, or take them from DaVis, and write a rig file."""
    from nof_tf.calibration_api import calibrate, figure_path, rig_paths

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # they are printed last, below
        calibration = calibrate(
            sources,
            output,
            cameras=camera or None,
            marks=marks,
            image_size=[_size("--image-size", size) for size in image_size] if image_size else None,
            plate=plate.value if plate else None,
            pitch=pitch,
            step=step or None,
            squares=_size("--squares", squares) if squares else None,
            dictionary=dictionary,
            z=_numbers("--z", z) if z else None,
            sheet_view=sheet_view or None,
            origin=[_numbers("--origin", pixel, counts=(2, 4)) for pixel in origin] if origin else None,
            up=[side.value for side in up] if up else None,
            mirrored=mirrored,
            behind=behind,
            scheimpflug=scheimpflug,
            polynomial=polynomial,
            from_davis=from_davis,
            side_by_side=side_by_side,
            overwrite=overwrite,
        )
    for number, fit in enumerate(calibration.fits, 1):
        _print_fit(number, fit)
    for note in calibration.notes:
        say(note)
    paths = rig_paths(output, calibration)
    check = f" Check the origin and axes in {figure_path(output)}." if calibration.fits else ""
    if len(paths) == 1:
        _print_view("In view", calibration.rig)
        say(f"Wrote {output}.{check}")
    else:
        _print_side_by_side(calibration.rigs, paths, check)
    for warning in calibration.warnings:
        warn(warning)


def _print_view(heading: str, rig: "Rig") -> None:
    """Print the part of the sheet that a rig sees, if that has an end."""
    if not rig.shows_horizon:
        left, right, bottom, top = (1e3 * bound for bound in rig.bounds)
        say(
            f"{heading}: x {left:.1f} to {right:.1f} mm, y {bottom:.1f} to {top:.1f} mm, "
            f"at {1e3 * rig.pixel_size:.4g} mm per pixel."
        )


def _print_side_by_side(rigs: "tuple[Rig, ...]", paths: list[Path], check: str) -> None:
    """Print what each rig sees, and the commands that lead from the rigs to one field."""
    for rig in rigs:
        _print_view(f"In view of {' and '.join(camera.name for camera in rig.cameras)}", rig)
    say(f"Wrote {', '.join(map(str, paths))}: a rig for each view, all in the same coordinates.{check}")
    say("Process each view with its own rig and your other flags, and then join the results:")
    results = [f"view{number + 1}.h5" for number in range(len(rigs))]
    for rig, path, result in zip(rigs, paths, results, strict=True):
        sources = [word for camera in rig.cameras for word in ("--camera", f"IMAGES_OF_{camera.name}")]
        say(f"  {command_line('process', *sources, '--calib', path, '-o', result)}")
    say(f"  {command_line('merge', *results, '-o', 'merged.h5')}")
    say("If the cameras are meant for stereo, calibrate again with `side_by_side=False`.")


def _print_fit(number: int, fit: "CameraFit") -> None:
    """Print a camera's errors view by view, what was fitted, and where the camera stands."""
    from nof_tf.calibration.coverage import covered_share, trusted_share
    from nof_tf.cameras.correction import CorrectedCamera

    say(f"Camera {number}, {fit.camera.name}: reprojection error {fit.error():.2g} px")
    width = max(len(view.source) for view in fit.marks.views)
    for index, (view, used) in enumerate(zip(fit.marks.views, fit.used, strict=True)):
        place = f"z = {round(1e3 * view.world[:, 2].max(), 3) + 0:g} mm" if view.placed else "hand-held"
        outliers = f", {(~used).sum()} left out" if not used.all() else ""
        origin = f"; origin: {view.origin}" if view.origin and view.placed else ""
        say(
            f"  {view.source:{width}}  {place:12} {fit.error(index):5.2g} px, {used.sum()} "
            f"marks{outliers}{origin}"
        )
    trusted = min(trusted_share(fit.camera), 0.99)  # a camera with a limit is never said to be whole
    limit = f", and vectors can be valid in {trusted:.0%} of it" if fit.camera.trusted else ""
    say(f"  The marks cover {covered_share(fit):.0%} of the image{limit}.")
    if fit.fitted:
        say(f"  Fitted: {', '.join(('pose', *fit.terms))}.")
    if fit.fitted and isinstance(fit.camera, CorrectedCamera):
        say(
            f"  Corrected by a polynomial of order {fit.camera.correction.order}, which misses held-out "
            f"marks by {fit.held_out:.2g} px."
        )
    if fit.flat:
        say("  One flat view fixes only the map of its own plane: good for planar PIV, not stereo.")
    else:
        across, above = (math.degrees(math.atan(tangent)) for tangent in fit.camera.view_tangents)
        behind = ", behind the plate" if fit.camera.position[2] < 0 else ""
        say(
            f"  Seen from the origin, it stands {abs(across):.1f}° {'right' if across > 0 else 'left'} of "
            f"the z axis and {abs(above):.1f}° {'above' if above > 0 else 'below'} it{behind}."
        )


def _numbers(flag: str, text: str, counts: tuple[int, ...] = ()) -> list[float]:
    """Parse a flag's numbers. `counts` lists how many there may be, if that is limited."""
    try:
        values = [float(part.strip().removesuffix("mm")) for part in text.split(",")]
    except ValueError:
        values = [math.nan]
    if not all(abs(value) < 1e6 for value in values) or (counts and len(values) not in counts):
        wanted = " or ".join(map(str, counts)) or "plain"
        raise InputError(f"{flag} takes {wanted} numbers with commas between them, not {text!r}.")
    return values


def _size(flag: str, text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"\s*([1-9]\d{0,5})\s*[xX×,]\s*([1-9]\d{0,5})\s*", text)):
        raise InputError(f"{flag} takes two whole numbers, across and down, such as 12x8, not {text!r}.")
    return int(match[1]), int(match[2])
