"""The `default` and `fast` presets: warp, choose weights on held-out pixels, solve, and warp again."""

from dataclasses import fields, replace

import numpy as np
from scipy import ndimage

from nof_tf.imaging.stencils import CELL
from nof_tf.losses.data import Comparison, DataTerm, Paths
from nof_tf.losses.paths import paths
from nof_tf.losses.pooled import PooledLoss
from nof_tf.losses.term import Term
from nof_tf.settings import Settings
from nof_tf.solvers.holdout import make_folds
from nof_tf.solvers.prior import Prior
from nof_tf.solvers.search import Choice, Range, Search
from nof_tf.solvers.solver import Estimate, Solver, Weighted

START = ((2.0, 30.0), (1.5, 10.0), (1.0, 10.0), (1.0, 3.0))  # each warp's blur, and its least smoothing
SMOOTHING_PER_NOISE = 100.0  # noisy images start smoother, or the warps would lock on to the noise
BLURS = (0.0, 0.5, 0.7)  # small particles are aliased and want one; large or noisy ones lose by it
RANGES = {
    "smoothing": Range(10**0.5, 1e-6, 1e6, caution=1.0),
    "divergence_weight": Range(10, 1, 1e4),
    "w_weight": Range(10**0.5, 1e-3, 1e3),
    "time_bandwidth": Range(2, 1 / 64, 256),
}
ROUNDS = 3
# Held-out pixels favour fields that are as smooth as the one the images were warped by. A warp that is a
# little too rough leaves them free.
UNDERSMOOTH = 3.0
SETTLED = 0.1
ITERATIONS = 30  # of conjugate gradients in one solve
QUICK_ITERATIONS, QUICK_SMOOTHING = 12, 30.0  # a smooth field has few free modes, and needs fewer


class Recipe:
    """One fit in progress.

    Attributes:
        estimate: the field so far.
        choice: the weights in use, by name.
        ranges: of the prior's weights that are ours to choose.
        terms: penalties and equations in the loss, by the name of their weight in `choice`.
        cells: of the last warp.
        support: 1 at the nodes that some image shows, (t, y, x).
    """

    def __init__(self, data: DataTerm, solver: Solver, settings: Settings, hint: Choice | None) -> None:
        self.data, self.solver, self.settings, self.hint = data, solver, settings, dict(hint or {})
        self.folds = make_folds((len(solver.times), *solver.domain.nodes), settings.seed)
        self.estimate = solver.still()
        self.terms: dict[str, Term] = {}
        self.iterations = ITERATIONS
        applies = {
            "smoothing": True,
            "divergence_weight": not solver.lattice.solenoidal,
            "w_weight": data.components == 3,
            "time_bandwidth": len(solver.times) > 1,
        }
        given = {name: getattr(settings, name, None) for name in RANGES if applies[name]}
        self.choice = {n: value or self.hint.get(n, getattr(Prior, n)) for n, value in given.items()}
        self.choice["blur"] = self.hint.get("blur", BLURS[1])
        self.ranges = {name: RANGES[name] for name, value in given.items() if value is None}
        self._known_smooth = bool(hint) and self.choice["smoothing"] >= START[-1][1]  # it needs fewer warps
        # Until the weights are chosen no warp may follow a held pixel, or it would confirm its own noise.
        self._unheld = (
            np.all([~fold.held for fold in self.folds], axis=0) if self.folds[1:] else self.folds[0].used
        )

    def start(self) -> None:
        """From correlation to within a fraction of a pixel, on blurred images, each pair by itself."""
        loose = Prior(START[0][1], time_bandwidth=1e3 * len(self.solver.times))
        cells = self.data.correlated()
        for _ in range(
            2
        ):  # the first solve's tolerance goes with the whole flow, which leaves the edges rough
            self.estimate = self.solver.solve(self.estimate, cells, loose, QUICK_ITERATIONS)
        for blur, least in START[:-1] if self._known_smooth else START:
            self.cells = self.warp(Comparison(blur, rough=True))
            cells = self.cells.weighted(self._unheld)
            loose = replace(loose, smoothing=max(least, SMOOTHING_PER_NOISE * self.cells.noise()))
            self.estimate = self.solver.solve(self.estimate, cells, loose, QUICK_ITERATIONS)
        if "smoothing" in self.ranges and not self.hint:
            self.choice["smoothing"] = 10 ** (np.ceil(2 * np.log10(loose.smoothing)).item() / 2)
        self.support = (self.cells.strength > 0).astype(np.float32)
        if len(self.solver.times) > 1:
            self.solver, self.estimate = self.solver.drifting(self.estimate, self._drift())

    def choose(self) -> Search:
        """Find the prior's weights. With a hint, look only at the smoothing, and only near it."""
        search = self.search([self.estimate] * len(self.folds))
        for index in range(0 if self._known_smooth else ROUNDS - 1):
            self.cells = self._best_blur() if index and not self.hint else self.warp()
            if not self.hint:
                self.choice = search.run(self.cells, self.choice, self.ranges)
            rough = self.choice | {"smoothing": self.choice["smoothing"] / UNDERSMOOTH}
            self.estimate = self.solve(self.estimate, self.cells.weighted(self._unheld), rough)
        self.cells, ranges = self.warp(), self.ranges
        if self.hint:
            search = self.search([self.estimate] * len(self.folds))
            ranges = {name: values.near(self.choice[name]) for name, values in self.smoothing_range().items()}
        self.choice = search.run(self.cells, self.choice, ranges)
        self.estimate = self.solve(self.estimate, self.cells, self.choice)
        return search

    def improve(self) -> float:
        """One more warp and solve, on all pixels. Returns the data loss."""
        self.cells = self.warp()
        self.estimate = self.solve(self.estimate, self.cells, self.choice)
        return float(self.cells.misfit(self.estimate.displacement).mean())

    def settled(self) -> bool:
        """Whether the last warp's step was small against the noise that remains."""
        step = ((self.estimate.displacement - self.cells.around) ** 2).sum(1) * self.cells.strength
        return bool(step.mean() <= SETTLED**2 * self.cells.misfit(self.estimate.displacement).mean())

    def speed(self) -> float:
        """The root mean square of the displacement's components."""
        return float(np.sqrt(np.average((self.estimate.displacement**2).mean(1), weights=self.support)))

    def smoothing_range(self) -> dict[str, Range]:
        return {name: values for name, values in self.ranges.items() if name == "smoothing"}

    def search(self, starts: list[Estimate]) -> Search:
        """On as many folds as there are starts."""
        return Search(self.folds[: len(starts)], starts, self.solve)

    def solve(self, estimate: Estimate, cells: PooledLoss, choice: Choice) -> Estimate:
        quick = choice["smoothing"] >= QUICK_SMOOTHING and not self.terms
        iterations = QUICK_ITERATIONS if quick else self.iterations
        return self.solver.solve(estimate, cells, prior_of(choice), iterations, self.weighted(choice))

    def weighted(self, choice: Choice) -> Weighted:
        """The outermost nodes count for little: half of what decides their derivatives is unseen."""
        if not self.terms:
            return []
        share = np.maximum(ndimage.minimum_filter(self.support, (1, 3, 3)), self.support / 10)
        return [(term, np.float32(choice[name]) * share) for name, term in self.terms.items()]

    def paths(self) -> Paths:
        scheme, steps = self.settings.advection or "euler", self.settings.advection_steps or 1
        rate = None
        if len(self.solver.times) > 1 and (scheme, steps) != ("euler", 1):
            rates = self.solver.values(self.estimate, [f"{name}_t" for name in self.solver.velocity])
            rate = np.stack(list(rates.values()), axis=1)
        return paths(self.estimate.displacement, rate, scheme, steps)

    def warp(self, how: Comparison | None = None) -> PooledLoss:
        return self._pooled(how or Comparison(self.choice["blur"])).normalised()

    def _pooled(self, how: Comparison) -> PooledLoss:
        return self.data.linearise(self.estimate.displacement, self.paths(), how)

    def _best_blur(self) -> PooledLoss:
        """Choose the blur at which a node's own estimate of its displacement scatters least."""
        pooled = {blur: self._pooled(Comparison(blur)) for blur in BLURS}
        scatter = {blur: c.gradient.std() / max(c.strength.mean(), 1e-12) for blur, c in pooled.items()}
        self.choice["blur"] = min(BLURS, key=scatter.__getitem__)
        return pooled[self.choice["blur"]].normalised()

    def _drift(self) -> tuple[float, float]:
        """The velocity U of the flow's structures: least squares on ∂d/∂t + U·∇d = 0."""
        field = self.estimate.displacement
        rate = np.diff(field, axis=0) / np.diff(self.solver.times)[:, None, None, None]
        slopes = np.gradient((field[1:] + field[:-1]) / 2, CELL, axis=(3, 2))
        seen = np.broadcast_to((self.support[1:] * self.support[:-1] > 0)[:, None], rate.shape)
        drift = np.linalg.lstsq(np.transpose([slope[seen] for slope in slopes]), -rate[seen], rcond=1e-2)[0]
        return float(drift[0]), float(drift[1])


def prior_of(choice: Choice) -> Prior:
    return Prior(**{field.name: choice[field.name] for field in fields(Prior) if field.name in choice})
