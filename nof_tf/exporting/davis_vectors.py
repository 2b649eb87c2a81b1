"""DaVis vector files, through LaVision's lvpyio."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from nof_tf import _version
from nof_tf.analysis.spacing import grid_steps
from nof_tf.errors import InputError
from nof_tf.exporting.layout import FORMAT, Layout
from nof_tf.files.room import check_room
from nof_tf.records import TimeStep

_LENGTHS = {"m": (1000.0, "mm"), "px": (1.0, "pixel")}


def write_vc7(path: Path, layout: Layout, steps: Iterable[TimeStep]) -> None:
    """Write one step as DaVis does: top row first, with a falling y scale and v counted down the rows.

    Invalid vectors are disabled, and masked ones masked. Other fields go along as scalar fields.
    """
    try:
        from lvpyio import Component, Grid, Scale, Scales, write_buffer
        from lvpyio.types.buffer import Buffer
        from lvpyio.types.frame import VectorFrame
    except ImportError as error:
        raise InputError("Writing .vc7 needs LaVision's lvpyio. Install it: pip install lvpyio") from error

    (step,) = steps
    grid, units = layout.grid, layout.units
    factor, length = _LENGTHS[units["x"]]
    dx, dy = grid_steps(grid)
    cell = max(1, round(dx / (layout.pixel_size or dx)))  # DaVis counts it in whole pixels
    scales = Scales(  # an offset is that of the outer corner of the first cell
        x=Scale(factor * dx / cell, factor * (grid.x[0] - dx / 2), length),
        y=Scale(-factor * dy / cell, factor * (grid.y[-1] + dy / 2), length),
        z=Scale(1.0, 0.0, length),
        i=Scale(1.0, 0.0, units["u"].replace("px", "pixel"), "velocity"),
    )

    def component(values: np.ndarray, scale: Scale, dtype: type = np.float32) -> Component:
        return Component(scale, [np.ascontiguousarray(np.nan_to_num(values[::-1]), dtype)])

    components = {
        "ACTIVE_CHOICE": component(np.zeros(grid.shape), Scale(), np.int32),
        "ENABLED": component(step.fields["valid"], Scale(), np.uint8),
        "MASK": component(np.isfinite(step.fields["u"]), Scale(), np.uint8),
    }
    for name, values in step.fields.items():
        if name in ("u", "v", "w"):
            components[f"{name.upper()}0"] = component(-values if name == "v" else values, scales.i)
        elif name != "valid":
            components[f"TS:{name}"] = component(values, Scale(1.0, 0.0, units[name], name))
    attributes = {"AcqTimeSeries": f"{step.t * 1e6:.3f} µs"} if units["t"] == "s" else {}
    vectors = VectorFrame(components, scales, attributes, Grid(cell, cell, 1), 1)
    versions = {"nof_tf_format": str(FORMAT), "nof_tf_version": _version.VERSION}
    try:
        write_buffer(Buffer([vectors], versions), str(path))
        check_room(path)
    except RuntimeError as error:
        check_room(path)
        raise InputError(f"lvpyio could not write into {path.parent}: {error}") from error
