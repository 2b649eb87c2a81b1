"""Choosing hyperparameters by how well a fit predicts pixels that it was not given."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from nof_tf.losses.linearised import LinearisedDataTerm
from nof_tf.solvers.hyperparameters import Hyperparameters, Name
from nof_tf.solvers.solver import Estimate

# Blocks of 2 × 2 nodes, 8 × 8 px, are held out. A guard one node wide lies round each and is not used at
# all: without it one particle lies on both sides, and sparse images overfit.
HELD_SIDE, PERIOD = 2, 8
ENOUGH_NODES = 1000  # held out, over all folds
MOST_FOLDS = 4

LEAST_GAIN = 1e-7  # px² at each node; less is rounding
GOOD_REASON = 3.0  # standard errors; with fewer, the pairs of one run would differ by chance

Solve = Callable[[Estimate, LinearisedDataTerm, Hyperparameters], Estimate]


@dataclass(frozen=True)
class Fold:
    """Two (t, y, x) masks: the nodes that a fit may use, and those that are held out to score it."""

    used: np.ndarray
    held: np.ndarray

    def training(self, linearised: LinearisedDataTerm) -> LinearisedDataTerm:
        """Drop from the data term all nodes that this fold may not use."""
        return linearised.weighted(self.used)

    def losses(self, linearised: LinearisedDataTerm, displacement: np.ndarray) -> np.ndarray:
        """Evaluate the data term of a (t, component, y, x) field at the (n,) held nodes, less a constant."""
        return linearised.loss(displacement)[self.held].astype(float)


def make_folds(shape: tuple[int, ...], seed: int) -> list[Fold]:
    """Lay out the folds for (t, y, x) nodes. Smaller images get more of them.

    A block is held out at all times: in slow flow the next pair shows the same particles in the same place.
    """
    count = min(MOST_FOLDS, math.ceil(ENOUGH_NODES * (PERIOD / HELD_SIDE) ** 2 / math.prod(shape)))
    corners = np.array([(0, 0), (1, 1), (0, 1), (1, 0)]) * PERIOD // 2
    corners += np.random.default_rng(seed).integers(PERIOD, size=2)
    folds = []
    for corner in corners[:count]:
        place = (np.indices(shape)[1:] + corner[:, None, None, None]) % PERIOD
        folds.append(Fold(place.max(0) > HELD_SIDE + 1, ((place >= 1) & (place <= HELD_SIDE)).all(0)))
    return folds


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
        """Narrow the range to one step either way from a like pair's value. A move then needs good reason."""
        low, high = max(self.low, value / self.factor), min(self.high, value * self.factor)
        return replace(self, low=low, high=high, inertia=GOOD_REASON)


class Search:
    """Keeps one estimate for each fold, so that each trial starts from the best so far.

    Attributes:
        hyperparameters: the best so far.
        losses: theirs at the held nodes, less constants that belong to the warp.
    """

    def __init__(self, folds: list[Fold], starts: list[Estimate], solve: Solve) -> None:
        self.folds, self.estimates, self.solve = folds, starts, solve

    def run(
        self, linearised: LinearisedDataTerm, start: Hyperparameters, ranges: Mapping[Name, Range]
    ) -> Hyperparameters:
        """Search each of the named hyperparameters in turn, and return the best set."""
        self._linearised, self._training = linearised, [fold.training(linearised) for fold in self.folds]
        self.hyperparameters = start
        self.estimates, self.losses = self._trial(start)
        for name, values in ranges.items():
            for factor in (1 / values.factor, values.factor):
                if self._walk(name, factor, values):
                    break
        return self.hyperparameters

    def _walk(self, name: Name, factor: float, values: Range) -> bool:
        """Multiply one hyperparameter by `factor` for as long as that helps, and say whether it did."""
        start = self.hyperparameters[name]
        while values.low / 1.001 <= (value := self.hyperparameters[name] * factor) <= values.high * 1.001:
            hyperparameters = self.hyperparameters.set(name, float(f"{value:.6g}"))
            estimates, losses = self._trial(hyperparameters)
            if not better(losses, self.losses, values.caution * (1 if factor > 1 else -1) - values.inertia):
                break
            self.hyperparameters, self.estimates, self.losses = hyperparameters, estimates, losses
        return self.hyperparameters[name] != start

    def _trial(self, hyperparameters: Hyperparameters) -> tuple[list[Estimate], np.ndarray]:
        """Solve each fold with these hyperparameters, giving its estimate; and all (n,) held-out losses."""
        estimates = [
            self.solve(*part, hyperparameters) for part in zip(self.estimates, self._training, strict=True)
        ]
        scored = zip(self.folds, estimates, strict=True)
        return estimates, np.concatenate(
            [fold.losses(self._linearised, e.displacement) for fold, e in scored]
        )


def better(losses: np.ndarray, rival: np.ndarray, doubt: float = 0.0) -> bool:
    """Say whether (n,) losses are lower than the rival's, with the benefit of `doubt` standard errors."""
    difference = losses - rival
    return bool(difference.sum() < doubt * np.linalg.norm(difference) - LEAST_GAIN * difference.size)
