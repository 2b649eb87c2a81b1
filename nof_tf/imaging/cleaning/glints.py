"""Glints: a few particles so bright, and so changeable, that they outvote the faint ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from nof_tf.imaging.cleaning.step import Step, Window, high_pass, local_mean
from nof_tf.imaging.cleaning.trial import try_steps
from nof_tf.records import View

MEAN_SCALE = 6.0  # px; wider than a glint
DEVIATION_SCALE = 24.0  # px; holds enough particles that one glint does not set its own cap
CAP = 3.0  # deviations; a lower one raises the correlation further, but flattens ordinary particles too
ROUNDS = 2  # the first mean and deviation are swollen by the glints themselves
LEAST_GAIN = 1.15  # a cap flattens the particles' peaks, which costs accuracy, so it must win clearly


@dataclass(frozen=True)
class Cap:
    """Holds each pixel within so many local deviations of the local mean."""

    deviations: float

    def apply(self, image: np.ndarray, mask: np.ndarray | None, exposure: int) -> np.ndarray:
        capped = image
        for _ in range(ROUNDS):
            detail = high_pass(capped, mask, MEAN_SCALE)
            mean = capped - detail
            limit = self.deviations * np.sqrt(local_mean(detail * detail, mask, DEVIATION_SCALE))
            capped = np.clip(image, mean - limit, mean + limit)
        return capped

    def within(self, window: Window) -> Self:
        return self

    def numbers(self) -> dict[str, float]:
        return {"cleaned_glints": self.deviations}


def plan_cap(views: Sequence[View]) -> Step | None:
    """A cap, if it makes the match clearer. It makes any match quieter, so that proves nothing."""
    verdict = try_steps(views, [Cap(CAP)])
    return verdict.step if verdict.clearer > LEAST_GAIN else None
