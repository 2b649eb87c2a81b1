"""The search for the weights that suit a recording, on held-out pixels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from nof_tf.losses.cells import Cells
from nof_tf.training.holdout import Fold
from nof_tf.training.solver import Estimate

LEAST_GAIN = 1e-7  # px²

Choice = Mapping[str, float]
Solve = Callable[[Estimate, Cells, Choice], Estimate]


@dataclass(frozen=True)
class Range:
    """Values from `low` to `high`, `factor` apart.

    Of two values that differ by less than `caution` standard errors in score, the higher wins.
    """

    factor: float
    low: float
    high: float
    caution: float = 0.0

    def near(self, value: float) -> "Range":
        return replace(self, low=max(self.low, value / self.factor), high=min(self.high, value * self.factor))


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
        self._attempt({}, 0.0)
        for name, values in ranges.items():
            for factor in (1 / values.factor, values.factor):
                if self._walk(name, factor, values):
                    break

    def _walk(self, name: str, factor: float, values: Range) -> bool:
        """Go on for as long as it helps. Returns whether it did at all."""
        start = self.choice[name]
        doubt = values.caution * (1 if factor > 1 else -1)
        while values.low / 1.001 <= (value := self.choice[name] * factor) <= values.high * 1.001:
            if not self._attempt({name: value}, doubt):
                break
        return self.choice[name] != start

    def _attempt(self, changes: Choice, doubt: float) -> bool:
        """Keep other weights unless they do worse by `doubt` standard errors."""
        choice = self.choice | dict(changes)
        estimates = [self.solve(*part, choice) for part in zip(self.estimates, self._training, strict=True)]
        losses = np.concatenate(
            [fold.losses(self._cells, e.displacement) for fold, e in zip(self.folds, estimates, strict=True)]
        )
        count = max(1, losses.size)
        if changes:
            error = np.linalg.norm(losses - self._losses) / count
            if DEBUG:
                print("   ", changes, "%.2e +- %.1e" % (losses.sum() / count - self.score, error))
            if not losses.sum() / count < self.score + doubt * error - LEAST_GAIN:
                return False
        self.choice, self.estimates, self.score, self._losses = (
            choice,
            estimates,
            losses.sum() / count,
            losses,
        )
        return True


DEBUG = 0
