import h5py
import numpy as np
import pytest

from nof_tf.synthetic.mixing_layer import MixingLayer
from nof_tf.synthetic.scene import make_scene

Y = np.linspace(-60, 60, 13)


def test_the_pairs_have_the_stated_mean_and_stresses():
    flow = MixingLayer(4.0, 12.0, period=128, interval=2.0)
    u, v = np.stack([flow.velocity(np.arange(0, 128, 2.0), Y[:, None], 2 * n + 0.5) for n in range(150)], 1)
    u -= flow.mean(Y)[:, None]
    assert abs(u.mean((0, 2))).max() < 0.04 and abs(v.mean((0, 2))).max() < 0.01
    stated = flow.stresses(Y)
    for name, product in {"uu": u * u, "vv": v * v, "uv": u * v}.items():
        np.testing.assert_allclose(product.mean((0, 2)), stated[name], atol=0.06 * abs(stated[name]).max())
    assert -0.5 < stated["uv"][6] / np.sqrt(stated["uu"][6] * stated["vv"][6]) < -0.35


def test_some_energy_lies_below_the_finest_mode_of_a_fit():
    v = make_scene("mixing-layer", 256).flow.velocity(np.arange(256.0), Y[:, None] / 3, 0.5)[1]
    energy = (abs(np.fft.rfft(v)) ** 2).sum(0)
    assert 0.02 < energy[256 // 8 :].sum() / energy.sum() < 0.15


@pytest.mark.parametrize("stereo", [False, True])
@pytest.mark.parametrize(("interval", "related"), [(None, True), (1.1, False), (500.0, False)])
def test_separate_pairs_are_unrelated_at_any_rate(interval, related, stereo):
    flow = make_scene("mixing-layer", 256, pairs=2, interval=interval, stereo=stereo).flow

    def likeness(start, end):
        drifting = (flow.velocity(np.arange(256.0) + 2.3 * t, Y[:, None], t)[1].ravel() for t in (start, end))
        return np.corrcoef(*drifting)[0, 1]

    second = interval or 1.0
    assert likeness(second, second + 1) == pytest.approx(1)
    assert likeness(0.5, second + 0.5) == (pytest.approx(1) if related else pytest.approx(0, abs=0.35))


def test_the_truth_of_a_rendered_run_gives_its_stresses(cli, tmp_path):
    assert cli("synth", "mixing-layer", "--size", 96, "--pairs", 24, "-o", tmp_path / "run").code == 0
    assert cli("stats", tmp_path / "run/truth.h5", "-o", tmp_path / "stats.h5").code == 0
    with h5py.File(tmp_path / "stats.h5") as file:
        stated = make_scene("mixing-layer", 96).flow.stresses(file["y"][:] - 47.5)
        for name, profile in stated.items():
            assert file[name][:].mean() == pytest.approx(profile.mean(), rel=0.12)
