"""The rig file: cameras as JSON, in OpenCV's meanings, with the world in metres."""

import json
import re
import warnings
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from nof_tf.cameras.correction import HIGHEST_ORDER, CorrectedCamera, Correction, term_count
from nof_tf.cameras.davis.elements import is_xml
from nof_tf.cameras.davis.rigs import read_davis_rig
from nof_tf.cameras.model import FARTHEST_CAMERA, LARGEST_SIDE, Camera, Matrix, PinholeCamera, ScaleCamera
from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.files.atomic import atomic_write, refuse_existing
from nof_tf.files.text import read_text

PLAIN_FORMAT = 1
CORRECTED_FORMAT = 2  # only for a rig with a correction, which a reader of format 1 would silently drop
TURNED_FORMAT = 3  # only for a plain scale with a turn, likewise
DISTORTION_LENGTHS = (0, 4, 5, 8, 12, 14)
WORST_ROUND_TRIP = 0.05  # pixels; looser than in the fit, as self-calibration moves the sheet afterwards
LARGEST_NUMBER = 1e30  # short of what float32 can hold
LONGEST_SHOWN = 60  # characters of a bad value, so that a message stays readable


def read_rig(path: str | Path) -> Rig:
    """Read and check a rig file, which holds the calibrated cameras of one experiment.

    Args:
        path: the JSON file that `nof-tf calibrate` or `nof-tf self-calibrate` wrote, or DaVis's
            Calibration.xml with pinhole cameras. Doubts about the latter are issued as Python warnings.

    Returns:
        A `Rig`. Its world is in metres, with x to the right, y up, and the light sheet at z = 0. It has:

        - `cameras`: in the file's order. Each has a `name` and an `image_size` (width, height) in pixels.
          A calibrated one has `K` (3, 3), `distortion` (14,), `rvec` (3,) and `tvec` (3,), as in OpenCV.
          One with a polynomial also has a `correction`, which OpenCV cannot apply.
        - `cameras[i].project(x, y, z=0)`: the (column, row) of world points. It takes numbers, or arrays
          of one shape. Pixel centres are whole numbers, and row 0 is the top.
        - `cameras[i].to_sheet(column, row)`: the (x, y) where those pixels' rays meet z = 0.
        - `bounds`: least x, greatest x, least y and greatest y of what every camera sees.
        - `pixel_size`: metres per pixel in the middle of that region.

    Raises:
        InputError: the file is missing, not a rig, or from a newer nof-tf. Or it is from DaVis, and fails
            a check or needs `calibrate(from_davis=...)`.

    Examples:
        >>> import nof_tf
        >>> left, right = nof_tf.read_rig("calib/rig.json").cameras
        >>> column, row = left.project(0.002, 0.001)
        >>> [round(float(metres), 6) for metres in left.to_sheet(column, row)]
        [0.002, 0.001]
    """
    rig, doubts = read_rig_and_doubts(path)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return rig


def read_rig_and_doubts(path: str | Path) -> tuple[Rig, list[str]]:
    """Read a rig as `read_rig` does, but return its warnings in place of issuing them."""
    text = read_text(Path(path))
    if is_xml(text, Path(path)):
        return read_davis_rig(path)

    def without_repeats(items: list[tuple[str, Any]]) -> dict[str, Any]:
        for key, count in Counter(key for key, _ in items).items():
            if count > 1:
                raise InputError(f'{path}: "{key}" is given {count} times in one object. Keep one.')
        return dict(items)

    try:
        data = json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path} is not a rig file: bad JSON at line {error.lineno}, column {error.colno} ({error.msg}). "
            "`nof-tf calibrate` writes one."
        ) from None
    except RecursionError:
        raise InputError(f"{path} is not a rig file: its JSON is nested too deeply.") from None
    return rig_from_dict(data, str(path)), []


def check_rig_output(path: Path, overwrite: bool) -> None:
    """Stop before any work is done if a rig may not go to `path`. No image or table is ever replaced."""
    if path.suffix.lower() != ".json":
        raise InputError(f"{path}: a rig is a JSON file, so its name must end in .json.")
    refuse_existing(path, overwrite)


def write_rig(rig: Rig, path: str | Path) -> None:
    """Write a rig file, whole or not at all, with one line for each entry of a camera."""
    data = rig_to_dict(rig)
    cameras = ",\n".join(
        "    {\n"
        + ",\n".join(f'      "{key}": {json.dumps(value)}' for key, value in camera.items())
        + "\n    }"
        for camera in data["cameras"]
    )
    text = f'{{\n  "format": {data["format"]},\n  "unit": "{rig.unit}",\n  "cameras": [\n{cameras}\n  ]\n}}\n'
    with atomic_write(Path(path)) as partial:
        partial.write_text(text, encoding="utf-8")


def rig_to_dict(rig: Rig) -> dict[str, Any]:
    """Turn a rig into plain JSON values, as run and result files embed it."""
    cameras = [_as_lists(asdict(camera)) for camera in rig.cameras]
    for camera in cameras:
        if camera.get("trusted") == []:
            del camera["trusted"]
        if camera.get("turn") == 0:
            del camera["turn"]
        if np.linalg.norm(camera.get("tvec", 0)) > FARTHEST_CAMERA:
            camera["far"] = True
    if any("turn" in camera for camera in cameras):
        return {"format": TURNED_FORMAT, "unit": rig.unit, "cameras": cameras}
    if not any("correction" in camera for camera in cameras):
        return {"format": PLAIN_FORMAT, "unit": rig.unit, "cameras": cameras}
    cameras = [camera | {"correction": camera.get("correction")} for camera in cameras]
    return {"format": CORRECTED_FORMAT, "unit": rig.unit, "cameras": cameras}


def rig_from_dict(data: Any, where: str) -> Rig:
    """Check the values that `rig_to_dict` gives, and make a rig of them. `where` names their source."""
    if not isinstance(data, dict) or "cameras" not in data:
        raise InputError(f'{where} is not a rig: expected an object with "format" and "cameras".')
    version = data.get("format")
    if isinstance(version, int | float) and version > TURNED_FORMAT:
        raise InputError(
            f"{where} has rig format {version}; this nof-tf reads up to {TURNED_FORMAT}. Upgrade it."
        )
    if version not in (PLAIN_FORMAT, CORRECTED_FORMAT, TURNED_FORMAT) or version is True:
        raise InputError(
            f'{where}: "format" must be the number {PLAIN_FORMAT}, or {CORRECTED_FORMAT} for a rig with a '
            f"correction, not {_shown(version)}."
        )
    entries = data["cameras"]
    if not isinstance(entries, list) or not entries:
        raise InputError(f'{where}: "cameras" must be a list of one camera or more.')
    cameras = tuple(_camera(entry, number, where, version) for number, entry in enumerate(entries, 1))
    scaled = any(isinstance(camera, ScaleCamera) for camera in cameras)
    if scaled and len(cameras) > 1:
        raise InputError(f"{where}: a plain scale cannot serve for stereo. Run `nof-tf calibrate`.")
    for key, unit in data.items():
        if key.strip().lower() in ("unit", "units") and unit != "m" and not (scaled and unit == "px"):
            raise InputError(f'{where}: "{key}" is {_shown(unit)}, but a rig\'s world is in metres ("m").')
    return Rig(cameras, data.get("unit", "m"))


def _as_lists(fields: dict[str, Any]) -> dict[str, Any]:
    """Turn tuples, arrays and NumPy's numbers into what JSON has."""
    return json.loads(json.dumps(fields, default=lambda value: value.tolist()))


def _camera(entry: Any, number: int, source: str, version: int) -> Camera:
    """Read and check one entry of "cameras". `number` counts from 1."""
    where = f"{source}, camera {number}"
    if not isinstance(entry, dict):
        raise InputError(f"{where}: expected an object, not {_shown(entry)}.")
    name = entry.get("name", f"camera{number}")
    if not isinstance(name, str) or re.search(r"[\x00-\x1f\x7f-\x9f]", name):
        raise InputError(f'{where}: "name" must be one line of plain text, not {_shown(name)}.')
    width, height = _numbers(entry, "image_size", (2,), where)
    if not all(side.is_integer() and 1 <= side <= LARGEST_SIDE for side in (width, height)):
        raise InputError(f'{where}: "image_size" must be [width, height] in whole pixels.')
    size = int(width), int(height)
    if "slope" in entry and "K" not in entry:
        (across, down), (left, top) = (_numbers(entry, key, (2,), where) for key in ("slope", "offset"))
        if not (across and down):
            raise InputError(f'{where}: "slope" must not be zero.')
        if "turn" in entry and version != TURNED_FORMAT:
            raise InputError(f'{where} has a "turn", so the rig\'s "format" must be {TURNED_FORMAT}.')
        (turn,) = _numbers({"turn": 0} | entry, "turn", (1,), where)
        return ScaleCamera(name, size, (across, down), (left, top), turn)
    camera = replace(_pinhole(entry, name, size, where), trusted=_trusted(entry.get("trusted"), where))
    if version == CORRECTED_FORMAT and "correction" not in entry:
        raise InputError(f'{where}: "correction" is missing. In format 2, a camera without one has null.')
    if entry.get("correction") is None:
        return camera
    if version != CORRECTED_FORMAT:
        raise InputError(f'{where} has a "correction", so the rig\'s "format" must be {CORRECTED_FORMAT}.')
    return _corrected(camera, entry["correction"], f"{where}, correction")


def _pinhole(entry: dict[str, Any], name: str, size: tuple[int, int], where: str) -> PinholeCamera:
    """Read and check a camera's intrinsics, distortion and pose."""
    K = fx, skew, _, below, fy, _, *last_row = _numbers(entry, "K", (9,), where)
    if skew or below or last_row != [0, 0, 1] or not (fx and fy):
        raise InputError(f'{where}: "K" must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]], fx and fy not zero.')
    distortion = _numbers(entry, "distortion", DISTORTION_LENGTHS, where)
    rvec, tvec = (_numbers(entry, key, (3,), where) for key in ("rvec", "tvec"))
    if max(map(abs, rvec)) > 2 * np.pi or max(map(abs, distortion[12:]), default=0) >= np.pi / 2:
        raise InputError(f'{where}: "rvec" and the tilts that end "distortion" must be in radians.')
    farthest = np.inf if entry.get("far") is True else FARTHEST_CAMERA
    if not 0 < (distance := float(np.hypot.reduce(tvec))) <= farthest:
        raise InputError(
            f'{where}: "tvec" puts the camera {distance:.4g} m from the origin. It must be in metres, '
            'not millimetres, and not zero. If the camera is so far away, add "far": true.'
        )
    return PinholeCamera.from_arrays(name, size, K, distortion, rvec, tvec)


def _trusted(corners: Any, where: str) -> Matrix:
    """Read the (n, 2) corners of a camera's trusted polygon. There may be none."""
    if corners is None or corners == []:
        return ()
    if not isinstance(corners, list) or len(corners) < 3:
        raise InputError(f'{where}: "trusted" must list three corners or more, not {_shown(corners)}.')
    return tuple(tuple(_numbers({"trusted": corner}, "trusted", (2,), where)) for corner in corners)


def _corrected(camera: PinholeCamera, entry: Any, where: str) -> CorrectedCamera:
    """Read and check a polynomial correction, and put it on top of `camera`."""
    if not isinstance(entry, dict):
        raise InputError(f"{where}: expected an object, not {_shown(entry)}.")
    centre, half_width = (tuple(_numbers(entry, key, (2,), where)) for key in ("centre", "half_width"))
    if min(half_width) <= 0:
        raise InputError(f'{where}: "half_width" must be positive.')
    plane = tuple(_numbers(entry, "plane", (4,), where))
    counts = tuple(term_count(order) for order in range(-1, HIGHEST_ORDER + 1))
    polynomials = []
    for key in ("across", "down"):
        if not isinstance(rows := entry.get(key), list) or len(rows) != 2:
            raise InputError(f'{where}: "{key}" must hold two lists of coefficients, not {_shown(rows)}.')
        polynomials.append(tuple(tuple(_numbers({key: row}, key, counts, where)) for row in rows))
    corrected = CorrectedCamera.on_top_of(camera, Correction(centre, half_width, plane, *polynomials))
    if corrected.round_trip > WORST_ROUND_TRIP:
        raise InputError(f"{where}: it is too steep to be undone. Run `nof-tf calibrate` again.")
    return corrected


def _numbers(entry: dict[str, Any], key: str, counts: tuple[int, ...], where: str) -> list[float]:
    """Read a flat list of finite numbers, of one of the lengths `counts`.

    Row and column vectors both serve.
    """
    if key not in entry:
        raise InputError(f'{where}: "{key}" is missing.')
    values = np.array(entry[key], object).ravel().tolist()
    if len(values) not in counts or not all(
        type(v) in (int, float) and abs(v) < LARGEST_NUMBER for v in values
    ):
        wanted = " or ".join(map(str, counts))
        raise InputError(f'{where}: "{key}" must hold {wanted} finite numbers, not {_shown(entry[key])}.')
    return [float(value) for value in values]


def _shown(value: Any) -> str:
    """Shorten a value for a message."""
    text = json.dumps(value, default=str)
    return text if len(text) <= LONGEST_SHOWN else text[: LONGEST_SHOWN - 1] + "…"
