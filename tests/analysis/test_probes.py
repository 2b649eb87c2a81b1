"""Time series, spectra and phase averages."""

import numpy as np
import pandas as pd
import pytest
from exact_runs import FREQUENCY, GRID, WAVELENGTH, X, Y, wave, write_run
from hypothesis import given
from hypothesis import strategies as st
from viewing.made_results import SI, fields_of

import nof_tf
from nof_tf.analysis.spectra import wavenumbers
from nof_tf.records import Grid, TimeStep
from nof_tf.results.result import units_for, write_result

TIMES = np.arange(100) / 100


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The wave. The row y = 5 mm has a few short gaps, y = 6 mm a long one, and y = 7 mm many."""

    def valid(step):
        lost = {5: step % 23 == 7, 6: 30 <= step < 36, 7: step % 3 == 1, 8: True}
        return np.array([not lost.get(row) for row in range(21)])[:, None]

    return write_run(tmp_path_factory.mktemp("wave") / "a.h5", wave, TIMES, valid)


def test_a_probe_gives_each_points_series_with_its_gaps_open(cli, run):
    done = cli("probe", run, "--at", "-2,1", "--at", "4,4.5", "-o", "a.csv")
    assert "At 4,4.5 mm, 5 of 100 samples are invalid" in done.out
    first, second = (part for _, part in pd.read_csv("a.csv").groupby("point"))
    np.testing.assert_allclose(first["t [s]"], TIMES)
    np.testing.assert_allclose(first["v [m/s]"], wave(-0.002, 0, TIMES)["v"], atol=1e-7)
    assert list(np.flatnonzero(second["u [m/s]"].isna())) == [7, 30, 53, 76, 99]
    assert set(second["y [m]"]) == {0.0045}


@pytest.mark.parametrize(("y", "note"), [(1, ""), (5, "4 missing samples were bridged"), (6, "64 of its 94")])
def test_the_spectrum_has_the_waves_frequency_and_variance(run, y, note):
    table = nof_tf.spectrum(run, (3, y))
    assert table.values == pytest.approx({"peak_1": FREQUENCY, "nyquist": 50}, rel=0.002)
    assert table["u"].sum() * table["frequency"][0] == pytest.approx(0.2**2 / 2, rel=0.04)
    assert note in "".join(table.notes) and len(table.notes) == bool(note)
    assert (table.units["frequency"], table.units["u"]) == ("Hz", "m^2/s^2/Hz")


def test_missing_pairs_shift_no_frequency(cli, tmp_path):
    write_run(tmp_path / "a.h5", wave, np.delete(TIMES, [11, 40, 41, 70]))
    assert "Peak: 12.3" in cli("spectrum", "a.h5", "--at", "3,1").out


@pytest.mark.parametrize("size", [0, 1])
def test_noise_and_a_steady_flow_have_no_peak(tmp_path, size):
    noise = size * np.random.default_rng(0).normal(size=40)
    path = write_run(tmp_path / "a.h5", lambda x, y, t: {"u": 0.3 + noise[t], "v": 0}, range(40))
    assert "no peak stands out" in nof_tf.spectrum(path, (0.3, 0)).notes[0]


@pytest.mark.parametrize(
    ("at", "message"), [("0,7", "too many gaps"), ("0,8", "no valid"), ("0,25", "outside")]
)
def test_a_point_without_a_usable_series_is_refused(cli, run, at, message):
    done = cli("spectrum", run, "--at", at)
    assert done.code == 1 and message in done.err


def test_unknown_or_uneven_times_give_no_frequencies(cli, tmp_path):
    write_run(tmp_path / "counted.h5", wave, range(20), units=units_for("m", "s", "pair"))
    assert "--rate" in cli("spectrum", "counted.h5", "--at", "0,0").err
    assert "--rate" in cli("stats", "counted.h5", "--phase-average", 0.1, "--bins", 2).err
    assert "only counts them" in cli("probe", "counted.h5", "--at", "0,0").out
    write_run(tmp_path / "uneven.h5", wave, np.cumsum([0.01, 0.013] * 10))
    assert "unevenly spaced" in cli("spectrum", "uneven.h5", "--at", "0,0").err
    write_run(tmp_path / "frames.h5", lambda x, y, t: wave(x, y, t / 50), range(20), units=units_for())
    table = nof_tf.spectrum("frames.h5", (0, 0))
    assert (table.values["peak_1"], table.units["peak_1"]) == (pytest.approx(0.246, rel=0.01), "1/frame")


def test_holes_and_masks_add_no_fine_scales_to_the_wavenumber_spectrum(tmp_path):
    grid = Grid(0.001 * np.arange(64), 0.001 * np.arange(60))
    good = np.random.default_rng(0).random(grid.shape) > 0.03
    good[48:, 10:] = False
    table = nof_tf.spectrum(write_run(tmp_path / "a.h5", wave, [0, 0.02], lambda _: good, grid=grid))
    k, energy = table["wavenumber"], table["energy"]
    assert k[energy.argmax()] == pytest.approx(2 * np.pi / WAVELENGTH, rel=0.01)
    assert energy.sum() * k[0] == pytest.approx((0.2**2 + 0.1**2) / 4, rel=0.03)
    assert energy[k > 2000].max() < 1e-4 * energy.max()
    assert "0,0 mm to 63,47 mm" in table.notes[0] and "filled in" in table.notes[1]


def test_a_pair_that_would_be_mostly_filling_is_left_out_of_the_spectrum(tmp_path):
    table = nof_tf.spectrum(write_run(tmp_path / "a.h5", wave, range(3), lambda step: (step > 0) | (X < 0)))
    assert table.pair_count == 2 and "1 of 3 pairs were left out" in table.notes[0]


@given(st.integers(0, 10**6))
def test_the_rectangle_is_the_largest_free_one(seed):
    free = np.random.default_rng(seed).random((5, 6)) > 0.25
    spans = [[slice(a, b) for a in range(n) for b in range(a + 1, n + 1)] for n in free.shape]
    found = free[wavenumbers._largest_rectangle(free)]
    assert found.all()
    assert found.size == max(free[r, c].size for r in spans[0] for c in spans[1] if free[r, c].all())


@pytest.mark.usefixtures("report_without_pictures")
def test_every_command_states_the_median_of_the_recorded_resolution(cli, tmp_path):
    fields = fields_of(shape=GRID.shape, **wave(X, Y, 0))
    frames = [TimeStep(t, fields, {"resolution": pixels}) for t, pixels in enumerate((18, 20, 90))]
    write_result(tmp_path / "a.h5", GRID, frames, SI, settings={"spacing": 4})
    for command in ("stats", "report"):
        assert cli(command, "a.h5").code == 0
    texts = [cli(command, name).out for command in ("spectrum", "info") for name in ("a.h5", "a.stats.h5")]
    assert all(
        "a wave of 20 px (5.0 mm)" in text for text in (*texts, (tmp_path / "a.html").read_text("utf-8"))
    )
    assert nof_tf.spectrum("a.h5").values["resolved"] == pytest.approx(2 * np.pi / 0.005)


def test_a_resolution_that_is_not_recorded_is_not_guessed(cli, tmp_path):
    path = write_run(tmp_path / "a.h5", wave, chosen={"smoothing": 1}, settings={"spacing": 4})
    assert np.isnan(nof_tf.spectrum(path).values["resolved"])
    assert "not recorded" in cli("spectrum", path, "-o", "a.svg").out
    assert "resolution" not in (tmp_path / "a.svg").read_text("utf-8")


def test_phase_averages_follow_the_wave_at_uneven_times(cli, tmp_path):
    times = np.sort(np.random.default_rng(0).uniform(0, 10, 96))
    path = write_run(tmp_path / "a.h5", wave, times, lambda step: (Y > 0) | (step % 5 > 0))
    cycle = nof_tf.phase_average(path, FREQUENCY, 8)
    np.testing.assert_allclose(cycle.phase, 45 * np.arange(8), atol=12)
    exact = wave(X, Y, cycle.phase[:, None, None] / 360 / FREQUENCY)
    np.testing.assert_allclose(cycle.fields["u"], exact["u"], atol=0.02)
    assert cycle.fields["u_rms"].max() < 0.07 and cycle.fields["count"][:, 1, 0].sum() == 96
    assert cli("stats", path, "--phase-average", FREQUENCY, "--bins", 8).code == 0
    with nof_tf.open_result("a.phase.h5") as result:
        np.testing.assert_allclose(result.times, cycle.phase / 360 / FREQUENCY)
        np.testing.assert_allclose(result.read("v", 3), cycle.fields["v"][3], atol=1e-7)
    assert len(list(tmp_path.glob("a.phase_vti/*.vti"))) == 8
    assert "Choose one with --pairs" in cli("profile", "a.phase.h5", "--from", "0,1", "--to", "9,1").err
    along = nof_tf.profile("a.phase.h5", (-10, 1), (21, 1), pairs="3")
    np.testing.assert_allclose(along["x"], GRID.x, atol=1e-12)
    np.testing.assert_allclose(along["u"], cycle.fields["u"][3, 1], rtol=1e-6)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--phase-average 25", "locked to the cycle"),
        ("--phase-average 0", "positive"),
        ("--bins 4", "goes with"),
    ],
)
def test_a_phase_average_that_cannot_be_made_writes_nothing(cli, run, tmp_path, words, message):
    assert message in cli("stats", run, *words.split(), "-o", "o.h5").err
    assert not list(tmp_path.iterdir())
