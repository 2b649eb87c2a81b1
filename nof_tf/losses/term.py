"""What penalties and equations share: squared residuals, point by point, of a field's derivatives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import tensorflow as tf

from nof_tf.fields.wall import FACTOR, ingredients, with_factor

Derivatives = Mapping[str, tf.Tensor]  # by names such as "u" and "v_xy"


class Term(Protocol):
    """A penalty or an equation in the loss. It is hashable, and serves both Gauss-Newton and Adam."""

    @property
    def needs(self) -> tuple[str, ...]:
        """Name the derivatives that `residuals` reads."""

    @property
    def absolute(self) -> bool:
        """Say whether the loss sums the residuals' sizes, and not their squares."""

    def residuals(self, d: Derivatives) -> list[tf.Tensor]:
        """Compute the residuals, each shaped like the derivatives: (t, y, x) on nodes, or (n,) at points."""


ROUNDING = 1e-3  # below this an absolute value turns into a square, so that it has a gradient at zero


def pointwise_loss(term: Term, d: Derivatives) -> tf.Tensor:
    """Sum a term's squared or absolute residuals at each point, in the shape of the derivatives."""
    residuals = term.residuals(d)
    return tf.add_n([tf.sqrt(r * r + ROUNDING**2) if term.absolute else r * r for r in residuals])


def square_weight(term: Term, residual: tf.Tensor) -> tf.Tensor | float:
    """Compute the weight at each point that gives a residual's square the gradient of its loss."""
    return 0.5 * tf.math.rsqrt(residual * residual + ROUNDING**2) if term.absolute else 1.0


@dataclass(frozen=True)
class Walled:
    """A term of the velocity, as a term of the field. With `fading`, it counts less towards a wall."""

    term: Term
    moving: bool
    fading: bool = False
    absolute = False

    @property
    def needs(self) -> tuple[str, ...]:
        return tuple(ingredients(self.term.needs, self.moving))

    def residuals(self, d: Derivatives) -> list[tf.Tensor]:
        residuals = self.term.residuals(with_factor(d, self.term.needs, self.moving))
        return [residual * d[FACTOR] ** 2 for residual in residuals] if self.fading else residuals


@dataclass(frozen=True)
class Continuity:
    """No divergence in the plane."""

    needs = ("u_x", "v_y")
    absolute = False

    def residuals(self, d: Derivatives) -> list[tf.Tensor]:
        return [d["u_x"] + d["v_y"]]
