"""Choosing between fits by how well they predict pixels that they were not given."""

import math
from dataclasses import dataclass

import numpy as np

from nof_tf.losses.cells import Cells

# Blocks of 2 × 2 nodes, 8 × 8 px, are held out. A guard one node wide lies round each and is not used at
# all: without it one particle lies on both sides, and sparse images overfit.
BLOCK, PERIOD = 2, 8
ENOUGH_NODES = 1000  # held out, over all folds
MOST_FOLDS = 4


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
