"""The resolution of a fit: the wavelength of a shear wave of which it keeps half the amplitude."""

import numpy as np

from nof_tf.imaging.stencils import CELL
from nof_tf.solvers.prior import Prior
from nof_tf.training.state import FitState

# The images feel a wave through the particles' size, the noise filter and the pooling on the nodes, which
# blur it like a Gaussian of this σ in px. Robust weights then discount it. Both are measured on sine waves.
FELT_BLUR, HOLD = 2.4, 0.65


def resolution(state: FitState, valid: np.ndarray) -> float:
    """In pixels, at the median of the `valid` nodes. A time-resolved fit's is for a wave that drifts along.

    A mode keeps the share H / (H + P) of its amplitude, where H is the images' hold on it and P that of the
    prior and the terms. The modes that keep more than half fill a disc, whose radius is the answer.
    """
    solver, lattice = state.solver, state.solver.lattice
    stiffness = Prior.of(state.choice.set("smoothing", state.detail_smoothing)).precision(lattice)
    if terms := state.weighted_terms(state.choice):
        stiffness = stiffness + solver.stiffness(state.estimate, terms) / max(state.support.mean(), 1e-3)
    kept = (stiffness[0, 0] < HOLD * np.exp(-((lattice.wavenumber * FELT_BLUR) ** 2) / 2)) & lattice.active[0]
    modes = max(float((kept * lattice.multiplicity).sum()), 1.0)
    if state.before_trunk is None and valid.any():
        modes *= float(np.median(np.broadcast_to(state.local_freedom, valid.shape)[valid]))
    finest, longest = 2.0 * CELL, max(solver.domain.extent)
    return float(np.clip(CELL * np.sqrt(np.pi * np.prod(lattice.size) / max(modes, 1)), finest, longest))
