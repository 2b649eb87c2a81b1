"""TensorFloat-32, on a machine with no GPU: where the switch stands, and which products it could round."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import tensorflow as tf
from lab_files import particles

import nof_tf
from nof_tf.fields.precision import true_float32

is_on = tf.config.experimental.tensor_float_32_execution_enabled
switch = tf.config.experimental.enable_tensor_float_32_execution
STORED = Path(__file__).parents[1] / "api/format_2.keras"


@pytest.mark.parametrize("hosts", [False, True])
def test_the_last_of_two_overlapping_fits_gives_the_host_its_setting_back(hosts, request):
    request.addfinalizer(lambda: switch(True))
    first, second = true_float32(), true_float32()
    switch(hosts)
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert not is_on()
        other.submit(second.__exit__, KeyError, KeyError(), None).result()
    assert is_on() == hosts


def test_a_fit_runs_with_it_off(monkeypatch):
    def first_stage(*_):
        raise InterruptedError(is_on())

    monkeypatch.setattr("nof_tf.training.fit.prepare", first_stage)
    with pytest.raises(InterruptedError, match="False"):
        nof_tf.fit(particles((48, 48)), particles((48, 48), right=1))
    assert is_on()


def test_on_a_gpu_a_model_and_its_gradient_have_no_product_that_is_rounded(monkeypatch):
    model, points = nof_tf.load_model(STORED), tf.constant(np.load(STORED.with_suffix(".npz"))["points"])

    def with_slope():
        with tf.GradientTape() as tape:
            tape.watch(points)
            values = model(points)
        return values, tape.gradient(values, points)

    expected = with_slope()
    monkeypatch.setattr(tf.config, "get_visible_devices", lambda kind: [kind])
    traced = tf.function(with_slope, autograph=False).get_concrete_function()
    products = [op for op in traced.graph.get_operations() if "MatMul" in op.type or "Einsum" in op.type]
    assert {op.get_attr("T") for op in products} == {tf.float64, tf.complex128}
    for found, values in zip(traced(), expected, strict=True):
        np.testing.assert_allclose(found, values, atol=1e-4 * np.abs(values).max())
