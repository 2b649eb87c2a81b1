"""Finding what a result was made from by its sources and settings, where it does not list the files."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

from nof_tf.errors import InputError
from nof_tf.files.guard import Sizes, guarding, note_inputs, note_origin, noted_inputs
from nof_tf.results.stored import Result, open_stored
from nof_tf.settings import Settings

_NAMING_FILES = ("mask", "wall", "stabilise", "background", "reference")


@contextmanager
def open_guarded(path: Path) -> Iterator[Result]:
    """Open a whole result. From now on neither it nor what it was made from may be replaced."""
    with open_stored(path) as result:
        _guard(result)
        yield result


def find_origin(origin: Mapping[str, Sequence[str]], settings: Mapping[str, Any]) -> Sizes:
    """Find a recording's files with their sizes.

    If it no longer opens, they are all the files that its names could stand for.
    """
    if not any(origin.values()):
        return {}
    from nof_tf.recordings.recording import reopen_recording  # the readers are slow to load

    with guarding():
        note_inputs(*filter(None, [settings.get("calib")]))
        try:
            reopen_recording(origin, Settings.from_dict({**settings, "calib": None}))
        except (InputError, OSError, TypeError):
            given = [*origin.values(), *(settings.get(key) or () for key in _NAMING_FILES)]
            for name in (name for names in given for name in names):
                with suppress(InputError, OSError):
                    _note_named(name)
        return noted_inputs()


def _guard(result: Result) -> None:
    """Note a result and its sources as inputs, which no output may replace."""
    note_inputs(result.path)
    if not result.guard_listed():
        note_origin(lambda: find_origin(result.origin, result.settings))


def _note_named(name: str) -> None:
    """Note as inputs all the files that a source's name stands for."""
    from nof_tf.readers.choice import split_choice
    from nof_tf.readers.discovery import find_files
    from nof_tf.readers.images import read_header

    paths = find_files(split_choice(name)[0])
    note_inputs(*paths)
    if h5py.is_hdf5(paths[0]):
        _note_hdf5(paths[0])
    else:
        read_header(paths[0])  # which notes its companions


def _note_hdf5(path: Path) -> None:
    """Note as inputs the files behind an HDF5 source: a result's sources, or a run file's linked images."""
    from nof_tf.recordings.run_file import read_run

    try:
        with open_stored(path) as result:
            if not result.kind.is_statistics:  # under their source's name, they would lead to themselves
                _guard(result)
    except InputError:
        note_inputs(*(file for track in read_run(path).tracks for file in track.files))
