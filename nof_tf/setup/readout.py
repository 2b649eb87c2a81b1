"""Places and speeds in words, by which a wrong scale or Δt shows."""

import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.setup.pictures import nearest, on_sheet
from nof_tf.setup.shapes import Pixel
from nof_tf.setup.trial import Preview


def describe_speeds(preview: Preview) -> list[str]:
    """Describe the trial's speeds and size, and say what they lack to be in metres per second."""
    unit, (per_unit, length), grid = preview.units["u"], _length_unit(preview.rig), preview.grid
    speeds = preview.speed[preview.time_step.fields["valid"] > 0]
    width, height = (_rounded(np.ptp(axis) * per_unit) for axis in (grid.x, grid.y))
    lines = [f"The field measures {width} × {height} {length}."]
    if speeds.size:
        median, top = _rounded(np.nanmedian(speeds)), _rounded(np.nanmax(speeds))
        lines.insert(0, f"The median speed is {median} {unit}, and the greatest {top} {unit}.")
    lacking = [name for name, stand_in in (("`scale=`", "px"), ("`dt=`", "frame")) if stand_in in unit]
    return lines + [f"For m/s, give {' and '.join(lacking)}."] * bool(lacking)


def describe_place(rig: Rig | None, camera: int, point: Pixel) -> str:
    """Give a pixel's column and row, and its x and y if the rig maps it to the sheet."""
    pixel = f"Column {round(point[0])}, row {round(point[1])}"
    if rig is None or not np.isfinite(place := _sheet_point(rig, camera, point)).all():
        return pixel
    per_unit, unit = _length_unit(rig)
    decimals = max(0, -int(np.floor(np.log10(rig.pixel_size * per_unit))))
    x, y = (f"{round(value * per_unit, decimals) + 0:.{decimals}f}" for value in place[:, 0])
    return f"{pixel}: x = {x} {unit}, y = {y} {unit}"


def describe_vector(preview: Preview, camera: int, point: Pixel) -> str:
    """Describe the vector that is nearest to a pixel."""
    (rows, columns), inside = nearest(preview.grid, *_sheet_point(preview.rig, camera, point))
    here = {name: values[rows[0], columns[0]] for name, values in preview.time_step.fields.items()}
    if not inside[0] or not np.isfinite(here["u"]):
        return "No vector here"
    if not here["valid"]:
        return "The vector here is not valid"
    tail, tip = preview.moves(camera, rows, columns)
    parts = ", ".join(f"{name} = {_rounded(here[name])}" for name in "uvw" if name in here)
    per_unit, length = _length_unit(preview.rig)
    resolved = (
        f", resolution {_rounded(per_unit * here['resolution'])} {length}" if "resolution" in here else ""
    )
    return (
        f"Speed {_rounded(preview.speed[rows[0], columns[0]])} {preview.units['u']} ({parts}), "
        f"displacement {abs(tip - tail)[0]:.1f} px, "
        f"vorticity {_rounded(here['vorticity'])} {preview.units['vorticity']}{resolved}"
    )


def _sheet_point(rig: Rig, camera: int, point: Pixel) -> np.ndarray:
    """Map a pixel to a (2, 1) array of x and y, in the rig's unit."""
    return np.array(on_sheet(rig.cameras[camera], np.array(point[:1]), np.array(point[1:])))


def _length_unit(rig: Rig) -> tuple[float, str]:
    return (1000, "mm") if rig.unit == "m" else (1, rig.unit)


def _rounded(value: float) -> str:
    """Spell a number to three digits, with no exponent for the usual sizes."""
    return f"{float(f'{value:.3g}'):g}"
