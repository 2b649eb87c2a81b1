"""Making rigs from DaVis's Calibration.xml, whatever the type of its cameras.

Pinhole cameras are taken as they are. A polynomial that the marks confirm is sampled, and our own camera is
fitted to the samples, which keeps DaVis's self-calibration. Anything else is fitted anew to the marks.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from nof_tf.calibration.camera_fit import CameraFit
from nof_tf.calibration.plate import CameraMarks, Marks
from nof_tf.calibration.rig_fit import Calibration
from nof_tf.cameras.davis.calibration_file import DavisCalibration, DavisCamera, read_calibration
from nof_tf.cameras.davis.mark_check import MarkCheck, check_marks, find_inliers
from nof_tf.cameras.davis.mark_table import Views
from nof_tf.cameras.davis.polynomial import PolynomialCamera
from nof_tf.cameras.davis.rigs import WHERE_MARKS_LIE, camera_scale, frame_warnings, is_pinhole, pinhole_rigs
from nof_tf.cameras.model import PinholeCamera
from nof_tf.errors import InputError

SAMPLES = 21  # along each side of the marks' box: three times what the highest correction needs
FAITHFUL = 0.1  # pixels RMS between our camera and DaVis's polynomial; marks are seldom found better
UNNEEDED_CORRECTION = "gets no polynomial correction"  # no news to a user who has not asked for one

Fit = Callable[[Sequence[CameraMarks], bool | None], Calibration]


def calibrate_from_davis(name: str | Path, side_by_side: bool | None, fit: Fit) -> Calibration:
    """Read and check DaVis's calibration, and return its rigs.

    Args:
        side_by_side: as for `group_by_view`. None leaves it to the file, and then to the cameras' views.
        fit: fits cameras with a correction to marks, given those and `side_by_side`.
    """
    file = read_calibration(name)
    side_by_side = file.side_by_side if side_by_side is None else side_by_side
    check = check_marks(file.cameras)
    if is_pinhole(file):
        rigs, warnings = pinhole_rigs(file, check, side_by_side)
        models = [model for i in file.chosen if isinstance(model := file.cameras[i].model, PinholeCamera)]
        found = Calibration(rigs[0], (), tuple(warnings), rigs)
        return _compared(found, file, check, models, "DaVis's pinhole camera")
    if doubt := _doubt(file, check, in_depth=len(file.chosen) > 1 and not side_by_side):
        return _refitted(file, doubt, lambda marks: fit(marks, side_by_side))
    found = fit([_sampled(file, index, check.views[index]) for index in file.chosen], side_by_side)
    models = [own.camera for own in found.fits]
    warnings = [warning for warning in found.warnings if UNNEEDED_CORRECTION not in warning]
    warnings += [
        f"The rig follows the polynomial of {own.camera.name} only to {own.error():.2f} px."
        for own in found.fits
        if own.error() > FAITHFUL
    ]
    found = replace(found, fits=(), warnings=(*warnings, *frame_warnings(file, check, models)))
    return _compared(found, file, check, models, "converted from DaVis's polynomial")


def _doubt(file: DavisCalibration, check: MarkCheck, in_depth: bool) -> str | None:
    """Say why the file's polynomials cannot be used, or return None if the marks confirm them all."""
    if file.has_correction_field:
        return f"DaVis adds a correction field to the polynomial in {file.path}, which nof-tf cannot read."
    for index in file.chosen:
        camera = file.cameras[index]
        where = f"{file.path}, {camera.name}"
        if isinstance(camera.model, str):
            return camera.model
        if (worst := max(check.errors[index], default=0)) > check.limits[index]:
            return f"{where}: its polynomial, as nof-tf reads it, misses its marks by {worst:.1f} px."
        if not check.confirms(index, in_depth):
            return f"{where}: a polynomial is used only where marks confirm it, for stereo at several z."
    return None


def _refitted(
    file: DavisCalibration, doubt: str, fit: Callable[[Sequence[CameraMarks]], Calibration]
) -> Calibration:
    """Fit the chosen cameras to their marks alone, and say why."""
    cameras = [file.cameras[index] for index in file.chosen]
    if lacking := [camera.name for camera in cameras if not camera.marks]:
        raise InputError(
            f"{doubt} There are no marks for {' and '.join(lacking)}. {WHERE_MARKS_LIE}. Copy the whole "
            "folder, or choose the pinhole model in DaVis, or calibrate from the plate's images."
        )
    found = fit([_as_marks(camera, camera.marks) for camera in cameras])
    refit = f"{doubt} So the cameras were fitted anew to the marks."
    if any(len(rig.cameras) > 1 for rig in found.rigs):
        refit += " That loses any self-calibration in DaVis: run `nof-tf self-calibrate`."
    warnings = (refit, *(warning for warning in found.warnings if UNNEEDED_CORRECTION not in warning))
    notes = (_scale_note(camera, own.camera) for camera, own in zip(cameras, found.fits, strict=True))
    return replace(found, warnings=warnings, notes=tuple(notes))


def _sampled(file: DavisCalibration, index: int, views: Views) -> CameraMarks:
    """Project a grid that spans a camera's marks, on each of its planes, and return it as exact marks.

    A lone plane is where DaVis measures, whatever its z, so it becomes z = 0.
    """
    camera, world = file.cameras[index], np.concatenate(list(views.values()))[:, :3]
    assert not isinstance(camera.model, str)
    x, y = np.reshape(np.meshgrid(*np.linspace(world.min(0), world.max(0), SAMPLES).T[:2]), (2, -1))
    span = np.unique([world[:, 2].min(), world[:, 2].max()])
    planes = camera.model.z if isinstance(camera.model, PolynomialCamera) else span
    tables = {}
    for z in planes if len(planes) > 1 else [0.0]:
        table = np.column_stack([x, y, np.full_like(x, z), *camera.model.project(x, y, np.full_like(x, z))])
        seen = ((table[:, 3:] >= 0) & (table[:, 3:] < camera.image_size)).all(1)
        if seen.any():
            tables[f"{file.path}, z = {1e3 * z + 0:g} mm"] = table[seen]
    if not tables:
        raise InputError(f"{file.path}, {camera.name}: its marks lie outside its OriginalImageSize.")
    return _as_marks(camera, tables)


def _as_marks(camera: DavisCamera, views: Views) -> CameraMarks:
    """Wrap a camera's (n, 5) tables as the marks that a fit takes."""
    marks = tuple(Marks(label, table[:, :3], table[:, 3:]) for label, table in views.items())
    return CameraMarks(camera.name, camera.image_size, marks)


def _compared(
    found: Calibration, file: DavisCalibration, check: MarkCheck, models: Sequence[PinholeCamera], kind: str
) -> Calibration:
    """Add a note on each camera's checks, and its residuals at the marks if every camera has some."""
    fits, notes = [], []
    for index, model in zip(file.chosen, models, strict=True):
        camera = file.cameras[index]
        stated = f" DaVis states an error of {camera.fit_error:.2g} px." if camera.fit_error else ""
        unchecked = "" if check.views[index] else " No marks were found to check it against."
        notes.append(f"{_scale_note(camera, model)} It is {kind}.{stated}{unchecked}")
        if views := check.agreeing(index):
            marks = _as_marks(camera, views)
            residuals = tuple(np.transpose(model.project(*v.world.T)) - v.pixels for v in marks.views)
            flat = isinstance(camera.model, PolynomialCamera) and len(camera.model.z) == 1
            used = tuple(map(find_inliers, residuals))
            fits.append(CameraFit(marks, model, (), residuals, used, flat, fitted=False))
    return replace(found, fits=tuple(fits) if len(fits) == len(models) else (), notes=tuple(notes))


def _scale_note(camera: DavisCamera, model: PinholeCamera) -> str:
    """Say how a camera's scale compares with the one that the file states."""
    scale, stated = camera_scale(model, camera.pixels_per_mm), camera.pixels_per_mm
    return f"{camera.name} has {scale:.4g} px per mm, and the file states {stated:.4g}."
