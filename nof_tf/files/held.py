"""Moving and removing files that another program may have open, which Windows and its shares refuse."""

import errno
import os
import stat
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

PAUSES = (0.02, 0.1, 0.3, 0.6, 1.0)  # s; a virus scanner or a reader of one task lets go within them

_CAUSE = "it is open in another program, or is write-protected"
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")  # file managers leave these in a folder that they show


class Held(PermissionError):
    """The file `filename` cannot be replaced or removed."""


def move(source: Path, target: Path, name: Path) -> None:
    """Move `source` over `target`, waiting briefly if either is open. An error names the file `name`."""
    _patiently(lambda: source.replace(target), name)


def is_held(path: Path) -> bool:
    """Find out whether a file cannot be moved, by giving it another name and then its own again.

    Moving it onto itself would not do: POSIX lets that succeed without asking the drive.
    """
    aside = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        path.replace(aside)
    except OSError as error:
        return _is_refusal(error)
    finally:
        if aside.exists():
            move(aside, path, path)
    return False


def remove(path: Path) -> None:
    """Remove a file, or a folder with all that it holds. It need not exist."""
    if path.is_dir() and not path.is_symlink():
        for inner in list(path.iterdir()):
            remove(inner)
        _patiently(path.rmdir, path)
    elif os.path.lexists(path):
        if os.name == "nt" and not os.access(path, os.W_OK):
            path.chmod(stat.S_IWRITE)
        _patiently(lambda: path.unlink(missing_ok=True), path)


def visible(folder: Path) -> list[Path]:
    """List a folder, without hidden files or what a file manager has left. It need not exist."""
    return [path for path in folder.glob("[!.]*") if path.name not in _LITTER]


def remove_if_empty(folder: Path) -> None:
    """Remove a folder that holds only what a file manager has left. A failure is no error."""
    with suppress(OSError):
        inside = list(folder.iterdir())
        if all(path.name in _LITTER or path.name.startswith("._") for path in inside):  # macOS, on a share
            for path in inside:
                path.unlink(missing_ok=True)
            folder.rmdir()


def _patiently(change: Callable[[], object], name: Path) -> None:
    """Try a change again after each of `PAUSES` while it is refused, and then raise `Held` for `name`."""
    for pause in (*PAUSES, None):
        try:
            change()
            return
        except OSError as error:
            if not _is_refusal(error):
                raise
            if pause is None:
                raise Held(error.errno, _CAUSE, str(name)) from error
            time.sleep(pause)


def _is_refusal(error: OSError) -> bool:
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY
