"""The mean pressure of exact flows."""

import tracemalloc

import numpy as np
import pytest
from exact_runs import write_run
from scipy.ndimage import gaussian_filter
from scipy.special import exp1

import nof_tf
from nof_tf.analysis.averages.potential import Links, ends
from nof_tf.records import Grid
from nof_tf.results.result import units_for

GRID = Grid(0.001 * np.arange(-40, 41), 0.00125 * np.arange(-24, 25))  # unequal steps, to catch a swap
X, Y = np.meshgrid(GRID.x, GRID.y)
CORE, SWIRL = 0.01, 0.02  # m; the circulation over 2π, in m²/s


def statistics(folder, flow, times=(0, 1), density=1000, viscosity=None, **run):
    path = write_run(folder / "a.h5", flow, times, grid=GRID, **run)
    return nof_tf.stats(path, pressure=True, density=density, viscosity=viscosity)


def miss(found, true):
    """The RMS error over the truth's own RMS, with the level left free."""
    known = np.isfinite(found)
    return np.std((found - true)[known]) / np.std(true[known])


def vortex(x, y, t):
    """A Lamb-Oseen vortex that is somewhere else in each pair, and its pressure over the density."""
    x, y = x - 0.007 * np.cos(2.4 * t) - 1e-5, y - 0.005 * np.sin(2.4 * t + 0.6)
    s = (x**2 + y**2) / CORE**2
    turning = -SWIRL * np.expm1(-s) / (s * CORE**2)
    p = -((SWIRL / CORE) ** 2) * (np.expm1(-s) ** 2 / (2 * s) + exp1(s) - exp1(2 * s))
    return {"u": -turning * y, "v": turning * x}, p


def cylinder(x, y, t):
    velocity = 1 - 0.012**2 / (x + 1j * y + 1e-5) ** 2
    return {"u": velocity.real, "v": -velocity.imag}


def turning(x, y, t):
    return {"u": -10 * y, "v": 10 * x}


@pytest.mark.parametrize("stereo", [False, True])
def test_a_wandering_vortex_has_the_mean_of_its_pressures(tmp_path, stereo):
    def flow(x, y, t):
        return vortex(x, y, t)[0] | ({"w": 0.5 + 0.1 * np.cos(t) + 0 * x} if stereo else {})

    mean = statistics(tmp_path, flow, range(60))
    assert miss(mean.fields["p"], 1000 * np.mean([vortex(X, Y, t)[1] for t in range(60)], axis=0)) < 0.01
    assert abs(mean.fields["p"].mean()) < 1e-3
    assert (mean.units["p"], mean.units["p_residual"], mean.warnings) == ("Pa", "Pa/m", ())
    assert max(mean.values["momentum_misfit"], mean.values["continuity_misfit"]) < 0.01
    notes = " ".join(mean.notes)
    assert "the vectors' own stresses" in notes and "do not change across the light sheet" in notes
    assert ("The mean w has an RMS of 0.5" in notes) == stereo


def test_kovasznay_flow_needs_its_viscosity(tmp_path):
    size, reynolds = 0.06, 20
    decay = reynolds / 2 - np.hypot(reynolds / 2, 2 * np.pi)

    def flow(x, y, t):
        wake = np.exp(decay * x / size + 2j * np.pi * y / size)
        return {"u": 1 - wake.real, "v": decay / (2 * np.pi) * wake.imag}

    true = -600 * np.exp(2 * decay * X / size)
    viscous = statistics(tmp_path, flow, density=1200, viscosity=size / reynolds)
    assert miss(viscous.fields["p"], true) < 0.01 and not viscous.warnings
    inviscid = statistics(tmp_path, flow, density=1200)
    assert inviscid.values["momentum_misfit"] > 10 * viscous.values["momentum_misfit"]
    assert "no viscous term" in " ".join(inviscid.notes)


def test_a_channel_loses_pressure_to_friction_right_up_to_its_walls(tmp_path):
    def flow(x, y, t):
        return {"u": np.where(abs(y) < 0.02, 1 - (y / 0.02) ** 2, np.nan), "v": 0 * x}

    p = statistics(tmp_path, flow, viscosity=1e-4).fields["p"]
    np.testing.assert_allclose(p, np.where(abs(Y) < 0.02, -2 * 0.1 / 0.02**2 * X, np.nan), atol=0.01)


def test_the_pressure_goes_round_a_cylinder_and_holes(tmp_path):
    valid = (np.hypot(X, Y) > 0.012) & (np.random.default_rng(0).random(X.shape) > 0.03)
    mean = statistics(tmp_path, cylinder, valid=lambda step: valid)
    p, flow = mean.fields["p"], cylinder(X, Y, 0)
    assert miss(p, -500 * (flow["u"] ** 2 + flow["v"] ** 2)) < 0.02
    assert np.isnan(p[~valid]).all() and np.isfinite(p[valid]).mean() > 0.99


def test_islands_have_levels_of_their_own_and_every_reader_says_so(cli, tmp_path):
    write_run(tmp_path / "a.h5", turning, (0, 1), lambda step: abs(X + 0.01) > 1e-4, grid=GRID)
    assert "2 regions" in cli("stats", "a.h5", "--pressure", "--density", 2).err
    with nof_tf.open_result("a.stats.h5") as result:
        p, regions = result.read("p", 0), result.read("p_region", 0)
    for number, island in enumerate([X > -0.0095, X < -0.0105], 1):
        true = 100 * (X**2 + Y**2)[island]
        np.testing.assert_allclose(p[island], true - true.mean(), atol=1e-5)
        assert (regions[island] == number).all()
    assert "2 regions" in cli("info", "a.stats.h5").out
    assert "2 regions" in " ".join(nof_tf.profile("a.stats.h5", (-20, 0), (20, 0)).notes)
    line = nof_tf.profile("a.stats.h5", (0, 0), (20, 0))
    assert line["p"][-1] - line["p"][0] == pytest.approx(0.04, rel=1e-3)
    assert "regions" not in " ".join(line.notes)


def test_a_flow_that_changes_across_the_sheet_gets_both_warnings(cli, tmp_path):
    """A vortex that is being stretched along z. Its swirl would speed up, which no pressure can balance."""
    write_run(tmp_path / "a.h5", lambda x, y, t: {"u": -x - 2 * y, "v": 2 * x - y}, (0, 1), grid=GRID)
    outcome = cli("stats", "a.h5", "--pressure", "--density", 1000, "--viscosity", 1e-6)
    assert "momentum equation is far from met" in outcome.err and "misses continuity" in outcome.err
    with nof_tf.open_result("a.stats.h5") as result:
        assert result.chosen[0]["continuity_misfit"] == pytest.approx(2 / 10**0.5, rel=1e-4)
        assert 0.6 < result.chosen[0]["momentum_misfit"] < 0.8  # 4/5, less what the edges let p take up
        assert (result.settings["density"], result.settings["viscosity"]) == (1000, 1e-6)
        assert len(result.warnings[0]) == 2
        assert f"{result.chosen[0]['momentum_misfit']:.0%} is no gradient" in outcome.out


def test_the_stated_error_is_near_that_which_noise_makes(tmp_path):
    random, stated, made = np.random.default_rng(0), 0, 0

    def flow(x, y, t):
        u, v = gaussian_filter(random.normal(0, 0.05, (2, *x.shape)), (0, 1.5, 1.5))
        return {"u": 1 + u, "v": v}

    for _ in range(3):
        mean = statistics(tmp_path, flow)
        stated, made = stated + mean.values["pressure_error"], made + mean.fields["p"].std()
    assert stated == pytest.approx(made, rel=0.25)


def test_a_uniform_stream_has_no_pressure_and_no_misfit(tmp_path):
    mean = statistics(tmp_path, lambda x, y, t: {"u": 1 + 0 * x, "v": 0 * x})
    assert not mean.fields["p"].any() and not mean.warnings and mean.values["momentum_misfit"] == 0


def test_one_field_counts_as_steady_flow(tmp_path):
    mean = statistics(tmp_path, turning, times=[0])
    assert miss(mean.fields["p"], 50_000 * (X**2 + Y**2)) < 1e-4
    assert "steady and laminar" in mean.warnings[0]


def test_a_fitted_pressure_is_kept_beside_it_and_lends_its_fluid(tmp_path):
    def flow(x, y, t):
        return turning(x, y, t) | {"p": t + 0 * x}

    mean = statistics(tmp_path, flow, (1, 3), None, settings={"density": 2, "viscosity": 1e-6})
    assert miss(mean.fields["p"], 100 * (X**2 + Y**2)) < 1e-4
    assert (mean.fields["p_fitted"] == 2).all() and np.allclose(mean.fields["p_rms"], 2**0.5)
    assert "viscosity of 1e-06" in " ".join(mean.notes)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.h5 --pressure", "needs the fluid's --density"),
        ("a.h5 --density 1", "go with --pressure"),
        ("a.h5 --pressure --density 0", "--density must be positive"),
        ("a.h5 --pressure --density nan", "--density must be positive"),
        ("a.h5 --pressure --density 1 --viscosity -1", "--viscosity must be positive"),
        ("a.h5 --pressure --density 1 --phase-average 2", "do not go with --phase-average"),
        ("pixels.h5 --pressure --density 1", "pixels.h5 has velocities in px/s"),
        ("frames.h5 --pressure --density 1", "frames.h5 has velocities in m/frame"),
        ("row.h5 --pressure --density 1", "row.h5 has too few valid vectors"),
    ],
)
def test_bad_requests_write_nothing(cli, tmp_path, words, message):
    runs = {"pixels.h5": {"units": units_for("px", "s")}, "frames.h5": {"units": units_for("m", "frame")}}
    runs |= {"a.h5": {}, "row.h5": {"valid": lambda step: Y == 0}}
    path = write_run(tmp_path / words.split()[0], turning, (0, 1), grid=GRID, **runs[words.split()[0]])
    outcome = cli("stats", *words.split())
    assert (outcome.code, list(tmp_path.iterdir())) == (1, [path])
    assert message in outcome.err


@pytest.mark.parametrize("gaps", ["maze", "specks"])
def test_a_large_grid_with_awkward_gaps_is_solved_exactly_in_little_memory(gaps):
    random = np.random.default_rng(0)
    field = random.normal(size=(250, 300)).cumsum(axis=0)
    if gaps == "maze":
        field[10::20, :-2] = field[20::20, 2:] = np.nan
    else:
        field[random.random(field.shape) < 0.35] = np.nan
    slopes = [np.diff(field, axis=axis) / step for axis, step in enumerate((2.0, 3.0))]
    tracemalloc.start()
    links = Links([np.isfinite(slope) for slope in slopes], (2.0, 3.0))
    offset = links.integrate(slopes) - field
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.ptp(offset[links.regions == 1]) < 1e-2 and peak < 400 * field.size
    assert (np.nanmax(links.regions) == 1) == (gaps == "maze")
    for axis in (0, 1):
        assert np.nanmax(abs(np.subtract(*ends(offset, axis)))) < 1e-3
