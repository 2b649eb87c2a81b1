"""Finding what a result was made from by its sources and settings, where it does not list the files."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py

from nof_tf.errors import InputError
from nof_tf.files.guard import Sizes, guarding, not_inputs, note_inputs, noted_inputs
from nof_tf.settings import Settings

_NAMING_FILES = ("mask", "wall", "background", "reference")


def find_origin(origin: Mapping[str, Sequence[str]], settings: Mapping[str, Any]) -> Sizes:
    """The recording's files. If it no longer opens, every file that its names could stand for."""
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


def _note_named(name: str) -> None:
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
    """Statistics are made from a result, and a run file may link to its images."""
    from nof_tf.recordings.run_file import read_run
    from nof_tf.results.result import is_result, open_result

    if not is_result(path):
        note_inputs(*(file for track in read_run(path).tracks for file in track.files))
        return
    with not_inputs(), open_result(path) as result:
        if "tke" in result.names:  # statistics that took their source's name would lead back to themselves
            return
    with open_result(path):
        pass  # opening it notes its origin
