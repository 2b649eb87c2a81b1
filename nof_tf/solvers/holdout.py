"""Choosing between fits by how well they predict pixels that they were not given."""

import math
from dataclasses import dataclass

import numpy as np

from nof_tf.losses.pooled import PooledLoss

# Blocks of 2 × 2 nodes, 8 × 8 px, are held out. A guard one node wide lies round each and is not used at
# all: without it one particle lies on both sides, and sparse images overfit.
HELD_SIDE, PERIOD = 2, 8
ENOUGH_NODES = 1000  # held out, over all folds
MOST_FOLDS = 4


@dataclass(frozen=True)
class Fold:
    """(t, y, x) masks of the nodes that a fit may use, and of those that judge it."""

    used: np.ndarray
    held: np.ndarray

    def training(self, pooled: PooledLoss) -> PooledLoss:
        return pooled.weighted(self.used)

    def losses(self, pooled: PooledLoss, displacement: np.ndarray) -> np.ndarray:
        """At each held node, less a constant."""
        return pooled.loss(displacement)[self.held].astype(float)


def make_folds(shape: tuple[int, ...], seed: int) -> list[Fold]:
    """More folds for smaller images.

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
