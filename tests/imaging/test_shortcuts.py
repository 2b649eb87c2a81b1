"""The quick ways to blur and to correlate, against the plain ones."""

import numpy as np
import pytest
from scipy import ndimage, signal

from nof_tf.imaging.correlation import strips, windows
from nof_tf.imaging.normalise import blur, blur_nodes, normalise
from nof_tf.synthetic.scene import make_scene

NOISE = np.random.default_rng(0).standard_normal((61, 90), np.float32)


@pytest.mark.parametrize("sigma", [2.0, 3.0, 5.7, 16.0])
def test_a_blur_of_nodes_is_gaussian_to_the_edge(sigma):
    expected = ndimage.gaussian_filter(NOISE + 1, sigma, mode="constant")
    assert blur_nodes(NOISE[None] + 1, sigma)[0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("sigma", [3.0, 5.0])
def test_a_wide_blur_of_an_image_is_gaussian(sigma):
    inner = np.s_[12:-12, 12:-12]
    assert blur(NOISE, sigma)[inner] == pytest.approx(ndimage.gaussian_filter(NOISE, sigma)[inner], abs=0.01)
    assert blur(np.ones_like(NOISE), sigma) == pytest.approx(1, abs=1e-5)


def test_windows_on_their_peak_give_what_their_planes_would(monkeypatch):
    view = make_scene("vortex", 256).pairs[0].views[0]
    pairs, planes, plain = [[normalise(view.a), normalise(view.b)]], [], windows.find_peaks
    monkeypatch.setattr(windows, "find_peaks", lambda some: planes.append(len(some)) or plain(some))
    quick, few = windows.correlate(pairs, 4), sum(planes)
    monkeypatch.setattr(windows, "LEAST_NEAR", 2.0)
    assert abs(windows.correlate(pairs, 4) - quick).mean() < 0.02
    assert few < (sum(planes) - few) / 2


def test_strips_are_correlated_at_every_lag():
    a, b = NOISE[: strips.WIDTH, : strips.LENGTH], NOISE[20:35]
    expected = signal.correlate(b, a, "valid")
    found = strips._correlated(a[None, None], b[None, None])[0, :, : expected.shape[1]]
    assert found == pytest.approx(expected, abs=1e-3)
