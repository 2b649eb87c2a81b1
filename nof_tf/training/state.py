"""What the stages of a fit hand to one another. A stage returns a new state and changes none."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage

from nof_tf.fields.detail import FourierDetail
from nof_tf.fields.field import Field
from nof_tf.fields.trend import Trend
from nof_tf.losses.advection import Paths, paths
from nof_tf.losses.data import Comparison, DataTerm
from nof_tf.losses.gradient_correlation import GradientCorrelation
from nof_tf.losses.linearised import LinearisedDataTerm
from nof_tf.losses.term import Term
from nof_tf.losses.walls import Walls
from nof_tf.settings import Settings
from nof_tf.solvers.filter_bank import FilterBank, filter_bank
from nof_tf.solvers.holdout import Fold, Range, Search
from nof_tf.solvers.hyperparameters import Hyperparameters, Name
from nof_tf.solvers.local_solve import solve_locally
from nof_tf.solvers.prior import Prior
from nof_tf.solvers.solver import Estimate, Solver, Weighted
from nof_tf.training.warm_start import SideWarmStart

ITERATIONS = 30  # of conjugate gradients in one solve
QUICK_ITERATIONS, QUICK_SMOOTHING = 12, 30.0  # a smooth field has few free modes, and needs fewer
LOOSEN = 100.0  # a penalty that is asked for should do the smoothing, so the prior leaves it this room
RIM_SHARE = 0.1  # of a term's weight at the outermost nodes: half of what decides their derivatives is unseen

LCurve = list[tuple[float, float, float]]  # a penalty's weight, the data loss and the penalty


@dataclass(frozen=True, eq=False)
class FitState:
    """One fit in progress.

    Attributes:
        ranges: of the prior's hyperparameters that are ours to choose.
        estimate: the field so far.
        hyperparameters: those in use.
        linearised: the data term at the last warp.
        support: 1 at the nodes that some image shows, (t, y, x).
        resolution: the wavelength in px that the user has fixed, if any.
        terms: penalties and equations in the loss, by the name of their weight in `hyperparameters`.
        before_network: the estimate to which a network was added, if one was.
        local_freedom: what a local prior has left of a steady wave, as `LocalPrior.freedom` gives it.
        gradient_correlation: of the images under the estimate, if the last warp has given it.
        trained: the model that a user's callbacks saw, or that the paper's loop trained.
        mean: the run's mean flow.
        mean_shares: for each of the lattice's channels, how much of the mean the prior's centre holds.
    """

    data: DataTerm
    solver: Solver
    settings: Settings
    warm_start: SideWarmStart
    folds: Sequence[Fold]
    ranges: Mapping[Name, Range]
    estimate: Estimate
    hyperparameters: Hyperparameters
    linearised: LinearisedDataTerm
    support: np.ndarray
    resolution: float | None = None
    terms: dict[Name, Term] = field(default_factory=dict)
    iterations: int = ITERATIONS
    before_network: Estimate | None = None
    local_freedom: np.ndarray | None = None
    gradient_correlation: GradientCorrelation | None = None
    l_curve: LCurve = field(default_factory=list)
    trained: Field | None = None
    mean: Estimate | None = None
    mean_shares: Sequence[np.ndarray | float] = (1.0, 1.0, 1.0)

    @cached_property
    def training_mask(self) -> np.ndarray:
        """Mark the (t, y, x) nodes that no fold holds out.

        Until the hyperparameters are chosen no warp may follow a held pixel, or it would confirm its own
        noise.
        """
        return np.all([~fold.held for fold in self.folds], axis=0) if self.folds[1:] else self.folds[0].used

    @property
    def bank(self) -> FilterBank:
        return filter_bank(self.solver.lattice, Prior.of(self.hyperparameters).time_bandwidth)

    @property
    def plain_hyperparameters(self) -> Hyperparameters:
        """Return the hyperparameters in use, with the smoothing as it would be without a penalty."""
        return self.hyperparameters.smoother(self.loosening)

    @property
    def loosening(self) -> float:
        """Return the factor by which a penalty lowers the smoothing. One that the user gave stays."""
        return LOOSEN if self.settings.penalty and "smoothing" in self.ranges else 1.0

    def with_hyperparameters(self, hyperparameters: Hyperparameters | None = None, **changes: float) -> Self:
        """Make a copy with other hyperparameters, or with some of them changed."""
        return replace(self, hyperparameters=replace(hyperparameters or self.hyperparameters, **changes))

    def with_walls(self, walls: Walls) -> Self:
        """Make a copy with these walls. The estimate is then the field that their factor multiplies."""
        data, solver = copy(self.data), copy(self.solver)
        data.walls, solver.given = walls, walls.on_nodes
        return replace(self, data=data, solver=solver)

    def warped(self, how: Comparison | None = None) -> Self:
        """Warp the images by the present estimate, and linearise the data term anew."""
        return replace(self, linearised=self.linearise(how or Comparison()).normalised())

    def solved(self, start: Estimate | None = None) -> Self:
        """Solve on all pixels of the last warp, from `start` or else from the present estimate."""
        return replace(
            self, estimate=self.solve(start or self.estimate, self.linearised, self.hyperparameters)
        )

    def linearise(self, how: Comparison) -> LinearisedDataTerm:
        """Linearise the data term round the present estimate, without normalising it."""
        return self.data.linearise(self.estimate.displacement, self.paths(), how)

    def solve(
        self, estimate: Estimate, linearised: LinearisedDataTerm, hyperparameters: Hyperparameters
    ) -> Estimate:
        """Take one Gauss-Newton step under the uniform prior and the fit's terms."""
        quick = hyperparameters.smoothing >= QUICK_SMOOTHING and not self.terms
        iterations = QUICK_ITERATIONS if quick else self.iterations
        return self.solver.solve(
            estimate, linearised, Prior.of(hyperparameters), iterations, self.weighted_terms(hyperparameters)
        )

    def solve_locally(self, estimate: Estimate, linearised: LinearisedDataTerm, passes: int = 1) -> Estimate:
        """Solve under a prior that follows the flow. It leaves out the terms."""
        return solve_locally(self.bank, estimate, linearised, self.support, passes)

    def search(self, starts: Sequence[Estimate] | None = None) -> Search:
        """Start a search on as many folds as there are `starts`. By default each starts from the estimate."""
        starts = starts or [self.estimate] * len(self.folds)
        return Search(list(self.folds[: len(starts)]), list(starts), self.solve)

    def weighted_terms(self, hyperparameters: Hyperparameters) -> Weighted:
        """Pair each term with its (t, y, x) weight, which is lower at the rim of the support."""
        if not self.terms:
            return []
        share = np.maximum(ndimage.minimum_filter(self.support, (1, 3, 3)), self.support * RIM_SHARE)
        return [(term, np.float32(hyperparameters[name]) * share) for name, term in self.terms.items()]

    def paths(self) -> Paths:
        """Advect the nodes by the present estimate to both exposures."""
        scheme, steps = self.settings.advection or "euler", self.settings.advection_steps or 1
        rate = None
        if len(self.solver.times) > 1 and (scheme, steps) != ("euler", 1):
            rates = self.solver.values(self.estimate, [f"{name}_t" for name in self.solver.velocity])
            rate = np.stack(list(rates.values()), axis=1)
        return paths(self.estimate.displacement, rate, scheme, steps)

    def freedom(self) -> np.ndarray:
        """Estimate the degrees of freedom that the field has at each node, (t, y, x)."""
        if prior := (self.before_network or self.estimate).prior:
            return prior.freedom().sum(1)
        if self.local_freedom is not None:
            return self.local_freedom.sum(1)
        lattice, tensor = self.solver.lattice, self.linearised.structure_tensor
        firmness = np.ones((len(lattice.names), 1, 1), np.float32)
        firmness[2:] = tensor[:, -1, -1].mean() / (self.linearised.strength.mean() + 1e-12) + 1e-6
        passed = (
            lattice.active * firmness / (firmness + Prior.of(self.plain_hyperparameters).precision(lattice))
        )
        total = (passed * lattice.share_of_node)[:, : self.data.components].sum()
        return np.full_like(self.support, total)

    def speed(self) -> float:
        """Compute the root mean square of the displacement's components, in px."""
        return float(np.sqrt(np.average((self.estimate.displacement**2).mean(1), weights=self.support)))

    def model(self) -> Field:
        """Build the Keras model of the estimate."""
        if self.trained is not None:
            return self.trained
        lattice, estimate = self.solver.lattice, self.estimate
        density = self.settings.density if self.settings.pressure else None
        modes = FourierDetail(lattice, estimate.coefficients)
        trend = None if estimate.trend is None else Trend(self.solver.domain.extent, estimate.trend)
        wall = self.data.walls.model
        return Field(self.solver.domain, lattice.names, estimate.network, modes, density, trend, wall)
