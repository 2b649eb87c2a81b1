import numpy as np
import pytest
import tensorflow as tf
from scipy import ndimage

from nof_tf.losses import whitening

SIZE = 256


def texture(sigma, seed):
    image = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal((SIZE, SIZE)), sigma)
    return (image / image.std()).astype(np.float32)


def designed(signal, noises):
    a, b = (signal + noise for noise in noises)
    return whitening.design(b - a, (a + b) / 2, np.ones_like(a))


def kernel_of(taps):
    return np.einsum("py,px->yx", taps[:, 0], taps[:, 1])


def gain(taps, ky, kx):
    y, x = np.indices((7, 7)) - 3
    return abs(np.sum(kernel_of(taps) * np.cos(ky * y + kx * x)))


def test_pixel_noise_on_large_particles_is_blurred_away():
    taps = designed(texture(2, 0), [0.5 * texture(0, seed) for seed in (1, 2)])
    assert gain(taps, 0, 2.5) < 0.15 * gain(taps, 0, 0.5)


@pytest.mark.parametrize("axis", [0, 1])
def test_noise_in_one_direction_lowers_the_weight_of_its_own_wavenumbers(axis):
    taps = designed(texture(0.8, 0), [texture(np.roll((4, 0), axis), seed) for seed in (1, 2)])
    assert gain(taps, *np.roll((0, 1), axis)) < 0.6 * gain(taps, *np.roll((1, 0), axis))


def test_identical_blank_and_masked_images_give_a_finite_filter():
    image = texture(1, 0)
    for mean, both in ((image, 1), (0 * image, 1), (image, 0)):
        kernel = kernel_of(whitening.design(0 * image, mean, np.full_like(image, both)))
        assert np.isfinite(kernel).all() and kernel.any()


def test_applying_it_is_a_correlation_with_its_kernel():
    image, taps = texture(1, 0), np.random.default_rng(0).standard_normal((2, 2, 7))
    expected = ndimage.correlate(image, kernel_of(taps), mode="reflect")
    assert whitening.apply(tf.constant(image), taps).numpy() == pytest.approx(expected, abs=1e-4)
