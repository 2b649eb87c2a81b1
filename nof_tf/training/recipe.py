"""The `default` and `fast` presets: warp, choose weights on held-out pixels, solve, and warp again."""

from dataclasses import fields

import numpy as np

from nof_tf.losses.cells import Cells
from nof_tf.losses.data import Comparison, DataTerm, Paths
from nof_tf.settings import Settings
from nof_tf.training.holdout import make_folds
from nof_tf.training.paths import paths
from nof_tf.training.prior import Prior
from nof_tf.training.search import Choice, Range, Search
from nof_tf.training.solver import ITERATIONS, Estimate, Solver, Weighted

START = ((2.0, 30.0), (1.5, 10.0), (1.0, 10.0), (1.0, 3.0))  # blur and smoothing of the first warps
BLURS = (0.0, 0.5, 0.7)  # small particles are aliased and want one; large or noisy ones lose by it
RANGES = {
    "smoothing": Range(10**0.5, 1e-6, 1e6),
    "divergence_weight": Range(10, 1, 1e4),
    "w_weight": Range(10**0.5, 1e-3, 1e3),
    "time_bandwidth": Range(2, 1 / 64, 256),
}
ROUNDS = 3
# Held-out pixels favour fields that are as smooth as the one the images were warped by. A warp that is a
# little too rough leaves them free.
UNDERSMOOTH = 3.0
SEARCH_ITERATIONS = 30


class Recipe:
    """One fit in progress.

    Attributes:
        estimate: the field so far.
        choice: the weights in use, by name.
        terms: penalties and equations in the loss, by the name of their weight in `choice`.
        cells: of the last warp.
    """

    def __init__(self, data: DataTerm, solver: Solver, settings: Settings, hint: Choice | None) -> None:
        self.data, self.solver, self.settings, self.hint = data, solver, settings, hint
        self.folds = make_folds((len(solver.times), *solver.domain.nodes), settings.seed)
        self.estimate = solver.still()
        self.terms: dict = {}
        wanted = {
            "smoothing": True,
            "divergence_weight": not solver.lattice.solenoidal,
            "w_weight": data.components == 3,
            "time_bandwidth": len(solver.times) > 1,
            "convection": len(solver.times) > 1,
        }
        given = {name: value for name in RANGES if (value := getattr(settings, name, None)) is not None}
        self.choice = {name: getattr(Prior, name) for name, used in wanted.items() if used}
        self.choice |= {"blur": BLURS[1]} | dict(hint or {}) | {n: v for n, v in given.items() if wanted[n]}
        self.ranges = {name: RANGES[name] for name in RANGES if wanted[name] and name not in given}

    def start(self) -> None:
        """From correlation to within a fraction of a pixel, on blurred images."""
        loose = {"time_bandwidth": len(self.solver.times)}
        cells = self.data.correlated()
        self.estimate = self.solver.solve(
            self.estimate, cells, Prior(START[0][1], **loose), (), 2 * ITERATIONS
        )
        for blur, smoothing in START:
            self.cells = self.warp(Comparison(blur, unstretch=False))
            self.estimate = self.solver.solve(self.estimate, self.cells, Prior(smoothing, **loose))
        weight = self.cells.strength
        self.solver.support = (weight > 0).astype(np.float32)
        flow = (self.estimate.displacement[:, :2] * weight[:, None]).sum((0, 2, 3)) / max(weight.sum(), 1e-9)
        self.solver.mean_flow = float(flow[0]), float(flow[1])

    def choose(self) -> Search:
        """Find the prior's weights. With a hint, look only at the smoothing, and only near it."""
        search = self.search([self.estimate] * len(self.folds))
        ranges = self.ranges
        if self.hint:
            ranges = {n: r.near(self.choice[n], 2) for n, r in ranges.items() if n == "smoothing"}
        for index in range(ROUNDS):
            last = index == ROUNDS - 1
            self.cells = self._best_blur() if index == 1 and not self.hint else self.warp()
            if last or not self.hint:
                search.run(self.cells, ranges)
                if "convection" in self.choice and not self.hint:
                    search.attempt({"convection": 1 - search.choice["convection"]})
                self.choice = search.choice | {"blur": self.choice["blur"]}
            elif index:
                search.run(self.cells, {})
            rough = {} if last else {"smoothing": self.choice["smoothing"] / UNDERSMOOTH}
            self.estimate = self.solve(self.estimate, self.cells, self.choice | rough)
        return search

    def improve(self) -> None:
        """One more warp and solve, on all pixels."""
        self.cells = self.warp()
        self.estimate = self.solve(self.estimate, self.cells, self.choice)

    def search(self, starts: list[Estimate]) -> Search:
        return Search(self.folds[: len(starts)], starts, self.choice, self.solve)

    def solve(self, estimate: Estimate, cells: Cells, choice: Choice) -> Estimate:
        return self.solver.solve(estimate, cells, prior_of(choice), self.weighted(choice), SEARCH_ITERATIONS)

    def weighted(self, choice: Choice) -> Weighted:
        return [(term, choice[name]) for name, term in self.terms.items()]

    def paths(self) -> Paths:
        scheme, steps = self.settings.advection or "euler", self.settings.advection_steps or 1
        rate = None
        if len(self.solver.times) > 1 and (scheme, steps) != ("euler", 1):
            rates = self.solver.values(self.estimate, [f"{name}_t" for name in self.solver.velocity])
            rate = np.stack(list(rates.values()), axis=1)
        return paths(self.estimate.displacement, rate, scheme, steps)

    def warp(self, how: Comparison | None = None) -> Cells:
        return self._pooled(how or Comparison(self.choice["blur"])).normalised()

    def _pooled(self, how: Comparison) -> Cells:
        return self.data.linearise(self.estimate.displacement, self.paths(), how)

    def _best_blur(self) -> Cells:
        """Choose the blur at which a node's own estimate of its displacement scatters least."""
        pooled = {blur: self._pooled(Comparison(blur)) for blur in BLURS}
        scatter = {blur: c.gradient.std() / max(c.strength.mean(), 1e-12) for blur, c in pooled.items()}
        self.choice["blur"] = min(BLURS, key=scatter.__getitem__)
        return pooled[self.choice["blur"]].normalised()


def prior_of(choice: Choice) -> Prior:
    return Prior(**{field.name: choice[field.name] for field in fields(Prior) if field.name in choice})
