"""Result files of known flows, written without a fit."""

import numpy as np
from PIL import Image

from nof_tf.records import Grid, TimeStep
from nof_tf.results.result import units_for, write_result
from nof_tf.settings import Settings

GRID = Grid(-0.01 + 0.002 * np.arange(16), 0.005 + 0.002 * np.arange(12))
X, Y = np.meshgrid(GRID.x, GRID.y)
SI = units_for("m", "s")


def fields_of(u, v, valid=True, shape=GRID.shape, **others):
    """A frame's fields from arrays or numbers. NaN vectors are invalid."""
    given = {"u": u, "v": v, "vorticity": 0.0} | others
    fields = {name: np.array(np.broadcast_to(values, shape), np.float32) for name, values in given.items()}
    return fields | {"valid": (valid & np.isfinite(fields["u"])).astype(np.uint8)}


def write_fields(path, steps, grid=GRID, units=SI, **described):
    """One step every 0.1 s."""
    frames = (TimeStep(0.05 + 0.1 * step, fields) for step, fields in enumerate(steps))
    write_result(path, grid, frames, units, **described)
    return path


def lopsided_steps(count=3):
    """Stereo fields that no flip, swap or transposition leaves alone, with a masked and an invalid point."""
    steps = []
    for step in range(count):
        fields = fields_of(1 + 10 * X + step, 2 + 30 * Y, w=-3 + X - Y, vorticity=100 * X * Y)
        fields["valid"][2, 5] = fields["valid"][0, 1] = 0
        for name in ("u", "v", "w", "vorticity"):
            fields[name][0, 1] = np.nan
        steps.append(fields)
    return steps


def write_scene(folder, scene, **settings):
    """A scene's images, and its true fields as `flow.h5`, as if `process` had found them."""
    cameras = [folder / camera.name for camera in scene.rig.cameras]
    for number, images in enumerate(scene.exposures()):
        for camera, image in zip(cameras, images, strict=True):
            camera.mkdir(parents=True, exist_ok=True)
            Image.fromarray(image.astype(np.uint16)).save(camera / f"frame_{number}.png")
    grid = scene.rig.grid(4)
    write_result(
        folder / "flow.h5",
        grid,
        scene.truth(grid),
        units_for(scene.rig.unit, "s" if scene.dt else "frame"),
        settings=Settings(pairing="sequence", dt=scene.dt, **settings).to_dict(),
        rig=scene.rig,
        **{"cameras" if len(cameras) > 1 else "sources": cameras},
    )
    return folder / "flow.h5"
