"""Choosing between fits by how well they predict pixels that they were not given."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from nof_tf.losses.cells import Cells

# Blocks of 2 × 2 nodes, 8 × 8 px, are held out. A guard one node wide lies round each and is not used at
# all: without it one particle lies on both sides, and sparse images overfit.
BLOCK, PERIOD = 2, 8
ENOUGH_NODES = 1000  # held out, over all folds
MOST_FOLDS = 4
LEAST_GAIN = 1e-6  # px²

Value = TypeVar("Value")


@dataclass(frozen=True)
class Fold:
    """(t, y, x) masks of the nodes that a fit may use, and of those that judge it."""

    used: np.ndarray
    held: np.ndarray

    def training(self, cells: Cells) -> Cells:
        return cells.weighted(self.used)

    def losses(self, cells: Cells, displacement: np.ndarray) -> np.ndarray:
        """At each held node, less a constant."""
        return cells.loss(displacement)[self.held].astype(float)


def make_folds(shape: tuple[int, ...], seed: int) -> list[Fold]:
    """More folds for smaller images. The blocks lie elsewhere in each fold, and at each time."""
    count = min(MOST_FOLDS, math.ceil(ENOUGH_NODES * (PERIOD / BLOCK) ** 2 / math.prod(shape)))
    random = np.random.default_rng(seed)
    corners = np.array([(0, 0), (1, 1), (0, 1), (1, 0)]) * PERIOD // 2
    shifts = random.integers(PERIOD, size=(shape[0], 2))
    folds = []
    for corner in corners[:count]:
        y, x = (
            (np.arange(n) + (shifts + corner)[:, axis, None]) % PERIOD for axis, n in enumerate(shape[1:])
        )
        farthest, nearest = np.maximum(y[:, :, None], x[:, None]), np.minimum(y[:, :, None], x[:, None])
        folds.append(Fold(farthest > BLOCK + 1, (nearest >= 1) & (farthest <= BLOCK)))
    return folds


def ladder(start: float, factor: float, low: float, high: float) -> list[Iterator[float]]:
    """The values below `start`, and those above, each `factor` from the last."""

    def rungs(step: float) -> Iterator[float]:
        value = start * step
        while low / 1.001 <= value <= high * 1.001:
            yield value
            value *= step

    return [rungs(1 / factor), rungs(factor)]


def descend(directions: list[Iterator[Value]], improves: Callable[[Value], bool]) -> None:
    """Walk in the first direction that helps at all, for as long as it does."""
    for direction in directions:
        moved = False
        for value in direction:
            if not improves(value):
                break
            moved = True
        if moved:
            return
