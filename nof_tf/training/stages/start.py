"""The second stage: from correlation to within a fraction of a pixel, each pair by itself."""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from nof_tf.imaging.correlation.first_field import first_field
from nof_tf.imaging.pixels.stencils import AFTER, BEFORE, CELL
from nof_tf.losses.data import Comparison, DataTerm
from nof_tf.losses.gradient_correlation import GradientCorrelation
from nof_tf.losses.linearised import LIT_SHARE, LinearisedDataTerm, pulling_to, seen_by
from nof_tf.solvers.prior import Prior
from nof_tf.solvers.solver import Estimate
from nof_tf.training.stages.mean_flow import recentred
from nof_tf.training.state import ITERATIONS, QUICK_ITERATIONS, FitState

WARPS = ((2.0, 30.0), (1.5, 10.0), (1.0, 10.0))  # each one's blur in px, and its least smoothing
# A last warp is solved more roughly than most flows need. Eddies that the field lacks look like noise to the
# local prior, so it sheds a false eddy in one warp but would need several to find a true one.
LAST_BLUR, LAST_SMOOTHING = 1.0, 0.05
# The part that diverges is held this much more firmly at first. Where the flow has none, what the early
# solves put into gaps and edges would otherwise linger.
DIVERGENCE_WEIGHT = 10.0
GENTLE_SHEAR = 0.3  # px per px; up to here the images may be blurred before the warp, and halved
SMOOTHING_PER_NOISE = 100.0  # noisy images start smoother, or the warps would pair unrelated particles
FIRST_SOLVES = 2  # one solve's tolerance goes with the whole flow, which leaves the edges rough
# A thin layer that only the search found must survive the smoothing, which is lowered until it does.
ROUGHER, ROUGHEST = 5.0, 0.02
FOLLOWED = 1.0  # px; a warp reaches so far
FOLLOWED_PERCENTILE = 90  # of the layer's nodes must lie within that
MOVED_SHARE = 0.005  # if a warp moves fewer of the nodes further than that, the next ones may be left out
UNTIED = 1e3  # cycles per pair: a time bandwidth so wide that it ties no pair to the next
WEAKEST_GRADIENT = 1e-2  # of the strongest; along a direction with less, the structures' drift cannot be told

CORRELATED_PAIRS = 16  # of a steady fit
BLANK_ENERGY = 0.01  # of the mean; where the images have less, correlation has only been filled in
MARGINS = [(BEFORE, AFTER)] * 2


def start(state: FitState) -> FitState:
    """Correlate the images, and then warp and solve until the field is within a fraction of a pixel."""
    solver, estimate = state.solver, state.estimate
    loose = Prior(WARPS[0][1], DIVERGENCE_WEIGHT, time_bandwidth=UNTIED * len(solver.times))
    pull, searched = correlated(state.data, state.mean.displacement[0] if state.mean else None)
    if state.mean:
        estimate = replace(state.mean, centre=state.mean)
    estimate = solver.with_trend(estimate, pull)
    for _ in range(FIRST_SOLVES):
        estimate = solver.solve(estimate, pull, loose, QUICK_ITERATIONS)
    ceiling, iterations = np.inf, QUICK_ITERATIONS
    while loose.smoothing > ROUGHEST and _misses(estimate, pull, searched):
        ceiling, iterations = loose.smoothing / ROUGHER, ITERATIONS
        loose = replace(loose, smoothing=ceiling)
        estimate = solver.solve(estimate, pull, loose, iterations)
    gentle = bool(abs(np.array(np.gradient(estimate.displacement, CELL, axis=(2, 3)))).max() < GENTLE_SHEAR)
    gentle &= not state.data.walls.each  # the factor shears the flow beside a wall
    for blur, least in WARPS:
        state = replace(state, estimate=estimate).warped(Comparison(blur, smooth=gentle))
        loose = replace(
            loose, smoothing=min(ceiling, max(least, SMOOTHING_PER_NOISE * state.linearised.noise()))
        )
        if state.mean:
            state = recentred(state, state.linearised, replace(loose, smoothing=least))
        estimate = solver.solve(
            solver.with_trend(state.estimate, state.linearised), state.linearised, loose, iterations
        )
        if _share_moved(state.linearised, estimate) < MOVED_SHARE:
            break
    state = replace(state, estimate=estimate).warped(Comparison(LAST_BLUR))
    state = replace(state, support=(state.linearised.strength > 0).astype(np.float32))
    rough = replace(loose, smoothing=min(ceiling, LAST_SMOOTHING))
    state = replace(
        state,
        estimate=solver.solve(
            solver.with_trend(estimate, state.linearised), state.linearised, rough, iterations
        ),
    )
    if len(solver.times) > 1:
        solver, estimate = solver.drifting(state.estimate, _drift(state))
        return replace(state, solver=solver, estimate=estimate)
    return state


def catch_up(state: FitState) -> FitState:
    """Warp and solve once more with the pairs loosely tied, for a time-resolved fit that is not tuned.

    The start can leave the field over half a pixel off. Tuning would mend that on its way, but the local
    prior with a narrow time bandwidth needs more warps than it is given.
    """
    state = state.warped()
    loose = replace(state.hyperparameters, smoothing=LAST_SMOOTHING, time_bandwidth=Prior.time_bandwidth)
    return replace(state, estimate=state.solve(state.estimate, state.linearised, loose))


def _share_moved(linearised: LinearisedDataTerm, estimate: Estimate) -> float:
    """Find the share of the nodes that have particles and moved further than `FOLLOWED` since the warp."""
    far = ((estimate.displacement - linearised.linearisation_point) ** 2).sum(1) > FOLLOWED**2
    return float(np.mean(far & (linearised.strength > LIT_SHARE)))


def _misses(estimate: Estimate, pull: LinearisedDataTerm, searched: np.ndarray) -> bool:
    """Say whether the estimate is too smooth for what the search found at its (t, y, x) nodes."""
    if not searched.any():
        return False
    times = zip(pull.misfit(estimate.displacement), searched, strict=True)
    return any(np.percentile(miss[at], FOLLOWED_PERCENTILE) > FOLLOWED**2 for miss, at in times if at.any())


def _drift(state: FitState) -> tuple[float, float]:
    """Estimate the velocity U of the flow's structures in px per Δt, by least squares on ∂d/∂t + U·∇d = 0."""
    field = state.estimate.displacement
    rate = np.diff(field, axis=0) / np.diff(state.solver.times)[:, None, None, None]
    gradients = np.gradient((field[1:] + field[:-1]) / 2, CELL, axis=(3, 2))
    seen = np.broadcast_to((state.support[1:] * state.support[:-1] > 0)[:, None], rate.shape)
    drift = np.linalg.lstsq(
        np.transpose([gradient[seen] for gradient in gradients]), -rate[seen], WEAKEST_GRADIENT
    )[0]
    return float(drift[0]), float(drift[1])


def correlated(data: DataTerm, known: np.ndarray | None = None) -> tuple[LinearisedDataTerm, np.ndarray]:
    """Build a term that pulls towards the correlation's field, wherever the images have contrast.

    `known` is a (component, y, x) field in px that the pair is likely to be near. The second result marks the
    (t, y, x) nodes that the windows missed and a wider search matched.
    """
    losses, searched = [], np.zeros((len(data.groups), *data.domain.nodes), bool)
    for time, group in enumerate(data.groups):
        sample = group[:: -(-len(group) // CORRELATED_PAIRS)]
        views = []
        for compared, parallax in zip(
            zip(*map(data.unwarped, sample), strict=True), data.parallax, strict=True
        ):
            images = [
                [np.asarray((mean + s * r) * both) for s in (-0.5, 0.5)] for r, mean, both, _ in compared
            ]
            shift, missed = first_field(
                images, CELL, None if known is None else _on_cells(data, known, parallax)
            )
            energy = np.sum([GradientCorrelation(*parts).whole for *_, parts in compared], axis=0)
            lit = (energy > BLANK_ENERGY * energy.mean()).astype(np.float32)
            # Windows cannot see into a wall's layer, so the field is carried in from outside it.
            lit *= data.walls.at(time).on_nodes()[0] ** 8
            views.append(pulling_to(np.pad(shift, [(0, 0), *MARGINS], "edge"), lit, parallax))
            searched[time] |= np.pad(missed, MARGINS)
        losses.append(reduce(add, views))
    return LinearisedDataTerm.stacked(losses).normalised(), searched


def _on_cells(data: DataTerm, field: np.ndarray, parallax: np.ndarray | None) -> np.ndarray:
    """Project a (component, y, x) field to what one camera sees on the correlation's cells, (2, y, x)."""
    seen = seen_by(field, parallax) * data.walls.on_nodes()[0]
    return np.ascontiguousarray(seen[:, BEFORE:-AFTER, BEFORE:-AFTER], np.float32)
