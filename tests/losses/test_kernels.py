"""The CPU's kernels, in bands of rows, against TensorFlow's, which a GPU runs."""

import numpy as np
import pytest
import tensorflow as tf

from nof_tf.fields.domain import Domain
from nof_tf.imaging import threads
from nof_tf.imaging.pixels import kernels
from nof_tf.imaging.pixels.stencils import to_pixels
from nof_tf.losses import matching, whitening
from nof_tf.losses.data import Comparison, DataTerm
from nof_tf.losses.dewarper import Dewarper
from nof_tf.losses.walls import NoLayer
from nof_tf.synthetic.flows import Uniform
from nof_tf.synthetic.scene import make_scene

RANDOM = np.random.default_rng(0)
IMAGES = RANDOM.standard_normal((5, 148, 40), np.float32)
BOTH = np.float32(RANDOM.random((148, 40)) > 0.1)
TAPS = RANDOM.standard_normal((2, 2, 4))[..., [0, 1, 2, 3, 2, 1, 0]]

STAGES = {
    "spread": lambda r, m, both, *rest: [to_pixels(r)],
    "combine": lambda r, m, both, *rest: matching.combine(r, both, m, both),
    "blur": lambda r, m, both, *rest: [matching.blur(r, 2.0)],
    "strain": lambda r, m, both, *rest: matching.strain(r, m),
    "unstretch": lambda r, m, both, *rest: [matching.unstretch(r + rest[0] * m, m, both, *rest)],
    "whiten": lambda r, m, both, *rest: [whitening.apply(r, TAPS)],
    "weigh": lambda r, m, both, *rest: matching.weigh(r, m, both, 2.0),
    "pool": lambda r, m, both, *rest: matching.pool(r, both, *rest),
    "stepped": lambda r, m, both, *rest: matching.stepped(r, m, both, *rest[:2]),
    "energies": lambda r, m, both, *rest: matching.energies(r, m, both)[:-1],  # chance wraps in each band
}


@pytest.mark.parametrize("threaded", [1e9, 0])
@pytest.mark.parametrize("stage", STAGES)
def test_arrays_in_bands_give_what_tensors_give(stage, threaded, monkeypatch):
    monkeypatch.setattr(kernels, "BAND_PIXELS", 1)
    monkeypatch.setattr(kernels, "LEAST_ROWS", 48)
    monkeypatch.setattr(threads, "LARGE_PIXELS", threaded)
    images = [*IMAGES[:2], BOTH, *IMAGES[2:]]
    found, expected = STAGES[stage](*images), STAGES[stage](*map(tf.constant, images))
    for array, tensor in zip(found, expected, strict=True):
        assert isinstance(array, np.ndarray) and array.dtype == np.float32 and tf.is_tensor(tensor)
        np.testing.assert_allclose(array, tensor, atol=2e-4)
        assert array.any()


def dewarping(masked):
    rig = make_scene("uniform", (38, 46)).rig
    dewarper, image = Dewarper(rig.cameras[0], Domain.of(rig), "bspline"), IMAGES[0, :46, :38]
    return dewarper, dewarper.exposure(image, np.indices(image.shape).sum(0) % 30 < 4 if masked else None)


def assert_read_alike(found, expected):
    assert 0.3 < np.mean(found[1]) < 0.95
    np.testing.assert_array_equal(found[1], expected[1])
    np.testing.assert_allclose(np.multiply(*found), np.multiply(*expected), atol=2e-3)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("rough", [False, True])
def test_the_cpu_reads_the_pixels_that_a_gpu_would(rough, masked, monkeypatch):
    dewarper, exposure = dewarping(masked)
    path = np.ones((2, *dewarper.domain.nodes)) * [[[2.25]], [[-3.625]]]  # OpenCV 4 rounds to 1/32 px
    found = dewarper.read(exposure, path, 0.5, rough, NoLayer())
    monkeypatch.setattr(kernels, "has_gpu", lambda: True)
    assert_read_alike(found, dewarper.read(exposure, path, 0.5, rough, NoLayer()))


@pytest.mark.parametrize("masked", [False, True])
def test_whole_pixels_need_no_interpolation(masked):
    dewarper, exposure = dewarping(masked)
    still = np.zeros((2, *dewarper.domain.nodes))
    assert_read_alike(
        *(dewarper.read(exposure, path, 0.5, False, NoLayer()) for path in (still, still + 1e-6))
    )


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
    linearised = DataTerm(scene.pairs, scene.rig.cameras, domain, "bspline").linearise(
        nodes, (-nodes / 2, nodes / 2), how
    )
    step = np.linalg.solve(linearised.structure_tensor[0].sum((2, 3)), -linearised.gradient[0].sum((1, 2)))
    assert step == pytest.approx([-0.3, 0.2], rel=0.25)
