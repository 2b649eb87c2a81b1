"""Opening and creating HDF5 files, on drives that have no locks or no room."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from nof_tf.files.atomic import atomic_write
from nof_tf.files.made_from import record_inputs


def open_hdf5(path: Path) -> h5py.File:
    """Open an HDF5 file for reading, without a lock if the drive refuses one, as some network drives do."""
    try:
        return h5py.File(path, "r")
    except BlockingIOError:
        raise
    except OSError:  # as it also does if this process has the file open without a lock already
        return h5py.File(path, "r", locking=False)


@contextmanager
def create_hdf5(path: Path) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """Yield a new file that becomes `path` if the block succeeds, and a check for failed writes.

    HDF5 cannot recover from a failed write: closing the file then fails too, and may crash the process.
    So it writes through a file that notes the failure in its place, and a full disk is an ordinary OSError.
    """
    with atomic_write(path) as partial, _NotingFile(partial, "w+") as raw:
        try:
            with h5py.File(raw, "w", rdcc_nbytes=0) as file:
                yield file, raw.check
                record_inputs(file)
        finally:
            raw.check()


class _NotingFile(io.FileIO):
    _failure: OSError | None = None

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error.with_traceback(None)  # which would keep a view of HDF5's buffer
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = error
            return 0
