"""The linearised data term: a quadratic at each node, so that a solve need not read any image."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from nof_tf.imaging.normalise import blur, blur_nodes
from nof_tf.imaging.pixels.stencils import Pixels

LIT_SHARE = 0.05  # of the mean strength; nodes with less are empty, and would dilute the mean
FLUCTUATION_SIGMA = 3.0  # nodes; about the finest that one pair can give without taking the mean's own edges
DAMPING = 0.1  # of the mean strength, so that a gap between particles has no fluctuation of its own
LEAST_SIGNAL_SHARE = 0.25  # a smaller one would lengthen the steps until they overshoot


@dataclass(frozen=True)
class LinearisedDataTerm:
    """The data term near one field. At each node it is δ·S·δ + 2 g·δ, for a change δ of the field in px.

    Attributes:
        linearisation_point: the field from which δ is counted, (t, component, y, x), in px.
        structure_tensor: S, (t, component, component, y, x).
        gradient: g, which is half the term's gradient at that point, (t, component, y, x).
    """

    linearisation_point: np.ndarray
    structure_tensor: np.ndarray
    gradient: np.ndarray

    @classmethod
    def flat(cls, linearisation_point: np.ndarray) -> Self:
        """Build a term that is zero for every field, round a (t, component, y, x) one."""
        zeros = np.broadcast_to(
            np.float32(0), (*linearisation_point.shape[:2], *linearisation_point.shape[1:])
        )
        return cls(linearisation_point, zeros, zeros[:, 0])

    @classmethod
    def stacked(cls, parts: Sequence["LinearisedDataTerm"]) -> "LinearisedDataTerm":
        """Join the terms of successive times along the axis t."""
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(part, one.name) for part in parts]) for one in fields(cls)))

    @classmethod
    def of_view(
        cls,
        linearisation_point: np.ndarray,
        structure_tensor: np.ndarray,
        gradient: np.ndarray,
        parallax: np.ndarray | None,
    ) -> Self:
        """Build the term of one camera, which sees (u, v) + w · parallax if that is given.

        Args:
            linearisation_point: (component, y, x), in px.
            structure_tensor, gradient: (n, n, y, x) and (n, y, x). The first two of the n unknowns are the
                displacement that the camera sees. Any others stay last, and are linearised round zero.
            parallax: (2, y, x), or None for a lone camera.
        """
        if parallax is not None:

            def with_w(values: np.ndarray) -> np.ndarray:
                return np.insert(values, 2, values[0] * parallax[0] + values[1] * parallax[1], axis=0)

            structure_tensor, gradient = with_w(with_w(structure_tensor).swapaxes(0, 1)), with_w(gradient)
        if further := len(gradient) - len(linearisation_point):
            linearisation_point = np.pad(linearisation_point, [(0, further), (0, 0), (0, 0)])
        return cls(linearisation_point[None], structure_tensor[None], gradient[None])

    @classmethod
    def of_mean(cls, pairs: Iterable["LinearisedDataTerm"]) -> "LinearisedDataTerm":
        """Sum the terms of a steady field's pairs, allowing each pair a smooth fluctuation of its own.

        In a plain sum, a place gets the velocity of those few pairs that have a particle there.
        """
        total, mean, count = None, np.zeros((), np.float32), np.array(1e-6)
        for pair in pairs:
            own = pair._smooth_best()
            pair = replace(pair, gradient=pair.gradient_at(pair.linearisation_point + own))
            total, mean = total + pair if total else pair, mean + own
            count = count + (blur_nodes(pair.strength, FLUCTUATION_SIGMA) > 0)[:, None]
        assert total
        return replace(
            total, gradient=total.gradient_at(total.linearisation_point - (mean / count).astype(np.float32))
        )

    def _smooth_best(self) -> np.ndarray:
        """Find the Lucas-Kanade step of a Gaussian window round each node, (t, component, y, x), in px.

        It is damped, and so is shorter in the gaps between particles.
        """
        structure_tensor, gradient = (
            blur_nodes(part, FLUCTUATION_SIGMA) for part in (self.structure_tensor, self.gradient)
        )
        damping = np.eye(gradient.shape[1], dtype=np.float32) * (DAMPING * self.strength.mean() + 1e-12)
        normal, pull = np.moveaxis(structure_tensor, (1, 2), (3, 4)) + damping, -np.moveaxis(gradient, 1, 3)
        return np.moveaxis(np.linalg.solve(normal, pull[..., None])[..., 0], 3, 1)

    def __add__(self, other: "LinearisedDataTerm") -> Self:
        """Add a term that has the same linearisation point."""
        return replace(
            self,
            structure_tensor=self.structure_tensor + other.structure_tensor,
            gradient=self.gradient + other.gradient,
        )

    @cached_property
    def strength(self) -> np.ndarray:
        """Return the images' hold on the field, (t, y, x): half the structure tensor's in-plane trace."""
        return (self.structure_tensor[:, 0, 0] + self.structure_tensor[:, 1, 1]) / 2

    def weighted(self, weight: np.ndarray | float) -> Self:
        """Multiply the term by `weight`, which is a number or a (t, y, x) array."""
        weight = np.broadcast_to(np.asarray(weight, np.float32), self.strength.shape)[:, None]
        return replace(
            self, structure_tensor=self.structure_tensor * weight[:, None], gradient=self.gradient * weight
        )

    def normalised(self) -> Self:
        """Scale the term so that it is about a squared error in px², whatever the images' contrast."""
        strength = self.strength
        lit = strength[strength > LIT_SHARE * strength.mean()]
        return self.weighted(1 / lit.mean()) if lit.size else self

    def loss(self, displacement: np.ndarray) -> np.ndarray:
        """Evaluate the term at each node, (t, y, x), for a (t, component, y, x) field in px."""
        return (
            (displacement - self.linearisation_point) * (self.gradient_at(displacement) + self.gradient)
        ).sum(1)

    def misfit(self, displacement: np.ndarray) -> np.ndarray:
        """Estimate how far each node's loss lies above its least, (t, y, x), in px².

        This is the weighted squared distance of the (t, component, y, x) field from the node's own best.
        """
        return (self.gradient_at(displacement) ** 2).sum(1) / (self.strength + 1e-3)

    def local_noise(self, displacement: np.ndarray, sigma: float) -> np.ndarray:
        """Estimate the misfit of one component at a node with particles, (t, y, x), in px².

        It is the average of the mean within a Gaussian of `sigma` nodes and the mean over the whole image.
        """
        strength = self.strength
        count = np.einsum("tiiyx->tyx", self.structure_tensor) / (strength + 1e-6) * (strength > LIT_SHARE)
        misfit = self.misfit(displacement)
        here = blur_nodes(misfit, sigma) / (blur_nodes(count, sigma) + 1e-3)
        return (here + misfit.sum() / max(count.sum(), 1)) / 2

    def noise(self) -> float:
        """Estimate the mean misfit in px² that a perfect field would leave, from the gradient's roughness."""
        rough = np.diff(np.diff(self.gradient, 2, axis=-1), 2, axis=-2)
        return float(np.mean(rough**2) / 6)

    def gradient_at(self, displacement: np.ndarray) -> np.ndarray:
        """Compute half the term's gradient at a field in px. Both are (t, component, y, x)."""
        step, total = displacement - self.linearisation_point, self.gradient
        for component in range(step.shape[1]):
            total = self.structure_tensor[:, :, component] * step[:, None, component] + total
        return total


def seen_by(displacement: np.ndarray, parallax: np.ndarray | None) -> np.ndarray:
    """Project a (component, y, x) displacement to the (2, y, x) one that a camera with this parallax sees."""
    return displacement[:2] + (0 if parallax is None else displacement[2] * parallax)


def quadratic(sums: Sequence[Pixels], count: int) -> tuple[np.ndarray, np.ndarray]:
    """Assemble the sums of `matching.pool` for `count` unknowns into a quadratic on the nodes.

    Returns:
        The structure tensor, (count, count, y, x), and the gradient, (count, y, x).
    """
    parts = [np.asarray(one) for one in sums]
    *triangle, noise = parts[: -count - 1] + parts[-1:]
    tensor = np.empty((count, count, *noise.shape), np.float32)
    rows, columns = np.triu_indices(count)
    tensor[rows, columns] = tensor[columns, rows] = triangle
    # Noise in the gradient stiffens the tensor, which would shorten every step.
    signal = 1 - blur(noise, 1) / (blur(tensor[0, 0] + tensor[1, 1], 1) + 1e-12)
    return np.clip(signal, LEAST_SIGNAL_SHARE, 1) * tensor, np.array(parts[-count - 1 : -1])


def pulling_to(seen: np.ndarray, weight: np.ndarray, parallax: np.ndarray | None) -> LinearisedDataTerm:
    """Build a term that is the squared distance from the (2, y, x) displacement that one camera sees.

    `seen` is in px, and `weight` is (y, x).
    """
    still = np.zeros((2 if parallax is None else 3, *weight.shape), np.float32)
    return LinearisedDataTerm.of_view(
        still, np.eye(2, dtype=np.float32)[..., None, None] * weight, -weight * seen, parallax
    )
