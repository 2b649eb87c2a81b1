"""The first stage: from images and settings to a still field on its nodes."""

from collections.abc import Sequence

import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.fields.domain import Domain
from nof_tf.fields.lattice import Lattice
from nof_tf.losses.data import DataTerm
from nof_tf.losses.pooled import PooledLoss
from nof_tf.records import Pair
from nof_tf.settings import Settings
from nof_tf.solvers.holdout import make_folds
from nof_tf.solvers.prior import Prior
from nof_tf.solvers.search import Range
from nof_tf.solvers.solver import Solver
from nof_tf.solvers.weights import Name, Weights
from nof_tf.training.hint import Hint
from nof_tf.training.mean_flow import laid_out
from nof_tf.training.resolution import measuring_resolution, smoothing_for
from nof_tf.training.state import FitState

RANGES: dict[Name, Range] = {
    "smoothing": Range(10**0.5, 1e-6, 1e6, caution=1.0),
    "divergence_weight": Range(10, 1, 1e4),
    "w_weight": Range(10**0.5, 1e-3, 1e3),
    "time_bandwidth": Range(2, 1 / 64, 256),
}


def frame_times(pairs: Sequence[Pair], settings: Settings) -> np.ndarray:
    """The world time of each frame that the fit gives."""
    return np.array([(pairs[0].t + pairs[-1].t) / 2] if settings.steady else [pair.t for pair in pairs])


def prepare(
    pairs: Sequence[Pair], rig: Rig, settings: Settings, hint: Hint, domain: Domain | None = None
) -> FitState:
    """`domain` is the part of the sheet to fit, by default all that the rig sees."""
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
    like = Prior.of(hint.weights or Weights())
    choice = Weights.of({name: value or getattr(like, name) for name, value in given.items()})
    resolution = settings.resolution_in_pixels(domain.pitch if rig.unit == "m" else None)
    if resolution:  # nothing is left to choose, except where walls are placed
        choice = choice.set("smoothing", smoothing_for(measuring_resolution(resolution)))
    shown = not hint.weights or hint.weights.mean_share != 0  # unless the pilots showed none of the mean
    still, shape = solver.still(), (len(times), *domain.nodes)
    return FitState(
        data,
        solver,
        settings,
        hint,
        folds=make_folds(shape, settings.seed),
        ranges={name: RANGES[name] for name, value in given.items() if value is None},
        estimate=still,
        choice=choice,
        pooled=PooledLoss.flat(still.displacement),
        support=np.zeros(shape, np.float32),
        mean=laid_out(hint.mean, solver) if hint.mean and shown and not resolution else None,
        resolution=resolution,
    )
