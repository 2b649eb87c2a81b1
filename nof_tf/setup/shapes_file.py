"""The file of shapes, which lies beside the settings and which only `setup` reads."""

import json
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nof_tf.errors import InputError
from nof_tf.files.text import read_text
from nof_tf.setup.draft import Ruler
from nof_tf.setup.shapes import ROLES, Role, Shape

FORMAT = 2  # it adds still regions; a file with none is written as 1, which every release reads


@dataclass(frozen=True)
class Drawn:
    """The digest of each image that was written for a role, and the names that lie under its shapes."""

    images: dict[Path, str]
    under: list[str | Path]


@dataclass(frozen=True)
class ShapesFile:
    shapes: list[Shape] = field(default_factory=list)
    ruler: Ruler | None = None
    drawn: dict[Role, Drawn] = field(default_factory=dict)
    recording: str | None = None


def shapes_path(config: Path) -> Path:
    return config.with_suffix(".shapes.json")


def format_for(shapes: Iterable[Shape]) -> int:
    """Choose the oldest format that can hold these shapes."""
    return FORMAT if any(shape.role == "stabilise" for shape in shapes) else 1


def read_shapes(config: Path) -> ShapesFile:
    """Read the shapes that were saved with these settings. It is empty if they have no such file."""
    path = shapes_path(config)
    if not path.exists():
        return ShapesFile()
    text = read_text(path)
    with _reading(path, "it is not a file of shapes"):
        record = json.loads(text)
        newer = record["format"] > FORMAT
    if newer:
        raise InputError(
            f"{path} has format {record['format']}, and this nof-tf reads up to {FORMAT}. Upgrade nof-tf."
        )
    with _reading(path, "its entry “shapes” is missing or damaged"):
        shapes, listed = [], list(record["shapes"])
    for number, shape in enumerate(listed, 1):
        with _reading(path, f"shape {number} is damaged"):
            shapes.append(Shape(**shape | {"points": _points(shape["points"])}))
    with _reading(path, "its entry “ruler” is missing or damaged"):
        ruler = _ruler(record["ruler"])
    with _reading(path, "its entry “drawn” is missing or damaged"):
        drawn = {role: _drawn(entry, config) for role in ROLES if (entry := record["drawn"].get(role))}
    with _reading(path, "its entry “recording” is damaged"):
        recording = str(config.parent / record["recording"]) if record.get("recording") else None
    return ShapesFile(shapes, ruler, drawn, recording)


@contextmanager
def _reading(path: Path, fault: str) -> Iterator[None]:
    """Turn any error in the block into a refusal that names the file and this fault."""
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        if isinstance(error, json.JSONDecodeError):
            fault = f"it is damaged or cut short at line {error.lineno}"
        raise InputError(
            f"{path} holds no shapes that can be read: {fault}. Move it away to go on. "
            "What was drawn then stays in the saved images, but can no longer be moved."
        ) from error


def _ruler(marks: Any) -> Ruler | None:
    if not marks:
        return None
    (one, other), length = _points(marks["ends"]), marks["millimetres"]
    if length is not None and not (0 < length < math.inf and 0 < math.dist(one, other) < math.inf):
        raise ValueError("the marks give no scale")
    return Ruler((one, other), length)


def _drawn(entry: Any, config: Path) -> Drawn:
    images = {config.with_name(name): digest for name, digest in entry["images"].items()}
    return Drawn(images, [n if n in ("auto", "none") else config.parent / n for n in entry["under"]])


def _points(listed: Any) -> Any:
    return tuple((float(column), float(row)) for column, row in listed)
