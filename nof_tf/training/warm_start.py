"""What the fit of one side knows before it starts, from a like pair and from the run as a whole."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from nof_tf.records import MeanFlow, WarmStart
from nof_tf.solvers.hyperparameters import Hyperparameters


@dataclass(frozen=True)
class SideWarmStart:
    """One side of a `WarmStart`, with the run's mean flow on that side, in the solver's own types.

    Attributes:
        hyperparameters: those that the like pair chose. `FitSchedule` says what follows from them.
        wall: (3, knots) the shape of its layer at the walls, as `WallLayer` has it.
        mean: the run's mean flow.
    """

    hyperparameters: Hyperparameters | None = None
    wall: np.ndarray | None = None
    mean: MeanFlow | None = None

    @classmethod
    def of(cls, warm_start: WarmStart | None, means: Sequence[MeanFlow], side: int) -> Self:
        """Gather what is known of side 0, or of side 1 behind a thin wall.

        The mean flow's wall rests on more images than any pair's, so it is preferred.
        """
        own = (warm_start or WarmStart()).side(side)
        mean = means[side] if side < len(means) else None
        wall = mean.wall if mean else own.wall
        hyperparameters = Hyperparameters.of(own.hyperparameters) if own.hyperparameters else None
        return cls(hyperparameters, wall if wall is not None and wall.size else None, mean)
