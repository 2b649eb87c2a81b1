"""Writing a file so that it is there whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.files.guard import refuse_input
from nof_tf.files.room import check_room, is_no_room


def refuse_existing(path: Path, overwrite: bool) -> None:
    """Stop before any work is done if `path` may not be written. Call it for every file to be replaced."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    refuse_input(path, from_now_on=True)
    if os.path.exists(os.path.realpath(path)) and not overwrite:  # noqa: PTH110 (as for new/../old.png)
        raise InputError(f"{path} exists. Choose another name, or pass `overwrite=True` to replace it.")


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a hidden name beside `path`, with its suffix, that becomes `path` if the block succeeds."""
    refuse_input(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}.partial{path.suffix}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except Exception as error:
        if not is_no_room(error):
            check_room(partial, path)
        elif isinstance(error, OSError):
            error.filename, error.filename2 = str(path), None
        raise
    finally:
        partial.unlink(missing_ok=True)
