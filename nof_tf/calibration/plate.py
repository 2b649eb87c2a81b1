"""What a calibration target is, and the marks that one image shows of it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from nof_tf.errors import InputError

# On a two-level plate, in pitches from the origin dot. The triangle is on the second level and points up.
SQUARE = (0.0, 0.5)
TRIANGLE = (0.5, 0.0)


@dataclass(frozen=True)
class Plate:
    """A calibration target. Lengths are metres.

    Attributes:
        kind: a LaVision two-level plate, a single level of dots, a chessboard or a ChArUco board.
        pitch: between neighbouring dots of one level, or the side of a square.
        step: how far the second level lies behind the first.
        squares: across and down a chessboard or ChArUco board.
        dictionary: a ChArUco board's markers, such as "4x4_50". None tries them all.
    """

    kind: Literal["two-level", "dots", "chessboard", "charuco"]
    pitch: float
    step: float = 0.0
    squares: tuple[int, int] | None = None
    dictionary: str | None = None

    def __post_init__(self) -> None:
        if not 0 < self.pitch < np.inf:
            raise InputError("`pitch=` must be a positive length in millimetres.")
        if self.kind == "two-level" and not 0 < self.step < np.inf:
            raise InputError("A two-level plate needs `step=`: the depth between its levels, in millimetres.")
        if self.kind != "two-level" and self.step:
            raise InputError(f'`step=` belongs to `plate="two-level"`, not to `plate="{self.kind}"`.')
        if self.kind == "charuco" and not self.squares:
            raise InputError("A ChArUco board needs `squares=(ACROSS, DOWN)`, such as `squares=(9, 7)`.")
        if self.squares and not 3 <= min(self.squares) <= max(self.squares) <= 200:
            raise InputError("`squares=` must count from 3 to 200 squares each way.")


@dataclass(frozen=True)
class Marks:
    """The marks of one view.

    Attributes:
        source: names the view in messages; an image's path where there is one.
        world: (n, 3) positions in metres.
        pixels: (n, 2) columns and rows.
        placed: False for a hand-held board, whose `world` is the board's own frame.
        origin: how the origin was found, in a few words.
        doubts: warnings about the numbering.
    """

    source: str
    world: np.ndarray
    pixels: np.ndarray
    placed: bool = True
    origin: str = ""
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class CameraMarks:
    """All that one camera is fitted to. `image_size` is width and height."""

    name: str
    image_size: tuple[int, int]
    views: tuple[Marks, ...]


class PlateNotFound(InputError):
    """An image does not show the target, or not beyond doubt."""


@dataclass(frozen=True)
class PlateImage:
    """An image that is read when asked for. `z` is the plate's position in metres, or None if hand-held."""

    path: Path
    label: str
    read: Callable[[], np.ndarray]
    z: float | None = None
