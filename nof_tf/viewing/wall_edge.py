"""Ending a field's colours on the wall's line. The grid's cells alone would make steps of a smooth wall."""

import numpy as np

from nof_tf.analysis.spacing import grid_steps
from nof_tf.viewing.snapshot import Snapshot

FINE_POINTS = 1500  # on a side of the cover, about the pixels of a printed panel
MOST_PARTS = 12  # of a cell's side
REACH = 1.5  # cells from the line, which takes in every cell that it cuts


def grown(values: np.ndarray) -> np.ndarray:
    """(y, x) values, carried one cell into their gaps, so that no colour fades at the edge of a cover."""
    rows, columns = values.shape
    padded = np.pad(values, 1, constant_values=np.nan)
    around = np.array([padded[i : i + rows, j : j + columns] for i in range(3) for j in range(3)])
    count = np.isfinite(around).sum(axis=0)
    return np.where(np.isnan(values), np.nansum(around, axis=0) / np.where(count, count, np.nan), values)


def masked_to_wall(snapshot: Snapshot, coloured: np.ndarray) -> np.ndarray:
    """Where the picture is masked, on a finer grid. Beside a wall, only the line's solid side is.

    `coloured` says which cells have a colour to show.
    """
    masked, lines = np.isnan(snapshot.fields["u"]), [line for line in snapshot.outline if len(line) > 1]
    if not lines:
        return masked
    from scipy.spatial import KDTree  # slow to load, and most results have no wall

    middles = np.concatenate([(line[1:] + line[:-1]) / 2 for line in lines])
    along, tree = np.concatenate([np.diff(line, axis=0) for line in lines]), KDTree(middles)
    cells = np.stack(np.meshgrid(snapshot.grid.x, snapshot.grid.y), axis=-1)
    distance = tree.query(cells, distance_upper_bound=REACH * snapshot.step)[0]
    rows, columns = np.nonzero(np.isfinite(distance) & coloured)
    parts = int(np.clip(FINE_POINTS // max(masked.shape), 1, MOST_PARTS))
    within = (np.arange(parts) + 0.5) / parts - 0.5
    offsets = np.stack(np.meshgrid(within, within), axis=-1) * grid_steps(snapshot.grid)
    points = cells[rows, columns][:, None, None] + offsets
    nearest = tree.query(points)[1]
    (dx, dy), (x, y) = np.moveaxis(along[nearest], -1, 0), np.moveaxis(points - middles[nearest], -1, 0)
    fine = np.tile(masked[:, None, :, None], (1, parts, 1, parts))
    fine[rows, :, columns, :] = dx * y < dy * x  # the fluid is on the line's left
    return fine.reshape(parts * len(masked), -1)
