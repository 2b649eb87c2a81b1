"""The files behind an HDF5 file: those that it was made from, and those that hold its data."""

import json
import os
from functools import partial
from pathlib import Path

import h5py

from nof_tf.files.guard import Sizes, note_inputs, note_origin, noted_inputs

GROUP = "made_from"  # its attribute `files` is JSON: the size of each file, by its path


def record_inputs(file: h5py.File) -> None:
    """List in a new file what has been read, so that later commands spare it too."""
    if inputs := noted_inputs():
        file.require_group(GROUP).attrs["files"] = json.dumps(inputs)


def note_record(file: h5py.File) -> bool:
    """Guard what the file lists. Returns whether it has such a list, which older files and others' lack."""
    text = file[GROUP].attrs.get("files") if GROUP in file else None
    if isinstance(text, str):
        note_origin(partial(_listed, text))
    return isinstance(text, str)


def note_storage(dataset: h5py.Dataset) -> None:
    """Guard the other files in which a dataset lies, through a link, virtual sources or raw storage."""
    path = Path(dataset.file.filename)
    names = [source.file_name for source in dataset.virtual_sources()] if dataset.is_virtual else []
    names += [os.fsdecode(name) for name, _, _ in dataset.external or ()]
    note_inputs(path, *(folder / name for name in set(names) - {"."} for folder in (path.parent, Path())))


def _listed(text: str) -> Sizes:
    """Parse the JSON list of files and their sizes in bytes. A damaged list counts as empty."""
    try:
        return {name: size if isinstance(size, int) else None for name, size in json.loads(text).items()}
    except (ValueError, AttributeError):
        return {}
