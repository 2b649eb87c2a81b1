"""The weights of a fit: the numbers that it chooses for itself, unless the user gives them."""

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
    """None is a weight that does not apply to this fit. `Prior` explains the first four.

    Attributes:
        penalty_weight, physics_weight, continuity_weight: of the terms in the loss.
        bandwidth, trunk_share: the spread of the trunk's frequencies, and how much of the trunk is kept.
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
        """The inverse of `numbers`. Other names are passed over."""
        return cls(**{field.name: numbers[field.name] for field in fields(cls) if field.name in numbers})

    def numbers(self) -> dict[str, float]:
        """Those that apply, as a result stores them."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def __getitem__(self, name: Name) -> float:
        return self.numbers()[name]

    def set(self, name: Name, value: float) -> Self:
        return replace(self, **{str(name): value})

    def smoother(self, factor: float) -> Self:
        return replace(self, smoothing=self.smoothing * factor)
