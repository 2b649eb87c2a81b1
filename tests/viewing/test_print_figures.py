import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from exact_runs import FREQUENCY, wave, write_run
from matplotlib.figure import Figure
from PIL import Image
from viewing.made_results import GRID, SI, X, Y, fields_of

import nof_tf
from nof_tf.analysis.averages.convergence import measure_convergence
from nof_tf.analysis.modes.file import write_modes
from nof_tf.records import Grid
from nof_tf.results.result import open_result
from nof_tf.viewing.maps.look import Look
from nof_tf.viewing.maps.snapshot import Snapshot


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return write_run(tmp_path_factory.mktemp("wave") / "a.h5", wave, np.arange(24) / (8 * FREQUENCY))


@pytest.mark.parametrize(
    ("line", "label"),
    [
        ("profile --from 0,0 --to 0,20 -o", "y (mm), at x = 0 mm"),
        ("profile --centre 5,10 --radius 4 -o", "tangential"),
        ("probe --at 1,2 --at 3,4 -o", "(3, 4) mm"),
        ("spectrum --at 1,2 -o", "frequency (Hz)"),
        ("spectrum -o", "wavenumber (rad/mm)"),
        ("modes --count 2 -o", "mode 2: v"),
        ("view --save", "2 m/s"),
    ],
)
def test_each_figure_has_its_labels_as_text(cli, run, line, label):
    command, *words = line.split()
    title = r"$5 <b>&amp; $\alpha$"
    assert cli(command, run, *words, "a.svg", "--size", 85, "--title", f"{title}\x07").code == 0
    root = ElementTree.parse("a.svg").getroot()
    texts = list(root.iter("{http://www.w3.org/2000/svg}text"))
    assert {label, title} <= {(text.text or "").strip() for text in texts}
    assert float(root.get("width").removesuffix("pt")) == pytest.approx(85 / 25.4 * 72)
    assert {re.search(r"([\d.]+)px", text.get("style"))[1] for text in texts if text.get("style")} == {"8"}


def test_the_files_have_the_very_size_whatever_the_user_s_matplotlib_settings(run, tmp_path):
    with matplotlib.rc_context({"savefig.bbox": "tight", "pdf.fonttype": 3}):
        figure = nof_tf.plot(run, tmp_path / "a.png", size=(85, 60), title="a long title " * 12)
        figure.savefig(tmp_path / "a.pdf")
    pdf, png = (tmp_path / "a.pdf").read_bytes(), Image.open(tmp_path / "a.png")
    points = np.array(re.search(rb"MediaBox \[ 0 0 (\S+) (\S+)", pdf).groups(), float)
    assert points * 25.4 / 72 == pytest.approx([85, 60]) and b"/Type3" not in pdf
    assert png.width / png.info["dpi"][0] * 25.4 == pytest.approx(85, abs=0.005) and png.width == 1004


def test_a_crop_has_its_own_colours_and_the_arrows_that_were_asked_for(tmp_path):
    path = write_run(tmp_path / "a.h5", lambda x, y, t: {"u": 100 * x, "v": 1.0})
    axes = nof_tf.plot(path, field="u", crop="9,12,1,4", arrows=2, cmap="turbo").axes[0]
    assert axes.get_xlim() + axes.get_ylim() == pytest.approx((1, 9, 4, 12))
    assert axes.images[0].get_cmap().name == "turbo" and 0.75 < axes.images[0].get_clim()[1] <= 1
    tails, tips = np.array([line[:2] for line in axes.collections[-1].get_segments()]).swapaxes(0, 1)
    np.testing.assert_allclose((tails + tips) / 2, [(3, 6), (7, 6), (3, 10), (7, 10)])
    np.testing.assert_allclose(np.divide(*(tips - tails).T), [0.3, 0.7, 0.3, 0.7], rtol=1e-5)


@pytest.mark.parametrize("cmap", [None, "gray"])
def test_particles_leave_the_colours_true_and_the_two_kinds_of_gap_apart(cmap):
    fields = fields_of(np.where(X < 0, np.nan, 1), 0, valid=Y > 0.016)
    layers = Look(cmap=cmap, limits=(0, 2)).layers(Snapshot.of(GRID, fields, SI, {}))
    seen = []
    for level in (0.0, 1.0):
        ink = replace(layers, image=np.full(GRID.shape, level)).particles()
        seen.append(ink[..., :3] * ink[..., 3:] + layers.colours()[..., :3] * (1 - ink[..., 3:]))
    clear, covered = seen
    np.testing.assert_allclose(clear[-1, -1], matplotlib.colormaps[layers.scale.colours](0.5)[:3])
    assert abs(clear[-1, -1] - covered[-1, -1]).max() > 0.25
    assert all(abs(masked[0, 0] - invalid[0, -1]).max() > 0.15 for masked in seen for invalid in seen)


def test_the_colours_end_on_a_sloping_wall_and_not_in_steps():
    x = np.linspace(-0.011, 0.021, 40)
    wall = {"x": x, "y": 0.012 + 0.1 * x, "piece": np.zeros(40, int)}
    fields = fields_of(np.where(Y < 0.012 + 0.1 * X, np.nan, 1), 0)
    values, cover = Look().layers(Snapshot.of(GRID, fields, SI, wall)).covered()
    height = 0.004 + 0.024 * cover[..., 3].mean(axis=0)
    np.testing.assert_allclose(height, 0.012 + 0.1 * np.linspace(-0.011, 0.021, len(height)), atol=1e-4)
    assert np.isfinite(values[Y > 0.011 + 0.1 * X]).all()


def test_what_the_functions_return_is_drawn_into_the_user_s_axes(run):
    figure = Figure()
    places = figure.subplots(2, 2).ravel()
    assert nof_tf.plot(nof_tf.stats(run), field="uv", axes=places[0], title="$a$") is figure
    nof_tf.plot(nof_tf.profile(run, (0, 0), (0, 20)), axes=places[1:3])
    nof_tf.plot(nof_tf.modes(run, 2), mode=2, field="v", axes=places[3])
    assert [axes.get_ylabel() for axes in places[::2]] == ["y (mm)", "RMS (m/s)"]
    assert [axes.child_axes[0].get_ylabel() for axes in places[::3]] == ["uv (m²/s²)", "v"]
    assert [axes.get_title() for axes in places] == ["$a$", "", "", ""] and not places[
        0
    ].title.get_parse_math()


def test_plot_refuses_what_it_cannot_do_and_keeps_files(run, tmp_path):
    (mine := tmp_path / "mine.png").write_text("mine")
    table, mean = nof_tf.probe(run, (1, 2)), nof_tf.stats(run)
    for source, options, message in [
        (table, {"output": mine}, "exists"),
        (table, {"cmap": "jet"}, "take only"),
        (table, {"size": 85, "axes": Figure().subplots()}, "does not go with"),
        (mean, {"image": True}, "needs a result file"),
        (mean, {"field": "w"}, "no field 'w'"),
        (mean, {"pairs": 1}, "from 0 to 0"),
        (np.ones((3, 3)), {}, "got a ndarray"),
    ]:
        with pytest.raises(nof_tf.InputError, match=message):
            nof_tf.plot(source, **options)
    assert mine.read_text() == "mine"


def test_modes_keep_their_wall_in_their_figure_and_their_file(run, tmp_path):
    wall = {"x": np.array([0, 0.005, 0.01]), "y": np.array([0.001, 0.002, 0.003]), "piece": np.zeros(3, int)}
    modes = replace(nof_tf.modes(run, 1), wall=wall)
    write_modes(tmp_path / "m.h5", modes, run)
    for axes in (nof_tf.plot(modes).axes[2], nof_tf.plot(tmp_path / "m.h5", overlay="none").axes[0]):
        np.testing.assert_allclose(axes.collections[-1].get_segments(), [[(0, 1), (5, 2), (10, 3)]])


def test_the_suffix_chooses_the_format(cli, run):
    assert cli("view", run, "--save", "a.pdf").code == 0
    assert Path("a.pdf").read_bytes().startswith(b"%PDF") and b"/Type3" not in Path("a.pdf").read_bytes()
    assert cli("spectrum", run, "--pairs", 0, "-o", "a.png", "-o", "a.csv").code == 0
    assert Image.open("a.png").width > 2000
    assert Path("a.csv").read_text().startswith("wavenumber [rad/m],energy [m^2/s^2/(rad/m)]\n")


def test_the_reference_arrow_is_to_scale(tmp_path):
    axes = nof_tf.plot(write_run(tmp_path / "a.h5", lambda x, y, t: {"u": 0.3, "v": 0})).axes[0]
    shaft = np.ptp(axes.collections[-1].get_segments()[0][:2, 0])
    assert axes.texts[0].get_text() == "0.5 m/s"
    assert np.ptp(axes.lines[0].get_xdata()) == pytest.approx(shaft * 0.5 / 0.3)


@pytest.mark.parametrize("shape", [(20, 20), (6, 80), (80, 12)])
def test_no_label_runs_off_a_picture(tmp_path, shape):
    grid = Grid(1e-5 * np.arange(shape[1]) - 0.1, 1e-5 * np.arange(shape[0]) - 0.1)
    nof_tf.plot(
        write_run(tmp_path / "a.h5", wave, grid=grid), tmp_path / "a.png", field="swirling_strength", size=85
    )
    picture = np.asarray(Image.open(tmp_path / "a.png"))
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
