"""Adding the network to a fit: held-out pixels decide its bandwidth and how much of it to keep."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from nof_tf.fields.trunk import Architecture, Trunk
from nof_tf.imaging.normalise import blur_nodes
from nof_tf.imaging.pixels.stencils import CURVATURE
from nof_tf.losses.linearised import LIT_SHARE
from nof_tf.solvers.holdout import better
from nof_tf.solvers.solver import Estimate, blend
from nof_tf.training.stages import network_training
from nof_tf.training.state import FitState

ROUGH, SMOOTH = 1.5, 0.5  # bandwidths in cycles per image
TIME_BANDWIDTH = 1.0  # cycles per window, for each cycle per image
HOPELESS = 6.0  # standard errors by which a network alone may lose to the modes alone, and still be pursued
# For each share of the network, the standard errors by which it must win in the end. Noisy images give it
# less by chance. A whole network needs more: it bridges held-out blocks better than the Fourier modes do,
# which flatters it.
TRUE_WIN = {1.0: 4.5, 0.5: 3.0}
DEPTH, WIDTH, FEATURES, STEPS, BATCH = 4, 32, 16, 300, 2048
# The median of the field's squared curvature, over its mean, is below 0.2 at a shear layer or a shock.
# Turbulence and noise give about 0.7, and a small network can add nothing to either.
SPREAD_OUT, BEND_SIGMA = 0.4, 2.0  # the second is in nodes
PASSES = 2  # of the local prior, which must adapt to what a network leaves
FEW_NODES = 40_000  # with more, the network does not miss those that were held out


def add_network(state: FitState, always: bool) -> FitState:
    """Train a network, and keep it if it predicts held-out pixels better than the Fourier modes alone.

    Unless `always`, that is tried only on a field that bends in few places. If none is kept, the field is
    returned as it came, so that the seed leaves no trace.
    """
    like, settings, fold = state.warm_start.hyperparameters, state.settings, state.folds[0]
    known = settings.bandwidth or (like.bandwidth if like else None)
    without, state = state, state.warped()
    state = replace(
        state, estimate=state.solve_locally(state.estimate, state.linearised.weighted(state.training_mask))
    )
    if not (always or _bends_locally(state)):
        return without
    state = state.warped()
    linearised, training = state.linearised, fold.training(state.linearised)
    points = state.solver.domain.node_points(state.solver.times)
    steps, batch = settings.steps or STEPS, settings.batch or BATCH
    alone = state.solve_locally(state.estimate, training, PASSES)
    rival = fold.losses(linearised, alone.displacement)

    def trained(bandwidth: float) -> tuple[float, Estimate, np.ndarray]:
        network = _new_network(state, bandwidth)
        network_training.train(network, training, points, steps, batch, settings.seed)
        estimate = state.solver.of_network(network)
        return bandwidth, estimate, fold.losses(linearised, estimate.displacement)

    def wins(share: float) -> bool:
        both = state.solve_locally(blend(alone, estimate, share), training, PASSES)
        return better(fold.losses(linearised, both.displacement), rival, -TRUE_WIN[share])

    bandwidth, estimate, losses = trained(known or ROUGH)
    promising = better(losses, rival, HOPELESS)
    if promising and not known and better((smooth := trained(SMOOTH))[2], losses, 1.0):
        bandwidth, estimate, _ = smooth
    if not (share := next(filter(wins, (1.0, 0.5) if promising else (0.5,)), 0.0)):
        return without
    before = state.solve_locally(state.estimate, linearised, PASSES)
    if estimate.network and len(points) < FEW_NODES:
        rate = network_training.RATE / 2
        network_training.train(
            estimate.network, linearised, points, steps // 2, batch, settings.seed + 1, rate
        )
        estimate = state.solver.of_network(estimate.network)
    state = replace(
        state, before_network=before, estimate=state.solve_locally(blend(before, estimate, share), linearised)
    )
    return state.with_hyperparameters(bandwidth=bandwidth, trunk_share=share)


def _bends_locally(state: FitState) -> bool:
    """Say whether the field's curvature lies in only a few places."""
    lit = (ndimage.minimum_filter(state.support, (1, 3, 3)) > 0) & (state.linearised.strength > LIT_SHARE)
    bends = sum(ndimage.correlate1d(state.estimate.displacement, CURVATURE, axis) for axis in (2, 3))
    energy = blur_nodes(np.square(bends).sum(1) * lit, BEND_SIGMA)[lit]
    return bool(energy.size and np.median(energy) < SPREAD_OUT * energy.mean())


def _new_network(state: FitState, bandwidth: float) -> Trunk:
    """Build an untrained network, scaled to the estimate. `bandwidth` is in cycles per image."""
    settings, solver = state.settings, state.solver
    architecture = Architecture(
        "".join(solver.velocity),
        settings.depth or DEPTH,
        settings.width or WIDTH,
        settings.features or FEATURES,
        settings.incompressible and not state.data.walls.each,
    )
    across = bandwidth / max(solver.domain.extent)
    in_time = TIME_BANDWIDTH * bandwidth / window if (window := solver.lattice.time.window) else 0.0
    values = np.moveaxis(state.estimate.displacement, 1, 0)[:, state.support > 0]
    spread = np.sqrt(values.var(1).mean())
    return Trunk(architecture, (across, across, in_time, across), spread, values.mean(1), settings.seed)
