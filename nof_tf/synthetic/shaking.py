"""A hand-held camera above a river: how it wanders, and the banks by which that can be measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

BANK_SHARE = 0.15  # of the image's height, at its top and at its bottom
MARGIN = 5  # px of each bank next to the water, which a careful user would not mark
SHIFT, TURN = 1.5, 0.004  # px and radians: the deviations of an exposure's view, at strength 1
GRAINS = (1.2, 3.0, 8.0)  # px; the blurs of the banks' texture
LIGHT, CONTRAST = 0.6, 0.2  # the banks' mean and deviation, in peaks of a particle


@dataclass(frozen=True)
class Shaking:
    """The motion of one camera. The exposure at time 0 sets the view, and the others stray at random."""

    strength: float
    size: tuple[int, int]
    seed: tuple[int, ...]

    def banks(self, rows: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """Tell which `rows` of the first view lie at least `margin` px within a bank, in the same shape."""
        return abs(rows - (self.size[1] - 1) / 2) > (0.5 - BANK_SHARE) * self.size[1] + margin

    def still_region(self) -> np.ndarray:
        """Return the (rows, columns) mask of the banks, as `stabilise=` takes it."""
        return self.banks(np.indices(self.size[::-1])[0], MARGIN)

    def seen(self, columns: np.ndarray, rows: np.ndarray, t: float) -> tuple[np.ndarray, np.ndarray]:
        """Map columns and rows of the first view, of any one shape, into the exposure at time `t`."""
        factor, offset = self._view(t)
        places = factor * (columns + 1j * rows) + offset
        return places.real, places.imag

    def first_view(self, t: float) -> np.ndarray:
        """Map each pixel at time `t` to its column and row in the first view, shaped (2, rows, columns)."""
        (factor, offset), (rows, columns) = self._view(t), np.indices(self.size[::-1])
        first = (columns + 1j * rows - offset) / factor
        return np.array([first.real, first.imag])

    def with_banks(self, light: np.ndarray, t: float) -> np.ndarray:
        """Paint the banks over the (rows, columns) `light` of the exposure at time `t`."""
        columns, rows = self.first_view(t)
        ground = ndimage.map_coordinates(self._ground, [rows, columns], mode="grid-wrap")
        return np.where(self.banks(rows), ground, light).astype(np.float32)

    def _view(self, t: float) -> tuple[complex, complex]:
        """Return the complex factor and offset that map column + i row from the first view to time `t`."""
        strays = (
            np.random.default_rng([*self.seed, round(1000 * t)]).standard_normal(3) * self.strength * (t > 0)
        )
        factor, middle = np.exp(1j * TURN * strays[2]), complex(self.size[0] - 1, self.size[1] - 1) / 2
        return factor, middle * (1 - factor) + SHIFT * complex(*strays[:2])

    @cached_property
    def _ground(self) -> np.ndarray:
        """Make the banks' (rows, columns) texture, in peaks of a particle."""
        noise = np.random.default_rng(self.seed).standard_normal((len(GRAINS), *self.size[::-1]))
        ground = sum(
            grain * ndimage.gaussian_filter(one, grain, mode="wrap")
            for grain, one in zip(GRAINS, noise, strict=True)
        )
        return (LIGHT + CONTRAST * ground / np.std(ground)).clip(0)
