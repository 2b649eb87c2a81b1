"""The solves that use the filter bank: under a prior that follows the flow, or to a fixed resolution."""

from dataclasses import replace

import numpy as np

from nof_tf.losses.linearised import LinearisedDataTerm
from nof_tf.solvers.filter_bank import FilterBank
from nof_tf.solvers.local_prior import LocalPrior
from nof_tf.solvers.solver import Estimate
from nof_tf.solvers.spectral_loss import SpectralLoss

# Conjugate gradients converge slowest at the image's edges, which are a larger share of a small image. So a
# solve takes as many iterations as a fixed number of node updates allows. Each warp's solve carries on from
# the last, and after four iterations at 1 Mpx the median vector is within 0.005 px of the exact solution.
LEAST_ITERATIONS, MOST_ITERATIONS, NODE_UPDATES = 4, 50, 4e5
ORDER = 6  # of a fixed filter, which keeps 1 / (1 + (resolution / wavelength)^ORDER)


def solve_locally(
    bank: FilterBank, estimate: Estimate, linearised: LinearisedDataTerm, support: np.ndarray, passes: int = 1
) -> Estimate:
    """Measure the local prior and minimise the data term under it, `passes` times in turn.

    `support` is 1 at the (t, y, x) nodes that some image shows.

    A further pass sees less noise, as what the last one has fitted no longer counts as such.
    """
    loss = SpectralLoss(bank, linearised, support)
    start, gradient = (
        _off_centre(loss, estimate),
        loss.gradient_of(linearised.gradient_at(estimate.displacement)),
    )
    field = start
    for done in range(passes):
        now = gradient + loss.gradient_change(field - start) if done else gradient
        prior = LocalPrior.measured(loss, field + loss.shortfall(now))
        field = loss.minimum(field, now, prior.shrink, _iterations(bank))
    return replace(_changed(loss, estimate, field - start), prior=prior)


def smoothed_away(prior: LocalPrior, coefficients: np.ndarray) -> np.ndarray:
    """Find the part of (time mode, channel, ky, kx) coefficients that a solve under this prior would lose."""
    bank = prior.loss.bank
    spectrum = bank.from_coefficients(coefficients)
    return bank.to_coefficients(spectrum - prior.shrink(spectrum))


def solve_to_resolution(
    bank: FilterBank,
    estimate: Estimate,
    linearised: LinearisedDataTerm,
    support: np.ndarray,
    wavelength: float,
) -> Estimate:
    """Minimise the data term under a uniform prior that keeps half of a wave of `wavelength` px.

    That holds at the mean strength. `support` is 1 at the (t, y, x) nodes that some image shows.
    """
    loss, kept = SpectralLoss(bank, linearised, support), _kept(bank, wavelength)
    start, gradient = (
        _off_centre(loss, estimate),
        loss.gradient_of(linearised.gradient_at(estimate.displacement)),
    )
    field = loss.minimum(start, gradient, lambda spectrum: bank.allowed(spectrum * kept), _iterations(bank))
    return _changed(loss, estimate, field - start)


def filtered(bank: FilterBank, estimate: Estimate, support: np.ndarray, old: float, new: float) -> Estimate:
    """Take a field from the resolution `old` to the coarser `new`, both in px.

    The filter is posed as a fit to the supported nodes, so nothing leaks in from masks or beyond the edges.
    """
    unit = np.eye(bank.components, dtype=np.float32)[:, :, None, None] * support[:, None, None]
    loss = SpectralLoss(bank, LinearisedDataTerm(estimate.displacement, unit, 0 * unit[:, 0]))
    start, kept = _off_centre(loss, estimate), _kept(bank, new) / _kept(bank, old)
    field = loss.minimum(start, 0 * start, lambda spectrum: bank.allowed(spectrum * kept), MOST_ITERATIONS)
    return _changed(loss, estimate, field - start)


def _kept(bank: FilterBank, wavelength: float) -> np.ndarray:
    """Compute the response of the fixed filter that keeps half of `wavelength` px, (ky, kx)."""
    return 1 / (1 + (bank.wavenumber * np.float32(wavelength / (2 * np.pi))) ** ORDER)


def _iterations(bank: FilterBank) -> int:
    return int(np.clip(NODE_UPDATES / np.prod(bank.size), LEAST_ITERATIONS, MOST_ITERATIONS))


def _off_centre(loss: SpectralLoss, estimate: Estimate) -> np.ndarray:
    """Give the spectrum of the Fourier modes less the prior's centre, in the loss's scale."""
    centre = np.asarray(estimate.centre.coefficients) if estimate.centre else 0
    return loss.bank.from_coefficients(np.asarray(estimate.coefficients) - centre) * loss.scale


def _changed(loss: SpectralLoss, estimate: Estimate, change: np.ndarray) -> Estimate:
    """Add to the estimate a spectrum that is in the loss's scale."""
    change = change * (1 / loss.scale)
    return replace(
        estimate,
        coefficients=np.asarray(estimate.coefficients) + loss.bank.to_coefficients(change),
        displacement=estimate.displacement + loss.bank.to_nodes(change, estimate.displacement.shape[2:]),
        prior=None,
    )
