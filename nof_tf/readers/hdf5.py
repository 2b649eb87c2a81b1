"""A stack of images in HDF5, shaped (frame, y, x). A run file is one with more beside it."""

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nof_tf.errors import InputError
from nof_tf.files.hdf5 import open_hdf5
from nof_tf.files.limits import MAX_BUFFER_PIXELS, check_claim
from nof_tf.files.made_from import note_storage
from nof_tf.readers.protocol import MOST_CHANNELS, Exposure, Header, Part


def probe(path: Path) -> Header:
    """Read the size, the frames and the channels of the file's stack of images."""
    with open_hdf5(path) as file:
        return stack_header(find_stack(file, path), path)


def stack_header(stack: Any, path: Path) -> Header:
    """Describe a dataset of images. With channels, the indices run through each frame's channels in turn."""
    frames, height, width = stack_shape(stack, path)
    note_storage(stack)
    if stack.ndim < 4:
        return Header(frames, (height, width))
    indices = np.arange(frames * stack.shape[_channel_axis(stack)]).reshape(frames, -1)
    parts = tuple(Part("", own, (height, width)) for own in indices.T)
    return Header(indices.size, (height, width), parts, "yes" if len(parts) > 1 else "no")


def read(path: Path, index: int, name: str | None = None) -> Exposure:
    """Read one frame, shaped (rows, columns), from the dataset `name` or else from the file's only stack."""
    with open_hdf5(path) as file:
        stack = file[name] if name else find_stack(file, path)
        beside = stack.parent if stack.name.endswith("/images") else {}
        if "errors" in beside and (error := beside["errors"].asstr()[index]):
            raise InputError(f"When {path.name} was imported: {error}")
        invalid = beside.get("invalid")
        pixels = _frame(stack, index, path)
        if invalid is not None and invalid.shape != stack.shape:
            raise ValueError(f"{invalid.name} is shaped {invalid.shape}, unlike the images")
        return Exposure(pixels, None if invalid is None else _frame(invalid, index, path) != 0)


def find_stack(file: Any, path: Path) -> Any:
    """Find the dataset of images: /images, or else the only one with three or four dimensions."""
    if str(file.attrs.get("kind", "")).endswith("result") or {"u", "v"} <= set(file):
        raise InputError(f"{path} holds vectors, not images. Give the recording they were computed from.")
    if isinstance(file.get("images"), h5py.Dataset):
        return file["images"]
    names: list[str] = []
    file.visititems(lambda name, item: names.append(name) if getattr(item, "ndim", 0) in (3, 4) else None)
    names = [name for name in names if file[name].ndim == 3] or names
    if len(names) != 1:
        found = f"It has several stacks: {', '.join(names[:5])}." if names else "It has no such stack."
        raise InputError(f"{path} needs a dataset /images shaped (frame, y, x). {found}")
    return file[names[0]]


def stack_shape(stack: Any, path: Path) -> tuple[int, int, int]:
    """Return the frames, rows and columns, within the limits. A dataset of two dimensions is one frame."""
    shape = list(stack.shape)
    if stack.ndim == 4 and shape[_channel_axis(stack)] <= MOST_CHANNELS:
        del shape[_channel_axis(stack)]
    if len(shape) not in (2, 3) or stack.dtype.kind not in "buif":
        raise InputError(
            f"{path}: {stack.name} must hold numbers shaped (frame, y, x), not {stack.dtype} {stack.shape}."
        )
    frames, height, width = (1, *shape)[-3:]
    check_claim(path, frames, height, width)
    if math.prod(stack.chunks or ()) > MAX_BUFFER_PIXELS:
        raise InputError(f"{path}: {stack.name} has chunks of {stack.chunks}. Store one frame in each.")
    return frames, height, width


def _frame(stack: Any, index: int, path: Path) -> Any:
    stack_shape(stack, path)
    if stack.ndim == 4:
        axis = _channel_axis(stack)
        frame, channel = divmod(index, stack.shape[axis])
        return stack[frame, channel] if axis == 1 else stack[frame, :, :, channel]
    return stack[index] if stack.ndim == 3 else stack[()]


def _channel_axis(stack: Any) -> int:
    """Find the axis of the channels, in a dataset shaped (frame, channel, y, x) or (frame, y, x, channel)."""
    return 1 if stack.shape[1] < stack.shape[3] else 3
