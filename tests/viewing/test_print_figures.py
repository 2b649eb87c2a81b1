from pathlib import Path

import numpy as np
import pytest
from exact_runs import FREQUENCY, wave, write_run
from PIL import Image

from nof_tf.analysis.averages.convergence import measure_convergence
from nof_tf.records import Grid
from nof_tf.results.result import open_result
from nof_tf.viewing.figures import layers_figure, layers_picture
from nof_tf.viewing.playback import Playback


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return write_run(tmp_path_factory.mktemp("wave") / "a.h5", wave, np.arange(24) / (8 * FREQUENCY))


@pytest.mark.parametrize(
    ("line", "label"),
    [
        ("profile --from 0,0 --to 0,20 -o", "y (mm), at x = 0 mm"),
        ("profile --centre 5,10 --radius 4 -o", "tangential"),
        ("probe --at 1,2 --at 3,4 -o", "(3, 4) mm"),
        ("spectrum --at 1,2 -o", "highest at 12.3 Hz"),
        ("spectrum -o", "wavenumber (rad/mm)"),
        ("modes --count 2 -o", "mode 2: v"),
        ("view --save", "2 m/s"),
    ],
)
def test_each_figure_has_its_labels_as_text(cli, run, line, label):
    command, *words = line.split()
    assert cli(command, run, *words, "a.svg").code == 0
    text = Path("a.svg").read_text("utf-8")
    assert f"{label}</text>" in text and (command == "view" or ">24 pairs</text>" in text)


def test_the_suffix_chooses_the_format(cli, run):
    assert cli("view", run, "--save", "a.pdf").code == 0
    assert Path("a.pdf").read_bytes().startswith(b"%PDF") and b"/Type3" not in Path("a.pdf").read_bytes()
    assert cli("spectrum", run, "--pairs", 0, "-o", "a.png", "-o", "a.csv").code == 0
    assert Image.open("a.png").width > 2000
    assert Path("a.csv").read_text().startswith("wavenumber [rad/m],energy [m^2/s^2/(rad/m)]\n")


def test_the_reference_arrow_is_to_scale(tmp_path):
    with open_result(write_run(tmp_path / "a.h5", lambda x, y, t: {"u": 0.3, "v": 0})) as result:
        axes = layers_figure(Playback(result, [0]).layers(0)).axes[0]
    shaft = np.ptp(axes.collections[-1].get_segments()[0][:2, 0])
    assert axes.texts[0].get_text() == "0.5 m/s"
    assert np.ptp(axes.lines[0].get_xdata()) == pytest.approx(shaft * 0.5 / 0.3)


@pytest.mark.parametrize("shape", [(20, 20), (6, 80), (80, 12)])
def test_no_label_runs_off_a_picture(tmp_path, shape):
    grid = Grid(1e-5 * np.arange(shape[1]) - 0.1, 1e-5 * np.arange(shape[0]) - 0.1)
    with open_result(write_run(tmp_path / "a.h5", wave, grid=grid)) as result:
        picture = layers_picture(Playback(result, [0], field="swirling_strength").layers(0))
    assert (picture[[0, -1]] == 255).all() and (picture[:, [0, -1]] == 255).all()


@pytest.mark.usefixtures("report_without_pictures")
def test_the_report_follows_the_mean_and_rms_to_their_true_values(cli, run):
    with open_result(run) as result:
        history = measure_convergence(result, range(24))
    assert history.pairs[-1] == 24
    np.testing.assert_allclose(history.mean[-1, 0], 1, atol=1e-6)
    np.testing.assert_allclose(history.rms[-1, 1], 0.1 * np.sqrt(12 / 23), rtol=1e-5)
    first_two = wave(history.places[:, 0], 0, np.array([[0], [1 / (8 * FREQUENCY)]]))["u"]
    np.testing.assert_allclose(history.mean[0, 0], first_two.mean(axis=0), rtol=1e-6)
    assert cli("report", run, "-o", "a.html").code == 0
    assert all(
        words in Path("a.html").read_text("utf-8") for words in ("Mean and RMS of v", "Convergence of")
    )
