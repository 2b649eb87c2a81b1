"""The first stage: from images and settings to a still field on its nodes."""

from collections.abc import Sequence

import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.fields.domain import Domain
from nof_tf.fields.lattice import Lattice
from nof_tf.losses.data import DataTerm
from nof_tf.losses.linearised import LinearisedDataTerm
from nof_tf.records import Pair
from nof_tf.settings import Settings
from nof_tf.solvers.holdout import Range, make_folds
from nof_tf.solvers.hyperparameters import Hyperparameters, Name
from nof_tf.solvers.prior import Prior
from nof_tf.solvers.solver import Solver
from nof_tf.training.stages.mean_flow import laid_out
from nof_tf.training.stages.resolution import measuring_resolution, smoothing_for
from nof_tf.training.state import FitState
from nof_tf.training.warm_start import SideWarmStart

RANGES: dict[Name, Range] = {
    "smoothing": Range(10**0.5, 1e-6, 1e6, caution=1.0),
    "divergence_weight": Range(10, 1, 1e4),
    "w_weight": Range(10**0.5, 1e-3, 1e3),
    "time_bandwidth": Range(2, 1 / 64, 256),
}


def frame_times(pairs: Sequence[Pair], settings: Settings) -> np.ndarray:
    """Give the world time of each step of the fit, (t,)."""
    return np.array([(pairs[0].t + pairs[-1].t) / 2] if settings.steady else [pair.t for pair in pairs])


def prepare(
    pairs: Sequence[Pair],
    rig: Rig,
    settings: Settings,
    warm_start: SideWarmStart,
    domain: Domain | None = None,
) -> FitState:
    """Build the state of a fluid at rest. `domain` is the part to fit, by default all that the rig sees."""
    times = frame_times(pairs, settings)
    domain = domain or Domain.of(rig, float(times[0]), pairs[0].dt)
    data = DataTerm(pairs, rig.cameras, domain, settings.sampling or "bspline", settings.steady)
    names = "uvw"[: rig.components] + "p" * settings.pressure
    # With three components a vector potential leaves the in-plane divergence free. Walls add a term.
    solenoidal = settings.incompressible and rig.components == 2 and not pairs[0].solids
    solver = Solver(domain, Lattice.over(domain.nodes, domain.time(times), names, solenoidal))
    applies = {
        "smoothing": True,
        "divergence_weight": not solenoidal,
        "w_weight": rig.components == 3,
        "time_bandwidth": len(times) > 1,
    }
    given = {name: getattr(settings, name, None) for name in RANGES if applies[name]}
    like = Prior.of(warm_start.hyperparameters or Hyperparameters())
    hyperparameters = Hyperparameters.of(
        {name: value or getattr(like, name) for name, value in given.items()}
    )
    resolution = settings.resolution_in_pixels(domain.pitch if rig.unit == "m" else None)
    if resolution:  # nothing is left to choose, except where walls are placed
        hyperparameters = hyperparameters.set("smoothing", smoothing_for(measuring_resolution(resolution)))
    # The mean flow is used unless the tuning pairs showed none of it.
    shown = not warm_start.hyperparameters or warm_start.hyperparameters.mean_share != 0
    still, shape = solver.still(), (len(times), *domain.nodes)
    return FitState(
        data,
        solver,
        settings,
        warm_start,
        folds=make_folds(shape, settings.seed),
        ranges={name: RANGES[name] for name, value in given.items() if value is None},
        estimate=still,
        hyperparameters=hyperparameters,
        linearised=LinearisedDataTerm.flat(still.displacement),
        support=np.zeros(shape, np.float32),
        mean=laid_out(warm_start.mean, solver) if warm_start.mean and shown and not resolution else None,
        resolution=resolution,
    )
