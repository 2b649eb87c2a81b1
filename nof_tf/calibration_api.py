"""The public `calibrate`: from plate images, marks found elsewhere or DaVis's calibration, to a rig."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nof_tf.calibration import rig_fit
from nof_tf.calibration.detection import detect, plan_shots
from nof_tf.calibration.from_davis import calibrate_from_davis
from nof_tf.calibration.marks import read_marks
from nof_tf.calibration.plate import CameraMarks, Plate, PlateImage
from nof_tf.calibration.plate_images import at_positions, held_by_hand, list_cameras
from nof_tf.calibration.rig_fit import Calibration
from nof_tf.cameras.rig_file import check_rig_output, write_rig
from nof_tf.errors import InputError
from nof_tf.files.atomic import refuse_existing
from nof_tf.files.guard import guarding
from nof_tf.viewing.plots.calibration import draw_calibration

Names = str | Path | Sequence[str | Path]
Numbers = float | Sequence[float] | Sequence[Sequence[float]] | np.ndarray

PLATES = ("two-level", "dots", "chessboard", "charuco")
SIDES = ("top", "right", "bottom", "left")


def calibrate(
    sources: Names | None = None,
    output: str | Path | None = None,
    *,
    cameras: Names | None = None,
    marks: Names | None = None,
    image_size: Numbers | None = None,
    plate: str | None = None,
    pitch: float | None = None,
    step: float | None = None,
    squares: Sequence[int] | None = None,
    dictionary: str | None = None,
    z: Numbers | None = None,
    sheet_view: int | str | None = None,
    origin: Numbers | None = None,
    up: str | Sequence[str] | None = None,
    mirrored: int | Sequence[int] | None = None,
    behind: int | Sequence[int] | None = None,
    scheimpflug: bool = False,
    polynomial: bool = False,
    from_davis: str | Path | None = None,
    side_by_side: bool | None = None,
    overwrite: bool = False,
) -> Calibration:
    """Fit cameras to images of a calibration plate, as `nof-tf calibrate` does. Lengths are in mm.

    Args:
        sources: one camera's plate images, as files, a folder or a pattern.
        output: the rig file to write, for `calib=`. A figure of the marks, NAME.marks.png, goes beside it.
            Without it, nothing is written. Cameras that look at different places get NAME.1.json,
            NAME.2.json and so on in its place.
        cameras: in place of `sources`, one folder or pattern for each camera.
        marks: in place of images, CSV files of marks, or DaVis's MarkPositionTable.xml.
        image_size: (width, height) for a CSV of marks, or a list with that of each camera.
        plate: "two-level", "dots", "chessboard" or "charuco".
        pitch: between the dots of one level, or the side of a square.
        step: between the levels of a two-level plate.
        squares: a board's number of squares, as (across, down).
        dictionary: a ChArUco board's markers, such as "4x4_50". Found unaided by default.
        z: the plate's position in each image, towards the cameras, such as [-3, 0, 3].
        sheet_view: for a hand-held board, the name or the number from 1 of the image in the light sheet.
        origin: a (column, row) on the origin, or a list with one for each camera or for each image. As
            (column, row, x, y), it names any mark and gives its position in mm.
        up: where y points in the image, for dots and chessboards: "top", "right", "bottom" or "left", or a
            list with that of each camera.
        mirrored, behind: the numbers, from 1, of the cameras that look through a mirror, and of those that
            see a see-through plate from behind.
        scheimpflug: fit the tilt of the sensors too.
        polynomial: add a smooth correction, for views through windows and water.
        from_davis: in place of images, DaVis's Calibration.xml or the project that holds it. A name that
            ends in #N takes only the N-th camera.
        side_by_side: True gives each camera a planar rig of its own, and False makes one stereo rig of all.
            By default, the cameras that look at the same place share a rig.
        overwrite: replace an existing output. An input is never replaced.

    Returns:
        A `Calibration`. Its `rig` is what `read_rig` gives, and `fits[n].error()` is the RMS reprojection
        error of camera n, from 0, in pixels. Its `warnings` are issued as Python warnings too. For cameras
        side by side, `rigs` has a rig for each place, and `rig` is the first.

    Raises:
        InputError: the arguments do not go together, no plate is found, or the views do not fix a camera.

    Examples:
        >>> import nof_tf
        >>> dots = [(x, y) for x in range(-20, 21, 10) for y in range(-20, 21, 10)]
        >>> with open("marks.csv", "w") as file:
        ...     print("camera,x_mm,y_mm,z_mm,column,row", file=file)
        ...     file.writelines(f"1,{x},{y},0,{250 + 10 * x},{250 - 10 * y}\\n" for x, y in dots)
        >>> found = nof_tf.calibrate(marks="marks.csv", image_size=(500, 500), output="rig.json")
        >>> print(round(1000 * found.rig.pixel_size, 3), found.fits[0].error() < 0.01)
        0.1 True
    """
    files, tables = _names("sources", sources), _names("marks", marks)
    if files and not tables and all(Path(name).suffix.lower() in (".csv", ".xml") for name in files):
        tables, files = files, []
    in_mirror, from_behind = set(_numbers("mirrored", mirrored)), set(_numbers("behind", behind))
    with guarding():
        if output is not None:
            check_rig_output(Path(output), overwrite)
            refuse_existing(figure_path(output), overwrite)
        poses = (cameras, plate, pitch, step, squares, dictionary, z, sheet_view, origin, up)
        images: dict[str, PlateImage] = {}

        def fit(found: Sequence[CameraMarks], apart: bool | None) -> Calibration:
            corrected = polynomial or from_davis is not None
            return rig_fit.calibrate(found, scheimpflug, in_mirror, from_behind, corrected, apart)

        if from_davis is not None:
            (name, *others) = _names("from_davis", from_davis) or [""]
            if others or files or tables or any(value is not None for value in (*poses, image_size)):
                raise InputError(f"{name} holds the cameras, so give no other file, images, plate or poses.")
            calibration = calibrate_from_davis(name, side_by_side, fit)
        elif tables:
            if files or any(value is not None for value in poses):
                raise InputError(
                    f"{tables[0]} holds the marks' positions, so give no images, plate or poses."
                )
            calibration = fit(
                read_marks([*map(Path, tables)], _sizes("image_size", image_size)), side_by_side
            )
        else:
            listed = list_cameras(files, _names("cameras", cameras))
            if image_size is not None:
                raise InputError("`image_size=` belongs to `marks=`. Images tell their own size.")
            target = _plate(plate, pitch, step, squares, dictionary)
            if sheet_view is None:
                listed = [(name, at_positions(own, _numbers("z", z) or None)) for name, own in listed]
            elif z is None:
                listed = [(name, held_by_hand(own, str(sheet_view))) for name, own in listed]
            else:
                raise InputError(
                    "Give `z=` for known positions or `sheet_view=` for a hand-held board, not both."
                )
            if not set(sides := _names("up", up)) <= set(SIDES):
                raise InputError(f"`up=` takes {', '.join(SIDES)}; got {up!r}.")
            shots = plan_shots(listed, target, in_mirror, from_behind, sides, _origins(origin))
            images = {image.label: image for _, own in listed for image in own}
            calibration = fit(detect(shots, target), side_by_side)
        if output is not None:
            paths = rig_paths(output, calibration)
            for path in paths:
                check_rig_output(path, overwrite)
            if calibration.fits:
                draw_calibration(calibration.fits, images, figure_path(output))
            for rig, path in zip(calibration.rigs, paths, strict=True):
                write_rig(rig, path)
    for warning in calibration.warnings:
        warnings.warn(warning, stacklevel=2)
    return calibration


def rig_paths(output: str | Path, calibration: Calibration) -> list[Path]:
    """Name the file of each rig: `output` for a lone one, or else NAME.1.json, NAME.2.json and so on."""
    path, count = Path(output), len(calibration.rigs)
    return [path.with_suffix(f".{n + 1}{path.suffix}") for n in range(count)] if count > 1 else [path]


def figure_path(output: str | Path) -> Path:
    """Name the figure of the marks that goes beside a rig file."""
    return Path(output).with_suffix(".marks.png")


def _plate(kind: Any, pitch: Any, step: Any, squares: Any, dictionary: str | None) -> Plate:
    """Describe the target in metres, from the keywords in millimetres."""
    pitches, steps = _numbers("pitch", pitch), _numbers("step", step) or [0]
    if kind not in PLATES or len(pitches) != 1 or len(steps) != 1:
        raise InputError(f"Describe the target: `plate=` {'|'.join(PLATES)} and `pitch=` in millimetres.")
    board = next(iter(_sizes("squares", squares)), None)
    return Plate(kind, pitches[0] / 1000, steps[0] / 1000, board, dictionary)


def _names(keyword: str, value: Any) -> list[str]:
    """Turn None, one name or several into a list."""
    try:
        return [os.fspath(n) for n in ([value] if isinstance(value, str | os.PathLike) else value or ())]
    except TypeError as error:
        raise InputError(f"`{keyword}=` takes a name, or a list of names; got {value!r}.") from error


def _numbers(keyword: str, value: Any, *row: int) -> list[Any]:
    """Turn None, one entry or several into a list. An entry is a number, or with `row` a list of so many."""
    try:
        entries = np.array([] if value is None else value, float, ndmin=1 + len(row))
    except (TypeError, ValueError):
        entries = np.array([np.nan])
    if entries.size and (entries.shape[1:] != row or not np.isfinite(entries).all()):
        raise InputError(f"`{keyword}=` takes {'pairs of ' if row else ''}numbers; got {value!r}.")
    return entries.tolist() if entries.size else []


def _origins(value: Any) -> list[list[float]]:
    """List the given marks, each as a column, a row, and x and y in metres. Those are 0 if left out."""
    nested = isinstance(value, Sequence | np.ndarray) and any(np.ndim(entry) for entry in value)
    origins = [_numbers("origin", entry) for entry in (value if nested else [value])]
    if any(len(origin) not in (2, 4) for origin in origins) and origins != [[]]:
        raise InputError(f"`origin=` takes pairs of numbers, or (column, row, x, y); got {value!r}.")
    return [[*origin[:2], *(mm / 1000 for mm in origin[2:] or (0, 0))] for origin in origins if origin]


def _sizes(keyword: str, value: Any) -> list[tuple[int, int]]:
    """Turn None, one size or several into a list of whole (across, down) pairs."""
    sizes = _numbers(keyword, value, 2)
    if any(side < 1 or side % 1 for size in sizes for side in size):
        raise InputError(f"`{keyword}=` takes two whole numbers, across and down; got {value!r}.")
    return [(int(across), int(down)) for across, down in sizes]
