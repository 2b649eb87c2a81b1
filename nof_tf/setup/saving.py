"""A draft on disk: the settings that `process` reads, the images that they name, and the shapes."""

import hashlib
import json
from collections.abc import Container, Iterable, Iterator
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import tomli_w

from nof_tf.config import FORMAT as CONFIG_FORMAT
from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.files.atomic import replacing
from nof_tf.files.guard import not_inputs
from nof_tf.recordings.preparing.preparation import read_mask
from nof_tf.recordings.preparing.stabilising import read_region
from nof_tf.recordings.preparing.walls import project_solid
from nof_tf.recordings.recording import Recording
from nof_tf.recordings.track import Track
from nof_tf.settings import Settings
from nof_tf.setup.draft import Draft
from nof_tf.setup.shapes import ROLES, Role, rasterise
from nof_tf.setup.shapes_file import format_for, read_shapes, shapes_path

Files = dict[Path, bytes]
ImageOrName = np.ndarray | str  # a (rows, columns) boolean image to write, or a name to keep

PATH_SETTINGS = ("calib", "reference", "background", *ROLES)


def numbered(path: Path) -> Iterator[Path]:
    """Yield the path, and then the same with -2, -3 and so on."""
    yield path
    yield from (path.with_stem(f"{path.stem}-{number}") for number in count(2))


def render(
    draft: Draft, recording: Recording, config: Path, token: str = "", spared: Container[Path] = ()
) -> Files:
    """Make the content of every file that saving writes.

    Args:
        recording: opened with the draft's settings, and no shapes.
        token: a file of the recording, for `saved_for`.
        spared: resolved paths whose content must stay. An image that would change one gets another name.
    """
    check_shapes(draft, recording)
    files: Files = {}
    settings, drawn = draft.settings, {}
    for role, images_of in zip(ROLES, (_masks, _walls, _still_regions), strict=True):
        names, images = [], {}
        for camera, image in enumerate(images_of(draft, recording), 1):
            if isinstance(image, np.ndarray):
                content = cv2.imencode(".png", image * np.uint8(255))[1].tobytes()
                usual = config.with_suffix(f".{role}{camera if len(recording.windows) > 1 else ''}.png")
                path = next(
                    path
                    for path in numbered(usual)
                    if path.resolve() not in spared or _is_intact(path, _digest(content))
                )
                files[path] = content
                images[path.name] = _digest(files[path])
                image = str(path)
            names.append(image)
        if images:
            under = [_relative(name, config.parent) for name in getattr(settings, role)]
            drawn[role] = {"images": images, "under": under}
        settings = replace(settings, **{role: tuple(names)})  # type: ignore[arg-type]
    record = {
        "format": format_for(draft.shapes),
        "recording": _relative(token, config.parent),
        "shapes": [asdict(shape) for shape in draft.shapes],
        "ruler": draft.ruler and asdict(draft.ruler),
        "drawn": drawn,
    }
    files[shapes_path(config)] = json.dumps(record, indent=1).encode()
    table = {"format": CONFIG_FORMAT} | as_table(settings, config.parent)
    return files | {config: tomli_w.dumps(table).encode()}


def as_table(settings: Settings, folder: Path) -> dict[str, Any]:
    """Collect the settings that are not the defaults, with paths as a file in this folder names them."""
    usual = Settings().to_dict()
    table = {name: value for name, value in settings.to_dict().items() if value != usual.get(name)}
    for name in table.keys() & PATH_SETTINGS:
        value = table[name]
        table[name] = _relative(value, folder) if name == "calib" else [_relative(v, folder) for v in value]
    return table


def unwritten(files: Files) -> Files:
    """Pick the files that are missing on disk, or hold something else."""
    return {path: content for path, content in files.items() if not _is_intact(path, _digest(content))}


def check_shapes(draft: Draft, recording: Recording) -> None:
    """Refuse shapes that cannot be joined to the images beneath them."""
    for camera, channel in enumerate(recording.source.channels):
        moving: dict[Role, Track | None] = {
            "mask": channel.masks if len(channel.masks or ()) > 1 else None,
            "wall": recording.source.channels[0].wall if recording.wall_moves else None,
        }
        for role, images in moving.items():
            if images and draft.drawn(role, camera):
                raise InputError(
                    f"The {role}s from {images.path(0)} on change from frame to frame, so no shape can be "
                    "added to them."
                )


def write(files: Files, folder: Path, dropping: Iterable[Path] = ()) -> None:
    """Write all the files and remove those in `dropping`, or change nothing. All lie in `folder`."""
    if files:
        with replacing(folder) as replacement:
            replacement.drop(*dropping)
            for path, content in files.items():
                replacement.new(path).write_bytes(content)


@not_inputs()  # they are the document that is being edited
def restore(config: Path, flags: dict[str, Any]) -> Draft:
    """Read the draft that was saved as `config`, if there is one. Settings in `flags` override it.

    Shapes come back only while the settings name their images and those are unchanged. Otherwise the
    user has taken the images over, and they count as any other mask or wall.
    """
    if not config.exists():
        settings = make_settings(**flags)
        return Draft(settings, "auto" in settings.mask)
    stored, settings = make_settings(config), make_settings(config, **flags)
    saved = read_shapes(config)
    shapes, ruler, kept = saved.shapes, saved.ruler, []
    for role, drawn in saved.drawn.items():
        names = getattr(stored, role)
        if all(str(path) in names and _is_intact(path, digest) for path, digest in drawn.images.items()):
            kept += [shape for shape in shapes if shape.role == role]
            if not flags.get(role):
                beneath = getattr(make_settings(None, **{role: drawn.under}), role)
                settings = replace(settings, **{role: beneath})
    measured = (
        ruler and ruler.millimetres and Draft(settings, ruler=ruler).with_distance(str(ruler.millimetres))
    )
    if not measured or measured.settings.scale != settings.scale:
        ruler = None
    auto = "auto" in (settings.mask if flags.get("mask") else stored.mask)
    return Draft(settings, auto, tuple(sorted(kept, key=shapes.index)), ruler)


@not_inputs()
def own_images(config: Path) -> set[Path]:
    """Find the images that an earlier save wrote beside `config`, and that nobody has changed since."""
    listed = (drawn.images for drawn in read_shapes(config).drawn.values())
    return {path for images in listed for path, digest in images.items() if _is_intact(path, digest)}


@not_inputs()
def saved_for(config: Path) -> str | None:
    """Return a file of the recording that `config` was saved for, with its #N, or None if unknown."""
    return read_shapes(config).recording


def _masks(draft: Draft, recording: Recording) -> list[ImageOrName]:
    """Join each camera's mask shapes to its given mask, as a (rows, columns) boolean image."""
    source = recording.source
    if draft.auto_mask == source.auto_mask and all(shape.role != "mask" for shape in draft.shapes):
        return list(draft.settings.mask)
    given = [name for name in draft.settings.mask if name != "auto"]
    per_camera: list[ImageOrName] = []
    for camera, channel in enumerate(source.channels):
        shapes, masks = draft.drawn("mask", camera), channel.masks
        if not shapes and (given or not masks):
            per_camera.append(given[camera % len(given)] if given else "none")
        elif masks and len(masks) > 1:
            raise InputError(
                f"The masks from {masks.path(0)} on change from frame to frame, and are a run file's. "
                'They cannot be joined to another camera\'s shapes, or to `mask="auto"`.'
            )
        else:
            per_camera.append(
                rasterise(shapes, channel.frames.shape) | (read_mask(masks, 0) if masks else False)
            )
    if draft.auto_mask and all(isinstance(image, str) and image == "none" for image in per_camera):
        return ["auto"]
    return [*per_camera, "auto"] if draft.auto_mask else per_camera


def _walls(draft: Draft, recording: Recording) -> list[ImageOrName]:
    """Join the wall's shapes to the given wall, as (rows, columns) boolean images.

    There is one image, the first camera's, unless another camera has a wall of its own. Then those that
    have none get the first camera's wall as they see it.
    """
    if all(shape.role != "wall" for shape in draft.shapes):
        return list(draft.settings.wall)
    channels, rig = recording.source.channels, recording.full_rig
    given = [bool(channel.wall) and not channel.wall_projected for channel in channels]
    own = [given[camera] or bool(draft.drawn("wall", camera)) for camera in range(len(channels))]
    if not own[0]:
        raise InputError("Draw the wall on the first camera's image too, or only there.")
    solids: list[np.ndarray] = []
    for camera, channel in enumerate(channels if any(own[1:]) else channels[:1]):
        solid = rasterise(draft.drawn("wall", camera), channel.frames.shape)
        if given[camera]:
            solid |= recording.full_solids[camera]
        elif not own[camera] and rig:
            solid = project_solid(solids[0], rig.cameras[0], rig.cameras[camera])
        solids.append(solid)
    return list(solids)


def _still_regions(draft: Draft, recording: Recording) -> list[ImageOrName]:
    """Join each camera's still shapes to its given region, as a (rows, columns) boolean image."""
    if all(shape.role != "stabilise" for shape in draft.shapes):
        return list(draft.settings.stabilise)
    per_camera: list[ImageOrName] = []
    for camera, channel in enumerate(recording.source.channels):
        shapes, given = draft.drawn("stabilise", camera), channel.still
        beneath = read_region(given) if given else False
        per_camera.append(rasterise(shapes, channel.frames.shape) | beneath if shapes or given else "none")
    return per_camera


def _relative(name: str, folder: Path) -> str:
    """Make a name relative if it lies in the settings' folder, so that the two can move together."""
    path = Path(name)
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else name


def _is_intact(path: Path, digest: str) -> bool:
    return path.is_file() and _digest(path.read_bytes()) == digest


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
