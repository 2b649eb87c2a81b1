"""A scene as files, laid out as a lab's would be: numbered images, a rig, plates, and the truth."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import cv2
import numpy as np

from nof_tf.calibration.plate import Plate
from nof_tf.cameras.model import PinholeCamera
from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.files.atomic import replacing
from nof_tf.files.held import remove_if_empty, visible
from nof_tf.results.result import units_for, write_result
from nof_tf.synthetic.plates import render_plate
from nof_tf.synthetic.scene import Scene

MANIFEST = "synth.json"
FORMAT = 1  # of the manifest
PITCHES_ACROSS = 8  # the view: enough dots to calibrate, each large enough to find in a small image
LEAST_PLATE_SIDE = 256  # px; in a smaller image the square and the triangle cannot be told from dots


def write_scene(
    scene: Scene, folder: Path, spacing: float, on_exposure: Callable[[], None] = lambda: None
) -> None:
    """Write the images in `images/`, or in a folder for each stereo camera, and the truth as `truth.h5`.

    A flow with a solid also has `wall.png`, as the first camera sees it, or if it moves a mask for each
    exposure in `walls/`. Cameras that shake have their still region in `banks.png`.
    """
    rig = scene.rig
    if scene.shaking:
        _write_png(folder / "banks.png", scene.shaking[0].still_region() * np.uint8(255))
    if scene.solids and not scene.flow.wall_moves:
        _write_png(folder / "wall.png", scene.solids[0] * np.uint8(255))
    names = [camera.name for camera in rig.cameras] if rig.components == 3 else ["images"]
    for index, (images, t) in enumerate(zip(scene.exposures(), scene.exposure_times, strict=True)):
        stem = f"B{index + 1:05d}" if scene.interval is None else f"B{index // 2 + 1:05d}_{index % 2}"
        for name, image in zip(names, images, strict=True):
            counts = image.astype(np.uint8 if scene.particles.bits == 8 else np.uint16)
            _write_png(folder / name / f"{stem}.png", counts)
        if scene.flow.wall_moves:
            _write_png(folder / "walls" / f"{stem}.png", scene.solids_at(t)[0] * np.uint8(255))
        on_exposure()
    grid, units = rig.grid(spacing), units_for(rig.unit, "s" if scene.dt else "frame")
    steps = (scene.true_step(grid, index) for index in range(scene.pair_count))
    settings = asdict(scene.particles) | {"pairing": "sequence" if scene.interval is None else "ab"}
    write_result(folder / "truth.h5", grid, steps, units, settings=settings, rig=rig)


def write_plates(rig: Rig, folder: Path, seed: int = 0) -> tuple[Plate, tuple[float, ...]]:
    """Write each camera's view of a two-level plate at three depths. Returns the plate and depths in m."""
    side = min(min(camera.image_size) for camera in rig.cameras)
    pitch = float(f"{side * rig.pixel_size / PITCHES_ACROSS:.1g}")
    plate, depths = Plate("two-level", pitch, step=pitch / 5), (-0.4 * pitch, 0.0, 0.4 * pitch)
    for camera in rig.cameras:
        assert isinstance(camera, PinholeCamera)
        for number, z in enumerate(depths, 1):
            image = render_plate(camera, plate, z, seed=seed + number)
            _write_png(folder / camera.name / f"z{number}.png", image)
    return plate, depths


@contextmanager
def staged_folder(folder: Path, options: Mapping[str, object], overwrite: bool) -> Iterator[Path]:
    """Yield a hidden folder whose files move into `folder` if the block succeeds.

    A manifest records the options and the files. With `overwrite`, the files that an earlier manifest
    lists are replaced, and no others.
    """
    earlier = _earlier_files(folder, overwrite)
    is_new = not folder.exists()
    try:
        with replacing(folder) as replacement:
            stage = replacement.folder
            yield stage
            files = sorted(path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file())
            for path in stage.rglob("*"):
                place = folder / path.relative_to(stage)
                if place.exists() and place not in earlier and not (place.is_dir() and path.is_dir()):
                    raise InputError(f"{place} exists, and `nof-tf synth` did not make it. Move it.")
            manifest = json.dumps(
                {"format": FORMAT, "options": dict(options), "files": files}, indent=2, ensure_ascii=False
            )
            (stage / MANIFEST).write_text(manifest + "\n", encoding="utf-8")
            replacement.drop(*earlier)
            for file in (MANIFEST, *files):
                replacement.take(stage / file, folder / file)
        for inner in {path.parent for path in earlier}:
            _remove_empty(inner, folder)
    finally:
        if is_new:
            remove_if_empty(folder)


def _earlier_files(folder: Path, overwrite: bool) -> set[Path]:
    """List the files in `folder` that an earlier run wrote. Refuse a folder that may not be written."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder to write.")
    if not visible(folder):
        return set()
    try:
        listed = set(json.loads((folder / MANIFEST).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder} holds files that `nof-tf synth` did not make. Name a new folder."
        ) from error
    if not overwrite:
        raise InputError(f"{folder} exists. Choose another name, or pass `overwrite=True` to replace it.")
    return {
        path for path in folder.rglob("*") if path.is_file() and path.relative_to(folder).as_posix() in listed
    }


def _remove_empty(folder: Path, below: Path) -> None:
    """Remove `folder` and its parents where they are empty, up to but not including `below`."""
    while folder != below:
        remove_if_empty(folder)
        folder = folder.parent


def _write_png(path: Path, image: np.ndarray) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(cv2.imencode(".png", image)[1].tobytes())
