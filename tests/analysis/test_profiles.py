import numpy as np
import pandas as pd
import pytest
from exact_runs import FREQUENCY, GRID, X, Y, wave, write_run
from scipy import special
from scipy.signal import lfilter

import nof_tf
from nof_tf.analysis.averages.intervals import Batches, half_width
from nof_tf.records import Grid
from nof_tf.results.result import units_for


def channel(x, y, t):
    """Between y = 0 and 20 mm, with a peak of 1.5 m/s, so it carries 0.02 m²/s."""
    return {"u": 6 * y / 0.02 * (1 - y / 0.02), "v": 0 * y, "w": 10 * x}


def vortex(x, y, t):
    """Lamb-Oseen, anticlockwise, of 0.05 m²/s round (5.3, 10.1) mm."""
    x, y = x - 0.0053, y - 0.0101
    turning = 0.05 / (2 * np.pi * (x**2 + y**2)) * (1 - np.exp(-(x**2 + y**2) / 0.004**2))
    return {"u": 0.5 - turning * y, "v": turning * x}


@pytest.mark.parametrize(
    ("start", "end", "rate"), [((0, 0), (0, 20), 0.02), ((0, 20), (0, 0), -0.02), ((-7.3, 0), (15, 20), 0.02)]
)
def test_a_channels_flow_rate_is_positive_to_the_right_of_the_line(tmp_path, start, end, rate):
    table = nof_tf.profile(write_run(tmp_path / "a.h5", channel), start, end)
    assert table.values["flow_rate"] == pytest.approx(rate, rel=0.005)
    np.testing.assert_allclose(table["w"], 10 * table["x"], atol=1e-6)
    assert np.isnan(table["u_ci95"]).all() and "One pair" in table.notes[0]


def test_millimetres_go_in_and_metres_come_out(cli, tmp_path):
    write_run(tmp_path / "a.h5", channel)
    done = cli("profile", "a.h5", "--from", "-4,0", "--to", "-4,20", "-o", "a.csv")
    assert "0.0200 m^2/s, positive along (1, 0)" in done.out
    table = pd.read_csv("a.csv")
    assert list(table)[:4] == ["x [m]", "y [m]", "u [m/s]", "v [m/s]"]
    assert list(table.iloc[10, :3]) == pytest.approx([-0.004, 0.01, 1.5])


def test_an_unscaled_result_is_in_pixels(tmp_path):
    grid = Grid(1.5 + 4 * np.arange(8), 1.5 + 4 * np.arange(6))
    path = write_run(tmp_path / "a.h5", lambda x, y, t: {"u": 1, "v": x}, units=units_for(), grid=grid)
    table = nof_tf.profile(path, (30, 5), (0, 5))  # leftwards, so upward flow is positive
    assert table.values["flow_rate"] == pytest.approx(450)
    assert (table.units["flow_rate"], table.units["x"], table["x"][0]) == ("px^2/frame", "px", 30)


def test_circulation_is_anticlockwise_whatever_is_masked_inside(cli, tmp_path):
    path = write_run(tmp_path / "a.h5", vortex, valid=lambda _: np.hypot(X - 0.005, Y - 0.01) > 0.002)
    table = nof_tf.circulation(path, (5.3, 10.1), 6)
    assert table.values["circulation"] == pytest.approx(0.05 * (1 - np.exp(-2.25)), rel=0.01)
    assert table.values["flow_rate"] == pytest.approx(0, abs=5e-5)
    assert "Circulation: 0.044" in cli("profile", path, "--centre", "5.3,10.1", "--radius", 6).out
    for centre in ((11, 10), (5, 18)):  # through the mask, and off the top
        assert np.isnan(nof_tf.circulation(path, centre, 6).values["circulation"])


def test_a_line_through_a_mask_has_a_profile_but_no_flow_rate(cli, tmp_path):
    path = write_run(tmp_path / "a.h5", channel, valid=lambda _: abs(Y - 0.005) > 0.0005)
    done = cli("profile", path, "--from", "0,0", "--to", "0,20", "-o", "a.csv")
    assert "no flow rate" in done.out and "from 0,6 mm to 0,20 mm" in done.out and "m^2/s" not in done.out
    assert list(np.flatnonzero(pd.read_csv("a.csv")["u [m/s]"].isna())) == [5]


@pytest.mark.parametrize(("masked", "rate"), [(0, 0.0154), (0.004, np.nan), (0.01, np.nan)])
def test_only_a_walls_solid_may_be_crossed(tmp_path, masked, rate):
    """Walls at 2.3 and 17.7 mm, with a mask beside the lower one or in midstream."""
    wall = {"x": np.tile(GRID.x, 2), "y": np.repeat([0.0023, 0.0177], 32), "piece": np.repeat([0, 1], 32)}
    wall |= {"normal_x": np.zeros(64), "normal_y": np.repeat([1.0, -1], 32), "shift": np.zeros(64)}
    path = write_run(
        tmp_path / "a.h5",
        lambda x, y, t: channel(x, (y - 0.0023) / 0.77, t),
        valid=lambda _: (abs(Y - 0.01) < 0.0077) & (abs(Y - masked) > 0.0015),
        wall=wall | {"shear_rate": np.ones(64), "valid": np.ones(64)},
    )
    table = nof_tf.profile(path, (0, 0.6), (3, 19.9))
    assert table.values["flow_rate"] == pytest.approx(rate, rel=0.01, nan_ok=True)
    assert table["y"][np.isfinite(table["u"])][-1] == pytest.approx(0.017)  # the vector next to the wall
    walls = nof_tf.plot(nof_tf.profile(path, (0, 0.6), (0, 19.9))).axes[0].collections[-1]
    assert [line[0, 0] for line in walls.get_segments()] == pytest.approx([2.3, 17.7])


def test_invalid_samples_do_not_count_and_statistics_files_agree(cli, tmp_path):
    good = np.random.default_rng(0).random((40, *GRID.shape)) > 0.2
    path = write_run(tmp_path / "a.h5", wave, np.arange(40) / 123, good.__getitem__)
    table = nof_tf.profile(path, (3, 0), (3, 20))
    u = np.ma.array([wave(X, Y, n / 123)["u"] for n in range(40)], mask=~good)[..., 13]
    np.testing.assert_allclose([table["u"], table["u_rms"]], [u.mean(0), u.std(0, ddof=1)], rtol=1e-5)
    np.testing.assert_array_equal(table["count"], u.count(0))
    assert cli("stats", path).code == 0
    stored = nof_tf.profile("a.stats.h5", (3, 0), (3, 20))
    for name in ("u", "v_rms", "uv", "count"):
        np.testing.assert_allclose(stored[name], table[name], rtol=1e-5, atol=1e-8)
    assert stored.values["flow_rate"] == pytest.approx(table.values["flow_rate"])


def test_the_flow_rate_of_a_stream_that_pulses_as_one_has_that_streams_interval(tmp_path):
    speeds = np.random.default_rng(1).normal(1, 0.1, 30)
    path = write_run(tmp_path / "a.h5", lambda x, y, t: {"u": speeds[t], "v": 0}, range(30))
    table = nof_tf.profile(path, (0, 0), (0, 20))
    assert table.values["flow_rate_ci95"] == pytest.approx(0.02 * table["u_ci95"][0])
    assert table["u_ci95"][0] == pytest.approx(2 * 0.1 / np.sqrt(30), rel=0.5)


@pytest.mark.parametrize(
    ("length", "alike", "missing"),
    [(10, 0, 0), (100, 0, 0.3), (100, 0.8, 0), (500, 0.9, 0.3), (2000, 0.98, 0)],
)
def test_the_interval_holds_the_true_mean_95_times_in_100(length, alike, missing):
    random = np.random.default_rng(2)
    series = lfilter([1], [1, -alike], random.normal(size=(length + 300, 1500)), axis=0)[300:]
    series[random.random(series.shape) < missing] = np.nan
    batches = Batches(length, (1500,))
    for values in series:
        batches.add(values)
    means, widths = np.nanmean(series, axis=0), half_width(batches.shares())
    given = np.isfinite(widths)
    assert given.mean() > 0.9 and 0.925 < np.mean(abs(means[given]) < widths[given]) < 0.98
    assert np.nanmedian(widths) < 1.8 * 1.96 * means.std()


@pytest.mark.parametrize(("length", "gaps"), [(10, 0), (10, 1), (10, 5), (14, 5), (40, 0)])
def test_a_short_run_has_an_interval_everywhere_and_none_narrower_than_students(length, gaps):
    random = np.random.default_rng(0)
    series = random.normal(size=(length, 1000))
    series[:, :500][random.random((length, 500)).argsort(axis=0) < gaps] = np.nan
    batches = Batches(length, (1000,))
    for values in series:
        batches.add(values)
    widths, count = half_width(batches.shares()), np.isfinite(series).sum(axis=0)
    students = special.stdtrit(count - 1, 0.975) * np.nanstd(series, axis=0, ddof=1) / np.sqrt(count)
    assert (widths >= 0.999999 * students).all() and np.median(widths / students) < 1.5
    assert np.mean(abs(np.nanmean(series, axis=0)) < widths) > 0.94


@pytest.mark.parametrize("pairs", ["0:3", "0:9", "0:12", "5:35", "::20"])
def test_a_run_too_short_to_show_its_scatter_has_no_interval(tmp_path, pairs):
    path = write_run(tmp_path / "a.h5", wave, np.arange(130) / (40 * FREQUENCY))  # 40 pairs to a cycle
    table = nof_tf.profile(path, (0, 0), (9, 20), pairs=pairs)
    assert np.isnan([*table["u_ci95"], *table["v_ci95"], table.values["flow_rate_ci95"]]).all()
    assert "too short" in table.notes[0]
    whole = nof_tf.profile(path, (0, 0), (9, 20))
    assert (abs(whole["u"] - 1) < whole["u_ci95"]).all() and "interval" not in " ".join(whole.notes)


def test_min_valid_counts_the_same_pairs_as_stats(cli, tmp_path):
    """The left is valid in 2 of the 5 pairs that have vectors, and the right in 3. One pair has none."""
    path = write_run(tmp_path / "a.h5", wave, range(6), lambda n: X < 0 if n < 2 else (X >= 0) & (n < 5))
    cli("stats", path)
    for source in (path, "a.stats.h5"):
        with pytest.raises(nof_tf.InputError, match="too few valid"):
            nof_tf.profile(source, (-5, 0), (-5, 20))
        table = nof_tf.profile(source, (5, 0), (5, 20))
        assert np.isfinite(table["u"]).all() and table.pair_count == 5
    assert np.isfinite(nof_tf.profile(path, (-5, 0), (-5, 20), min_valid=40)["u"]).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda path, pairs: nof_tf.profile(path, (0, 0), (0, 9), pairs=pairs),
        lambda path, pairs: nof_tf.circulation(path, (5, 9), 3, pairs=pairs),
        lambda path, pairs: nof_tf.probe(path, (0, 0), pairs=pairs),
        lambda path, pairs: nof_tf.spectrum(path, pairs=pairs),
    ],
)
def test_pairs_may_be_spelt_as_for_process(tmp_path, call):
    path = write_run(tmp_path / "a.h5", wave, range(4))
    spellings = [0, np.int64(-1), "2", slice(1, None), range(0, 4, 2), None]
    assert [call(path, pairs).pair_count for pairs in spellings] == [1, 1, 1, 3, 2, 4]
    for pairs in (4, 1.5, True, "", [0, 1], np.arange(2), slice(None, None, -1), range(0), {}, b"0"):
        with pytest.raises(nof_tf.InputError):
            call(path, pairs)


def test_other_odd_arguments_are_refused_by_name(tmp_path):
    path = write_run(tmp_path / "a.h5", wave, range(4))
    for words, call in {
        "min_valid": lambda: nof_tf.modes(path, min_valid=np.nan),
        "count": lambda: nof_tf.modes(path, 1.5),
        "radius": lambda: nof_tf.circulation(path, (5, 9), "3"),
        "frequency": lambda: nof_tf.phase_average(path, None),
        "X,Y": lambda: nof_tf.probe(path, 5),
    }.items():
        with pytest.raises(nof_tf.InputError, match=words):
            call()


def test_a_cycle_is_not_taken_for_a_slow_drift():
    cycles = np.cos(2 * np.pi * np.arange(40)[:, None] / 8.1 + np.arange(6))
    assert half_width((cycles - cycles.mean(axis=0)) / 40).max() < 0.4


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--from 0,0", "--to X,Y"),
        ("--from 0,0 --to 0,5 --radius 2", "or a circle"),
        ("--from 0,0 --to 0,0", "starts where it ends"),
        ("--from 0,5,1 --to 0,nan", "X,Y in mm"),
        ("--from 50,0 --to 50,9", "from -10,0 mm to 21,20 mm"),
        ("--from 0,0 --to 0,1e12", "far longer"),
        ("--centre 0,5 --radius -1", "--radius must be positive"),
        ("--from 0,0 --to 0,5 -o a.xlsx", "must end in one of .csv"),
    ],
)
def test_bad_requests_get_one_message(cli, tmp_path, words, message):
    done = cli("profile", write_run(tmp_path / "a.h5", channel), *words.split())
    assert done.code == 1 and message in done.err
