"""The CPU's kernels, in bands of rows, against TensorFlow's, which a GPU runs."""

import numpy as np
import pytest
import tensorflow as tf

from nof_tf.fields.domain import Domain
from nof_tf.imaging import kernels, sampling
from nof_tf.imaging.stencils import to_pixels
from nof_tf.losses import matching, whitening
from nof_tf.losses.data import Comparison, DataTerm
from nof_tf.synthetic.flows import Uniform
from nof_tf.synthetic.scene import make_scene

RANDOM = np.random.default_rng(0)
IMAGES = RANDOM.standard_normal((5, 148, 40), np.float32)
BOTH = np.float32(RANDOM.random((148, 40)) > 0.1)
TAPS = RANDOM.standard_normal((2, 2, 7))

STAGES = {
    "spread": lambda r, m, both, *rest: [to_pixels(r)],
    "combine": lambda r, m, both, *rest: matching.combine(r, both, m, both),
    "blur": lambda r, m, both, *rest: [matching.blur(r, 2.0)],
    "strain": lambda r, m, both, *rest: matching.strain(r, m),
    "unstretch": lambda r, m, both, *rest: [matching.unstretch(r + rest[0] * m, m, both, *rest)],
    "whiten": lambda r, m, both, *rest: [whitening.apply(r, TAPS)],
    "weigh": lambda r, m, both, *rest: matching.weigh(r, m, both, 2.0),
    "pool": lambda r, m, both, *rest: matching.pool(r, both, *rest),
    "energies": lambda r, m, both, *rest: matching.energies(r, m, both)[:-1],  # chance wraps in each band
}


@pytest.mark.parametrize("threaded", [1e9, 0])
@pytest.mark.parametrize("stage", STAGES)
def test_arrays_in_bands_give_what_tensors_give(stage, threaded, monkeypatch):
    monkeypatch.setattr(kernels, "BAND_PIXELS", 1)
    monkeypatch.setattr(kernels, "THREADED_PIXELS", threaded)
    images = [*IMAGES[:2], BOTH, *IMAGES[2:]]
    found, expected = STAGES[stage](*images), STAGES[stage](*map(tf.constant, images))
    for array, tensor in zip(found, expected, strict=True):
        assert isinstance(array, np.ndarray) and array.dtype == np.float32 and tf.is_tensor(tensor)
        np.testing.assert_allclose(array, tensor, atol=2e-4)
        assert array.any()


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("method", [None, "bspline"])
def test_both_warps_read_the_same_pixels(method, masked):
    exposure = exposure_of(IMAGES[0], masked)
    row, column = np.indices((148, 40), np.float32) + np.float32(
        RANDOM.integers(-80, 80, (2, 148, 40)) / 16 + 1 / 32
    )
    (values, usable), expected = (
        matching.warp(exposure, place(column), place(row), method) for place in (np.asarray, tf.constant)
    )
    assert 0.3 < usable.mean() < 0.95
    np.testing.assert_array_equal(usable, expected[1])
    np.testing.assert_allclose(values * usable, np.multiply(*expected), atol=1e-3)


@pytest.mark.parametrize("masked", [False, True])
def test_whole_pixels_need_no_interpolation(masked):
    exposure, columns, rows = exposure_of(IMAGES[0], masked), np.arange(44), np.arange(147, -5, -1)
    values, usable = matching.laid(exposure, columns, rows, "bspline")
    expected = matching.warp(exposure, *np.float32(np.meshgrid(columns, rows)), "bspline")
    np.testing.assert_array_equal(usable, expected[1])
    np.testing.assert_allclose(values * usable, np.multiply(*expected), atol=1e-3)


def exposure_of(image, masked):
    mask = sampling.prepare_mask(image.shape, np.indices(image.shape).sum(0) % 50 < 6)
    return tf.constant(sampling.prepare(image, "bspline")), tf.constant(mask) if masked else None


@pytest.mark.parametrize(
    ("gpu", "how"),
    [
        (True, Comparison()),
        (True, Comparison(2.0, smooth=True)),
        (False, Comparison(2.0, smooth=True)),
        (False, Comparison(1.5, smooth=True)),
    ],
)
def test_each_way_of_pooling_steps_to_the_true_displacement(gpu, how, monkeypatch):
    monkeypatch.setattr(kernels, "has_gpu", lambda: gpu)
    scene = make_scene(Uniform(2.0, -1.0), 96)
    domain = Domain.of(scene.rig)
    nodes = np.float32(np.array([2.3, -1.2])[None, :, None, None] * np.ones(domain.nodes))
    pooled = DataTerm(scene.pairs, scene.rig.cameras, domain, "bspline").linearise(
        nodes, (-nodes / 2, nodes / 2), how
    )
    step = np.linalg.solve(pooled.tensor[0].sum((2, 3)), -pooled.gradient[0].sum((1, 2)))
    assert step == pytest.approx([-0.3, 0.2], rel=0.25)
