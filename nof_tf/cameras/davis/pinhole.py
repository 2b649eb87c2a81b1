"""DaVis's camera of the type PinholeOpenCV, which is OpenCV's camera in other units and angles."""

from xml.etree.ElementTree import Element

import numpy as np

from nof_tf.cameras.davis.elements import read_numbers, read_optional
from nof_tf.cameras.model import PinholeCamera
from nof_tf.errors import InputError

# The entries of InternalCameraParameters and ExternalCameraParameters whose meaning is known.
KNOWN_PARAMETERS = {
    "SensorPixelSizeMm",
    "FocalLengthPixel",
    "OriginPixelPosition",
    "RadialDistortion",
    "TangentialDistortion",
    "PrincipalPoint",
    "TranslationMm",
    "RotationAngles",
}


def read_pinhole(mapper: Element, name: str, image_size: tuple[int, int], where: str) -> PinholeCamera:
    """Read the camera of a CoordinateMapper element, and move its world from millimetres to metres.

    FocalLengthPixel is in millimetres, despite its name. The rotation is Rz · Ry · Rx, in radians, and not
    a Rodrigues vector. OriginPixelPosition belongs to the corrected image, and plays no part.
    """
    from scipy.spatial.transform import Rotation  # slow to import, and a rig file does not need it

    (pixel_mm,) = read_numbers(mapper, "SensorPixelSizeMm", "Value", where)
    focal_mm = read_numbers(mapper, "FocalLengthPixel", "x y", where)
    if min(pixel_mm, *focal_mm) <= 0:
        raise InputError(f"{where}: SensorPixelSizeMm and FocalLengthPixel must be positive.")
    column, row = read_numbers(mapper, "PrincipalPoint", "x y", where)
    K = [[focal_mm[0] / pixel_mm, 0, column], [0, focal_mm[1] / pixel_mm, row], [0, 0, 1]]
    radial, tangential = (f"{kind}DistortionCoefficient" for kind in ("radial", "tangential"))
    k1, k2 = read_numbers(mapper, "RadialDistortion", f"{radial}1 {radial}2", where)
    k3 = read_optional(mapper, "RadialDistortion", f"{radial}3", where)
    p1, p2 = (read_optional(mapper, "TangentialDistortion", f"{tangential}{n}", where) for n in (1, 2))
    angles = read_numbers(mapper, "RotationAngles", "Rx Ry Rz", where)
    if max(map(abs, angles)) > 2 * np.pi:
        raise InputError(f"{where}: RotationAngles must be in radians.")
    rvec = Rotation.from_euler("xyz", angles).as_rotvec()
    tvec = 1e-3 * np.array(read_numbers(mapper, "TranslationMm", "Tx Ty Tz", where))
    camera = PinholeCamera.from_arrays(name, image_size, K, [k1, k2, p1, p2, k3], rvec, tvec)
    if not camera.is_invertible:
        raise InputError(f"{where}: its distortion is so strong that it cannot be undone all over the image.")
    ray = [*camera.direction_at(image_size[0] / 2, image_size[1] / 2), 1]
    if not camera.position[2] * (camera.rotation[:, 2] @ ray) < 0:
        raise InputError(f"{where}: by RotationAngles and TranslationMm, it does not face the plane z = 0.")
    return camera


def unknown_parameters(mapper: Element) -> list[str]:
    """List the camera's parameters that `read_pinhole` does not know, and so leaves out."""
    groups = (group for side in ("Internal", "External") for group in mapper.iter(f"{side}CameraParameters"))
    return [entry.tag for group in groups for entry in group if entry.tag not in KNOWN_PARAMETERS]
