from dataclasses import replace

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given, settings
from hypothesis import strategies as st

from nof_tf.fields.derivatives import derivatives
from nof_tf.fields.detail import FourierDetail
from nof_tf.fields.lattice import Lattice
from nof_tf.fields.spectral import Basis, analyse, synthesise
from nof_tf.fields.time_basis import TimeBasis
from nof_tf.fields.trunk import Architecture, Trunk
from nof_tf.fields.weight_norm import WeightNormDense

NODES, TIMES = (7, 9), np.array([0.0, 1.0, 2.0, 4.0])
NEEDS = ["u", "v_x", "u_t", "v_yy", "p_y"]


def random_detail(seed, solenoidal=False):
    lattice = replace(Lattice.over(NODES, TIMES, "uvp", solenoidal), drift=(1.5, -0.5))
    fields = np.random.default_rng(seed).standard_normal((3, len(TIMES), *NODES), np.float32)
    coefficients = analyse(tf.unstack(fields), Basis.of(lattice), "uvp", "uvp").numpy() * lattice.active
    return lattice, coefficients


def node_points():
    t, y, x = np.meshgrid(TIMES, 4 * np.arange(NODES[0]), 4 * np.arange(NODES[1]), indexing="ij")
    return tf.constant(np.stack([x, y, t], -1).reshape(-1, 3), tf.float32)


def test_the_detail_is_the_same_by_fft_on_a_grid_and_point_by_point():
    lattice, coefficients = random_detail(0)
    layer = FourierDetail(lattice, coefficients)
    by_fft = synthesise(coefficients, Basis.of(lattice), "uvp", NEEDS, NODES)
    on_grid = layer.on_grid(NEEDS, 4 * np.arange(NODES[1]), 4 * np.arange(NODES[0]), TIMES)
    at_points = derivatives(layer, node_points(), "uvp", NEEDS)
    for need, first, second in zip(NEEDS, by_fft, on_grid, strict=True):
        assert np.std(second) > 0.05
        assert second == pytest.approx(first.numpy(), abs=1e-3)
        assert at_points[need].numpy() == pytest.approx(second.ravel(), abs=1e-3)


@settings(max_examples=5)
@given(st.integers(0, 2**16))
def test_analysis_is_the_adjoint_of_synthesis(seed):
    lattice, coefficients = random_detail(seed)
    basis = Basis.of(lattice)
    fields = np.random.default_rng(seed + 1).standard_normal((len(NEEDS), len(TIMES), *NODES), np.float32)
    on_nodes = np.sum(fields * synthesise(coefficients, basis, "uvp", NEEDS, NODES))
    products = (analyse(tf.unstack(fields), basis, "uvp", NEEDS).numpy() * coefficients.conj()).real
    assert np.sum(products * lattice.multiplicity) / np.prod(lattice.size) == pytest.approx(
        on_nodes, abs=1e-2
    )


@pytest.mark.parametrize("count", [2, 5, 24, 200])
def test_the_time_basis_is_orthonormal_and_interpolates_a_trend(count):
    times = 3.0 * np.arange(count)
    basis = TimeBasis(tuple(times))
    assert basis.at(times).T @ basis.at(times) == pytest.approx(np.eye(count), abs=1e-4)
    between = times[:-1] + 1.5
    modes = basis.at(times).T @ (5 + times / times[-1])
    assert basis.at(between) @ modes == pytest.approx(5 + between / times[-1], abs=0.02)


def test_solenoidal_parts_have_no_divergence():
    trunk = Trunk(Architecture("uv", 3, 8, 4, solenoidal=True), (0.02, 0.02, 0.1, 0), offset=[1, 2])
    for part, names in ((trunk, "uv"), (FourierDetail(*random_detail(1, solenoidal=True)), "uvp")):
        d = derivatives(part, node_points(), names, ["u_x", "v_y"])
        assert np.abs(d["u_x"] + d["v_y"]).max() < 1e-3 * np.abs(d["u_x"]).max()


def test_a_vector_potential_has_no_divergence_in_three_dimensions():
    trunk = Trunk(Architecture("uvw", 3, 8, 4, solenoidal=True), (0.02, 0.02, 0, 0.02))
    points = tf.constant(np.random.default_rng(0).uniform(0, 30, (20, 4)), tf.float32)
    with tf.GradientTape() as tape:
        tape.watch(points)
        velocity = trunk(points)
    gradients = tape.batch_jacobian(velocity, points, experimental_use_pfor=True).numpy()
    assert (
        abs(gradients[:, 0, 0] + gradients[:, 1, 1] + gradients[:, 2, 3]).max()
        < 1e-3 * abs(gradients[:, 2, 3]).max()
    )


def test_weight_normalisation_ignores_the_length_of_the_direction():
    layer, values = WeightNormDense(3, 2, gain=2.0), tf.eye(3)
    layer.direction.assign(7 * layer.direction)
    assert np.linalg.norm(layer(values), axis=0) == pytest.approx([2, 2])


def test_like_layers_have_like_names_or_tensorflow_would_keep_a_kernel_for_each():
    first, second = (Trunk(Architecture("uv", 2, 4, 2)) for _ in range(2))
    assert [weight.value.name for weight in first.weights] == [weight.value.name for weight in second.weights]
