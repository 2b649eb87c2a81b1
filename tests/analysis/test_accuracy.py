from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nof_tf.analysis.evaluation.comparison import StepsInMemory, TruthComparison
from nof_tf.errors import InputError
from nof_tf.records import Grid, TimeStep
from nof_tf.results.result import units_for, write_result
from nof_tf.results.truth import read_truth_arrays

GRID = Grid(np.arange(64.0), np.arange(48.0))
X, Y = np.meshgrid(GRID.x, GRID.y)
WAVE = 2 * np.pi / 16


def wave(t):
    """A travelling wave of unit speed everywhere, with no mean in space or over four steps."""
    phase = WAVE * X + np.pi / 2 * t
    return TimeStep(t + 0.5, {"u": np.cos(phase), "v": np.sin(phase), "p": np.cos(WAVE * Y + np.pi / 2 * t)})


TRUTH = StepsInMemory(GRID, [wave(t) for t in range(4)])


def altered(**changes):
    frames = [
        replace(
            frame, fields=frame.fields | {n: change(frame.fields.get(n)) for n, change in changes.items()}
        )
        for frame in TRUTH.steps
    ]
    return StepsInMemory(GRID, frames)


@given(du=st.floats(-1, 1), dv=st.floats(-1, 1))
def test_a_steady_bias_counts_except_about_the_time_mean(du, dv):
    scores = TruthComparison(
        altered(u=lambda u: u + du, v=lambda v: v + dv, p=lambda p: p + 7), TRUTH
    ).scores()
    bias = pytest.approx(np.hypot(du, dv), abs=1e-9)
    assert (scores.mean_error, scores.median_error, scores.error_95, scores.nrmse["velocity"] / 100) == (
        bias,
    ) * 4
    assert scores.fluctuation_nrmse["velocity"] == pytest.approx(0, abs=1e-9)
    assert scores.nrmse["p"] == pytest.approx(0, abs=1e-9)


def test_a_gain_error_is_the_same_share_by_every_measure():
    scores = TruthComparison(altered(**dict.fromkeys("uvp", lambda values: 1.1 * values)), TRUTH).scores()
    expected = dict.fromkeys(["velocity", "u", "v", "p", "vorticity"], 10)
    assert scores.nrmse == pytest.approx(expected, rel=1e-3)
    assert scores.fluctuation_nrmse == pytest.approx(expected)
    assert scores.spectra.relative_error() == pytest.approx(10)


def test_the_error_spectrum_separates_scales():
    spectra = TruthComparison(altered(u=lambda u: u + 0.2 * np.sin(2 * Y)), TRUTH).scores().spectra
    assert spectra.wavenumber[spectra.error.argmax()] == pytest.approx(2, abs=0.1)
    assert spectra.wavenumber[spectra.true.argmax()] == pytest.approx(WAVE, abs=0.1)
    assert spectra.relative_error(below=1) < 0.5
    assert spectra.relative_error() == pytest.approx(20 / np.sqrt(2), rel=0.02)


def test_gaps_and_invalid_vectors_are_counted_and_do_not_spread():
    found = altered(u=lambda u: np.where(X < 16, np.nan, u + 5 * (X >= 40)), valid=lambda _: X < 40)
    everything, trusted = (TruthComparison(found, TRUTH, valid_only=only).scores() for only in (False, True))
    assert (everything.coverage, everything.valid, everything.mean_error) == pytest.approx((0.75, 0.5, 2.5))
    assert (trusted.coverage, trusted.valid, trusted.mean_error) == pytest.approx((0.375, 1, 0))


@given(step=st.floats(0.4, 5), start=st.floats(-3, 3))
def test_a_linear_field_has_no_error_on_any_grid(step, start):
    def linear(grid):
        x, y = np.meshgrid(grid.x, grid.y)
        return StepsInMemory(grid, [TimeStep(0, {"u": 2 * y - x, "v": 3 * x, "w": y})])

    scores = TruthComparison(
        linear(Grid(np.arange(start, 70, step), np.arange(start, 50, step))), linear(GRID)
    ).scores()
    assert scores.mean_error < 0.02
    assert scores.coverage > 0.7
    assert np.isnan(scores.nrmse["vorticity"])  # it does not vary


def test_a_truth_that_varies_only_by_rounding_has_no_nrmse():
    still = altered(u=lambda u: 5 + 1e-7 * u)
    assert np.isnan(TruthComparison(TRUTH, still).scores().nrmse["u"])


def test_a_coarse_result_is_judged_on_its_own_points():
    frames = [
        TimeStep(f.t, {name: values[1::4, 2::4] for name, values in f.fields.items()}) for f in TRUTH.steps
    ]
    scores = TruthComparison(StepsInMemory(Grid(GRID.x[2::4], GRID.y[1::4]), frames), TRUTH).scores()
    assert (scores.mean_error, scores.coverage) == (0, 1)


@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_grids_in_different_units_are_refused(factor):
    with pytest.raises(InputError, match="`scale=`"):
        TruthComparison(StepsInMemory(Grid(GRID.x * factor, GRID.y * factor), TRUTH.steps), TRUTH)


@pytest.fixture
def files(tmp_path):
    """A result that is 10 % too fast, and its truth in both formats."""
    fast = altered(**dict.fromkeys("uv", lambda values: 1.1 * values))
    write_result(tmp_path / "out.h5", GRID, fast.steps)
    write_result(tmp_path / "truth.h5", GRID, TRUTH.steps, settings={"seeding": 0.04, "diameter": 4})
    arrays = {"x": GRID.x, "y": GRID.y} | {n: np.array([f.fields[n] for f in TRUTH.steps]) for n in "uv"}
    np.savez(tmp_path / "truth.npz", **arrays)
    return arrays


def test_evaluate_prints_the_error_and_draws_it(cli, files, tmp_path):
    done = cli("evaluate", "out.h5", "truth.h5")
    assert done.code == 0
    assert "(px/frame): mean 0.1," in done.out
    assert "particle Nyquist 0.628, particle size 1.57" in done.out
    assert "below the Nyquist 10.00, where the truth has 99" in done.out
    picture = (tmp_path / "out.errors.png").read_bytes()
    assert picture.startswith(b"\x89PNG")
    assert "--overwrite" in cli("evaluate", "out.h5", "truth.npz").err
    assert (tmp_path / "out.errors.png").read_bytes() == picture


@pytest.mark.parametrize("truth", ["truth.h5", "truth.npz"])
def test_a_slice_of_a_run_meets_its_own_steps(cli, files, tmp_path, truth):
    write_result(tmp_path / "part.h5", GRID, TRUTH.steps[1::2], settings={"pairs": "1::2"})
    lines = cli("evaluate", "part.h5", truth, "--no-figure").out.splitlines()
    assert ["velocity", "0.00", "0.00"] in [line.split() for line in lines]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": GRID.y[::-1]}, "y must increase"),
        ({"x": X}, "x must be 1-D"),
        ({"v": None}, "no array v"),
        ({"u": X.T}, "u has the shape (64, 48)"),
        ({"u": np.array([{}], object)}, "more than plain arrays"),
        ({"u": np.full((4, *GRID.shape), np.nan)}, "no point has both"),
    ],
)
def test_a_bad_truth_is_named(cli, files, tmp_path, change, message):
    np.savez(tmp_path / "bad.npz", **{name: a for name, a in (files | change).items() if a is not None})
    done = cli("evaluate", "out.h5", "bad.npz")
    assert done.code == 1
    assert "bad.npz" in done.err
    assert message in done.err
    assert not list(tmp_path.glob("*.png"))


def test_other_units_times_and_broken_files_are_refused(cli, files, tmp_path):
    write_result(tmp_path / "si.h5", GRID, TRUTH.steps, units_for("m", "s"))
    write_result(tmp_path / "late.h5", GRID, [replace(frame, t=frame.t + 0.25) for frame in TRUTH.steps])
    (tmp_path / "cut.npz").write_bytes((tmp_path / "truth.npz").read_bytes()[:999])
    assert "the result is in m/s and the truth in px/frame" in cli("evaluate", "si.h5", "truth.h5").err
    assert "no step at t = 0.75" in cli("evaluate", "late.h5", "truth.h5").err
    assert "cut.npz is not an .npz file, or is cut short" in cli("evaluate", "out.h5", "cut.npz").err
    assert "gone.npz does not exist" in cli("evaluate", "out.h5", "gone.npz").err


def test_a_steady_fit_meets_the_truths_time_mean(cli, files, tmp_path):
    still = TimeStep(2.0, {"u": np.full(GRID.shape, 0.25), "v": np.zeros(GRID.shape)})
    write_result(tmp_path / "steady.h5", GRID, [still], settings={"steady": True})
    assert "mean 0.25," in cli("evaluate", "steady.h5", "truth.h5", "--no-figure").out


def test_particles_are_given_or_said_to_be_unknown(cli, files):
    words = "evaluate", "out.h5", "truth.npz", "--no-figure"
    assert "Give --seeding and --diameter" in cli(*words).out
    assert "Nyquist 0.314, particle size 3.14" in cli(*words, "--seeding", 0.01, "--diameter", 2).out
    assert "--seeding must be a positive number" in cli(*words, "--seeding", -1).err


@pytest.mark.parametrize(("v", "steps"), [(0, 1), (np.zeros((3, 4)), 1), (np.zeros((2, 3, 4)), 2)])
def test_a_number_in_a_truth_is_a_uniform_field(tmp_path, v, steps):
    np.savez(tmp_path / "truth.npz", x=np.arange(4), y=np.arange(3), u=2, v=v, vorticity=-0.5)
    _, frames = read_truth_arrays(tmp_path / "truth.npz")
    assert [frame.fields["u"].tolist() for frame in frames] == [[[2] * 4] * 3] * steps
    assert frames[-1].fields["vorticity"].tolist() == [[-0.5] * 4] * 3


def test_every_reference_truth_is_read(cli, reference_data, tmp_path):
    paths = sorted(reference_data.glob("*/*/truth.npz"))
    assert paths
    for path in paths:
        grid, frames = read_truth_arrays(path)
        fields = frames[0].fields
        shift = float(np.nanmax(abs(fields["u"]))) / 8
        write_result(tmp_path / "out.h5", grid, [TimeStep(0.5, fields | {"v": fields["v"] + shift})])
        assert f"mean {shift:.3g}," in cli("evaluate", "out.h5", path, "--no-figure").out, path
