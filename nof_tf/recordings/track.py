"""A track: where each frame of one camera lies on disk."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from nof_tf.errors import InputError
from nof_tf.readers.choice import choose_parts, chosen_frames, split_choice
from nof_tf.readers.discovery import find_files
from nof_tf.readers.images import read_exposure, read_header
from nof_tf.readers.protocol import Exposure


@dataclass(frozen=True, eq=False)
class Track:
    """Frames in time order. Masks and background images come as tracks too.

    Attributes:
        files: absolute paths.
        entries: (frames, 2): each frame's place in `files`, and its index within that file.
        numbers: each frame's place in time, increasing. A missing frame leaves its number out.
        shape: the rows and columns of a frame.
        dataset: where the frames lie, in an HDF5 file.
        stacked: whether the indices count halves of images that hold A above B.
    """

    files: tuple[str, ...]
    entries: np.ndarray
    numbers: np.ndarray
    shape: tuple[int, int]
    dataset: str | None = None
    stacked: bool = False

    @classmethod
    def of_frames(
        cls, frames: Iterable[tuple[Path, Sequence[int] | np.ndarray]], shape: tuple[int, int]
    ) -> Self:
        """Make a track from files and the indices of their frames, numbered one after another."""
        paths, indices = zip(*frames, strict=True)
        places = np.repeat(np.arange(len(paths)), [len(own) for own in indices])
        entries = np.column_stack([places, np.concatenate(indices)])
        return cls(tuple(map(str, paths)), entries, np.arange(len(entries)), shape)

    @classmethod
    def named(cls, name: str) -> Self:
        """Make a track of the images in a file, folder, pattern or NAME#N, ignoring pairs and timing."""
        name, number = split_choice(name)
        paths = find_files(name)
        first = read_header(paths[0])
        headers = [first] * len(paths) if first.frames == 1 else map(read_header, paths)
        frames = [(p, chosen_frames(header, p, number)) for p, header in zip(paths, headers, strict=True)]
        return cls.of_frames(frames, choose_parts(first, paths[0], number)[0].shape)

    def __len__(self) -> int:
        return len(self.numbers)

    def position(self, number: int) -> int:
        """Find the position of the frame that has this number."""
        return int(np.searchsorted(self.numbers, number))

    def path(self, position: int) -> Path:
        return Path(self.files[self.entries[position, 0]])

    def label(self, position: int) -> str:
        """Name a frame by its file, with its index if the file holds several."""
        file, index = self.entries[position]
        shared = index > 0 or (position + 1 < len(self) and self.entries[position + 1, 0] == file)
        return self.path(position).name + (f"[{index}]" if shared else "")

    def read(self, position: int) -> Exposure:
        """Read one (rows, columns) frame.

        Raises InputError if it is unreadable or unlike the first in size.
        """
        index, half = divmod(int(self.entries[position, 1]), 2 if self.stacked else 1)
        exposure = read_exposure(self.path(position), index, self.dataset)
        whole = (self.shape[0] * (2 if self.stacked else 1), self.shape[1])
        if exposure.pixels.shape != whole == exposure.padded:
            exposure = _padded(exposure, whole)
        if exposure.pixels.shape != whole:
            raise unequal_sizes(self.path(position), exposure.pixels.shape, self.path(0), whole)
        rows = slice(half * self.shape[0], (half + 1) * self.shape[0])
        invalid = None if exposure.invalid is None else exposure.invalid[rows]
        return replace(exposure, pixels=exposure.pixels[rows], invalid=invalid)

    def take(self, positions: np.ndarray) -> Self:
        """Keep the frames at these (n,) positions, with their numbers."""
        return replace(self, entries=self.entries[positions], numbers=self.numbers[positions])

    def halved(self) -> Self:
        """Split each frame into two, its upper half and then its lower."""
        if self.shape[0] % 2:
            raise InputError(f"{self.path(0)} has {self.shape[0]} rows, so it cannot be A stacked above B.")
        half = np.tile([0, 1], len(self))
        files, indices = np.repeat(self.entries, 2, axis=0).T
        return replace(
            self,
            entries=np.column_stack([files, 2 * indices + half]),
            numbers=2 * np.repeat(self.numbers, 2) + half,
            shape=(self.shape[0] // 2, self.shape[1]),
            stacked=True,
        )


def _padded(exposure: Exposure, shape: tuple[int, int]) -> Exposure:
    """Pad a frame with masked pixels, to the size that a linked run file records for a DaVis camera."""
    margins = [(0, whole - own) for whole, own in zip(shape, exposure.pixels.shape, strict=True)]
    invalid = np.zeros(exposure.pixels.shape, bool) if exposure.invalid is None else exposure.invalid
    invalid = np.pad(invalid, margins, constant_values=True)
    return replace(exposure, pixels=np.pad(exposure.pixels, margins), invalid=invalid)


def size_text(shape: tuple[int, ...]) -> str:
    """Write (rows, columns) as people say it, with the width first."""
    return f"{shape[1]} × {shape[0]} px"


def unequal_sizes(one: Path, shape: tuple[int, ...], other: Path, other_shape: tuple[int, ...]) -> InputError:
    """Make the error for two files whose (rows, columns) differ."""
    return InputError(
        f"{one} is {size_text(shape)}, but {other} is {size_text(other_shape)}. They must match."
    )
