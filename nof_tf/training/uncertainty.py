"""The standard deviation of each vector, from draws of the detail's Gaussian posterior.

A draw solves the fit's own equations for random data and a random prior mean. The first part carries the
image noise into the field, and the second the scales that the smoothing removes.
"""

import numpy as np
from scipy import fft, ndimage

from nof_tf.fields.spectral import turned
from nof_tf.imaging.stencils import CELL
from nof_tf.losses.pooled import PooledLoss
from nof_tf.solvers.prior import Prior
from nof_tf.training.state import FitState

DRAWS = 8
ITERATIONS = 30
DRAW_REACH, NOISE_REACH = 1.5, 3.0  # nodes over which the draws' squares and the misfit are averaged
OVERLAP = 2.0  # neighbouring nodes share pixels, so their noise adds up to twice that of separate ones
# Structure finer than the lattice is in no draw. Its size goes with the field's roughness: these factors on
# its gradient and on its second difference between nodes come from flows with a known answer.
PER_GRADIENT, PER_CURVATURE = 0.08, 0.075
INTERPOLATION_BIAS = 0.004  # px


def deviations(state: FitState, prior: Prior) -> np.ndarray:
    """In pixels, (t, component, y, x)."""
    pooled, field = state.pooled, state.estimate.displacement

    def local(values: np.ndarray, reach: float) -> np.ndarray:
        """The mean over the nodes nearby that some image shows."""
        seen = state.support[:, None]
        total, weight = (ndimage.gaussian_filter(a, reach, axes=(2, 3)) for a in (values * seen, seen))
        return total / (weight + 1e-6)

    variance, freedom = _posterior(state, prior)
    misfit, strength = pooled.misfit(field)[:, None], pooled.strength[:, None]
    count = field.shape[1] * max(1, np.count_nonzero(strength > 0.05))
    here = local(misfit, NOISE_REACH) / (2 * np.maximum(local(strength, NOISE_REACH), 0.05))
    noise = (here + misfit.sum() / count) / 2 / max(1 - freedom / count, 0.1)
    gradient = np.square(np.gradient(field[:, :2], CELL, axis=(2, 3))).sum((0, 2))[:, None]
    curvature = sum(ndimage.correlate1d(field, [1, -2, 1], axis) for axis in (2, 3)) ** 2
    unresolved = local(PER_GRADIENT**2 * gradient + PER_CURVATURE**2 * curvature, DRAW_REACH)
    return np.sqrt(OVERLAP * noise * variance + unresolved + INTERPOLATION_BIAS**2).astype(np.float32)


def _posterior(state: FitState, prior: Prior) -> tuple[np.ndarray, float]:
    """For noise of size 1: the variance at each node, and how many degrees of freedom the fit uses."""
    solver, tensor = state.solver, state.pooled.tensor
    random = np.random.default_rng(state.settings.seed)
    still, root = solver.still(), _root(tensor)
    precision = prior.precision(solver.lattice)
    squares, freedom = np.zeros_like(still.displacement), 0.0
    for _ in range(DRAWS):
        noise = np.einsum("tijyx,tjyx->tiyx", root, random.standard_normal(squares.shape, np.float32))
        white = random.standard_normal((*precision.shape[:2], *solver.lattice.size), np.float32)
        modes = np.stack(turned(list(np.moveaxis(fft.rfft2(white), 1, 0)), solver.lattice.direction), axis=1)
        data = PooledLoss(still.displacement, tensor, noise)
        draw = solver.solve(still, data, prior, ITERATIONS, push=modes * np.sqrt(precision)).displacement
        squares += draw**2 / DRAWS
        freedom += np.einsum("tiyx,tijyx,tjyx->", draw, tensor, draw) / DRAWS
    return ndimage.gaussian_filter(squares, DRAW_REACH, axes=(2, 3)), float(freedom)


def _root(tensor: np.ndarray) -> np.ndarray:
    """The Cholesky factor at each node, where the tensor may be singular."""
    root = np.zeros_like(tensor)
    for j in range(tensor.shape[1]):
        rest = tensor[:, j:, j] - np.einsum("tikyx,tkyx->tiyx", root[:, j:], root[:, j])
        root[:, j:, j] = rest / np.sqrt(np.maximum(rest[:, :1], 0) + 1e-6 * (1 + tensor[:, j, j, None]))
    return root
