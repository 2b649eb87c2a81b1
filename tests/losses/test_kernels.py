"""The CPU's kernels, in bands of rows, against TensorFlow's, which a GPU runs."""

import numpy as np
import pytest
import tensorflow as tf

from nof_tf.imaging import kernels
from nof_tf.imaging.stencils import to_pixels
from nof_tf.losses import matching, whitening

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
