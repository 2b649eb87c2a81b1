"""The resolution of a fit at each place: the wavelength of a shear wave of which it keeps half."""

from dataclasses import replace

import numpy as np

from nof_tf.imaging.pixels.stencils import CELL
from nof_tf.solvers.filter_bank import POTENTIAL, SOLENOIDAL
from nof_tf.solvers.prior import REFERENCE, Prior
from nof_tf.solvers.spectral_loss import local_mean
from nof_tf.training.state import FitState

# The images feel a wave through the particles' size, the noise filter and the pooling on the nodes, which
# blur it like a Gaussian of this σ in px. Robust weights then discount it. Both are measured on sine waves.
FELT_BLUR, HOLD = 2.4, 0.65
STRENGTHS, STRENGTH_SIGMA = np.geomspace(0.01, 10, 10), 4.0  # at which a uniform prior is tabulated; nodes
# A fixed resolution is measured this much finer and then filtered, so that the seeding hardly matters: a
# place with a third of the mean strength keeps 0.44 of the wave, not 0.25. So coarse a resolution is always
# measured in px, since a coarser fit would not match the particles of a turbulent flow.
FINER, COARSEST_MEASURED = 1.6, 32.0
# The degrees of freedom for each node and channel at a smoothing of 1: the integral of 1 / (1 + k⁶).
UNIT_FREEDOM = (CELL * REFERENCE) ** 2 / (6 * np.sqrt(3))
SMOOTHINGS, FACTORS = (1e-6, 1e6), (1e-3, 1e4)  # the bounds of the weights that are stated


def measuring_resolution(resolution: float) -> float:
    """Give the wavelength in px at which to measure a field that is then filtered to `resolution` px."""
    return min(resolution / FINER, COARSEST_MEASURED)


def smoothing_for(wavelength: float) -> float:
    """Find the uniform smoothing that keeps about half of this wavelength in px."""
    return (wavelength * REFERENCE / (2 * np.pi)) ** 6


def with_freedom(state: FitState, local: bool) -> FitState:
    """Record the freedom that the local prior left, with and without any network.

    For a `local` fit, the hyperparameters become those of a uniform prior that leaves as much on average.
    """
    estimates = [state.before_network, state.estimate if local else None]
    if not (priors := [one.prior for one in estimates if one and one.prior]):
        return state
    freedom = np.max([prior.freedom(steady=True) for prior in priors], axis=0)
    state = replace(state, local_freedom=freedom)
    if not local:
        return state
    means = np.einsum("tcyx,tyx->c", freedom, state.support) / state.support.sum()
    weights = (UNIT_FREEDOM / np.maximum(means.astype(float), 1e-9)) ** 3
    smoothing = float(np.clip(weights[SOLENOIDAL], *SMOOTHINGS))
    factors = {"divergence_weight": weights[POTENTIAL], "w_weight": weights[-1]}
    own = {
        n: float(np.clip(w / weights[SOLENOIDAL], *FACTORS)) for n, w in factors.items() if n in state.ranges
    }
    return state.with_hyperparameters(None, smoothing=smoothing, **own)


def resolution(state: FitState) -> np.ndarray:
    """Compute the resolution in px at each node, (t, y, x), leaving out what a network adds.

    That of a time-resolved fit is for a wave that drifts along.

    The modes of which more than half is kept fill a disc, whose radius is the answer.
    """
    if state.resolution:
        return np.full_like(state.support, state.resolution)
    freedom = _uniform_freedom(state) if state.local_freedom is None else state.local_freedom[:, SOLENOIDAL]
    finest, longest = 2.0 * CELL, max(state.solver.domain.extent)
    return np.clip(CELL * np.sqrt(np.pi / np.maximum(freedom, 1e-9)), finest, longest).astype(np.float32)


def _uniform_freedom(state: FitState) -> np.ndarray:
    """Find the share of the solenoidal modes of which more than half is kept, (t, y, x).

    A mode keeps H / (H + P), where H is the images' hold on it, and P that of the prior and the terms.
    """
    solver, lattice = state.solver, state.solver.lattice
    stiffness = Prior.of(state.hyperparameters).precision(lattice)
    if terms := state.weighted_terms(state.hyperparameters):
        stiffness = stiffness + solver.stiffness(state.estimate, terms) / max(state.support.mean(), 1e-3)
    hold = HOLD * np.exp(-((lattice.wavenumber * FELT_BLUR) ** 2) / 2) * lattice.active[0]
    kept = [((stiffness[0, 0] < one * hold) * lattice.multiplicity).sum() for one in STRENGTHS]
    strength = local_mean(state.linearised.strength, state.support, STRENGTH_SIGMA)
    return np.interp(np.log(strength + 1e-6), np.log(STRENGTHS), kept) / np.prod(lattice.size)
