"""An estimate of the field, and the linear solve that improves its detail."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import tensorflow as tf

from nof_tf.fields.detail import FourierDetail
from nof_tf.fields.domain import Domain
from nof_tf.fields.field import trunk_on_grid
from nof_tf.fields.lattice import Lattice
from nof_tf.fields.spectral import Basis, Need, split
from nof_tf.fields.trunk import Trunk
from nof_tf.imaging.stencils import CELL
from nof_tf.losses.cells import Cells
from nof_tf.losses.term import Term
from nof_tf.training import gauss_newton
from nof_tf.training.prior import Prior

ITERATIONS = 20

Weighted = Sequence[tuple[Term, float]]


@dataclass(frozen=True)
class Estimate:
    """Attributes:
    coefficients: of the detail.
    displacement: trunk plus detail on the nodes, (t, component, y, x).
    trunk_values: the trunk's derivatives on the nodes, kept as they are first needed.
    """

    coefficients: Any
    displacement: np.ndarray
    trunk: Trunk | None = None
    trunk_values: dict[Need, np.ndarray] = field(default_factory=dict)


class Solver:
    """The detail's lattice on the nodes of a domain, at some times."""

    def __init__(self, domain: Domain, times: np.ndarray, names: str, solenoidal: bool) -> None:
        self.domain, self.times, self.names = domain, times, names
        self.lattice = Lattice.over(domain.nodes, times, names, solenoidal)
        self.basis = Basis.of(self.lattice, times)
        self.velocity = list(names.rstrip("p"))
        self.window = float(times[-1] - times[0]) * len(times) / max(1, len(times) - 1)
        self.mean_flow = (0.0, 0.0)
        self.support = np.ones((len(times), *domain.nodes), np.float32)
        self._active = tf.constant(self.lattice.active, tf.float32)
        self._zeros = tf.constant(self.lattice.zeros())
        self.precision = lru_cache(maxsize=2)(self._precision)

    def still(self) -> Estimate:
        return Estimate(
            self._zeros, np.zeros((len(self.times), len(self.velocity), *self.domain.nodes), np.float32)
        )

    def solve(
        self,
        estimate: Estimate,
        cells: Cells,
        prior: Prior,
        terms: Weighted = (),
        iterations: int = ITERATIONS,
        push: Any = None,
    ) -> Estimate:
        """One Gauss-Newton step from the estimate. The terms count on the nodes of `support`."""
        coefficients, change = gauss_newton.step(
            estimate.coefficients,
            self.basis,
            self.names,
            self.precision(prior, self.mean_flow),
            self._active,
            tf.constant(cells.tensor),
            tf.constant(cells.slope(estimate.displacement)),
            self._zeros if push is None else tf.constant(push),
            tf.constant(iterations),
            tuple(term for term, _ in terms),
            [tf.constant(np.float32(weight) * self.support) for _, weight in terms],
            self.values(estimate, [need for term, _ in terms for need in term.needs]),
        )
        return replace(
            estimate, coefficients=coefficients, displacement=estimate.displacement + change.numpy()
        )

    def values(self, estimate: Estimate, needs: Sequence[Need]) -> dict[Need, tf.Tensor]:
        """Derivatives of trunk plus detail on the nodes."""
        needs = list(dict.fromkeys(needs))
        if not needs:
            return {}
        values = FourierDetail(self.lattice, estimate.coefficients).on_grid(needs, *self._axes)
        known = estimate.trunk_values
        if estimate.trunk and (missing := [n for n in needs if n not in known and split(n)[0] != "p"]):
            known.update(zip(missing, trunk_on_grid(estimate.trunk, missing, *self._axes), strict=True))
        return {
            need: tf.constant(value + known.get(need, 0)) for need, value in zip(needs, values, strict=True)
        }

    def of_trunk(self, trunk: Trunk) -> Estimate:
        """The trunk with no detail."""
        values = trunk_on_grid(trunk, self.velocity, *self._axes)
        return Estimate(self._zeros, np.moveaxis(values, 0, 1), trunk)

    @property
    def _axes(self) -> tuple[np.ndarray, ...]:
        return *(CELL * np.arange(n, dtype=float) for n in self.domain.nodes[::-1]), self.times

    def _precision(self, prior: Prior, mean_flow: tuple[float, float]) -> tf.Tensor:
        return tf.constant(prior.precision(self.lattice, self.window, mean_flow))


def blend(detail: Estimate, trunk: Estimate, share: float) -> Estimate:
    """`share` of a trunk alone, and the rest of a detail alone."""
    assert trunk.trunk
    displacement = np.float32(share) * trunk.displacement + np.float32(1 - share) * detail.displacement
    return Estimate(detail.coefficients * (1 - share), displacement, trunk.trunk.times(share))
