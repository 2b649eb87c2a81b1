"""What a fit knows before it starts, from a like pair and from the run as a whole."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Self

import numpy as np

from nof_tf.losses.wall_layer import SHAPE
from nof_tf.records import MeanFlow
from nof_tf.solvers.weights import Weights

SECOND = "second_"  # starts the names of the numbers that belong to the second side of a thin wall


@dataclass(frozen=True)
class Hint:
    """Between fits it travels as named numbers, so that a run can store them and take their medians.

    Attributes:
        weights: what the like pair chose. `Schedule` says what follows from them.
        wall: the shape of its layer at the walls, as `WallLayer` has it.
        mean: the run's mean flow. Its wall rests on more images than any pair's, and so comes first.
    """

    weights: Weights | None = None
    wall: np.ndarray | None = None
    mean: MeanFlow | None = None

    @classmethod
    def of(cls, numbers: Mapping[str, float], prefix: str = "", mean: MeanFlow | None = None) -> Self:
        own = {name.removeprefix(prefix): value for name, value in numbers.items() if name.startswith(prefix)}
        knots = list(takewhile(lambda knot: f"wall_{SHAPE[0]}_{knot}" in own, count()))
        wall = np.array([[own[f"wall_{name}_{knot}"] for knot in knots] for name in SHAPE])
        wall = mean.wall if mean else wall
        weights = Weights.of(own) if "smoothing" in own else None
        return cls(weights, wall if wall.size else None, mean)

    def numbers(self) -> dict[str, float]:
        shape = np.ndenumerate(self.wall) if self.wall is not None else ()
        wall = {f"wall_{SHAPE[kind]}_{knot}": float(value) for (kind, knot), value in shape}
        return (self.weights.numbers() if self.weights else {}) | wall
