"""The standard deviation of each vector.

It rests on the posterior under the local prior, which holds the noise that passes and the flow that does not.
A field that was smoothed in any other way is also off by as much as it differs from that posterior's mean.
"""

import numpy as np
from scipy import ndimage

from nof_tf.imaging.pixels.stencils import CELL
from nof_tf.losses.data import DataTerm
from nof_tf.solvers.solver import Estimate
from nof_tf.solvers.spectral_loss import local_mean
from nof_tf.training.state import FitState

ERROR_SIGMA = 1.5  # nodes over which a squared error is averaged
PASSES = 3  # in which a local prior recovers what another has smoothed away
OVER_POSTERIOR = 0.8  # on the variance, which brings about 70 % of the errors of known flows within σ
NETWORK_FREEDOM = 0.02  # what a network uses, as a share of what the Fourier modes alone would
# Structure finer than the lattice is in no band. Its size goes with the field's gradient and its second
# difference between nodes, but levels off, as a rougher field is smoothed less and the bands then hold more
# of it. These come from flows with a known answer.
PER_GRADIENT, PER_CURVATURE, MOST_UNRESOLVED = 0.04, 0.12, 0.028
PER_PATH = 1.8 / 24  # a particle averages the velocity along its path, which is off by (d·∇)²d / 24 or more
PER_NETWORK = 2.0  # of what the network changes, beyond the noise that the Fourier modes alone would have
INTERPOLATION_BIAS = 0.0037  # px


def deviations(state: FitState) -> np.ndarray:
    """Estimate the standard deviation of each component in px, (t, component, y, x)."""
    field, best = state.estimate.displacement, state.estimate
    if not state.support.any():
        return np.full_like(field, np.nan)
    if not best.prior:
        best = state.solve_locally(best, state.linearised, PASSES)
    rough, path = (_local(state, part) for part in _unresolved(field))
    variance = _posterior(best) + _local(state, (field - best.displacement) ** 2)
    variance += (
        rough / (1 + rough / MOST_UNRESOLVED**2) + path + _doubt(state.data) ** 2 + INTERPOLATION_BIAS**2
    )
    if state.before_network is not None:
        alone, change = (
            _posterior(state.before_network),
            _local(state, (field - state.before_network.displacement) ** 2),
        )
        variance += NETWORK_FREEDOM * alone + PER_NETWORK**2 * np.maximum(change - alone, 0)
    if state.mean and state.warm_start.mean and state.warm_start.mean.variance.size:
        variance += OVER_POSTERIOR * np.square(state.mean_shares[0]) * state.warm_start.mean.variance
    return np.sqrt(variance, dtype=np.float32)


def _posterior(estimate: Estimate) -> np.ndarray:
    """Give the calibrated variance under the estimate's local prior in px², (t, component, y, x)."""
    assert estimate.prior
    return OVER_POSTERIOR * estimate.prior.variance()


def _local(state: FitState, values: np.ndarray) -> np.ndarray:
    """Average (t, component, y, x) squared errors over the nearest supported nodes."""
    return local_mean(values, state.support[:, None], ERROR_SIGMA)


def _unresolved(field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the squared errors in px² that no band shows, for a (t, component, y, x) field.

    The first is that of fine structure, and the second that of the averaging along a particle's path.
    """

    def along_path(values: np.ndarray) -> np.ndarray:
        along_x, along_y = np.gradient(values, CELL, axis=(3, 2))
        return field[:, :1] * along_x + field[:, 1:2] * along_y

    gradient = np.square(np.gradient(field[:, :2], CELL, axis=(2, 3))).sum((0, 2))[:, None]
    curvature = sum(ndimage.correlate1d(field, [1, -2, 1], axis) for axis in (2, 3))
    rough = PER_GRADIENT**2 * gradient + (PER_CURVATURE * curvature) ** 2
    return rough, (PER_PATH * along_path(along_path(field))) ** 2


def _doubt(data: DataTerm) -> np.ndarray:
    """Find the greatest error in px that cleaning may have left in any camera, (component, y, x)."""
    doubt = np.zeros(data.domain.nodes, np.float32)
    for camera, view in enumerate(data.pairs[0].views):
        if view.doubt is not None:
            doubt = np.maximum(doubt, data.on_nodes(view.doubt, camera))
    if data.components == 2:
        return doubt[None]
    shift_per_w = np.linalg.norm(np.std(np.array(data.parallax), axis=0), axis=0)
    return np.array([doubt, doubt, doubt / shift_per_w])
