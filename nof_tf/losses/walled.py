"""Equations for a velocity that is a field times the wall factor."""

from dataclasses import dataclass

import tensorflow as tf

from nof_tf.fields.wall import FACTOR, ingredients, with_factor
from nof_tf.losses.term import Derivatives, Term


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
