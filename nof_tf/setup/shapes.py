"""Drawn shapes, and the pixels that they cover. Points are (column, row), with pixel centres whole."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, Self, get_args

import numpy as np

Pixel = tuple[float, float]
Kind = Literal["polygon", "rectangle", "circle"]
Role = Literal["mask", "wall", "stabilise"]  # each is the setting that takes its image

ROLES: tuple[Role, ...] = get_args(Role)
CIRCLE_CORNERS = 180  # of the outline on the screen; the pixels come from the true circle


@dataclass(frozen=True)
class Shape:
    """One drawn shape, on one camera's image.

    Attributes:
        points: a polygon's corners, a rectangle's opposite corners, or a circle's centre and rim.
    """

    kind: Kind
    points: tuple[Pixel, ...]
    role: Role = "mask"
    camera: int = 0

    def __post_init__(self) -> None:
        enough = len(self.points) >= 3 if self.kind == "polygon" else len(self.points) == 2
        known = self.kind in get_args(Kind) and self.role in ROLES and isinstance(self.camera, int)
        if not (known and enough and np.isfinite(self.points).all() and self.camera >= 0):
            raise ValueError(f"there is no {self.role} {self.kind} through {self.points}")

    def outline(self) -> np.ndarray:
        """Return the outline as (n, 2) columns and rows."""
        if self.kind == "polygon":
            return np.array(self.points, float)
        if self.kind == "rectangle":
            (left, top), (right, bottom) = self.points
            return np.array([(left, top), (right, top), (right, bottom), (left, bottom)], float)
        angles = np.linspace(0, 2 * np.pi, CIRCLE_CORNERS, endpoint=False)
        return self.points[0] + math.dist(*self.points) * np.column_stack([np.cos(angles), np.sin(angles)])

    def covers(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Test which points of a lattice lie inside. A polygon goes by the even-odd rule.

        Takes (m,) columns and (n,) rows in pixels, and returns (n, m) booleans.
        """
        if self.kind == "circle":
            column, row = self.points[0]
            return (columns - column) ** 2 <= (math.dist(*self.points) ** 2 - (rows - row) ** 2)[:, None]
        inside = np.zeros((len(rows), len(columns)), bool)
        corners = self.outline()
        for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
            crossed = np.flatnonzero((y0 <= rows) != (y1 <= rows))
            if len(crossed):
                inside[crossed] ^= columns >= (x0 + (rows[crossed] - y0) * (x1 - x0) / (y1 - y0))[:, None]
        return inside

    def holds(self, point: Pixel) -> bool:
        """Tell whether a point lies inside."""
        return bool(self.covers(np.array([point[0]]), np.array([point[1]]))[0, 0])

    def moved(self, right: float, down: float, handle: int | None = None) -> Self:
        """Move the point numbered `handle`, or all, by so many pixels. A circle's centre takes its rim."""
        whole = handle is None or (self.kind == "circle" and handle == 0)
        points = (
            (column + right, row + down) if whole or place == handle else (column, row)
            for place, (column, row) in enumerate(self.points)
        )
        return replace(self, points=tuple(points))


def rasterise(shapes: Iterable[Shape], size: tuple[int, int]) -> np.ndarray:
    """Make a boolean image of `size` (rows, columns), True where a pixel's centre lies in a shape."""
    image = np.zeros(size, bool)
    for shape in shapes:
        image |= shape.covers(np.arange(size[1]), np.arange(size[0]))
    return image


def region_between(one: Pixel, other: Pixel, size: tuple[int, int]) -> str:
    """Spell for `roi=` the pixels whose centres lie between two corners. `size` is (rows, columns)."""
    spans = (
        np.clip([math.ceil(min(ends)), math.floor(max(ends)) + 1], 0, side)
        for ends, side in zip(zip(one, other, strict=True), size[::-1], strict=True)
    )
    return ",".join(f"{start}:{stop}" for start, stop in spans)
