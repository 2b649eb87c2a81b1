"""What passes between the stages: image pairs on the way in, gridded frames on the way out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

# The normal points into the fluid, and `shift` is how far along it the fit moved the drawn outline. Points
# with the same `piece` make one line.
OUTLINE = ("x", "y", "normal_x", "normal_y", "shift", "piece")

# How a frame's view had moved from the first frame's. `results/camera_motion.py` has the meanings.
MOTION = np.dtype(
    [("homography", "f8", (3, 3)), *((n, "f8") for n in ("shift_x", "shift_y", "turn", "zoom"))]
)

Crop = tuple[slice, slice]  # rows and columns


@dataclass(frozen=True)
class View:
    """One camera's two exposures, each (rows, columns) float32 with row 0 at the top.

    A mask has the image's shape and is True where a pixel is excluded. `doubt` has that shape too: the error
    in px that cleaning may have put into the displacement, where the match cannot show it. So have
    `left_out`, the objects that cleaning added to either mask, and `bridged`, those of them that are so small
    that the field carries on across them.
    """

    a: np.ndarray
    b: np.ndarray
    mask_a: np.ndarray | None = None
    mask_b: np.ndarray | None = None
    doubt: np.ndarray | None = None
    left_out: np.ndarray | None = None
    bridged: np.ndarray | None = None


@dataclass(frozen=True)
class Pair:
    """The views of every camera, in the rig's order.

    `t` is the middle of the pair and `dt` the time between its exposures, in seconds or in frames.
    `solids` is empty, or has for each camera a mask of the solids. If they may move, those are A's, and
    `later_solids` are B's. The views' masks include them.
    It is `repeated` if a camera's second image is only a copy of its first.
    `motion` is what stabilising took out, as `MOTION` shaped (camera, exposure).
    """

    views: tuple[View, ...]
    t: float = 0.5
    dt: float = 1.0
    solids: tuple[np.ndarray, ...] = ()
    repeated: bool = False
    motion: np.ndarray | None = None
    later_solids: tuple[np.ndarray, ...] = ()


@dataclass(frozen=True)
class Grid:
    """Evenly spaced, increasing world coordinates on the light sheet."""

    x: np.ndarray
    y: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)


@dataclass(frozen=True)
class Frame:
    """One time step of a result.

    Attributes:
        t: the time, as in `Pair`.
        fields: (y, x) arrays by dataset name, in the result's units. `valid` is uint8, the rest float32.
        chosen: what the fit chose or measured for itself, such as `smoothing`.
        warnings: sentences for the user, the same words for the same cause.
        wall: empty, or (n,) arrays by dataset name for points along the walls. Those in `OUTLINE` say where
            the points are, and `shear_rate`, `valid` and the like describe the flow there.
            Walls that may move have their own velocity `u` and `v` too, and other points at each step.
        scatter: for some pairs of a long run, what the vectors' second moments lack, as `totals.py` reads it.
        motion: `Pair.motion` of each pair that it stands for, which is one unless the fit is steady.
    """

    t: float
    fields: dict[str, np.ndarray]
    chosen: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    wall: dict[str, np.ndarray] = field(default_factory=dict)
    scatter: np.ndarray | None = None
    motion: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class MeanFlow:
    """The steady field of a sample of a run's pairs, as the fit holds it. A thin wall has one for each side.

    Attributes:
        detail, trend: their coefficients.
        wall: the shape of the layer at the walls; empty if there are none.
        variance: of its own error on the nodes, in px²; empty unless the uncertainty is wanted.
    """

    detail: np.ndarray
    trend: np.ndarray
    wall: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True)
class Mark:
    """What one pair was fitted from.

    Attributes:
        start: the number of its first frame, which stays when other frames come or go.
        digests: of each camera's A, its mask, B and its mask. Empty if the pair could not be read.
        stamp: of the names, sizes and times that its files had before they were read.
        prepared: of the backgrounds and the cleaning, which come from other frames.
    """

    start: int
    digests: tuple[str, ...]
    stamp: str = ""
    prepared: str = ""

    def to_list(self) -> list[Any]:
        return [self.start, list(self.digests), self.stamp, self.prepared]

    @classmethod
    def from_list(cls, values: Sequence[Any]) -> Self:
        start, digests, stamp, prepared = values
        return cls(int(start), tuple(digests), stamp, prepared)
