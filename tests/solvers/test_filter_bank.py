"""The filter bank and the solve through it, against TensorFlow's definition of the field."""

from dataclasses import replace

import numpy as np
import pytest

from nof_tf.fields.domain import Domain
from nof_tf.fields.lattice import Lattice
from nof_tf.losses.linearised import LinearisedDataTerm
from nof_tf.solvers.filter_bank import POTENTIAL, SOLENOIDAL, FilterBank, channels
from nof_tf.solvers.local_prior import LocalPrior
from nof_tf.solvers.solver import Solver
from nof_tf.solvers.spectral_loss import SpectralLoss

NODES = (20, 31)
KINDS = {
    "planar": ("uv", [0.0], (0.0, 0.0)),
    "stereo": ("uvw", [0.0], (0.0, 0.0)),
    "time-resolved": ("uvw", [0.0, 1.0, 2.5, 3.0], (1.5, -0.5)),
}


@pytest.fixture(params=KINDS)
def field(request):
    """A bank, a solver on the same lattice, and a random estimate."""
    names, times, drift = KINDS[request.param]
    lattice = replace(Lattice.over(NODES, np.array(times), names, False), drift=drift)
    bank, solver = FilterBank(lattice, 2.0), Solver(Domain((0.0, 0.0), 1.0, NODES), lattice)
    values = np.random.default_rng(0).standard_normal((len(times), len(names), *NODES), np.float32)
    return bank, solver, solver.of_modes(bank.to_coefficients(bank.from_nodes(values + 1)))


def random_loss(bank, shape):
    random = np.random.default_rng(1)
    root = random.standard_normal((shape[0], shape[1], *shape[1:]), np.float32)
    tensor = np.einsum("tikyx,tjkyx->tijyx", root, root) / shape[1]
    linearised = LinearisedDataTerm(
        np.zeros(shape, np.float32), tensor, random.standard_normal(shape, np.float32)
    )
    return linearised, SpectralLoss(bank, linearised, np.ones_like(linearised.strength))


def test_a_spectrum_is_the_field_that_tensorflow_defines(field):
    bank, solver, estimate = field
    spectrum = bank.from_coefficients(estimate.coefficients)
    expected = np.stack(list(solver.values(estimate, solver.velocity).values()), axis=1)
    assert expected.std() > 0.5
    assert bank.to_nodes(spectrum, NODES) == pytest.approx(expected, abs=1e-4)
    assert bank.to_coefficients(spectrum) == pytest.approx(estimate.coefficients, abs=1e-3)


def test_the_bands_add_up_to_the_field(field):
    bank, _, estimate = field
    spectrum = bank.from_coefficients(estimate.coefficients)
    total = bank.filtered(spectrum, [(band, np.float32(1)) for band in bank.bands])
    assert total == pytest.approx(spectrum, abs=2e-3)
    assert sum(band.freedom for band in bank.bands) == pytest.approx(np.pi / 4, abs=0.02)


@pytest.mark.parametrize("component, part", [(0, POTENTIAL), (1, SOLENOIDAL)])
def test_a_wave_lies_in_its_own_band_and_part(component, part):
    bank = FilterBank(Lattice((36, 36)), 1.0)
    wave = np.zeros((1, 2, 36, 36), np.float32)
    wave[0, component] = np.sin(2 * np.pi * np.arange(36) / 9)  # along x, with a wavelength of 36 px
    spectrum = bank.from_nodes(wave)
    energy = np.array([(channels(bank.split(spectrum, band)) ** 2).sum((0, 1, 2, 3)) for band in bank.bands])
    band, found = np.unravel_index(energy.argmax(), energy.shape)
    assert (bank.bands[band].wavelength, found) == (pytest.approx(36), part)
    assert energy.max() > 0.999 * energy.sum()


def test_the_slope_changes_as_the_linearised_term_says(field):
    bank, _, estimate = field
    linearised, _ = random_loss(bank, estimate.displacement.shape)
    loss = SpectralLoss(bank, linearised)
    found = loss.gradient_change(bank.from_coefficients(estimate.coefficients) * loss.scale)
    assert found == pytest.approx(
        loss.gradient_of(linearised.gradient_at(estimate.displacement) - linearised.gradient), abs=2e-3
    )


def test_the_minimum_under_a_local_prior_is_stationary(field):
    """With the precision D⁻¹ - 1, the minimum x and the slope g there satisfy x = D(x - g)."""
    bank, _, estimate = field
    linearised, loss = random_loss(bank, estimate.displacement.shape)
    start, gradient = bank.from_coefficients(estimate.coefficients), loss.gradient_of(linearised.gradient)
    prior = LocalPrior.measured(loss, start / (bank.wavenumber + 0.05) ** 2)
    assert 0.05 < np.mean([gain.mean() for gain in prior.gains]) < 0.95
    found = loss.minimum(0 * start, gradient, prior.shrink, 200)
    root = np.sqrt(loss.response)
    again = prior.shrink(found * root - (gradient + loss.gradient_change(found)) / root) / root
    assert np.linalg.norm(again - found) < 0.01 * np.linalg.norm(found)


def test_no_direction_is_free_of_the_loss_so_rounding_cannot_grow(field):
    """The plane of w has an imaginary part that means nothing, but conjugate gradients can stray into it."""
    bank, _, estimate = field
    _, loss = random_loss(bank, estimate.displacement.shape)
    stray = np.zeros_like(bank.from_coefficients(estimate.coefficients))
    stray[bank.origin] = 1j
    assert (loss.gradient_change(stray)[bank.origin].imag > 0.05).all()
