"""The field `resolution` in every command, and its range where the flow is active."""

import numpy as np
import pytest
import pyvista
from matplotlib.colors import LogNorm
from viewing.made_results import SI, fields_of

import nof_tf
from nof_tf.analysis.resolution import SAMPLED_STEPS, active_resolution
from nof_tf.records import Grid, TimeStep
from nof_tf.results.result import open_result, write_result
from nof_tf.viewing.style import colour_scale, logarithmic_ticks

PIXEL = 1e-4  # m
GRID = Grid(4 * PIXEL * np.arange(40), 4 * PIXEL * np.arange(30))
ROWS, COLUMNS = np.indices(GRID.shape)
JET = (ROWS >= 12) & (ROWS < 18)
RANGE = "a wave of 16 to 24 px (1.6 to 2.4 mm) keeps half of its amplitude where the flow is active"


def jet(calm=200, stirred="vorticity", **others):
    """A jet over a fifth of the field, resolved at 16, 20 and 24 px along it, in calm fluid."""
    pixels = np.where(JET, np.array([16, 20, 24])[3 * COLUMNS // 40], calm)
    gradients = {stirred: np.where(JET, 500, 5)}
    return fields_of(JET + 0.1, 0, shape=GRID.shape, resolution=PIXEL * pixels, **gradients, **others)


def write(path, steps):
    """`chosen` has the plain median, as a fit records it."""
    chosen = [{"resolution": np.median(f["resolution"]) / PIXEL} if "resolution" in f else {} for f in steps]
    frames = [TimeStep(0.1 * step, fields, chosen[step]) for step, fields in enumerate(steps)]
    write_result(path, GRID, frames, SI, settings={"spacing": 4})
    return path


def measured(path):
    with open_result(path) as result:
        return active_resolution(result, range(len(result)))


@pytest.fixture
def run(tmp_path):
    return write(tmp_path / "a.h5", [jet(100, sigma_u=0.1), jet(300, sigma_u=0.1)])


@pytest.mark.parametrize("stirred", ["vorticity", "divergence"])
def test_calm_fluid_does_not_outvote_a_jet_or_a_shock(tmp_path, stirred):
    assert measured(write(tmp_path / "a.h5", [jet(stirred=stirred)])) == (16, 20, 24)


def test_a_jet_through_the_sheet_is_active(tmp_path):
    w = np.clip(ROWS - 13, 0, 3)
    assert measured(write(tmp_path / "a.h5", [jet(w=w) | {"vorticity": 0.0 * w}])) == (16, 20, 24)


def test_calm_pairs_and_invalid_vectors_do_not_count(tmp_path):
    calm = fields_of(1, 0, shape=GRID.shape, vorticity=5, resolution=200 * PIXEL)
    wild = fields_of(1, 0, False, GRID.shape, vorticity=1e5, resolution=8 * PIXEL)
    assert measured(write(tmp_path / "a.h5", [calm, calm, jet(), wild, calm])) == (16, 20, 24)


def test_a_uniform_flow_counts_every_vector_alike(tmp_path):
    assert measured(write(tmp_path / "a.h5", [jet() | {"vorticity": np.zeros(GRID.shape)}])) == (20, 200, 200)


def test_a_long_run_is_sampled_among_the_pairs_that_were_fitted(tmp_path, monkeypatch):
    unreadable = fields_of(np.nan, np.nan, shape=GRID.shape)
    path = write(tmp_path / "a.h5", [unreadable, jet()] * 3 * SAMPLED_STEPS)
    with open_result(path) as result:
        steps, read = set(), result.read
        monkeypatch.setattr(result, "read", lambda name, step: steps.add(step) or read(name, step))
        assert active_resolution(result, range(len(result))) == (16, 20, 24)
    assert len(steps) == SAMPLED_STEPS and all(step % 2 for step in steps)


@pytest.mark.usefixtures("report_without_pictures")
def test_every_command_states_the_same_range(cli, run):
    for command in ("stats", "report"):
        assert cli(command, run).code == 0
    page = run.with_suffix(".html").read_text("utf-8")
    assert RANGE in page and "Resolution beside the vorticity" in page
    for name in ("a.h5", "a.stats.h5"):
        assert RANGE in cli("spectrum", name).out
        described = cli("info", name).out
        assert RANGE in described and "resolution [m]" in described and "resolution_" not in described
        assert nof_tf.spectrum(name).values["resolved"] == pytest.approx(2 * np.pi / (20 * PIXEL))


def test_tables_have_it_as_their_last_column(cli, run, tmp_path):
    assert cli("stats", run).code == 0
    commands = {
        200: [("profile", name, "--from", "0,0", "--to", "0,10") for name in ("a.h5", "a.stats.h5")]
        + [("export", "a.stats.h5")],
        100: [("probe", run, "--at", "0,0"), ("export", run, "--derived")],
    }
    for pixels, group in commands.items():
        for words in group:
            assert cli(*words, "-o", "table.csv", "--overwrite").code == 0
            header, first = (tmp_path / "table.csv").read_text("utf-8").splitlines()[:2]
            assert header.endswith(",resolution [m]") and header.count("resolution") == 1
            assert float(first.split(",")[-1]) == pytest.approx(pixels * PIXEL)


def test_paraview_gets_it_in_the_unit_of_x(cli, run, tmp_path):
    assert cli("export", run, "-o", "series.pvd").code == 0
    step = pyvista.get_reader(tmp_path / "series.pvd").read()[0]
    np.testing.assert_array_equal(step["resolution"], jet(100)["resolution"].ravel())


@pytest.mark.parametrize("averaged", [False, True])
def test_it_is_drawn_in_millimetres_on_a_logarithmic_scale(run, averaged):
    picture = nof_tf.plot(nof_tf.stats(run) if averaged else run, field="resolution").axes[0].images[0]
    assert isinstance(picture.norm, LogNorm)
    assert picture.get_clim() == pytest.approx((1.6, 20 if averaged else 30))
    assert picture.colorbar.ax.get_ylabel() == "resolution (mm)"
    assert list(picture.colorbar.get_ticks()) == [2, 5, 10, 20]


@pytest.mark.parametrize("limits", [(), ("--limits", 0, 5)])
def test_view_saves_it(cli, run, tmp_path, limits):
    assert cli("view", run, "--field", "resolution", *limits, "--save", "a.svg").code == 0
    assert "resolution (mm)" in (tmp_path / "a.svg").read_text("utf-8")


@pytest.mark.parametrize("values", [[32, 32], [np.nan], [8, 4000], [0.021, 0.045]])
def test_any_field_gets_a_bar_with_a_few_ticks(values):
    low, high = colour_scale("resolution", "px", np.array(values, float)).limits
    assert high > 1.99 * low > 0 and 3 <= len(logarithmic_ticks(low, high)) <= 7
