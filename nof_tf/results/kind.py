"""What the steps of a file in a result's layout stand for."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any


class Kind(Enum):
    """The kinds of file that open as a `Result`.

    Attributes:
        INSTANTANEOUS: each step is the field of one pair.
        STEADY: its one step is a field that was fitted to all pairs.
        STATISTICS: its one step holds the means and moments of a run.
        PHASE_AVERAGE: each step holds those of one phase of a cycle.
        MODES: each step is a mode.
    """

    INSTANTANEOUS = auto()
    STEADY = auto()
    STATISTICS = auto()
    PHASE_AVERAGE = auto()
    MODES = auto()

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Kind":
        """Read the kind from a result's `settings`, to which every release of `stats` adds its options."""
        if "phase_average" in settings:
            return cls.PHASE_AVERAGE
        if "min_valid" in settings:
            return cls.STATISTICS
        return cls.STEADY if settings.get("steady") else cls.INSTANTANEOUS

    @property
    def is_statistics(self) -> bool:
        """Tell whether `stats` wrote the file, so that a step stands for a whole run, or for one phase."""
        return self in (Kind.STATISTICS, Kind.PHASE_AVERAGE)
