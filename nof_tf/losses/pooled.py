"""The data loss near one field, as a quadratic on the nodes. Inner iterations touch no image."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from nof_tf.imaging.normalise import blur_nodes

LIT_SHARE = 0.05  # of the mean strength; nodes with less are empty, and would dilute the mean
FLUCTUATION_REACH = 3.0  # nodes; about the finest that one pair can give without taking the mean's own edges
DAMPING = 0.1  # of the mean strength, so that a gap between particles has no fluctuation of its own


@dataclass(frozen=True)
class PooledLoss:
    """At each node the loss of a displacement d is δ·tensor·δ + 2 gradient·δ, with δ = d - around.

    Attributes:
        around, gradient: (t, component, y, x).
        tensor: (t, component, component, y, x).
    """

    around: np.ndarray
    tensor: np.ndarray
    gradient: np.ndarray

    @classmethod
    def flat(cls, around: np.ndarray) -> Self:
        """The loss before any image is seen, which is zero for every field."""
        zeros = np.broadcast_to(np.float32(0), (*around.shape[:2], *around.shape[1:]))
        return cls(around, zeros, zeros[:, 0])

    @classmethod
    def stacked(cls, parts: Sequence["PooledLoss"]) -> "PooledLoss":
        """The losses of successive times."""
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(part, one.name) for part in parts]) for one in fields(cls)))

    @classmethod
    def of_view(
        cls, around: np.ndarray, tensor: np.ndarray, gradient: np.ndarray, parallax: np.ndarray | None
    ) -> Self:
        """From one camera's (2, 2, y, x) and (2, y, x). It sees (u, v) + w · parallax, if that is given.

        Unknowns after the first two stay last, and are taken round zero.
        """
        if parallax is not None:

            def with_w(values: np.ndarray) -> np.ndarray:
                return np.insert(values, 2, values[0] * parallax[0] + values[1] * parallax[1], axis=0)

            tensor, gradient = with_w(with_w(tensor).swapaxes(0, 1)), with_w(gradient)
        if further := len(gradient) - len(around):
            around = np.pad(around, [(0, further), (0, 0), (0, 0)])
        return cls(around[None], tensor[None], gradient[None])

    @classmethod
    def of_mean(cls, pairs: Iterable["PooledLoss"]) -> "PooledLoss":
        """The sum of the losses of a steady field, with each pair allowed a smooth fluctuation of its own.

        In a plain sum, a place gets the velocity of those few pairs that have a particle there.
        """
        total, mean, count = None, np.zeros((), np.float32), np.array(1e-6)
        for pair in pairs:
            own = pair._smooth_best()
            pair = replace(pair, gradient=pair.slope(pair.around + own))
            total, mean = total + pair if total else pair, mean + own
            count = count + (blur_nodes(pair.strength, FLUCTUATION_REACH) > 0)[:, None]
        assert total
        return replace(total, gradient=total.slope(total.around - (mean / count).astype(np.float32)))

    def _smooth_best(self) -> np.ndarray:
        """The step from `around` that suits a Gaussian window round each node. It is shorter in gaps."""
        tensor, gradient = (blur_nodes(part, FLUCTUATION_REACH) for part in (self.tensor, self.gradient))
        damping = np.eye(gradient.shape[1], dtype=np.float32) * (DAMPING * self.strength.mean() + 1e-12)
        normal, pull = np.moveaxis(tensor, (1, 2), (3, 4)) + damping, -np.moveaxis(gradient, 1, 3)
        return np.moveaxis(np.linalg.solve(normal, pull[..., None])[..., 0], 3, 1)

    def __add__(self, other: "PooledLoss") -> Self:
        """The sum of two losses near the same field."""
        return replace(self, tensor=self.tensor + other.tensor, gradient=self.gradient + other.gradient)

    @cached_property
    def strength(self) -> np.ndarray:
        """How firmly the images hold the in-plane displacement, (t, y, x)."""
        return (self.tensor[:, 0, 0] + self.tensor[:, 1, 1]) / 2

    def weighted(self, weight: np.ndarray | float) -> Self:
        """`weight` is a number or a (t, y, x) array."""
        weight = np.broadcast_to(np.asarray(weight, np.float32), self.strength.shape)[:, None]
        return replace(self, tensor=self.tensor * weight[:, None], gradient=self.gradient * weight)

    def normalised(self) -> Self:
        """Scaled so that the loss is about a squared error in pixels, whatever the images' contrast."""
        strength = self.strength
        lit = strength[strength > LIT_SHARE * strength.mean()]
        return self.weighted(1 / lit.mean()) if lit.size else self

    def loss(self, displacement: np.ndarray) -> np.ndarray:
        """At each node, (t, y, x)."""
        return ((displacement - self.around) * (self.slope(displacement) + self.gradient)).sum(1)

    def misfit(self, displacement: np.ndarray) -> np.ndarray:
        """About each node's loss above its least: the weighted squared distance from its own best."""
        return (self.slope(displacement) ** 2).sum(1) / (self.strength + 1e-3)

    def local_noise(self, displacement: np.ndarray, reach: float) -> np.ndarray:
        """The misfit of one component at a lit node: half that within `reach` nodes, and half that of all."""
        strength = self.strength
        count = np.einsum("tiiyx->tyx", self.tensor) / (strength + 1e-6) * (strength > LIT_SHARE)
        misfit = self.misfit(displacement)
        here = blur_nodes(misfit, reach) / (blur_nodes(count, reach) + 1e-3)
        return (here + misfit.sum() / max(count.sum(), 1)) / 2

    def noise(self) -> float:
        """About the mean misfit that a perfect field would leave: its part that is rough between nodes."""
        rough = np.diff(np.diff(self.gradient, 2, axis=-1), 2, axis=-2)
        return float(np.mean(rough**2) / 6)

    def slope(self, displacement: np.ndarray) -> np.ndarray:
        """Half the loss's gradient."""
        step, slope = displacement - self.around, self.gradient
        for component in range(step.shape[1]):
            slope = self.tensor[:, :, component] * step[:, None, component] + slope
        return slope
