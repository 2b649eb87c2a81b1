"""The solve by FFT and conjugate gradients, against the same least squares written out as a matrix."""

import numpy as np
import pytest

from nof_tf.fields.domain import Domain
from nof_tf.fields.lattice import Lattice
from nof_tf.losses.linearised import LinearisedDataTerm
from nof_tf.losses.penalties import Penalty
from nof_tf.solvers.prior import Prior
from nof_tf.solvers.solver import Solver
from nof_tf.solvers.uniform_solve import COARSE_SMOOTHING

DOMAIN = Domain((0.0, 0.0), 1.0, nodes=(7, 8))
PRIOR = Prior(smoothing=0.05, divergence_weight=4.0, w_weight=0.3)
ITERATIONS = 300


def random_loss(components):
    """Each node pulls its own way, more firmly in some directions than in others. A hole pulls nowhere."""
    random = np.random.default_rng(0)
    root = random.normal(size=(1, components, components + 1, *DOMAIN.nodes)) / np.sqrt(components)
    tensor = np.einsum("tikyx,tjkyx->tijyx", root, root)
    around, gradient = random.normal(size=(2, 1, components, *DOMAIN.nodes))
    seen = np.ones(DOMAIN.nodes)
    seen[2:4, 3:6] = 0
    return LinearisedDataTerm(
        *(part.astype(np.float32) for part in (around + 2, tensor * seen, gradient * seen))
    )


def dense_solution(lattice, linearised, tikhonov):
    """The best displacement, (component, y, x). The unknowns are a cosine and a sine of each mode."""
    channel, row, column = np.nonzero(lattice.active)
    kx, ky = lattice.kx[column], lattice.ky[row]
    angle, none = np.arctan2(ky, kx), np.zeros_like(kx)
    across, along = [-np.sin(angle), np.cos(angle), none], [np.cos(angle), np.sin(angle), none]
    direction = np.choose(channel, np.array([across, along, [none, none, none + 1]]))[: len(lattice.names)]
    x, y = (axis.reshape(-1, 1) for axis in DOMAIN.node_positions())
    waves = direction[:, None] * np.exp(1j * (kx * x + ky * y))
    value, d_dx, d_dy = (np.dstack([w.real, w.imag]) for w in (waves, 1j * kx * waves, 1j * ky * waves))

    # The prior weighs a wave's square summed over one period, and a wave with kx > 0 is two modes.
    cost = PRIOR.precision(lattice)[0, channel, row, column] * np.prod(lattice.size) / np.where(kx > 0, 2, 1)
    normal = np.diag(np.tile(cost, 2) + 1e-9)  # the sine at k = 0 is no wave at all
    tensor = linearised.structure_tensor.reshape(len(value), len(value), -1)
    normal += np.tensordot(value, np.einsum("ijn,jnm->inm", tensor, value), [(0, 1), (0, 1)])
    for derivative in (d_dx, d_dy):
        normal += np.tensordot(derivative, np.reshape(tikhonov, (-1, 1)) * derivative, [(0, 1), (0, 1)])
    around, gradient = (
        part.reshape(len(value), -1) for part in (linearised.linearisation_point, linearised.gradient)
    )
    target = np.tensordot(np.einsum("ijn,jn->in", tensor, around) - gradient, value)
    return (value @ np.linalg.solve(normal, target)).reshape(-1, *DOMAIN.nodes)


@pytest.mark.parametrize(
    ("names", "solenoidal", "penalised"),
    [("uv", False, False), ("uv", True, False), ("uvw", False, False), ("uv", False, True)],
    ids=["planar", "incompressible", "stereo", "penalised"],
)
def test_the_solve_finds_the_dense_solution(names, solenoidal, penalised):
    lattice = Lattice.over(DOMAIN.nodes, np.zeros(1), names, solenoidal)
    solver, linearised = Solver(DOMAIN, lattice), random_loss(len(names))
    weight = np.random.default_rng(1).uniform(0, 10, (1, *DOMAIN.nodes)) * penalised
    terms = [(Penalty("tikhonov"), weight)] if penalised else []
    expected = dense_solution(lattice, linearised, weight)

    # The problem is linear, so one step gets there but for its tolerance, and further ones remove the rest.
    estimate = solver.solve(solver.still(), linearised, PRIOR, ITERATIONS, terms)
    assert abs(estimate.displacement[0] - expected).mean() < 0.03 * abs(expected).mean()
    for _ in range(3):
        estimate = solver.solve(estimate, linearised, PRIOR, ITERATIONS, terms)
    assert estimate.displacement[0] == pytest.approx(expected, abs=1e-3)
    from_coefficients = np.stack(list(solver.values(estimate, names).values()), axis=1)
    assert from_coefficients == pytest.approx(estimate.displacement, abs=1e-4)


@pytest.mark.parametrize(("names", "times"), [("uv", (0.0,)), ("uvw", (0.0, 1.0))])
def test_the_cpu_takes_the_steps_that_a_gpu_would(names, times, monkeypatch):
    linearised = LinearisedDataTerm.stacked([random_loss(len(names))] * len(times))
    solver = Solver(DOMAIN, Lattice((24, 24), names, times, drift=(len(times) - 1.0, 0.0)))

    def solved():
        return solver.solve(solver.solve(solver.still(), linearised, PRIOR, 3), linearised, PRIOR, 3)

    found = solved()
    monkeypatch.setattr("nof_tf.imaging.pixels.kernels.has_gpu", lambda: True)
    expected = solved()
    assert found.displacement == pytest.approx(expected.displacement, abs=1e-3)
    assert found.coefficients == pytest.approx(
        expected.coefficients, abs=1e-4 * float(abs(found.coefficients).max())
    )


@pytest.mark.parametrize(("names", "times"), [("uv", (0.0,)), ("uvw", (0.0, 1.0))])
def test_a_smooth_field_on_every_second_node_is_the_same_field(names, times, monkeypatch):
    domain, random = Domain((0.0, 0.0), 1.0, nodes=(41, 47)), np.random.default_rng(0)
    shape = len(times), len(names), *domain.nodes
    x, y = domain.node_positions()
    strength = random.exponential(size=(len(times), 1, 1, *domain.nodes)) * (np.hypot(x - 60, y - 90) > 25)
    tensor = np.float32(np.eye(len(names))[..., None, None] * strength)
    best = np.sin(x / 20) * np.cos(y / 15) + random.normal(0, 0.2, shape)
    linearised = LinearisedDataTerm(np.float32(best), tensor, np.zeros(shape, np.float32))
    solver = Solver(domain, Lattice((64, 64), names, times, drift=(len(times) - 1.0, 0.0)))

    def solved(steps):
        estimate = solver.still()
        for _ in range(steps):
            estimate = solver.solve(estimate, linearised, Prior(COARSE_SMOOTHING), ITERATIONS)
        return estimate.displacement

    whole = solved(3)
    monkeypatch.setattr("nof_tf.fields.lattice.HALVED_NODES", 0)
    assert 1e-4 < abs(solved(1) - whole).mean() < 0.03 * abs(whole).mean()
    assert abs(solved(3) - whole).mean() < 0.002 * abs(whole).mean()
