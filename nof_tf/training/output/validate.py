"""The last stage: how well the images match, how well the equations are met, and the uncertainty."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import ndimage

from nof_tf.cameras.rig import Rig
from nof_tf.imaging.correlation.periodicity import Periodicity, find_periodicity
from nof_tf.losses.gradient_correlation import GradientCorrelation
from nof_tf.records import SUBGRID, MeanFlow, Pair, SideStart, WarmStart
from nof_tf.training.output import status, validity
from nof_tf.training.output.fitted import Fit
from nof_tf.training.output.uncertainty import deviations
from nof_tf.training.stages.mean_flow import laid_out
from nof_tf.training.stages.prepare import frame_times
from nof_tf.training.stages.resolution import resolution
from nof_tf.training.state import FitState
from nof_tf.training.variants import pressure
from nof_tf.training.walls.shear import validate_walls, wall_numbers

SHARP = 1, 5, 5  # nodes; a narrower strip is a shock or a shear layer, which only the network follows
LEAST_MATCHING_SHARE = 0.2  # below it, what a fit chose is no warm start for the next


def validate(state: FitState, pairs: Sequence[Pair], rig: Rig, subgrid: bool = False) -> Fit:
    """Validate a fitted field, and gather it with its diagnostics and its warm start.

    `subgrid` asks for the sub-grid covariance too, which needs the run's mean flow.
    """
    domain, chosen, warnings = state.solver.domain, state.hyperparameters.numbers(), []
    gradient_correlation = state.gradient_correlation or state.data.gradient_correlation(state.paths())
    on_nodes = {"mismatch": status.mismatch(gradient_correlation, state.plain_hyperparameters.smoothing)}
    found = _statuses(state, gradient_correlation)
    matching = (found == status.Status.VALID) & (state.support > 0)
    if state.settings.preset == "paper":
        del chosen["smoothing"]  # it has no Fourier modes
    else:
        wavelength = resolution(state)
        on_nodes["resolution"] = wavelength * np.float32(domain.pitch)
        if matching.any():
            chosen["resolution"] = float(np.median(wavelength[matching]))
    if pressure.NAME in state.terms:
        residual, chosen["unmet_share"] = pressure.unmet_residual(state, matching)
        on_nodes["ns_residual"] = residual * np.float32(domain.speed / domain.dt)
        if chosen["unmet_share"] > pressure.LARGEST_UNMET_SHARE:
            warnings.append(pressure.NOT_PLANAR)
    if state.settings.uncertainty:
        sigmas = deviations(state) * np.float32(domain.speed)
        on_nodes |= {f"sigma_{name}": sigmas[:, i] for i, name in enumerate(state.solver.velocity)}
    usable = matching.sum() > LEAST_MATCHING_SHARE * state.support.sum()
    side = SideStart(state.plain_hyperparameters.numbers(), state.data.walls.shared_shape)
    warm_start = WarmStart((side,) if usable else (), state.l_curve)
    times = frame_times(pairs, state.settings)
    walls = validate_walls(state, rig, gradient_correlation, matching)
    chosen |= wall_numbers(walls)
    extras = {}
    if subgrid and state.warm_start.mean and matching.any():
        extras[SUBGRID] = _subgrid_covariance(state, state.warm_start.mean, matching)
    return Fit(
        state.model(), pairs, rig, times, on_nodes, found, chosen, warm_start, tuple(warnings), walls, extras
    )


def _subgrid_covariance(state: FitState, mean: MeanFlow, matching: np.ndarray) -> np.ndarray:
    """Measure what the vectors miss of the stresses round the run's mean, at the (t, y, x) matching nodes.

    Returns:
        (camera, 7, y, x) on the nodes: a weight, and weighted moments in the result's unit of speed squared.
    """
    field = state.estimate.displacement[0]
    fluctuation = field - laid_out(mean, state.solver).displacement[0]
    moments = state.data.subgrid_covariance(field, state.paths(), fluctuation) * matching
    moments[:, 1:] *= np.float32(state.solver.domain.speed**2)
    return moments


def _statuses(state: FitState, gradient_correlation: GradientCorrelation) -> np.ndarray:
    """Find the `Status` of each node of the fitted field, (t, y, x)."""
    displacement, freedom = state.estimate.displacement, state.freedom()
    distance = np.hypot(displacement[:, 0], displacement[:, 1]) * state.data.walls.on_nodes()
    at_rest = state.data.correlation_at_rest() if distance.max() > validity.RIVAL_DISTANCE else None

    @cache
    def periodicity(time: int, camera: int) -> Periodicity | None:
        view = state.data.pairs[state.data.groups[time][0]].views[camera]
        return find_periodicity(view.a, view.mask_a)

    found = status.statuses(
        gradient_correlation, at_rest, freedom, distance, state.data.contrast, periodicity
    )
    if state.before_network is not None:
        # The network is free to make unrelated images look alike, so it cannot vouch for a wide region.
        before = state.data.gradient_correlation(replace(state, estimate=state.before_network).paths())
        without = status.statuses(before, None, freedom, distance, state.data.contrast, periodicity)
        found = np.maximum(found, ndimage.grey_opening(without, SHARP))
    if state.settings.reference:
        found[found == status.Status.LINES] = status.Status.STRIPED_REFERENCE
    return found
