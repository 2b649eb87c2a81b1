"""One picture of a field as sheets of colour and lines, which matplotlib and VTK both draw.

The colours end on a wall's line, as the grid's cells alone would make steps of a smooth wall.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array

from nof_tf.analysis.spacing import grid_steps
from nof_tf.viewing.maps.snapshot import Snapshot
from nof_tf.viewing.style import GAP_COLOURS, GAP_GREYS, ColourScale

LUMA = (0.299, 0.587, 0.114)
DARK = 0.4  # of the luma. Particles are white on darker colours, and black on the rest
INK = 0.6  # the opacity of the brightest particles
GAP_INK = 0.2  # the same in a gap, so that no image can make one kind of gap look like the other
LEAST_APART = 0.15  # in red, green and blue: a colour map nearer to a gap's grey could be taken for it
FINE_POINTS = 1500  # on a side of the cover, about the pixels of a printed panel
MOST_PARTS = 12  # of a cell's side
NEAR_WALL = 1.5  # cells from the line, which takes in every cell that it cuts


def gap_paints(colours: str) -> tuple[str, str]:
    """Choose the colours of invalid and of masked places, so that they stand out from this colour map."""
    apart = np.linalg.norm(colormaps[colours](np.linspace(0, 1, 64)) - to_rgba_array(GAP_GREYS[0]), axis=1)
    return GAP_GREYS if apart.min() > LEAST_APART else GAP_COLOURS


@dataclass(frozen=True)
class Layers:
    """A map's layers, from the bottom up: the (y, x) `values` in colour, the gaps, particles and lines.

    `key` is the length and the label of the reference arrow, if the lines are arrows. `image` covers the
    snapshot's extent, and runs from 0 between the particles to 1 on the brightest. `vortices` are the
    (n, 2) lines that mark those, on top of all.
    """

    snapshot: Snapshot
    values: np.ndarray
    scale: ColourScale
    lines: Sequence[np.ndarray] = ()
    key: tuple[float, str] | None = None
    image: np.ndarray | None = None
    vortices: Sequence[np.ndarray] = ()

    def colours(self) -> np.ndarray:
        """Return the field's (y, x, RGBA) colours from 0 to 1, with the gaps painted."""
        cover = self._cover(np.isnan(self.snapshot.fields["u"]))
        field = colormaps[self.scale.colours](self.scale.norm()(self.values))
        return np.where(cover[..., 3:] > 0, cover, field)

    def covered(self) -> tuple[np.ndarray, np.ndarray]:
        """Return (y, x) values that run on under the gaps, and an RGBA cover that follows the wall's line."""
        values = grown(self.values)
        return values, self._cover(masked_to_wall(self.snapshot, np.isfinite(values)))

    def _cover(self, masked: np.ndarray) -> np.ndarray:
        """Paint a (row, column, RGBA) cover: pale where `masked`, dark over the other gaps, else clear.

        `masked` is (row, column), and may be finer than the grid.
        """
        paints = to_rgba_array(["none", *gap_paints(self.scale.colours)]).astype(np.float32)
        invalid = np.isnan(self.values) & ~np.isnan(self.snapshot.fields["u"])
        return paints[np.where(masked, 2, invalid[self._cells(masked.shape)])]

    def _cells(self, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
        """Index the grid's cell under each pixel of a picture of this shape, which covers the grid."""
        return np.ix_(*(np.arange(n) * m // n for n, m in zip(shape, self.values.shape, strict=True)))

    def particles(self) -> np.ndarray | None:
        """Return the particles as (row, column, RGBA), or None without an image.

        It is clear between the particles, so that the colours there are the bar's.
        """
        if self.image is None:
            return None
        cells = self._cells(self.image.shape)
        ink = np.empty((*self.image.shape, 4), np.float32)
        ink[..., :3] = (self.colours()[..., :3] @ LUMA < DARK)[cells][..., None]
        ink[..., 3] = np.nan_to_num(self.image) * np.where(np.isnan(self.values), GAP_INK, INK)[cells]
        return ink


def grown(values: np.ndarray) -> np.ndarray:
    """Extend (y, x) values one cell into their gaps, so that no colour fades at the edge of a cover."""
    rows, columns = values.shape
    padded = np.pad(values, 1, constant_values=np.nan)
    around = np.array([padded[i : i + rows, j : j + columns] for i in range(3) for j in range(3)])
    count = np.isfinite(around).sum(axis=0)
    return np.where(np.isnan(values), np.nansum(around, axis=0) / np.where(count, count, np.nan), values)


def masked_to_wall(snapshot: Snapshot, coloured: np.ndarray) -> np.ndarray:
    """Mark the masked parts of the picture. Beside a wall, only the line's solid side is masked.

    `coloured` is (y, x), and says which cells have a colour to show. The result is (y, x) without a wall, and
    otherwise finer by a whole factor.
    """
    masked, lines = np.isnan(snapshot.fields["u"]), [line for line in snapshot.outline if len(line) > 1]
    if not lines:
        return masked
    from scipy.spatial import KDTree  # slow to load, and most results have no wall

    middles = np.concatenate([(line[1:] + line[:-1]) / 2 for line in lines])
    along, tree = np.concatenate([np.diff(line, axis=0) for line in lines]), KDTree(middles)
    cells = np.stack(np.meshgrid(snapshot.grid.x, snapshot.grid.y), axis=-1)
    distance = tree.query(cells, distance_upper_bound=NEAR_WALL * snapshot.step)[0]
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
