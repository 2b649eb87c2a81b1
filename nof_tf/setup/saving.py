"""A draft on disk: the settings that `process` reads, their mask and wall images, and the shapes."""

import hashlib
import json
from collections.abc import Container, Iterator
from dataclasses import asdict, dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import tomli_w

from nof_tf.config import FORMAT as CONFIG_FORMAT
from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.files.atomic import atomic_write
from nof_tf.files.guard import not_inputs
from nof_tf.files.text import read_text
from nof_tf.recordings.preparing.preparation import read_mask
from nof_tf.recordings.preparing.walls import project_solid
from nof_tf.recordings.recording import Recording
from nof_tf.settings import Settings
from nof_tf.setup.draft import Draft, Ruler
from nof_tf.setup.shapes import Role, Shape, rasterise

FORMAT = 1  # of the file of shapes

Files = dict[Path, bytes]
Layer = np.ndarray | str  # an image to write, or a name to keep

_ROLES: tuple[Role, ...] = ("mask", "wall")
_PATHS = ("calib", "reference", "mask", "wall", "background")


@dataclass(frozen=True)
class _Drawn:
    """The digest of each image that was written for a role, and the names that lie under its shapes."""

    images: dict[Path, str]
    under: list[str | Path]


@dataclass(frozen=True)
class _ShapesFile:
    shapes: list[Shape] = field(default_factory=list)
    ruler: Ruler | None = None
    drawn: dict[Role, _Drawn] = field(default_factory=dict)
    recording: str | None = None


def shapes_path(config: Path) -> Path:
    return config.with_suffix(".shapes.json")


def numbered(path: Path) -> Iterator[Path]:
    """The path, and then the same with -2, -3 and so on."""
    yield path
    yield from (path.with_stem(f"{path.stem}-{number}") for number in count(2))


def render(
    draft: Draft, recording: Recording, config: Path, token: str = "", spared: Container[Path] = ()
) -> Files:
    """The content of every file that saving writes.

    Args:
        recording: with the draft's settings, and no shapes.
        token: a file of the recording, for `saved_for`.
        spared: resolved paths whose content must stay. An image that would change one gets another name.
    """
    files: Files = {}
    settings, drawn = draft.settings, {}
    for role, layers in zip(_ROLES, (_masks(draft, recording), _walls(draft, recording)), strict=True):
        names, images = [], {}
        for camera, layer in enumerate(layers, 1):
            if isinstance(layer, np.ndarray):
                content = cv2.imencode(".png", layer * np.uint8(255))[1].tobytes()
                usual = config.with_suffix(f".{role}{camera if len(recording.windows) > 1 else ''}.png")
                path = next(
                    path
                    for path in numbered(usual)
                    if path.resolve() not in spared or _is_intact(path, _digest(content))
                )
                files[path] = content
                images[path.name] = _digest(files[path])
                layer = str(path)
            names.append(layer)
        if images:
            under = [_relative(name, config) for name in getattr(settings, role)]
            drawn[role] = {"images": images, "under": under}
        settings = replace(settings, **{role: tuple(names)})  # type: ignore[arg-type]
    record = {
        "format": FORMAT,
        "recording": _relative(token, config),
        "shapes": [asdict(shape) for shape in draft.shapes],
        "ruler": draft.ruler and asdict(draft.ruler),
        "drawn": drawn,
    }
    files[shapes_path(config)] = json.dumps(record, indent=1).encode()
    return files | {config: _as_toml(settings, config)}


def write(files: Files) -> None:
    for path, content in files.items():
        with atomic_write(path) as partial:
            partial.write_bytes(content)


@not_inputs()  # they are the document that is being edited
def restore(config: Path, flags: dict[str, Any]) -> Draft:
    """The draft that was saved as `config`, if there is one. Settings in `flags` override it.

    Shapes come back only while the settings name their images and those are unchanged. Otherwise the
    user has taken the images over, and they count as any other mask or wall.
    """
    if not config.exists():
        return Draft(make_settings(**flags))
    stored, settings = make_settings(config), make_settings(config, **flags)
    saved = _read_shapes(config)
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
    """The images that an earlier save wrote beside `config`, and that nobody has changed since."""
    listed = (drawn.images for drawn in _read_shapes(config).drawn.values())
    return {path for images in listed for path, digest in images.items() if _is_intact(path, digest)}


@not_inputs()
def saved_for(config: Path) -> str | None:
    """A file of the recording that `config` was saved for, with its #N. None if that is not written down."""
    return _read_shapes(config).recording


def _masks(draft: Draft, recording: Recording) -> list[Layer]:
    source = recording.source
    if draft.auto_mask == source.auto_mask and all(shape.role != "mask" for shape in draft.shapes):
        return list(draft.settings.mask)
    given = [name for name in draft.settings.mask if name != "auto"]
    layers: list[Layer] = []
    for camera, channel in enumerate(source.channels):
        shapes, masks = draft.drawn("mask", camera), channel.masks
        if not shapes and (given or not masks):
            layers.append(given[camera % len(given)] if given else "none")
        elif masks and len(masks) > 1:
            raise InputError(
                f"The masks from {masks.path(0)} on change from frame to frame, so nothing can be added to "
                'them here. Start with `mask="none"` to draw one mask for all frames.'
            )
        else:
            layers.append(rasterise(shapes, channel.frames.shape) | (read_mask(masks, 0) if masks else False))
    if draft.auto_mask and all(isinstance(layer, str) and layer == "none" for layer in layers):
        return ["auto"]
    return [*layers, "auto"] if draft.auto_mask else layers


def _walls(draft: Draft, recording: Recording) -> list[Layer]:
    """The first camera's alone, unless another has its own. Then the rest see the first one's."""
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


def _as_toml(settings: Settings, config: Path) -> bytes:
    usual = Settings().to_dict()
    table = {name: value for name, value in settings.to_dict().items() if value != usual.get(name)}
    for name in table.keys() & _PATHS:
        value = table[name]
        table[name] = _relative(value, config) if name == "calib" else [_relative(v, config) for v in value]
    return tomli_w.dumps({"format": CONFIG_FORMAT} | table).encode()


def _relative(name: str, config: Path) -> str:
    """Files in the settings' folder move with it."""
    path = Path(name)
    return path.relative_to(config.parent).as_posix() if path.is_relative_to(config.parent) else name


def _read_shapes(config: Path) -> _ShapesFile:
    path = shapes_path(config)
    if not path.exists():
        return _ShapesFile()
    text = read_text(path)
    try:
        record = json.loads(text)
        if record["format"] != FORMAT:
            raise ValueError(f"its format is {record['format']!r}, and this nof-tf reads {FORMAT}")
        shapes = [Shape(**shape | {"points": _points(shape["points"])}) for shape in record["shapes"]]
        marks = record["ruler"]
        ruler = Ruler(_points(marks["ends"]), marks["millimetres"]) if marks else None
        drawn = {
            role: _Drawn(
                {config.with_name(name): digest for name, digest in layer["images"].items()},
                [name if name in ("auto", "none") else config.parent / name for name in layer["under"]],
            )
            for role in _ROLES
            if (layer := record["drawn"].get(role))
        }
        recording = str(config.parent / record["recording"]) if record.get("recording") else None
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} holds no shapes that can be read ({error}). Move it away.") from error
    return _ShapesFile(shapes, ruler, drawn, recording)


def _points(listed: Any) -> Any:
    return tuple((float(column), float(row)) for column, row in listed)


def _is_intact(path: Path, digest: str) -> bool:
    return path.is_file() and _digest(path.read_bytes()) == digest


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
