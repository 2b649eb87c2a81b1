"""MATLAB's level 5 file, which MATLAB, Octave and SciPy all read."""

import os
import struct
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy.io import savemat

from nof_tf import _version
from nof_tf.errors import InputError
from nof_tf.exporting.layout import FORMAT, Layout
from nof_tf.records import TimeStep
from nof_tf.results.wall import WallArrays, stack_walls

LARGEST_VARIABLE = 2**31 - 1024  # bytes: what MATLAB reads from a version 5 file, less room for the header

# The format's codes for the types of its elements, and for the classes of arrays
_INT8, _UINT8, _INT32, _UINT32, _SINGLE, _MATRIX = 1, 2, 5, 6, 7, 14
_SINGLE_CLASS, _LOGICAL_CLASS = 7, 0x209


def write_matlab(path: Path, layout: Layout, steps: Iterable[TimeStep]) -> None:
    """Write row vectors x, y and t, each field as (y, x, t), the struct `units`, and any wall as a struct.

    SciPy writes the small variables. It would want each field whole in memory, so room is left for
    those, and filled one step at a time.
    """
    shape = (*layout.grid.shape, len(layout.times))
    count = shape[0] * shape[1] * shape[2]
    if 4 * count > LARGEST_VARIABLE:
        raise InputError(
            f"{shape[2]} pairs of {layout.title} make {4 * count / 2**30:.1f} GB a field, and a .mat holds "
            "2 GB a variable. Use `split=True` for one file a pair, or choose fewer with `pairs=`."
        )
    small = {"x": layout.grid.x, "y": layout.grid.y, "t": layout.times}
    units = {name: layout.units[name] for name in (*small, *layout.names)}
    versions = {"nof_tf_format": float(FORMAT), "nof_tf_version": _version.VERSION}
    dtypes = {name: np.dtype(np.uint8 if name == "valid" else np.float32) for name in layout.names}
    with path.open("wb") as file:
        savemat(file, {**small, "units": units, **versions})
        places = {}
        for name, dtype in dtypes.items():
            file.write(_heading(name, shape, dtype, count * dtype.itemsize))
            places[name] = file.tell()
            file.seek(_padded(count * dtype.itemsize), 1)
        file.truncate()
        walls = []
        for step in steps:
            walls.append(step.wall)
            for name, dtype in dtypes.items():
                file.seek(places[name])
                places[name] += file.write(step.fields[name].astype(dtype).tobytes("F"))
        if wall := stack_walls(walls, keep_time=True):
            file.seek(0, os.SEEK_END)
            savemat(file, {"wall": _wall_struct(wall, layout)}, oned_as="column")


def _wall_struct(wall: WallArrays, layout: Layout) -> dict[str, object]:
    """Arrange a wall for MATLAB: an outline at rest as (n,) columns, and all else as (n, t)."""
    arrays = {name: values.T > 0 if name == "valid" else values.T for name, values in wall.items()}
    return {**arrays, "units": {name: layout.units[f"wall/{name}"] for name in wall}}


def _heading(name: str, shape: tuple[int, int, int], dtype: np.dtype, size: int) -> bytes:
    """Encode what precedes a variable's `size` bytes of values, in native byte order as SciPy does."""
    kind, element = (_LOGICAL_CLASS, _UINT8) if dtype == np.uint8 else (_SINGLE_CLASS, _SINGLE)
    parts = (
        struct.pack("=4I", _UINT32, 8, kind, 0)
        + struct.pack("=5I4x", _INT32, 12, *shape)
        + struct.pack(f"=2I{_padded(len(name))}s", _INT8, len(name), name.encode("ascii"))
        + struct.pack("=2I", element, size)
    )
    return struct.pack("=2I", _MATRIX, len(parts) + _padded(size)) + parts


def _padded(size: int) -> int:
    """Round a number of bytes up to the format's multiple of 8."""
    return size + -size % 8
