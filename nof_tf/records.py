"""What passes between the stages: image pairs on the way in, gridded time steps on the way out."""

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

# The names in `TimeStep.extras`, which are those in files too.
SUBGRID = "scatter"
CAMERA_MOTION = "motion"

Crop = tuple[slice, slice]  # rows and columns
LCurve = list[tuple[float, float, float]]  # the penalty's weight, the data loss and the penalty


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
        """Return the rows and columns of a field on this grid."""
        return len(self.y), len(self.x)


@dataclass(frozen=True)
class TimeStep:
    """One time step of a result.

    Attributes:
        t: the time, as in `Pair`.
        fields: (y, x) arrays by dataset name, in the result's units. `valid` is uint8, the rest float32.
        chosen: what the fit chose or measured for itself, such as `smoothing`.
        warnings: sentences for the user, the same words for the same cause.
        wall: empty, or (n,) arrays by dataset name for points along the walls. Those in `OUTLINE` say where
            the points are, and `shear_rate`, `valid` and the like describe the flow there.
            Walls that may move have their own velocity `u` and `v` too, and other points at each step.
        extras: any other outputs by name, as arrays of any shape. `results/extras.py` says how they travel.
    """

    t: float
    fields: dict[str, np.ndarray]
    chosen: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    wall: dict[str, np.ndarray] = field(default_factory=dict)
    extras: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def scatter(self) -> np.ndarray | None:
        """Return the (camera, 7, y, x) sub-grid covariance, which only some pairs of a long run have.

        It is what the vectors' second moments lack, on coarse cells, as `totals.py` reads it.
        """
        return self.extras.get(SUBGRID)

    @property
    def motion(self) -> np.ndarray | None:
        """Return what stabilising took out, as `MOTION` shaped (pair, camera, exposure), or None.

        A step stands for one pair, unless the fit is steady.
        """
        return self.extras.get(CAMERA_MOTION)


@dataclass(frozen=True, eq=False)
class SideStart:
    """The part of a `WarmStart` for the fluid on one side of a thin wall, or else for all of it.

    Attributes:
        hyperparameters: by their names in `chosen`. Empty if the images did not match.
        wall: (3, knots) the shift, the log of the thickness and the tail of the layer at the walls, or None.
    """

    hyperparameters: dict[str, float] = field(default_factory=dict)
    wall: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class WarmStart:
    """What one fit chose, for the fits of like pairs to start from. It is false if it holds nothing.

    Attributes:
        sides: one, or two where a thin wall parts the fluid.
        l_curve: the points on which the penalty's weight was chosen, if it was chosen so.
    """

    sides: tuple[SideStart, ...] = ()
    l_curve: LCurve = field(default_factory=list)

    def __bool__(self) -> bool:
        return any(side.hyperparameters for side in self.sides)

    def side(self, number: int) -> SideStart:
        """Return the part for side 0 or 1, which is empty if there is none."""
        return self.sides[number] if number < len(self.sides) else SideStart()

    @property
    def penalty_weight(self) -> float | None:
        """Return the weight that `l_curve` led to, or that was chosen otherwise. None without a penalty."""
        return self.side(0).hyperparameters.get("penalty_weight")


@dataclass(frozen=True, eq=False)
class MeanFlow:
    """The steady field of a sample of a run's pairs, as the fit holds it. A thin wall has one for each side.

    Attributes:
        detail, trend: the coefficients of its Fourier modes and of its trend.
        wall: the shape of the layer at the walls; empty if there are none.
        variance: of its own error on the nodes, in px²; empty unless the uncertainty is wanted.
    """

    detail: np.ndarray
    trend: np.ndarray
    wall: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True)
class Fingerprint:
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
        """Convert it to plain values that JSON can hold."""
        return [self.start, list(self.digests), self.stamp, self.prepared]

    @classmethod
    def from_list(cls, values: Sequence[Any]) -> Self:
        """Rebuild it from what `to_list` gave."""
        start, digests, stamp, prepared = values
        return cls(int(start), tuple(digests), stamp, prepared)


Frame = TimeStep  # its name in the public API
