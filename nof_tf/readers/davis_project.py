"""Whether the plain scale in a DaVis file fits its images, by the file and the project around it."""

import math
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

OBLIQUE = 5.0  # degrees; from here on, foreshortening and perspective reach a percent in a usual view

_CALIBRATION = "Properties/Calibration/Calibration.xml"  # in the project's folder


def scale_doubt(path: Path, cameras: int) -> str:
    """Say why the file's scale may be wrong for its raw images. Return "" if there is no reason.

    DaVis gives a raw image the scale of its corrected view.
    """
    if cameras > 1:
        return f"it holds {cameras} cameras"
    for folder in path.absolute().parents:
        with suppress(OSError, ValueError, ElementTree.ParseError):
            return _by_calibration(ElementTree.parse(folder / _CALIBRATION).getroot())
    return ""


def _by_calibration(root: ElementTree.Element) -> str:
    """Say what in a project's Calibration.xml shows an oblique view, or return ""."""
    cameras = {mapper.get("CameraIdentifier") for mapper in root.iter("CoordinateMapper")}
    if len(cameras) > 1:
        return f"its project is calibrated for {len(cameras)} cameras"
    for angles in root.iter("RotationAngles"):
        upright = math.cos(float(angles.get("Rx", 0))) * math.cos(float(angles.get("Ry", 0)))
        if (tilt := math.degrees(math.acos(abs(upright)))) >= OBLIQUE:
            return f"its project's calibration has the camera {tilt:.0f}° from the sheet's normal"
    polynomial = any(element.tag.startswith("Polynomial") for element in root.iter())
    return "its project corrects the view with a polynomial" if polynomial else ""
