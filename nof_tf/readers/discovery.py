"""Finding the image files that a file name, a folder or a pattern stands for."""

import glob
from collections.abc import Iterable
from pathlib import Path

from natsort import natsorted, ns

from nof_tf.errors import InputError
from nof_tf.readers.suffixes import MOVIES, READERS, VECTOR_SUFFIXES

# These stand for other files, or are our own outputs, so a folder's listing passes over them.
_NAMED_ONLY = {".set", ".h5", ".hdf5", ".cih", ".cihx"}


def find_files(source: str | Path) -> list[Path]:
    """List the absolute paths of the images in a file, folder or pattern, in natural order.

    Hidden files, and those of a folder or pattern that are not images, are skipped.
    So is a video or a GIF among other images.
    """
    path = Path(source).expanduser().absolute()
    if path.is_file():
        return [path]
    if path.is_dir():
        candidates = list(path.iterdir())
        found = [file for file in _images(candidates) if file.suffix.lower() not in _NAMED_ONLY]
    elif glob.escape(str(source)) != str(source):
        candidates = _matches(path)
        found = _images(candidates)
        found = [file for file in found if file.suffix.lower() not in _NAMED_ONLY] or found
    else:
        raise InputError(f"{source} does not exist.")
    for movie in MOVIES:
        found = [file for file in found if READERS[file.suffix.lower()] != movie] or found
    if not found:
        raise InputError(f"Found no images in {source}.{_hint(candidates)}")
    return natural_order(found)


def natural_order(paths: Iterable[Path]) -> list[Path]:
    """Sort paths so that 6.tif comes before 10.tif, whatever the letter case."""
    return natsorted(sorted(paths), alg=ns.PATH | ns.IGNORECASE)


def _matches(pattern: Path) -> list[Path]:
    """Expand a pattern. Folders that exist are taken literally, as a name such as "run [2]" is no pattern."""
    root = next(parent for parent in pattern.parents if parent.is_dir())
    rest = pattern.relative_to(root)
    stem = str(rest).removesuffix(rest.suffix)
    suffix = rest.suffix
    if suffix[1:].isalnum():
        suffix = "".join(f"[{letter.lower()}{letter.upper()}]" for letter in suffix).replace("[..]", ".")
    return [root / name for name in glob.glob(stem + suffix, root_dir=root, recursive=True)]  # noqa: PTH207


def _images(paths: Iterable[Path]) -> list[Path]:
    return [p for p in paths if p.suffix.lower() in READERS and not p.name.startswith(".") and not p.is_dir()]


def _hint(candidates: list[Path]) -> str:
    """Suggest what to name instead, for a folder that has no images of its own."""
    visible = [path for path in natural_order(candidates) if not path.name.startswith(".")]
    if vectors := [path for path in visible if path.suffix.lower() in VECTOR_SUFFIXES]:
        return f" {vectors[0].name} is a vector file; give the particle images it was computed from."
    if inner := [path for path in visible if path.is_dir() or path.suffix.lower() in _NAMED_ONLY]:
        return f" Name one of {', '.join(path.name for path in inner[:5])}, or each with `cameras=`."
    return ""
