"""A known answer stored as NumPy arrays: an .npz in the result file's conventions."""

import zipfile
import zlib
from pathlib import Path

import numpy as np

from nof_tf.errors import InputError
from nof_tf.files.guard import note_inputs
from nof_tf.records import Grid, TimeStep

FIELDS = ("u", "v", "w", "p", "vorticity")
UNEVEN_STEPS = 0.01  # of a step; an axis in float32, or from a printed table, varies by less


def read_truth_arrays(path: Path) -> tuple[Grid, list[TimeStep]]:
    """Read `x`, `y`, and the (t, y, x) or (y, x) arrays `u`, `v` and any of `w`, `p`, `vorticity`.

    A single number stands for a uniform field. The file holds neither units nor times, so each step's `t` is
    its number.
    """
    note_inputs(path)
    arrays = _load(path)
    if missing := [name for name in "xyuv" if name not in arrays]:
        raise InputError(f"{path} has no array {', '.join(missing)}. A truth needs x, y, u and v.")
    for name, values in arrays.items():
        if values.dtype.kind not in "fiu":
            raise InputError(f"{path}: {name} must hold real numbers, not {values.dtype}.")
    grid = Grid(*(_axis(path, name, arrays.pop(name)) for name in "xy"))
    fields = {name: values[None] if values.ndim == 2 else values for name, values in arrays.items()}
    steps = next((len(values) for values in fields.values() if values.ndim), 1)
    for name, values in fields.items():
        if not values.ndim:
            fields[name] = np.full((steps, *grid.shape), values, float)
        elif values.shape != (steps, *grid.shape) or not steps:
            raise InputError(
                f"{path}: {name} has the shape {arrays[name].shape}, but it must be (t, y, x) with "
                f"{len(grid.y)} values of y, {len(grid.x)} of x, and the same steps in every field."
            )
    return grid, [TimeStep(step, {name: fields[name][step] for name in fields}) for step in range(steps)]


def _load(path: Path) -> dict[str, np.ndarray]:
    """Read the axes and fields that an .npz file has, and nothing that is pickled."""
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a truth." if path.is_dir() else f"{path} does not exist.")
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is not an .npz file, or is cut short. Write it with numpy.savez.")
    try:
        with np.load(path, allow_pickle=False) as file:
            return {name: np.asarray(file[name]) for name in ("x", "y", *FIELDS) if name in file}
    except (ValueError, EOFError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged, or holds more than plain arrays: {error}") from error


def _axis(path: Path, name: str, values: np.ndarray) -> np.ndarray:
    """Check that an axis is (n,) and increases in even steps, and return it as float64."""
    if values.ndim != 1 or values.size < 2:
        raise InputError(f"{path}: {name} must be 1-D with two values or more, not shaped {values.shape}.")
    steps = np.diff(values.astype(float))
    if not (np.isfinite(steps).all() and steps.min() > 0 and np.ptp(steps) < UNEVEN_STEPS * steps.mean()):
        raise InputError(f"{path}: {name} must increase in even steps. x is to the right, and y is up.")
    return values.astype(float)
