"""The search for the weights that suit a recording, on held-out pixels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from nof_tf.losses.cells import Cells
from nof_tf.training.holdout import LEAST_GAIN, Fold, descend, ladder
from nof_tf.training.solver import Estimate

Choice = Mapping[str, float]
Solve = Callable[[Estimate, Cells, Choice], Estimate]


@dataclass(frozen=True)
class Range:
    """Values from `low` to `high`, `factor` apart."""

    factor: float
    low: float
    high: float

    def near(self, value: float, rungs: int = 1) -> "Range":
        reach = self.factor**rungs
        return Range(self.factor, max(self.low, value / reach), min(self.high, value * reach))


class Search:
    """Keeps one estimate for each fold, so that each trial starts from the best so far.

    Attributes:
        choice: the best weights so far, by name.
        score: their mean loss on the held nodes, less a constant that belongs to the cells.
    """

    def __init__(self, folds: list[Fold], starts: list[Estimate], choice: Choice, solve: Solve) -> None:
        self.folds, self.estimates, self.choice, self.solve = folds, starts, dict(choice), solve
        self.score = np.inf

    def run(self, cells: Cells, ranges: Mapping[str, Range]) -> None:
        """Search each of the named weights in turn."""
        self._cells, self._training = cells, [fold.training(cells) for fold in self.folds]
        self.score = np.inf
        self.attempt({})
        for name, values in ranges.items():
            directions = ladder(self.choice[name], values.factor, values.low, values.high)
            descend(directions, lambda value, name=name: self.attempt({name: value}))  # type: ignore[misc]

    def attempt(self, changes: Choice) -> bool:
        """Try other weights on the cells of the last run, and keep them if they do better."""
        choice = self.choice | dict(changes)
        estimates = [self.solve(*part, choice) for part in zip(self.estimates, self._training, strict=True)]
        losses = np.concatenate(
            [fold.losses(self._cells, e.displacement) for fold, e in zip(self.folds, estimates, strict=True)]
        )
        score = losses.mean() if losses.size else 0.0
        better = bool(score < self.score - LEAST_GAIN)
        if better:
            self.choice, self.estimates, self.score, self.losses = choice, estimates, score, losses
        return better
