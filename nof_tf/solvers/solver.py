"""An estimate of the field, and the linear solve that improves its Fourier modes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import tensorflow as tf

from nof_tf.fields.domain import Domain
from nof_tf.fields.field import network_on_grid
from nof_tf.fields.lattice import Lattice
from nof_tf.fields.spectral import ONE_FFT, Basis, DerivativeName, synthesise
from nof_tf.fields.trend import trend_on_grid
from nof_tf.fields.trunk import Trunk
from nof_tf.imaging.pixels import kernels
from nof_tf.imaging.pixels.stencils import CELL
from nof_tf.interrupting import stop_if_asked
from nof_tf.losses.linearised import LinearisedDataTerm
from nof_tf.losses.term import Term
from nof_tf.solvers import gauss_newton, uniform_solve
from nof_tf.solvers.filter_bank import filter_bank
from nof_tf.solvers.local_prior import LocalPrior
from nof_tf.solvers.prior import Prior
from nof_tf.solvers.trend_fit import fit_trend

Weighted = Sequence[tuple[Term, np.ndarray]]  # each term with its weight at each node, (t, y, x)


@dataclass(frozen=True)
class Estimate:
    """A field, as the solver holds it.

    Attributes:
        coefficients: of the Fourier modes, (time mode, channel, ky, kx).
        displacement: the sum of trend, network and modes on the nodes, (t, component, y, x), in px.
        trend: its coefficients, as `Trend` takes them.
        network_values: the network's derivatives on the nodes, kept as they are first needed.
        centre: the field towards which the prior pulls it. With none, that is the trend.
        prior: the local prior under which it was solved, if it was.
    """

    coefficients: Any
    displacement: np.ndarray
    network: Trunk | None = None
    trend: np.ndarray | None = None
    network_values: dict[DerivativeName, np.ndarray] = field(default_factory=dict)
    centre: "Estimate | None" = None
    prior: LocalPrior | None = None

    def times(self, factor: float) -> "Estimate":
        """Scale the field by `factor`. It must have no network."""
        trend = None if self.trend is None else self.trend * factor
        centre = self.centre and self.centre.times(factor)
        return Estimate(
            self.coefficients * factor, self.displacement * np.float32(factor), None, trend, {}, centre
        )


class Solver:
    """Solves for the Fourier modes of one lattice, on the nodes of a domain.

    `given` supplies what terms need on the nodes besides the field itself, such as the wall factor.
    """

    given: Callable[[DerivativeName], np.ndarray] | None = None

    def __init__(self, domain: Domain, lattice: Lattice) -> None:
        self.domain, self.lattice = domain, lattice
        self._zeros = lattice.zeros()
        self.times, self.names = np.array(lattice.times), lattice.names
        self.velocity = list(self.names.rstrip("p"))
        self.precision = lru_cache(maxsize=2)(lambda prior: tf.constant(prior.precision(lattice)))

    @property
    def basis(self) -> Basis:
        return _constants(self.lattice)[0]

    def still(self) -> Estimate:
        """Make the estimate of a fluid at rest."""
        return Estimate(
            self._zeros, np.zeros((len(self.times), len(self.velocity), *self.domain.nodes), np.float32)
        )

    def solve(
        self,
        estimate: Estimate,
        linearised: LinearisedDataTerm,
        prior: Prior,
        iterations: int,
        terms: Weighted = (),
    ) -> Estimate:
        """Take one Gauss-Newton step from the estimate, under a uniform prior."""
        stop_if_asked()
        coefficients, gradient = (
            np.asarray(estimate.coefficients),
            linearised.gradient_at(estimate.displacement),
        )
        off_centre = (
            coefficients - np.asarray(estimate.centre.coefficients) if estimate.centre else coefficients
        )
        if terms or kernels.has_gpu():
            with ONE_FFT:
                tensors = gauss_newton.step(
                    tf.constant(off_centre),
                    self.basis,
                    self.names,
                    self.precision(prior),
                    _constants(self.lattice)[1],
                    tf.constant(linearised.structure_tensor),
                    tf.constant(gradient),
                    tf.constant(iterations),
                    tuple(term for term, _ in terms),
                    [tf.constant(weight, tf.float32) for _, weight in terms],
                    self.values(estimate, [need for term, _ in terms for need in term.needs]),
                )
            step, change = map(np.asarray, tensors)
        else:
            step, change = uniform_solve.step(
                self.lattice, off_centre, prior, linearised, gradient, iterations
            )
        return replace(
            estimate,
            coefficients=coefficients + step,
            displacement=estimate.displacement + change,
            prior=None,
        )

    def stiffness(self, estimate: Estimate, terms: Weighted) -> np.ndarray:
        """Estimate what the terms add to the prior's precision, (time mode, channel, ky, kx)."""
        weighted = [(term, tf.constant(weight, tf.float32)) for term, weight in terms]
        values = self.values(estimate, [need for term, _ in terms for need in term.needs])
        return np.asarray(gauss_newton.stiffness(weighted, values, self.basis, self.names))

    def values(self, estimate: Estimate, needs: Sequence[DerivativeName]) -> dict[DerivativeName, tf.Tensor]:
        """Evaluate derivatives of the whole field on the nodes, each (t, y, x), in px and Δt."""
        given = {n: tf.constant(self.given(n)) for n in needs if self.given and n[0] not in self.names}
        needs = [need for need in dict.fromkeys(needs) if need not in given]
        if not needs:
            return given
        with ONE_FFT:
            coefficients = tf.convert_to_tensor(estimate.coefficients)
            values = synthesise(coefficients, self.basis, self.names, needs, self.domain.nodes)
        if estimate.trend is not None:
            values = [v + trend for v, trend in zip(values, self._trend(estimate.trend, needs), strict=True)]
        known = estimate.network_values
        if estimate.network and (missing := [n for n in needs if n not in known]):
            known.update(zip(missing, network_on_grid(estimate.network, missing, *self._axes), strict=True))
        return given | {need: value + known.get(need, 0.0) for need, value in zip(needs, values, strict=True)}

    def with_trend(self, estimate: Estimate, linearised: LinearisedDataTerm) -> Estimate:
        """Replace the estimate's trend by the one that suits the data term. The modes then need solving."""
        centre = estimate.centre
        if centre:
            linearised = replace(
                linearised, linearisation_point=linearised.linearisation_point - centre.displacement
            )
        trend = fit_trend(linearised, self.domain, self.lattice.solenoidal)
        if centre and centre.trend is not None:
            trend = trend + centre.trend
        change = self._trend(trend if estimate.trend is None else trend - estimate.trend, self.velocity)
        return replace(estimate, trend=trend, displacement=estimate.displacement + np.moveaxis(change, 0, 1))

    def with_band(self, estimate: Estimate, band: Any, gain: np.ndarray) -> Estimate:
        """Add the modes with the coefficients `band` to the estimate, times a (t, y, x) gain on the nodes."""
        for axis, size in enumerate(self.lattice.size, 1):  # across the padding it goes back to its start
            gap = size - gain.shape[axis]
            ends = gain.take(-1, axis), gain.take(0, axis)
            gain = np.concatenate([gain, np.linspace(*ends, gap, axis=axis, dtype=np.float32)], axis)
        bank = filter_bank(self.lattice)
        added = bank.to_coefficients(
            bank.analyse(bank.synthesise(bank.from_coefficients(band)) * gain[:, None].astype(np.float32))
        )
        displacement = estimate.displacement + self.of_modes(added).displacement
        return replace(estimate, coefficients=estimate.coefficients + added, displacement=displacement)

    def drifting(self, estimate: Estimate, drift: tuple[float, float]) -> tuple["Solver", Estimate]:
        """Make a solver whose modes move by `drift` px per Δt, and express the estimate in its modes."""
        other = Solver(self.domain, replace(self.lattice, drift=drift))
        other.given = self.given
        channels = tf.unstack(estimate.coefficients, axis=1)
        moved = [other.basis.to_modes(self.basis.at_times(channel, False), False) for channel in channels]
        return other, replace(estimate, coefficients=tf.stack(moved, axis=1))

    def of_modes(self, coefficients: Any, trend: np.ndarray | None = None) -> Estimate:
        """Build the estimate that has these (time mode, channel, ky, kx) coefficients and this trend."""
        bank = filter_bank(self.lattice)
        displacement = bank.to_nodes(bank.from_coefficients(coefficients), self.domain.nodes)
        if trend is not None:
            displacement = displacement + np.moveaxis(self._trend(trend, self.velocity), 0, 1)
        return Estimate(np.asarray(coefficients), displacement, trend=trend)

    def of_network(self, network: Trunk) -> Estimate:
        """Build the estimate that is this network alone."""
        values = network_on_grid(network, self.velocity, *self._axes)
        return Estimate(self._zeros, np.moveaxis(values, 0, 1), network)

    def _trend(self, coefficients: np.ndarray, needs: Sequence[DerivativeName]) -> np.ndarray:
        """Evaluate a trend's derivatives on the nodes, (need, 1, y, x)."""
        return trend_on_grid(coefficients, self.domain.extent, needs, *self._axes[:2])

    @property
    def _axes(self) -> tuple[np.ndarray, ...]:
        """Give the nodes' (x,) and (y,) positions in px, and the (t,) times in Δt."""
        return *(CELL * np.arange(n, dtype=float) for n in self.domain.nodes[::-1]), self.times


@lru_cache(maxsize=1)  # all pairs of a run have the same
def _constants(lattice: Lattice) -> tuple[Basis, tf.Tensor]:
    """Give the lattice's basis, and 1 for each coefficient that may change, as tensors."""
    return Basis.of(lattice), tf.constant(lattice.active, tf.float32)


def blend(modes: Estimate, network: Estimate, share: float) -> Estimate:
    """Add `share` of an estimate that is a network alone to the rest of one that has no network."""
    assert network.network
    rest = modes.times(1 - share)
    displacement = rest.displacement + np.float32(share) * network.displacement
    return replace(rest, displacement=displacement, network=network.network.times(share))
