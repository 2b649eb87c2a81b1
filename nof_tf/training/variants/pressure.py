"""Fitting velocity and pressure together, with the Navier-Stokes residual in the loss."""

from dataclasses import replace

import numpy as np

from nof_tf.fields.domain import Domain
from nof_tf.fields.wall import with_factor
from nof_tf.losses.navier_stokes import NavierStokes
from nof_tf.losses.term import Walled
from nof_tf.settings import Settings
from nof_tf.solvers.holdout import Range
from nof_tf.solvers.hyperparameters import Hyperparameters, Name
from nof_tf.training.state import FitState

NAME: Name = "physics_weight"
ITERATIONS = 60  # the equations couple times and places, which takes more than the data alone
WEIGHTS = Range(10**0.5, 1e-2, 1e3, caution=1.0)
NOT_PLANAR = (
    "The flow does not look two-dimensional: the fitted field leaves much of the Navier-Stokes equations "
    "unmet (see ns_residual). Do not trust the pressure. Check `viscosity=`, the scale and the timing too."
)
LARGEST_UNMET_SHARE = 0.4  # two-dimensional flows leave less, even with noisy images
LEAST_SPEED = 0.1  # px per Δt; the scale of fluid at rest
LEAST_INERTIA = 1e-3  # of the squared speed; a uniform stream has none, and is two-dimensional


def equations(domain: Domain, settings: Settings, speed: float) -> NavierStokes:
    """Express the flow's equations in px and Δt.

    `speed` is rounded to a power of two, so that windows share one compiled solve.
    """
    assert settings.viscosity
    viscosity = settings.viscosity * domain.dt / domain.pitch**2
    return NavierStokes(viscosity, 2.0 ** round(np.log2(max(speed, LEAST_SPEED))), settings.steady)


def add_pressure(state: FitState) -> FitState:
    """Start from the fit without physics, and weight the equations as suits held-out pixels."""
    # A wall's profile is not exact enough to balance the viscous force, so the equations fade towards it.
    term = state.data.walls.on_field(
        equations(state.solver.domain, state.settings, state.speed()), fading=True
    )
    state = replace(state, terms=state.terms | {NAME: term}, iterations=ITERATIONS)
    known = (state.warm_start.hyperparameters or Hyperparameters()).physics_weight
    hyperparameters = state.hyperparameters.set(NAME, known or 1.0)
    search = state.search(
        [state.solve(state.estimate, state.folds[0].training(state.linearised), hyperparameters)]
    )
    hyperparameters = search.run(
        state.linearised, hyperparameters, {NAME: WEIGHTS.near(known) if known else WEIGHTS}
    )
    return state.with_hyperparameters(hyperparameters).solved(search.estimates[0])


def unmet_residual(state: FitState, where: np.ndarray) -> tuple[np.ndarray, float]:
    """Measure how far the field is from meeting the equations.

    Returns:
        The size of the momentum residual in px/Δt², (t, y, x); and the residuals' share of the inertia, over
        the (t, y, x) nodes `where`.
    """
    term = state.terms[NAME]
    d = {need: np.asarray(values) for need, values in state.solver.values(state.estimate, term.needs).items()}
    along_x, along_y, continuity = term.residuals(d)
    if isinstance(term, Walled):
        d, term = with_factor(d, term.term.needs, term.moving), term.term
    assert isinstance(term, NavierStokes)
    momentum = np.hypot(along_x, along_y)
    if not where.any():
        return momentum, 0.0
    unmet = np.hypot(momentum, continuity)[where].mean()
    scale = np.hypot(*term.inertia(d))[where].mean()
    return momentum, float(unmet / (scale + LEAST_INERTIA * term.speed**2))
