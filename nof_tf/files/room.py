"""Knowing a full disk for what it is."""

import errno
import os
from pathlib import Path

PROBE_BYTES = 2**17  # more than a block of any file system, so that they cannot fit into the last one

_CAUSES = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "your quota on the disk is full",
    errno.EFBIG: "the disk is full, or limits the size of a file",
}


def is_no_room(error: BaseException) -> bool:
    """Test whether an error means a full disk, a full quota or a limit on a file's size."""
    return isinstance(error, OSError) and error.errno in _CAUSES


def no_room(error: BaseException, path: Path | None = None) -> str:
    """Put an error that passes `is_no_room` into a sentence that names the file."""
    assert isinstance(error, OSError) and error.errno
    name = path or error.filename or "the output"
    return f"There is no room to write {name}: {_CAUSES[error.errno]} ({os.strerror(error.errno)})."


def check_room(written: Path, name: Path | None = None) -> None:
    """Raise an OSError, on the file `name`, if `written` cannot grow.

    Some libraries give no cause when a write fails, and some do not notice.
    """
    try:
        with written.open("rb+", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            try:
                while file.tell() < size + PROBE_BYTES:
                    file.write(os.urandom(PROBE_BYTES))  # zeros take no room where the disk compresses
            finally:
                file.truncate(size)
    except OSError as error:
        if is_no_room(error):
            raise OSError(error.errno, error.strerror, str(name or written)) from None
