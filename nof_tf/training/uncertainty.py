"""The standard deviation of each vector, from draws of the detail's Gaussian posterior.

A draw solves the fit's own equations for random data and a random prior mean. The first part carries the
image noise into the field, and the second the scales that the smoothing removes. Penalties and
the flow's equations narrow the draws as they do the fit.
"""

import numpy as np
from scipy import ndimage

from nof_tf.imaging.normalise import blur_nodes
from nof_tf.imaging.stencils import CELL
from nof_tf.losses.data import DataTerm
from nof_tf.losses.pooled import LIT_SHARE
from nof_tf.solvers.prior import Prior
from nof_tf.training.state import FitState

DRAWS = 8
DRAW_REACH, NOISE_REACH = 1.5, 3.0  # nodes over which the draws' squares and the misfit are averaged
# Neighbouring nodes share pixels and particles, so their noise adds up to more than that of separate ones: to
# (1 + 2r)² times as much, if r is their correlation. The fit hides part of r, hence a factor and a floor.
OVERLAP_FACTOR, LEAST_OVERLAP = 1.4, 2.3
TRUNK_FREEDOM = 0.02  # what a trunk uses, as a share of what the detail alone would
# Structure finer than the lattice is in no draw. Its size goes with the field's gradient and its second
# difference between nodes, but levels off, as a rougher field is smoothed less and the draws then hold more
# of it. These come from flows with a known answer.
PER_GRADIENT, PER_CURVATURE, MOST_UNRESOLVED = 0.04, 0.12, 0.028
PER_PATH = 1.3 / 24  # a particle averages the velocity along its path, which is off by (d·∇)²d / 24 or more
PER_TRUNK = 2.0  # of what the trunk changes, beyond the noise that the detail alone would have
INTERPOLATION_BIAS = 0.0037  # px


def deviations(state: FitState) -> np.ndarray:
    """In pixels, (t, component, y, x)."""
    field, variance = state.estimate.displacement, drawn_variance(state)
    rough, path = (_local(state, part, DRAW_REACH) for part in _unresolved(field))
    unseen = rough / (1 + rough / MOST_UNRESOLVED**2) + path + _doubt(state.data) ** 2 + INTERPOLATION_BIAS**2
    if state.before_trunk is not None:
        change = _local(state, (field - state.before_trunk.displacement) ** 2, DRAW_REACH)
        unseen = unseen + PER_TRUNK**2 * np.maximum(change - variance, 0)
    if state.mean and state.hint.mean and state.hint.mean.variance.size:
        unseen = unseen + np.square(state.mean_share) * state.hint.mean.variance
    return np.sqrt(variance * _freedom_share(state) + unseen, dtype=np.float32)


def drawn_variance(state: FitState) -> np.ndarray:
    """That of the draws, scaled by the noise that the fit leaves."""
    pooled, field = state.pooled, state.estimate.displacement
    variance, freedom = _posterior(state, Prior.of(state.choice.set("smoothing", state.detail_smoothing)))
    misfit, strength = pooled.misfit(field)[:, None], pooled.strength[:, None]
    count = field.shape[1] * max(1, np.count_nonzero(strength > LIT_SHARE))
    here = _local(state, misfit, NOISE_REACH) / (
        2 * np.maximum(_local(state, strength, NOISE_REACH), LIT_SHARE)
    )
    noise = (here + misfit.sum() / count) / 2 / max(1 - freedom / count, 0.1)
    return variance * _overlap(pooled.slope(field)) * noise


def _local(state: FitState, values: np.ndarray, reach: float) -> np.ndarray:
    """The mean over the nodes nearby that some image shows."""
    seen = state.support[:, None]
    return blur_nodes(values * seen, reach) / (blur_nodes(seen, reach) + 1e-6)


def _overlap(residual: np.ndarray) -> float:
    beside = residual[..., 1:, 1:] * (residual[..., :-1, 1:] + residual[..., 1:, :-1]) / 2
    correlation = max(beside.mean() / (np.mean(residual**2) + 1e-20), 0)
    return max(LEAST_OVERLAP, OVERLAP_FACTOR * (1 + 2 * correlation) ** 2)


def _freedom_share(state: FitState) -> np.ndarray:
    """The field's freedom at each node, over that of the draws, which have one smoothing and no trunk."""
    share = np.broadcast_to(state.local_freedom, state.support.shape)[:, None]
    if state.before_trunk is None:
        return share
    own, plain = (state.passed_share(s).sum() for s in (state.choice.smoothing, state.plain_smoothing))
    return TRUNK_FREEDOM + share * min(own / plain, 1)


def _unresolved(field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The squared errors that no draw shows: of fine structure, and of the averaging along a path."""

    def along_path(values: np.ndarray) -> np.ndarray:
        along_x, along_y = np.gradient(values, CELL, axis=(3, 2))
        return field[:, :1] * along_x + field[:, 1:2] * along_y

    gradient = np.square(np.gradient(field[:, :2], CELL, axis=(2, 3))).sum((0, 2))[:, None]
    curvature = sum(ndimage.correlate1d(field, [1, -2, 1], axis) for axis in (2, 3))
    rough = PER_GRADIENT**2 * gradient + (PER_CURVATURE * curvature) ** 2
    return rough, (PER_PATH * along_path(along_path(field))) ** 2


def _doubt(data: DataTerm) -> np.ndarray:
    """The greatest doubt that cleaning left in a camera's view of each node, (component, y, x)."""
    doubt = np.zeros(data.domain.nodes, np.float32)
    for camera, view in enumerate(data.pairs[0].views):
        if view.doubt is not None:
            doubt = np.maximum(doubt, data.on_nodes(view.doubt, camera))
    if data.components == 2:
        return doubt[None]
    slant = np.linalg.norm(np.std(np.array(data.parallax), axis=0), axis=0)  # a shift that a unit of w gives
    return np.array([doubt, doubt, doubt / slant])


def _posterior(state: FitState, prior: Prior) -> tuple[np.ndarray, float]:
    """For noise of size 1: the variance at each node, and how many degrees of freedom the fit uses."""
    tensor, terms = state.pooled.tensor, state.weighted_terms(state.choice)
    random = np.random.default_rng(state.settings.seed)
    squares, freedom = np.zeros_like(state.estimate.displacement), 0.0
    for _ in range(DRAWS):
        draw = state.solver.draw(state.estimate, tensor, prior, state.iterations, terms, random)
        squares += draw**2 / DRAWS
        freedom += np.einsum("tiyx,tijyx,tjyx->", draw, tensor, draw) / DRAWS
    return ndimage.gaussian_filter(squares, DRAW_REACH, axes=(2, 3)), float(freedom)
