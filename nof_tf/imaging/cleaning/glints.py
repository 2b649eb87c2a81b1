"""Glints: a few particles so bright, and so changeable, that they outvote the faint ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from nof_tf.imaging.cleaning.step import Crop, Step, cleaned
from nof_tf.imaging.cleaning.trial import best_of
from nof_tf.imaging.normalise import band_pass, local_mean
from nof_tf.records import View

MEAN_SCALE = 6.0  # px; wider than a glint
DEVIATION_SCALE = 24.0  # px; holds enough particles that one glint does not set its own cap
CAPS = (4.5, 3.0)  # deviations. The lower flattens ordinary particles too, so it must gain on the higher
ROUNDS = 2  # the first mean and deviation are swollen by the glints themselves


@dataclass(frozen=True)
class Cap:
    """Holds each pixel within so many local deviations of the local mean."""

    deviations: float

    def apply(self, image: np.ndarray, mask: np.ndarray | None, exposure: int) -> np.ndarray:
        """Clip a (rows, columns) image to its local mean and deviation."""
        capped = image
        for _ in range(ROUNDS):
            detail = band_pass(capped, mask, 0, MEAN_SCALE)
            mean = capped - detail
            limit = self.deviations * np.sqrt(local_mean(detail * detail, mask, DEVIATION_SCALE))
            capped = np.clip(image, mean - limit, mean + limit)
        return capped

    def within(self, window: Crop) -> Self:
        return self

    def numbers(self) -> dict[str, float]:
        return {"cleaned_glints": self.deviations}


def plan_cap(views: Sequence[View]) -> Step | None:
    gentle = best_of(views, [Cap(CAPS[0])])
    return best_of([cleaned(view, gentle) for view in views] if gentle else views, [Cap(CAPS[1])]) or gentle
