"""Writing a file, or a set of files, so that it is there whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.files.guard import refuse_input
from nof_tf.files.held import Held, is_held, move, remove
from nof_tf.files.room import check_room, is_no_room


def refuse_existing(path: Path, overwrite: bool) -> None:
    """Stop before any work is done if `path` may not be written. Call it for every file to be replaced."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    refuse_input(path, from_now_on=True)
    if os.path.exists(os.path.realpath(path)) and not overwrite:  # noqa: PTH110 (as for new/../old.png)
        raise InputError(f"{path} exists. Choose another name, or pass `overwrite=True` to replace it.")


class Replacement:
    """Files that take their places together. If one cannot, the old ones are all put back.

    The file that is named last comes last, and replaces its old one in a single step.

    Attributes:
        folder: where new files lie until then.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._sources: dict[Path, Path] = {}
        self._dropped: list[Path] = []
        self._hidden: dict[Path, Path] = {}  # the user's name for each file that was made here
        self._stranded = False

    def new(self, path: Path) -> Path:
        """Return a hidden name, with the same suffix, under which to write what will be `path`."""
        self.take(self._hide(path), path)
        return self._sources[path]

    def take(self, source: Path, path: Path) -> None:
        """Move in a file from the same disk. If someone has it open, it is copied and stays."""
        refuse_input(path)
        self._sources[path] = source

    def drop(self, *paths: Path) -> None:
        """Mark old files to be removed before any new one takes its place."""
        self._dropped += paths

    @contextmanager
    def _pending(self) -> Iterator["Replacement"]:
        """Put the files in place if the block succeeds, and remove the hidden ones in any case."""
        try:
            yield self
            self._commit()
        except Exception as error:
            self._blame(error)
            raise
        finally:
            for hidden in self._hidden:
                with suppress(OSError):
                    remove(hidden)

    def _hide(self, path: Path) -> Path:
        hidden = self.folder / f".{path.stem}.{uuid.uuid4().hex[:8]}.partial{path.suffix}"
        self._hidden[hidden] = path
        return hidden

    def _commit(self) -> None:
        """Move the old files aside and the new ones in. If a move fails, put the old ones back."""
        *first, last = self._sources
        with suppress(PermissionError), self._sources[last].open("rb+") as file:  # a reader may forbid it
            os.fsync(file.fileno())
        aside: dict[Path, Path] = {}
        placed = []
        try:
            for path in (*self._dropped, *first):
                if path.is_file():
                    aside[path] = self._hide(path)
                    move(path, aside[path], path)
            for path in (*first, last):
                placed.append(path)
                self._place(path)
        except BaseException:
            if self._sources[last].exists():  # or else Ctrl-C came when all was done
                self._undo([path for path in placed if path != last and path.is_file()], aside)
            raise

    def _place(self, path: Path) -> None:
        """Move one new file in, or a copy of it if another program holds it open."""
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            move(self._sources[path], path, path)
        except Held:
            if not is_held(source := self._sources[path]):
                raise
            move(shutil.copyfile(source, self.new(path)), path, path)

    def _undo(self, placed: list[Path], aside: dict[Path, Path]) -> None:
        """Remove the files that were placed, and bring back those that were set aside."""
        for path in reversed(placed):
            with suppress(OSError):
                remove(path)
        for path, hidden in reversed(aside.items()):
            del self._hidden[hidden]  # it is kept even if it cannot go back
            try:
                move(hidden, path, path)
            except OSError:
                self._stranded |= hidden.exists()

    def _blame(self, error: Exception) -> None:
        """Name the user's file in place of the hidden one, and find a full disk that a library hid."""
        if not self._sources:
            return
        path, source = next(reversed(self._sources.items()))
        if source in self._hidden and not is_no_room(error):
            check_room(source, path)
        if isinstance(error, OSError):
            named = self._hidden.get(Path(str(error.filename)))
            if named or is_no_room(error):
                error.filename, error.filename2 = str(named or path), None


@contextmanager
def replacing(scratch: Path) -> Iterator[Replacement]:
    """Yield a set of files that is put in place if the block succeeds. `scratch` is on the same disk.

    They wait in a plain folder. On Windows, those from a `TemporaryDirectory` would stay their owner's alone.
    """
    files = Replacement(scratch / f".{uuid.uuid4().hex[:8]}.partial")
    try:
        files.folder.mkdir(parents=True)
    except OSError as error:
        error.filename = str(scratch)
        raise
    try:
        with files._pending():
            yield files
    finally:
        if not files._stranded:
            with suppress(OSError):
                remove(files.folder)


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a hidden name beside `path`, with its suffix, that becomes `path` if the block succeeds."""
    with Replacement(path.parent)._pending() as files:
        partial = files.new(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
