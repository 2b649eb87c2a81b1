"""The share of valid vectors. Every command that states one takes it from here."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nof_tf.imaging.cleaning.words import lost_to_bodies


@dataclass(frozen=True)
class Tally:
    """The vectors that are neither masked nor unseen, and the valid among them. Tallies add up over pairs."""

    valid: int = 0
    seen: int = 0

    @classmethod
    def of(cls, u: np.ndarray, valid: np.ndarray, chosen: Mapping[str, float] | None = None) -> "Tally":
        """Count one step's (y, x) vectors. With its `chosen`, those lost to left-out bodies are not valid."""
        seen, lost = np.isfinite(u), lost_to_bodies(chosen or {}, u)
        return cls(int(np.count_nonzero(seen & (valid > 0))), int(np.count_nonzero(seen)) + lost)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.valid + other.valid, self.seen + other.seen)

    @property
    def share(self) -> float:
        """Return the valid share of the vectors, from 0 to 1. It is 0 if there is no vector."""
        return self.valid / max(self.seen, 1)
