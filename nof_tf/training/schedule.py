"""Which stages a fit runs, as one plain value."""

from dataclasses import dataclass
from typing import Literal, Self

from nof_tf.settings import Settings
from nof_tf.training.warm_start import SideWarmStart


@dataclass(frozen=True)
class FitSchedule:
    """What the settings ask for, less what a run's tuning pairs have already found out.

    They decide nothing else, so without a network or a search a pair comes out as it would alone.

    Attributes:
        prior: "local" follows the flow. "uniform" has one smoothing for the whole image, because the user
            gave it, or added a penalty or a loss. "fixed" has the resolution that was given.
        search: whether the hyperparameters of a uniform prior are sought on held-out pixels.
        network: "try" trains one if the field looks as if it would gain, and "train" does so in any case.
            Held-out pixels then decide whether it is kept.
    """

    prior: Literal["local", "uniform", "fixed"]
    search: bool
    network: Literal["none", "try", "train"]

    @classmethod
    def of(cls, settings: Settings, warm_start: SideWarmStart, own_losses: bool) -> Self:
        """Decide which stages to run. `own_losses` says that the user has added terms to the loss."""
        if settings.resolution:
            return cls("fixed", False, "none")
        if settings.preset == "paper":
            return cls("uniform", bool(settings.penalty or settings.pressure), "none")
        if settings.smoothing or settings.penalty or own_losses:
            return cls("uniform", True, _network(settings, warm_start))
        needed = settings.pressure or (settings.time_resolved and not settings.time_bandwidth)
        return cls("local", needed and not warm_start.hyperparameters, _network(settings, warm_start))


def _network(settings: Settings, warm_start: SideWarmStart) -> Literal["none", "try", "train"]:
    if settings.preset != "default":
        return "none"
    if warm_start.hyperparameters and warm_start.hyperparameters.trunk_share == 0:
        return "none"
    shaped = settings.bandwidth, settings.depth, settings.width, settings.features, settings.steps
    return "train" if any(shaped) else "try"
