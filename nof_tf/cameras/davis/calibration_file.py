"""Calibration.xml, in which DaVis keeps the cameras of a project."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from nof_tf.cameras.davis.elements import parse_xml, read_numbers, read_optional
from nof_tf.cameras.davis.mark_table import Size, Views, find_marks
from nof_tf.cameras.davis.pinhole import read_pinhole, unknown_parameters
from nof_tf.cameras.davis.polynomial import PolynomialCamera, read_polynomial
from nof_tf.cameras.model import LARGEST_SIDE, PinholeCamera
from nof_tf.errors import InputError
from nof_tf.files.text import read_text

FILE_NAME = "Calibration.xml"
IN_PROJECT = Path("Properties", "Calibration", FILE_NAME)
PINHOLE, POLYNOMIAL = "PinholeOpenCV", "Polynomial3rdOrder"


@dataclass(frozen=True)
class DavisCamera:
    """One camera as the file states it, before any check.

    Attributes:
        name: "camera" and DaVis's own number for it.
        model: the map from the world to the raw image, or the reason why it cannot be read.
        pixels_per_mm: the scale of DaVis's corrected image.
        fit_error: DaVis's RMS reprojection error in pixels, or 0 if it is not stated.
        untried: the camera's settings whose effect no real file has shown us.
        sensor_offset: where on the sensor the plate's images began, as a column and a row.
        reversed_axes: those of "x" and "y" that DaVis shows pointing left or down.
        marks: the views of the plate, if the project has them.
    """

    name: str
    image_size: Size
    model: PinholeCamera | PolynomialCamera | str
    pixels_per_mm: float
    fit_error: float
    untried: tuple[str, ...]
    sensor_offset: tuple[float, float]
    reversed_axes: tuple[str, ...]
    marks: Views


@dataclass(frozen=True)
class DavisCalibration:
    """The cameras of one Calibration.xml, in the order of their numbers, as a recording has them.

    Attributes:
        chosen: the indices of the cameras that the user asked for.
        side_by_side: True if the file says that each camera has a planar view of its own, or else None.
    """

    path: Path
    cameras: tuple[DavisCamera, ...]
    chosen: tuple[int, ...]
    side_by_side: bool | None

    @property
    def has_correction_field(self) -> bool:
        """Tell whether DaVis adds a correction of its own to these cameras, which we cannot read."""
        return any(path.name.lower() == "correction field" for path in self.path.parent.glob("*"))


def split_camera_number(name: str | Path) -> tuple[Path, int | None]:
    """Split FILE#N into the path and N. A file that is really called so keeps its name."""
    chosen = re.fullmatch(r"(.+)#(\d{1,9})", str(name))
    return (Path(chosen[1]), int(chosen[2])) if chosen and not os.path.lexists(name) else (Path(name), None)


def read_calibration(name: str | Path) -> DavisCalibration:
    """Read a Calibration.xml, and the marks beside it.

    `name` is the file, its folder or the project's folder. It may end in #N, to choose the N-th camera.
    """
    path, number = split_camera_number(name)
    if path.is_dir():
        path = path / FILE_NAME if (path / FILE_NAME).exists() else path / IN_PROJECT
    root = parse_xml(read_text(path), path)
    mappers: dict[int, Element] = {}
    for mapper in root.iter("CoordinateMapper"):
        identifier = re.fullmatch(r"\D*(\d{1,9})\s*", mapper.get("CameraIdentifier", ""))
        if not identifier:
            raise InputError(f"{path}: a CoordinateMapper has no number as its CameraIdentifier.")
        if mappers.setdefault(int(identifier[1]), mapper) is not mapper:
            raise InputError(
                f"{path} lists camera {identifier[1]} more than once, as for several light sheets. Give a "
                "copy that holds only the CoordinateSystemsForEachView of your recording."
            )
    if not mappers:
        raise InputError(
            f"{path} has no CoordinateMapper, so it is not DaVis's {FILE_NAME}. That lies in the project's "
            f"{IN_PROJECT.parent}. A table of marks goes to `nof-tf calibrate` as `marks=`."
        )
    if number is not None and not 1 <= number <= len(mappers):
        raise InputError(f"{path} has {len(mappers)} camera(s), and no #{number}.")
    numbers = sorted(mappers)
    cameras = tuple(
        _camera(mappers[own], f"camera{own}", marks, f"{path}, camera {own}")
        for own, marks in zip(numbers, find_marks(path.parent, numbers), strict=True)
    )
    planar = {system.get("FieldOfView") for system in root.iter("CoordinateSystem")} == {"SideBySide2D"}
    chosen = tuple(range(len(cameras))) if number is None else (number - 1,)
    return DavisCalibration(path, cameras, chosen, planar or None)


def _camera(mapper: Element, name: str, marks: Views, where: str) -> DavisCamera:
    """Read one CoordinateMapper element."""
    width, height = read_numbers(mapper, "OriginalImageSize", "Width Height", where)
    if not all(side.is_integer() and 1 <= side <= LARGEST_SIDE for side in (width, height)):
        raise InputError(f"{where}: OriginalImageSize must be in whole pixels.")
    size = int(width), int(height)
    (pixels_per_mm,) = read_numbers(mapper, "PixelPerMmFactor", "Value", where)
    if pixels_per_mm <= 0:
        raise InputError(f"{where}: PixelPerMmFactor must be positive.")
    left, top, turn = (
        read_optional(mapper, "Transformations", key, where)
        for key in ("AoiOriginX", "AoiOriginY", "FrameRotation")
    )
    untried = unknown_parameters(mapper) + ["a FrameRotation"] * bool(turn)
    if any(entry.get("Value") != "RightHanded" for entry in mapper.iter("CoordinateSystemOrientation")):
        untried.append("axes that are not right-handed")
    reversed_axes = tuple(
        axis
        for axis, usual_sign in (("x", 1), ("y", -1))
        if usual_sign * read_optional(mapper, f"LinearScale{axis.upper()}", "FactorMmPerPixel", where) < 0
    )
    model = _model(mapper, name, size, pixels_per_mm, where)
    fit_error = read_optional(mapper, "FitError", "RMS", where)
    return DavisCamera(
        name, size, model, pixels_per_mm, fit_error, tuple(untried), (left, top), reversed_axes, marks
    )


def _model(
    mapper: Element, name: str, size: Size, pixels_per_mm: float, where: str
) -> PinholeCamera | PolynomialCamera | str:
    """Read the camera's map, or say why not. Only a pinhole's layout is known well enough to be demanded."""
    kind = mapper.get("Type", "").strip()
    if kind == PINHOLE:
        return read_pinhole(mapper, name, size, where)
    if kind != POLYNOMIAL:
        return f"{where} is of the type {kind[:40]!r}, which nof-tf cannot read."
    try:
        return read_polynomial(mapper, pixels_per_mm, where)
    except InputError as error:
        return str(error)
