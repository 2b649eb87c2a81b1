"""Several results and lines in one table and one figure, reference scales, and jets and wakes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from exact_runs import FREQUENCY, Y, wave, write_run
from matplotlib.figure import Figure

import nof_tf
from nof_tf.results.result import units_for

UP = (0, 0), (0, 20)
TIMES = np.arange(64) / 100


def bell(y, centre=0.0103, half_width=0.003):
    return 0.5 ** (((y - centre) / half_width) ** 2)


def spreading(speed):
    """A self-similar jet whose half-width is 2 mm at x = 0 and 3 mm at 10 mm. It pulses by a tenth."""

    def flow(x, y, t):
        width = 0.002 + 0.1 * x
        return {"u": speed * (1 + 0.1 * (-1) ** t) * 0.002 / width * bell(y, half_width=width), "v": 0 * y}

    return flow


@pytest.fixture
def jets(cli):
    for name, speed in (("slow", 1), ("fast", 3)):
        write_run(Path(f"{name}.flow.h5"), spreading(speed), range(2))


def test_runs_and_lines_share_one_table_and_collapse_onto_one_curve(cli, jets):
    lines = "--from", "0,0", "--to", "0,20", "--from", "10,0", "--to", "10,20"
    scales = "--shape", "jet", "--ref-length", "half-width", "--ref-speed", "peak"
    done = cli("profile", "*.flow.h5", *lines, *scales, "-o", "a.csv", "-o", "a.svg", "--size", 85)
    assert done.code == 0 and "fast, line 2: Peak excess: 2.00 m/s" in done.out, done.err
    table = pd.read_csv("a.csv")
    assert list(table)[:5] == ["run", "line", "x [L]", "y [L]", "u [U]"]
    widths = table.groupby(["run", "line"])["half_width [m]"].first().to_dict()
    expected = {(run, line): width for run in ("slow", "fast") for line, width in ((1, 0.002), (2, 0.003))}
    assert widths == pytest.approx(expected, rel=0.02)
    np.testing.assert_allclose(table["excess [U]"], 0.5 ** table["offset [L]"] ** 2, atol=0.015)
    for words in ("slow", "fast", "x = 10 mm", "velocity excess / U", "L = half-width; U = peak"):
        assert words in Path("a.svg").read_text("utf-8").replace("\xa0", " ")


@pytest.mark.parametrize(
    ("flow", "line", "options", "ambient"),
    [
        (lambda x, y: {"u": 2 * bell(y)}, UP, {"shape": "jet"}, 0),
        (lambda x, y: {"u": -2 * bell(y)}, UP, {"shape": "jet"}, 0),
        (lambda x, y: {"u": 2 * bell(y)}, UP[::-1], {"shape": "jet"}, 0),
        (lambda x, y: {"u": 1 + 2 * bell(y)}, UP, {"shape": "jet", "ambient": 1}, 1),
        (lambda x, y: {"u": 0.1 * bell(y, 0.004), "w": -2 * bell(y)}, UP, {"shape": "jet"}, 0),
        (lambda x, y: {"u": 5 - 2 * bell(y)}, UP, {"shape": "wake"}, 5),
        (lambda x, y: {"u": 2 * bell(y) - 0.9}, UP, {"shape": "wake"}, 0.9),  # leftwards, and recirculating
    ],
)
def test_jets_and_wakes_are_measured_in_any_direction(tmp_path, flow, line, options, ambient):
    path = write_run(tmp_path / "a.h5", lambda x, y, t: {"v": 0 * y} | flow(x, y))
    table = nof_tf.profile(path, *line, **options)
    found = [table.values[name] for name in ("peak", "ambient", "centre_x", "centre_y", "half_width")]
    assert found == pytest.approx([2, ambient, 0, 0.0103, 0.003], rel=0.01)
    assert len(table.notes) == 2  # one pair has no RMS, and the direction


def test_random_slanted_jets_with_noise(tmp_path):
    rng = np.random.default_rng(0)
    for angle, width in zip(rng.uniform(0, 2 * np.pi, 8), rng.uniform(0.003, 0.004, 8), strict=True):
        cos, sin = np.cos(angle), np.sin(angle)

        def flow(x, y, t, cos=cos, sin=sin, width=width):
            speed = bell((y - 0.01) * cos - x * sin, 0, width) + rng.normal(0, 0.005, x.shape)
            return {"u": speed * cos, "v": speed * sin}

        ends = [(side * 9 * sin, 10 - side * 9 * cos) for side in (1, -1)]
        values = nof_tf.profile(write_run(tmp_path / "a.h5", flow), *ends, shape="jet").values
        assert [values["peak"], values["half_width"]] == pytest.approx([1, width], rel=0.03)
        assert [values["centre_x"], values["centre_y"]] == pytest.approx([0, 0.01], abs=1e-4)


@pytest.mark.parametrize(
    ("u", "gap", "line", "shape", "half_width", "note"),
    [
        (bell, None, ((0, 9), (0, 20)), "jet", 0.003, "one side only"),
        (bell, 0.012, UP, "jet", 0.003, "along (1, 0)"),
        (bell, 0.010, UP, "jet", np.nan, "a gap lies beside it"),
        (bell, None, ((0, 9), (0, 12)), "jet", np.nan, "no half-width"),
        (lambda y: 1 + 0 * y, None, UP, "wake", np.nan, "No wake was found"),
        (lambda y: 0.3 + bell(y), None, UP, "jet", None, "ambient speed is taken as 0"),
        (lambda y: 2 - bell(y), None, ((0, 6), (0, 14.5)), "wake", None, "still changes"),
        (lambda y: 1 + bell(y) - 0.1 * bell(y, 0.003, 0.001), None, UP, "wake", None, "may be no wake"),
    ],
)
def test_a_doubtful_measure_says_why(tmp_path, u, gap, line, shape, half_width, note):
    path = write_run(
        tmp_path / "a.h5", lambda x, y, t: {"u": u(y), "v": 0 * y}, valid=lambda _: abs(Y - (gap or 1)) > 1e-6
    )
    table = nof_tf.profile(path, *line, shape=shape)
    assert note in " ".join(table.notes)
    if half_width is not None:
        assert table.values["half_width"] == pytest.approx(half_width, rel=0.02, nan_ok=True)
    nof_tf.plot(table, axes=Figure().add_subplot())


def test_every_column_is_scaled_by_its_dimension(tmp_path):
    path = write_run(tmp_path / "a.h5", lambda *at: wave(*at) | {"vorticity": 7.0, "p": 3.0}, TIMES)
    length, speed = 0.004, 2.0
    for measure, divisors in [
        (lambda **how: nof_tf.profile(path, *UP, **how), {"y": length, "uu": speed**2, "p": 1, "count": 1}),
        (lambda **how: nof_tf.probe(path, (1, 2), **how), {"t": length / speed, "vorticity": speed / length}),
        (
            lambda **how: nof_tf.spectrum(path, (1, 2), **how),
            {"frequency": speed / length, "u": speed * length},
        ),
        (lambda **how: nof_tf.spectrum(path, **how), {"wavenumber": 1 / length, "energy": speed**2 * length}),
    ]:
        plain, scaled = measure(), measure(ref_length=4, ref_speed=2)
        for name, divisor in divisors.items():
            np.testing.assert_allclose(scaled[name] * divisor, plain[name], rtol=1e-6)
    units = nof_tf.probe(path, (1, 2), ref_speed=2).units
    assert [units[name] for name in ("u", "t", "x", "vorticity", "p")] == ["U", "s", "m", "1/s", "Pa"]


def test_spectra_and_series_of_a_planar_and_a_stereo_run(cli):
    write_run(Path("a.h5"), wave, TIMES)
    write_run(Path("b.h5"), lambda x, y, t: wave(x, y, 2 * t) | {"w": wave(x, y, t)["v"] / 9}, TIMES)
    both = "a.h5", "b.h5", "--at", "1,2", "--at", "5,5", "--label", "=1+$x_$", "--label", "_b"
    scales = "--ref-length", 10, "--ref-speed", 1, "--ref-speed", 2
    done = cli("spectrum", *both, *scales, "-o", "f.svg")
    assert done.out.count(f"f L / U = {FREQUENCY / 100:.3f}") == 4, done.err
    assert all(words in Path("f.svg").read_text("utf-8") for words in (">=1+$x_$<", ">_b<", "f L /\xa0U"))
    assert cli("probe", *both, "-o", "t.csv").code == 0
    counts = pd.read_csv("t.csv").groupby(["run", "line"])["w [m/s]"].count().to_dict()
    assert counts == {("'=1+$x_$", 1): 0, ("'=1+$x_$", 2): 0, ("_b", 1): 64, ("_b", 2): 64}
    for table in (nof_tf.probe(["a.h5", "b.h5"], (1, 2)), nof_tf.spectrum(["a.h5", "b.h5"], pairs=0)):
        assert [len(axes.lines) for axes in nof_tf.plot(table).axes][-2:] == [2, 1]


def test_statistics_give_what_their_result_gives(cli, jets):
    nof_tf.stats("slow.flow.h5", "slow.flow.stats.h5")
    table = nof_tf.profile(["slow.flow.h5", "slow.flow.stats.h5"], *UP, shape="jet", ref_speed="peak")
    assert [part.run for part in table.parts] == ["slow", "slow.stats"]
    for name in ("excess", "streamwise_rms", "offset"):
        np.testing.assert_allclose(*(part[name] for part in table.parts), atol=1e-5)
    assert table.parts[0]["streamwise_rms"] == pytest.approx(table.parts[0]["u_rms"])


def test_a_note_is_given_once_for_all_the_lines_and_runs_that_share_it(cli, jets):
    nof_tf.stats("slow.flow.h5", "mean.h5")
    lines = "--from", "0,0", "--to", "0,20", "--from", "10,0", "--to", "10,20"
    said = cli("profile", "slow.flow.h5", "fast.flow.h5", "mean.h5", *lines).out
    assert said.count("give no 95 % interval") == 1 and "slow; fast: These 2 pairs" in said
    assert said.count("A statistics file") == 1 and "mean: A statistics file" in said


def test_unlike_resolutions_are_warned_of_relative_to_the_reference_length(cli):
    for name, pixels in (("a", 16), ("b", 18), ("c", 32)):
        write_run(Path(f"{name}.h5"), wave, chosen={"resolution": pixels}, settings={"spacing": 4})
    assert not nof_tf.profile(["a.h5", "b.h5"], *UP).warnings
    assert not nof_tf.profile(["a.h5", "c.h5"], *UP, ref_length=[5, 10]).warnings
    with pytest.warns(UserWarning, match="0.40 L in a, but 0.90 L in b"):
        nof_tf.profile(["a.h5", "b.h5"], *UP, ref_length=[10, 5])
    assert cli("spectrum", "a.h5", "b.h5", "c.h5").err.count("is 4.0 mm in a, but 8.0 mm in c") == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("pixels.h5", "has x in m, but pixels.h5 in px"),
        ("./slow.flow.h5", "is given twice"),
        ("--from 1,1", "got 2 and 1 of them"),
        ("fast.flow.h5 --label one", "--label takes a different name for each of 2"),
        ("--ref-speed 1 --ref-speed 2", "--ref-speed takes one value"),
        ("--ref-length 0", "--ref-length takes a positive number"),
        ("--ref-speed peak", "with --shape"),
        ("--shape plume", '--shape takes "jet" or "wake"'),
        ("--ambient 1", "goes with --shape"),
        ("--shape jet --ambient 9 --ref-speed peak", "Line 1 of slow.flow.h5 has no peak"),
    ],
)
def test_what_cannot_be_compared_is_refused(cli, jets, words, message):
    write_run(Path("pixels.h5"), wave, units=units_for())
    done = cli("profile", "slow.flow.h5", *words.split(), "--from", "0,0", "--to", "0,20", "-o", "a.csv")
    assert done.code == 1 and message in done.err and not Path("a.csv").exists()
