"""What penalties and equations share: squared residuals, point by point, of a field's derivatives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import tensorflow as tf

from nof_tf.fields.wall import FACTOR, ingredients, with_factor

Derivatives = Mapping[str, tf.Tensor]  # by names such as "u" and "v_xy"


class Term(Protocol):
    """One is written once, and serves both the Gauss-Newton solve and the gradient loop. It is hashable."""

    @property
    def needs(self) -> tuple[str, ...]:
        """The derivatives that `residuals` reads."""

    @property
    def absolute(self) -> bool:
        """Whether the loss is the sum of the residuals' sizes, not of their squares."""

    def residuals(self, d: Derivatives) -> list[tf.Tensor]: ...


ROUNDING = 1e-3  # below this an absolute value turns into a square, so that it has a slope at zero


def pointwise_loss(term: Term, d: Derivatives) -> tf.Tensor:
    residuals = term.residuals(d)
    return tf.add_n([tf.sqrt(r * r + ROUNDING**2) if term.absolute else r * r for r in residuals])


def square_weight(term: Term, residual: tf.Tensor) -> tf.Tensor | float:
    """The weight at which a residual's square has the slope of its loss."""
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
