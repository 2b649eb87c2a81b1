"""The search for the weights that suit a recording, on held-out pixels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from nof_tf.losses.pooled import PooledLoss
from nof_tf.solvers.holdout import Fold
from nof_tf.solvers.solver import Estimate
from nof_tf.solvers.weights import Name, Weights

LEAST_GAIN = 1e-7  # px² at each node; less is rounding
GOOD_REASON = 3.0  # standard errors; with fewer, the pairs of one run would differ by chance

Solve = Callable[[Estimate, PooledLoss, Weights], Estimate]


@dataclass(frozen=True)
class Range:
    """Values from `low` to `high`, `factor` apart.

    Of two values that differ by less than `caution` standard errors in score, the higher wins. Any move
    must gain `inertia` standard errors besides.
    """

    factor: float
    low: float
    high: float
    caution: float = 0.0
    inertia: float = 0.0

    def near(self, value: float) -> "Range":
        """One step either way from a value that suited a like pair, and only for good reason."""
        low, high = max(self.low, value / self.factor), min(self.high, value * self.factor)
        return replace(self, low=low, high=high, inertia=GOOD_REASON)


class Search:
    """Keeps one estimate for each fold, so that each trial starts from the best so far.

    Attributes:
        choice: the best weights so far.
        losses: theirs at the held nodes, less constants that belong to the warp.
    """

    def __init__(self, folds: list[Fold], starts: list[Estimate], solve: Solve) -> None:
        self.folds, self.estimates, self.solve = folds, starts, solve

    def run(self, pooled: PooledLoss, start: Weights, ranges: Mapping[Name, Range]) -> Weights:
        """Search each of the named weights in turn, and return the best."""
        self._pooled, self._training = pooled, [fold.training(pooled) for fold in self.folds]
        self.choice = start
        self.estimates, self.losses = self._trial(start)
        for name, values in ranges.items():
            for factor in (1 / values.factor, values.factor):
                if self._walk(name, factor, values):
                    break
        return self.choice

    def _walk(self, name: Name, factor: float, values: Range) -> bool:
        """Go on for as long as it helps. Returns whether it did at all."""
        start = self.choice[name]
        while values.low / 1.001 <= (value := self.choice[name] * factor) <= values.high * 1.001:
            choice = self.choice.set(name, float(f"{value:.6g}"))
            estimates, losses = self._trial(choice)
            if not better(losses, self.losses, values.caution * (1 if factor > 1 else -1) - values.inertia):
                break
            self.choice, self.estimates, self.losses = choice, estimates, losses
        return self.choice[name] != start

    def _trial(self, choice: Weights) -> tuple[list[Estimate], np.ndarray]:
        estimates = [self.solve(*part, choice) for part in zip(self.estimates, self._training, strict=True)]
        judged = zip(self.folds, estimates, strict=True)
        return estimates, np.concatenate([fold.losses(self._pooled, e.displacement) for fold, e in judged])


def better(losses: np.ndarray, rival: np.ndarray, doubt: float = 0.0) -> bool:
    """Whether `losses` are lower than the rival's, with the benefit of `doubt` standard errors."""
    difference = losses - rival
    return bool(difference.sum() < doubt * np.linalg.norm(difference) - LEAST_GAIN * difference.size)
