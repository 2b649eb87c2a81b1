"""The loss from which a fit starts: the distance from what correlation finds in each camera's images."""

from functools import reduce
from operator import add

import numpy as np

from nof_tf.imaging.first_field import first_field
from nof_tf.imaging.stencils import AFTER, BEFORE, CELL
from nof_tf.losses.data import DataTerm, pulling_to, seen_by
from nof_tf.losses.likeness import Likeness
from nof_tf.losses.pooled import PooledLoss

CORRELATED_PAIRS = 16  # of a steady fit
BLANK_ENERGY = 0.01  # of the mean; where the images have less, correlation has only been filled in
MARGINS = [(BEFORE, AFTER)] * 2


def correlated(data: DataTerm, known: np.ndarray | None = None) -> tuple[PooledLoss, np.ndarray]:
    """A loss that pulls wherever the images have contrast, and the (t, y, x) nodes that windows missed.

    `known` is a field that the pair is likely to be near, (component, y, x).
    """
    losses, searched = [], np.zeros((len(data.groups), *data.domain.nodes), bool)
    for time, group in enumerate(data.groups):
        sample = group[:: -(-len(group) // CORRELATED_PAIRS)]
        views = []
        for compared, slant in zip(zip(*map(data.unwarped, sample), strict=True), data.parallax, strict=True):
            images = [
                [np.asarray((mean + s * r) * both) for s in (-0.5, 0.5)] for r, mean, both, _ in compared
            ]
            shift, missed = first_field(
                images, CELL, None if known is None else _on_cells(data, known, slant)
            )
            energy = np.sum([Likeness(*parts).whole for *_, parts in compared], axis=0)
            lit = (energy > BLANK_ENERGY * energy.mean()).astype(np.float32)
            # Windows cannot see into a wall's layer, so the field is carried in from outside it.
            lit *= data.walls.at(time).on_nodes()[0] ** 8
            views.append(pulling_to(np.pad(shift, [(0, 0), *MARGINS], "edge"), lit, slant))
            searched[time] |= np.pad(missed, MARGINS)
        losses.append(reduce(add, views))
    return PooledLoss.stacked(losses).normalised(), searched


def _on_cells(data: DataTerm, field: np.ndarray, slant: np.ndarray | None) -> np.ndarray:
    seen = seen_by(field, slant) * data.walls.on_nodes()[0]
    return np.ascontiguousarray(seen[:, BEFORE:-AFTER, BEFORE:-AFTER], np.float32)
