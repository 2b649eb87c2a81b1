"""The one way to a fitted field, for every preset, rig and variant."""

import threading
from collections.abc import Sequence
from dataclasses import replace

import keras
import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.fields.detail import FourierDetail
from nof_tf.fields.domain import Domain
from nof_tf.fields.field import Field
from nof_tf.fields.lattice import Lattice
from nof_tf.losses.data import DataTerm
from nof_tf.losses.navier_stokes import NavierStokes
from nof_tf.records import Pair
from nof_tf.settings import Settings
from nof_tf.solvers.search import Choice
from nof_tf.solvers.solver import Solver
from nof_tf.training import paper, pressure, validity
from nof_tf.training.fitted import Fit
from nof_tf.training.hooks import Hooks
from nof_tf.training.paper import expected_seconds
from nof_tf.training.penalty_choice import LCurve, add_penalty
from nof_tf.training.recipe import Recipe, prior_of
from nof_tf.training.recombination import recombine
from nof_tf.training.trunk_choice import add_trunk
from nof_tf.training.uncertainty import deviations

__all__ = ["expected_seconds", "fit_pairs"]

MOST_FINAL_WARPS = 6
LEAST_MATCHING_SHARE = 0.2  # below it, what a fit chose is no guide for the next

# Fits share compiled functions and their variables, and FFTs from two threads can block each other.
_ONE_AT_A_TIME = threading.RLock()


def fit_pairs(
    pairs: Sequence[Pair],
    rig: Rig,
    settings: Settings,
    hint: Choice | None = None,
    hooks: Hooks | None = None,
) -> Fit:
    """Fit one field to one pair, to a time-resolved window, or to all pairs of a steady flow.

    Args:
        hint: `Fit.hint` of a like pair. It narrows the search for the weights.
    """
    if keras.backend.backend() != "tensorflow":
        raise InputError(
            f"nof-tf cannot use Keras on {keras.backend.backend()}. Set KERAS_BACKEND=tensorflow."
        )
    with _ONE_AT_A_TIME:
        return _Fitting(pairs, rig, settings, hint or {}, hooks or Hooks()).run()


class _Fitting:
    def __init__(
        self, pairs: Sequence[Pair], rig: Rig, settings: Settings, hint: Choice, hooks: Hooks
    ) -> None:
        self.pairs, self.rig, self.hint, self.hooks = pairs, rig, hint, hooks
        self.settings = paper.published(settings) if settings.preset == "paper" else settings
        first = pairs[0]
        self.times = np.array(
            [(first.t + pairs[-1].t) / 2] if settings.steady else [pair.t for pair in pairs]
        )
        self.domain = Domain.of(rig, float(self.times[0]), first.dt)
        self.next_hint: dict[str, float] = {}
        self.l_curve: LCurve = []
        self.before_trunk: np.ndarray | None = None

    def run(self) -> Fit:
        settings = self.settings
        if settings.stereo == "recombine":
            recipe = self._begin(self.pairs, self.rig)
            views = [[replace(pair, views=(view,)) for view in pair.views] for pair in self.pairs]
            singles = [
                self._fit(self._begin(own, replace(self.rig, cameras=(camera,))))
                for own, camera in zip(zip(*views, strict=True), self.rig.cameras, strict=True)
            ]
            recombine(recipe, [single for single, _ in singles])
            field = self._field(recipe)
        else:
            recipe, field = self._fit(self._begin(self.pairs, self.rig))
        return self._judged(recipe, field)

    def _begin(self, pairs: Sequence[Pair], rig: Rig) -> Recipe:
        settings, domain = self.settings, self.domain
        data = DataTerm(pairs, rig.cameras, domain, settings.sampling or "bspline", settings.steady)
        names = "uvw"[: rig.components] + "p" * settings.pressure
        # With three components a vector potential leaves the in-plane divergence free.
        solenoidal = settings.incompressible and rig.components == 2
        lattice = Lattice.over(domain.nodes, domain.time(self.times), names, solenoidal)
        return Recipe(data, Solver(domain, lattice), settings, self.hint)

    def _fit(self, recipe: Recipe) -> tuple[Recipe, Field]:
        settings = self.settings
        recipe.start()
        if not recipe.support.any():
            return recipe, self._field(recipe)
        # The paper preset takes only the scale of the flow from this, and any weights that it has to choose.
        if settings.preset != "paper" or settings.penalty or settings.pressure:
            search = recipe.choose()
            self.next_hint = dict(recipe.choice)
            if settings.preset == "default":
                self.before_trunk = self._mismatch(recipe)
                add_trunk(recipe, search)
            if settings.penalty:
                self.l_curve = add_penalty(recipe)
            if settings.pressure:
                pressure.add_pressure(recipe)
            self.next_hint = recipe.choice | self.next_hint
        if settings.preset == "paper":
            return recipe, paper.train(recipe, self.hooks)
        return recipe, self._finish(recipe)

    def _finish(self, recipe: Recipe) -> Field:
        """The last warps, on all pixels. Each is an epoch to a user's callbacks."""
        field, improve = self._field(recipe), recipe.improve
        assert field.detail
        if self.hooks.losses:
            from nof_tf.training.own_loss import OwnLoss  # SciPy's optimisers are slow to import

            improve = OwnLoss(recipe, field, self.hooks).improve
        for epoch in self.hooks.epochs(field, MOST_FINAL_WARPS):
            loss = improve()
            field.detail.amplitudes.assign(field.detail.packed(recipe.estimate.coefficients))
            self.hooks.report(epoch, loss)
            field.stop_training |= recipe.settled()
        return field

    def _field(self, recipe: Recipe) -> Field:
        lattice, estimate = recipe.solver.lattice, recipe.estimate
        density = self.settings.density if self.settings.pressure else None
        return Field(
            self.domain, lattice.names, estimate.trunk, FourierDetail(lattice, estimate.coefficients), density
        )

    def _smoothing(self, recipe: Recipe) -> float:
        """That of the detail alone. That of what the trunk leaves says nothing of the flow's scales."""
        return self.next_hint.get("smoothing", recipe.choice.get("smoothing", 1.0))

    def _mismatch(self, recipe: Recipe) -> np.ndarray:
        return validity.mismatch(recipe.data.energies(recipe.paths()), self._smoothing(recipe))

    def _judged(self, recipe: Recipe, field: Field) -> Fit:
        """Add how well the images match, how well the equations are met, and the uncertainty."""
        domain, chosen, warnings = self.domain, dict(recipe.choice), []
        mismatch = self._mismatch(recipe)
        if self.before_trunk is not None and self.settings.stereo == "joint":
            # The trunk has the freedom to make unrelated images look alike, so it cannot vouch for a vector.
            mismatch = np.where(
                validity.matches(self.before_trunk), mismatch, np.fmax(mismatch, self.before_trunk)
            )
        on_nodes = {"mismatch": mismatch}
        matching = validity.matches(mismatch) & (recipe.support > 0)
        if isinstance(term := recipe.terms.get(pressure.NAME), NavierStokes):
            values = {k: np.asarray(v) for k, v in recipe.solver.values(recipe.estimate, term.needs).items()}
            residual, chosen["unmet_share"] = pressure.verdict(term, values, matching)
            on_nodes["ns_residual"] = residual * np.float32(domain.speed / domain.dt)
            warnings += [pressure.NOT_PLANAR] * (chosen["unmet_share"] > pressure.LARGEST_UNMET_SHARE)
        if self.settings.uncertainty:
            prior = replace(prior_of(chosen), smoothing=self._smoothing(recipe))
            sigmas = deviations(recipe, prior) * np.float32(domain.speed)
            on_nodes |= {f"sigma_{name}": sigmas[:, i] for i, name in enumerate(recipe.solver.velocity)}
        usable = matching.sum() > LEAST_MATCHING_SHARE * recipe.support.sum()
        hint = (self.next_hint or chosen) if usable else {}
        return Fit(
            field, self.pairs, self.rig, self.times, on_nodes, chosen, hint, tuple(warnings), self.l_curve
        )
