"""FILE#N: choosing one of the cameras or channels that a file holds."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nof_tf.errors import InputError
from nof_tf.readers.protocol import MOST_CHANNELS, Header, Part

_LISTED = 8  # parts that a message names


def split_choice(name: str) -> tuple[str, int | None]:
    """Split NAME#N into the name and N. A file or folder that is really called so keeps its name."""
    chosen = re.fullmatch(r"(.+)#(\d{1,9})", name)
    if not chosen or os.path.lexists(Path(name).expanduser()):
        return name, None
    return chosen[1], int(chosen[2])


def split_choices(names: Sequence[str]) -> tuple[list[str], int | None]:
    """Split the #N from the names of one camera's frames, which must all agree on N."""
    plain, numbers = zip(*map(split_choice, names), strict=True)
    for name, number in zip(names, numbers, strict=True):
        if number != numbers[0]:
            raise InputError(
                f"{names[0]} and {name} choose different cameras or channels. "
                "End every name in the same #N, or name each camera with `cameras=`."
            )
    return list(plain), numbers[0]


def choose_parts(header: Header, path: Path, number: int | None) -> tuple[Part, ...]:
    """Choose part `number` of a file, from 1, or with no number all its cameras. Channels need a number."""
    whole = Part("", np.arange(header.frames), header.shape)
    parts = header.parts or (whole,)
    if number is None:
        if header.channels == "yes":
            raise must_choose(path, parts, "channels")
        if header.channels == "likely":
            refusal = must_choose(path, parts, "channels")
            raise InputError(f"{refusal} If they are the frames of a recording, give `pairing=`.")
        return (whole,) if header.channels == "perhaps" else parts
    if not 1 <= number <= len(parts):
        kind = "camera" if header.channels == "no" else "channel"
        raise InputError(f"{path} has {len(parts)} {kind}(s), and no #{number}.")
    return (parts[number - 1],)


def chosen_frames(header: Header, path: Path, number: int | None) -> list[int]:
    """List the indices of the frames that `choose_parts` selects, one part after another."""
    return [index for part in choose_parts(header, path, number) for index in part.frames.tolist()]


def channel_notes(header: Header, path: Path, number: int | None) -> tuple[str, ...]:
    """Warn if a few images that are read as frames may be channels after all."""
    note = (
        f"The {header.frames} images of {path.name} are labelled as channels, but it has no time axis, so "
        "they are read as frames. If they are channels, choose one by adding #1 or #2 to the name."
    )
    doubtful = header.channels == "perhaps" and number is None and header.frames <= MOST_CHANNELS
    return (note,) if doubtful else ()


def must_choose(path: Path, parts: Sequence[Part], kind: str) -> InputError:
    """Make the error for a file whose parts are not one recording, listing them."""
    names = [f"#{number} {part.name}".strip() for number, part in enumerate(parts[:_LISTED], 1)]
    more = ", …" if len(parts) > _LISTED else ""
    return InputError(
        f"{path} holds {len(parts)} {kind}: {', '.join(names)}{more}. "
        f"Choose one by adding its number to the name, as in {path.name}#1, or several with `cameras=`."
    )
