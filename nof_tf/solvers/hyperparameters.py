"""The hyperparameters of a fit: the numbers that it chooses for itself, unless the user gives them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Literal, Self

Name = Literal[
    "smoothing",
    "divergence_weight",
    "w_weight",
    "time_bandwidth",
    "penalty_weight",
    "physics_weight",
    "continuity_weight",
]


@dataclass(frozen=True)
class Hyperparameters:
    """One fit's hyperparameters. Those that do not apply are None. `Prior` explains the first four.

    Attributes:
        penalty_weight, physics_weight, continuity_weight: of the terms in the loss.
        bandwidth: the spread of the network's frequencies, in cycles per image.
        trunk_share: how much of the network is kept. Results store it under this name.
        mean_share: how much of the run's mean flow the prior's centre holds, over the whole image.
    """

    smoothing: float = 10.0
    divergence_weight: float | None = None
    w_weight: float | None = None
    time_bandwidth: float | None = None
    penalty_weight: float | None = None
    physics_weight: float | None = None
    continuity_weight: float | None = None
    bandwidth: float | None = None
    trunk_share: float | None = None
    mean_share: float | None = None

    @classmethod
    def of(cls, numbers: Mapping[str, float]) -> Self:
        """Build them from named numbers, passing over any other names."""
        return cls(**{field.name: numbers[field.name] for field in fields(cls) if field.name in numbers})

    def numbers(self) -> dict[str, float]:
        """Give those that apply by name, as a result stores them."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def __getitem__(self, name: Name) -> float:
        return self.numbers()[name]

    def set(self, name: Name, value: float) -> Self:
        """Make a copy with one of them changed."""
        return replace(self, **{str(name): value})

    def smoother(self, factor: float) -> Self:
        """Make a copy whose smoothing is `factor` times as large."""
        return replace(self, smoothing=self.smoothing * factor)
