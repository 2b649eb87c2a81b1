"""The one way to a fitted field, for every preset, rig and variant."""

import threading
from collections.abc import Sequence

import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.fields.detail import FourierDetail
from nof_tf.fields.domain import Domain
from nof_tf.fields.field import Field
from nof_tf.losses.data import DataTerm
from nof_tf.records import Pair
from nof_tf.settings import Settings
from nof_tf.training import validity
from nof_tf.training.fitted import Fit
from nof_tf.training.recipe import Recipe
from nof_tf.training.search import Choice
from nof_tf.training.solver import Solver
from nof_tf.training.trunk_choice import add_trunk

FINAL_WARPS = 2
_ONE_AT_A_TIME = threading.RLock()


def fit_pairs(pairs: Sequence[Pair], rig: Rig, settings: Settings, hint: Choice | None = None) -> Fit:
    first = pairs[0]
    times = np.array([(first.t + pairs[-1].t) / 2] if settings.steady else [pair.t for pair in pairs])
    domain = Domain.of(rig, float(times[0]), first.dt)
    names = "uvw"[: rig.components]
    data = DataTerm(pairs, rig.cameras, domain, settings.sampling or "bspline", settings.steady)
    solver = Solver(domain, domain.time(times), names, settings.incompressible and rig.components == 2)
    recipe = Recipe(data, solver, settings, hint)
    recipe.start()
    if solver.support.any():
        search = recipe.choose()
        if settings.preset == "default":
            add_trunk(recipe, search)
        for _ in range(FINAL_WARPS):
            recipe.improve()
    mismatch = validity.mismatch(data.energies(recipe.paths()))
    estimate = recipe.estimate
    field = Field(domain, names, estimate.trunk, FourierDetail(solver.lattice, estimate.coefficients))
    usable = (mismatch < 1 - validity.LEAST_CORRELATION).sum() > 0.2 * solver.support.sum()
    hint = search.choice | {"blur": recipe.choice["blur"]} if usable else {}
    return Fit(field, pairs, rig, times, {"mismatch": mismatch}, recipe.choice, hint)
