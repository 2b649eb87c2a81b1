"""Glints: a few particles so bright, and so changeable, that they outvote the faint ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nof_tf.imaging.cleaning.step import Window
from nof_tf.imaging.normalise import band_pass, local_mean

MEAN_SCALE = 6.0  # px; wider than a glint
DEVIATION_SCALE = 24.0  # px; holds enough particles that one glint does not set its own cap
CAP = 3.0  # deviations; a lower one raises the correlation further, but flattens ordinary particles too
ROUNDS = 2  # the first mean and deviation are swollen by the glints themselves


@dataclass(frozen=True)
class Cap:
    """Holds each pixel within so many local deviations of the local mean."""

    deviations: float = CAP

    def apply(self, image: np.ndarray, mask: np.ndarray | None, exposure: int) -> np.ndarray:
        capped = image
        for _ in range(ROUNDS):
            detail = band_pass(capped, mask, 0, MEAN_SCALE)
            mean = capped - detail
            limit = self.deviations * np.sqrt(local_mean(detail * detail, mask, DEVIATION_SCALE))
            capped = np.clip(image, mean - limit, mean + limit)
        return capped

    def within(self, window: Window) -> Self:
        return self

    def numbers(self) -> dict[str, float]:
        return {"cleaned_glints": self.deviations}
