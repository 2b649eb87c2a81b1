"""One picture of a field as sheets of colour and lines, which matplotlib and VTK both draw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array

from nof_tf.viewing.snapshot import Snapshot
from nof_tf.viewing.style import GAP_COLOURS, GAP_GREYS, ColourScale
from nof_tf.viewing.wall_edge import grown, masked_to_wall

LUMA = (0.299, 0.587, 0.114)
DARK = 0.4  # of the luma. Particles are white on darker colours, and black on the rest
INK = 0.6  # the opacity of the brightest particles
GAP_INK = 0.2  # the same in a gap, so that no image can make one kind of gap look like the other
LEAST_APART = 0.15  # in red, green and blue: a colour map nearer to a gap's grey could be taken for it


def gap_paints(colours: str) -> tuple[str, str]:
    """For invalid and for masked places, beside this colour map."""
    apart = np.linalg.norm(colormaps[colours](np.linspace(0, 1, 64)) - to_rgba_array(GAP_GREYS[0]), axis=1)
    return GAP_GREYS if apart.min() > LEAST_APART else GAP_COLOURS


@dataclass(frozen=True)
class Layers:
    """From the bottom up: the (y, x) `values` in the colours of `scale`, the gaps, the particles, the lines.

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
        """(y, x, RGBA), with the gaps filled."""
        cover = self._cover(np.isnan(self.snapshot.fields["u"]))
        field = colormaps[self.scale.colours](self.scale.norm()(self.values))
        return np.where(cover[..., 3:] > 0, cover, field)

    def covered(self) -> tuple[np.ndarray, np.ndarray]:
        """Values that run on under the gaps, and an RGBA cover for those that follows the wall's line."""
        values = grown(self.values)
        return values, self._cover(masked_to_wall(self.snapshot, np.isfinite(values)))

    def _cover(self, masked: np.ndarray) -> np.ndarray:
        """Pale where `masked`, which may be finer than the grid, and dark over the other gaps."""
        paints = to_rgba_array(["none", *gap_paints(self.scale.colours)]).astype(np.float32)
        invalid = np.isnan(self.values) & ~np.isnan(self.snapshot.fields["u"])
        return paints[np.where(masked, 2, invalid[self._cells(masked.shape)])]

    def _cells(self, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
        """The index of the cell under each pixel of a picture that covers the grid."""
        return np.ix_(*(np.arange(n) * m // n for n, m in zip(shape, self.values.shape, strict=True)))

    def particles(self) -> np.ndarray | None:
        """(row, column, RGBA), clear between the particles, so that the colours there are the bar's."""
        if self.image is None:
            return None
        cells = self._cells(self.image.shape)
        ink = np.empty((*self.image.shape, 4), np.float32)
        ink[..., :3] = (self.colours()[..., :3] @ LUMA < DARK)[cells][..., None]
        ink[..., 3] = np.nan_to_num(self.image) * np.where(np.isnan(self.values), GAP_INK, INK)[cells]
        return ink
