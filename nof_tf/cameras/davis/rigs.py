"""Turning DaVis's pinhole cameras into rigs, and refusing those that would give a wrong field."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from nof_tf.cameras.davis.calibration_file import DavisCalibration, DavisCamera, read_calibration
from nof_tf.cameras.davis.mark_check import MarkCheck, check_marks
from nof_tf.cameras.davis.mark_table import TABLE_NAME
from nof_tf.cameras.layout import group_by_view, has_stereo_angle
from nof_tf.cameras.model import PinholeCamera
from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError

NOTABLE_SCALE = 1.03  # between the stated scale and a camera's; a real file agrees to 1.0004
WRONG_SCALE = 1.3  # stereo cameras share one stated scale, but do not differ by this much; binning gives 2
WHERE_MARKS_LIE = f"DaVis keeps them beside it, as camera1/{TABLE_NAME} and so on"


def read_davis_rig(name: str | Path) -> tuple[Rig, list[str]]:
    """Read a Calibration.xml that needs no fit and holds one rig. Return that rig, and warnings about it."""
    file = read_calibration(name)
    convert = f'calibrate with `from_davis="{name}"`'
    if not is_pinhole(file):
        raise InputError(
            f"{file.path} holds a polynomial, or another camera that is not a pinhole, so it must first be "
            f"checked against the project's marks and converted. Run {convert}, and give its rig as `calib=`."
        )
    rigs, warnings = pinhole_rigs(file, check_marks(file.cameras), file.side_by_side)
    if len(rigs) > 1:
        raise InputError(
            f"The cameras of {file.path} look at different places, so each view is processed alone, and "
            f"`nof-tf merge` joins the results. Run {convert}, which writes a rig for each view."
        )
    return rigs[0], warnings


def is_pinhole(file: DavisCalibration) -> bool:
    """Tell whether all the chosen cameras are pinholes."""
    return all(isinstance(file.cameras[index].model, PinholeCamera) for index in file.chosen)


def pinhole_rigs(
    file: DavisCalibration, check: MarkCheck, side_by_side: bool | None
) -> tuple[tuple[Rig, ...], list[str]]:
    """Check the chosen pinhole cameras. Return a rig for each place that they look at, and warnings."""
    models = [model for i in file.chosen if isinstance(model := file.cameras[i].model, PinholeCamera)]
    groups = group_by_view(models, side_by_side)
    warnings: list[str] = []
    for group in groups:
        for member in group:
            warnings += _check_camera(file, check, file.chosen[member], models[member], len(group) > 1)
    rigs = tuple(Rig(tuple(models[member] for member in group)) for group in groups)
    for rig in rigs:
        if len(rig.cameras) > 1 and not has_stereo_angle(rig):
            raise InputError(
                f"The cameras of {file.path} look from one direction, so w cannot be measured. "
                "`nof-tf calibrate` with `from_davis=` and `side_by_side=True` writes a rig for each."
            )
    if file.has_correction_field:
        warnings.append(
            f"DaVis adds a correction field to the cameras of {file.path}, which nof-tf cannot read. For "
            "stereo, run `nof-tf self-calibrate` in its place."
        )
    return rigs, [*warnings, *frame_warnings(file, check, models)]


def camera_scale(model: PinholeCamera, stated: float) -> float:
    """Compute a camera's pixels per mm without foreshortening, which is its focal length over a depth.

    In a real file, the `stated` scale is that at the origin. The origin may lie far outside the view, so the
    scale in the middle of the image is returned if that is nearer to the stated one.
    """
    x, y = model.to_sheet(*np.divide(model.image_size, 2))
    depths = abs(np.array([model.tvec[2], model.rotation[2] @ (x, y, 0) + model.tvec[2]]))
    with np.errstate(all="ignore"):
        scales = 1e-3 * np.sqrt(abs(model.K[0][0] * model.K[1][1])) / depths
        return float(scales[abs(np.log(scales / stated)).argmin()])


def frame_warnings(
    file: DavisCalibration, check: MarkCheck, models: Sequence[PinholeCamera]
) -> Iterator[str]:
    """Warn of whatever may make the world frame differ from the one that the user expects."""
    if check.motion:
        lift, angle = check.motion
        yield (
            f"The marks of {file.path} suit its cameras once the plate is moved by {1e3 * lift:.2f} mm along "
            f"z and turned by {angle:.2f}°. That is taken for DaVis's self-calibration, which the rig keeps."
        )
    for axis in sorted({axis for index in file.chosen for axis in file.cameras[index].reversed_axes}):
        yield (
            f"{file.path} has DaVis show {axis} reversed. The rig keeps the axes of the file's cameras, so "
            f"check the sign of {axis} and of its velocity; `nof-tf transform` can flip it."
        )
    if all(model.position[2] < 0 for model in models):
        yield (
            f"In {file.path}, z points away from the cameras, so x or y is reversed in the images. The rig "
            "keeps DaVis's axes; `nof-tf transform` can flip the result."
        )
    if any(file.path.absolute().parent.parent.glob("Calibration History/*")):
        yield (
            f"The project has older calibrations too, in Calibration History. If {file.path} is newer than "
            "your recording, give the one that was in use."
        )


def _check_camera(
    file: DavisCalibration, check: MarkCheck, index: int, model: PinholeCamera, stereo: bool
) -> Iterator[str]:
    """Refuse a camera that its marks contradict, or that is in doubt without them. Yield lesser doubts."""
    camera = file.cameras[index]
    where = f"{file.path}, {camera.name}"
    if check.contradicts(index):
        raise InputError(
            f"{where} misses the marks of {next(iter(check.views[index]))} by {check.errors[index][0]:.1f} "
            f"px, where DaVis states {camera.fit_error:.2f}. Fit the marks anew, with `nof-tf calibrate` and "
            "`marks=`. If you have moved the origin in DaVis, give a copy without the marks."
        )
    if missed := check.views[index].keys() - check.agreeing(index).keys():
        yield (
            f"{where} suits the first view of its marks, but not {len(missed)} later one(s). That is right "
            "only if the plate was held by hand in those."
        )
    if camera.untried and not check.confirms(index, in_depth=stereo):
        raise InputError(
            f"{where} has {' and '.join(camera.untried)}, whose effect nof-tf does not know, and no marks "
            f"confirm the camera. {WHERE_MARKS_LIE}. Or calibrate from the plate's images."
        )
    confirmed = check.confirms(index, in_depth=False)
    yield from _check_scale(camera, model, confirmed, where)
    if any(camera.sensor_offset) and not confirmed:
        yield (
            f"{where} was calibrated on a part of its sensor, from column {camera.sensor_offset[0]:g} and "
            f"row {camera.sensor_offset[1]:g}. Its pixels are taken to count from that corner, which no "
            "marks confirm: check a known position in the result."
        )


def _check_scale(camera: DavisCamera, model: PinholeCamera, confirmed: bool, where: str) -> Iterator[str]:
    """Compare a camera with the stated scale. Marks outweigh that, as a user of DaVis may choose another."""
    scale, stated = camera_scale(model, camera.pixels_per_mm), camera.pixels_per_mm
    factor = max(scale, stated) / min(scale, stated) if scale else np.inf
    finding = f"{where} comes out at {scale:.4g} px per mm, but the file states {stated:.4g}"
    if confirmed:
        if factor > WRONG_SCALE:
            yield f"{finding}. Its marks confirm the camera, so it is used as it is."
    elif not factor <= WRONG_SCALE:
        raise InputError(
            f"{finding}, so velocities may be wrong by that factor. Only its marks can tell: "
            f"{WHERE_MARKS_LIE}. Or calibrate from the plate's images."
        )
    elif factor > NOTABLE_SCALE:
        yield f"{finding}. Check a known length in the result."
