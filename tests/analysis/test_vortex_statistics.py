"""Statistics about a wandering vortex's centre, and circles that cross small gaps."""

import h5py
import numpy as np
import pytest
from exact_runs import write_run

import nof_tf
from nof_tf.records import Grid
from nof_tf.results.result import units_for
from nof_tf.synthetic.vortex_set import PEAK_RADIUS, PlacedVortex, VortexSet

GRID = Grid(4.0 * np.arange(-24, 24), 4.0 * np.arange(-20, 20))
X, Y = np.meshgrid(GRID.x, GRID.y)
ONE = PlacedVortex(0j, 12.0, 3.0)
CENTRES = np.array([-31 + 5.5j, -18.2 - 9j, -25.7 + 14.1j, -40.4 - 3.3j, -22 + 1j])


def enclosed(radius):
    return ONE.circulation * -np.expm1(-((radius * PEAK_RADIUS / ONE.core_radius) ** 2))


def write_steps(path, steps, **options):
    """Each step is a list of vortices in a stream. The first has a jet along its axis."""

    def fields(x, y, t):
        u, v = VortexSet(vortices := steps[int(t)], 1).velocity(x, y, t)
        centre = vortices[0].centre if vortices else 0
        return {"u": u, "v": v, "w": np.exp(-(abs((x + 1j * y - centre) / 12) ** 2))}

    return write_run(path, fields, range(len(steps)), units=units_for(times="pair"), grid=GRID, **options)


def test_following_a_vortex_takes_out_its_wandering_and_reports_it(cli, tmp_path):
    path = write_steps(tmp_path / "a.h5", [*([ONE._replace(centre=centre)] for centre in CENTRES), []])
    plain, mean = nof_tf.stats(path, pairs=":5"), nof_tf.stats(path, follow_vortex=True)
    assert mean.pair_count == 5 and "not found in 1 of the pairs" in " ".join(mean.notes)
    assert np.nanmax(mean.fields["tke"]) < 1e-3 * np.nanmax(plain.fields["tke"])
    assert mean.fields["w"][mean.y == 0, mean.x == 0] == pytest.approx(1, abs=0.005)
    expected = {"centre_x": CENTRES.real.mean(), "wandering_y": CENTRES.imag.std(ddof=1)}
    expected |= {"wandering_correlation": np.corrcoef(CENTRES.real, CENTRES.imag)[0, 1], "core_radius": 12}
    assert {name: mean.values[name] for name in expected} == pytest.approx(expected, rel=0.005)
    radial = mean.radial
    assert radial["circulation"] == pytest.approx(enclosed(radial["radius"]), rel=0.01, abs=1e-6)
    assert radial["axial_velocity"] == pytest.approx(np.exp(-((radial["radius"] / 12) ** 2)), abs=0.005)
    assert nof_tf.plot(radial).axes[0].get_ylabel() == "swirl (px/frame)"

    assert "RMS of 8.6 px in x and 8.8 px in y" in cli("stats", path, "--follow-vortex").out
    assert (
        (tmp_path / "a.vortex.radial.csv").read_text().startswith("radius [px],swirl [px/frame],circulation")
    )
    assert (tmp_path / "a.vortex.radial.png").exists()
    assert "core_radius 12.0 px, " in cli("info", tmp_path / "a.vortex.h5").out
    table = nof_tf.vortices(tmp_path / "a.vortex.h5")
    assert [*table["x"], *table["y"], *table["core_radius"]] == pytest.approx([0, 0, 12], abs=0.05)


@pytest.mark.parametrize(("apart", "doubted"), [(4, False), (60, True)])
def test_a_jump_between_vortices_is_not_passed_off_as_wandering(tmp_path, apart, doubted):
    path = write_steps(tmp_path / "a.h5", [[ONE._replace(centre=side * apart / 2)] for side in (-1, 1)])
    assert ("another vortex" in " ".join(nof_tf.stats(path, follow_vortex=True).notes)) == doubted


@pytest.mark.parametrize("sign", [1, -1])
def test_the_same_vortex_of_a_pair_is_followed_when_they_take_turns_as_the_stronger(tmp_path, sign):
    steps = [[ONE._replace(centre=-30), PlacedVortex(30, 12, sign * swirl)] for swirl in (2.6, 3.2, 2.6)]
    values = nof_tf.stats(write_steps(tmp_path / "a.h5", steps), follow_vortex=True).values
    assert (values["centre_x"], values["wandering_x"]) == pytest.approx((-30, 0), abs=0.02)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("", "has no vortex"), ("--pressure", "accelerates"), ("--phase-average 2", "does not go with")],
)
def test_what_cannot_be_followed_is_refused(cli, tmp_path, flags, cause):
    outcome = cli("stats", write_steps(tmp_path / "a.h5", [[], []]), "--follow-vortex", *flags.split())
    assert outcome.code == 1 and cause in outcome.err
    assert [file.name for file in tmp_path.iterdir()] == ["a.h5"]


def test_a_circle_crosses_short_gaps_on_the_fitted_values(cli, tmp_path):
    path = write_steps(tmp_path / "a.h5", [[ONE]] * 2)

    def with_gap(degrees, masked=False):
        gap = abs(np.angle(X + 1j * Y, deg=True) - 90) < degrees / 2
        with h5py.File(path, "r+") as file:
            file["valid"][:] = ~gap
            file["u"][:] = np.where(gap & masked, np.nan, file["u"])
        return nof_tf.circulation(path, (0, 0), 40)

    table = with_gap(50)
    assert table.values["circulation"] == pytest.approx(enclosed(40), rel=0.002)
    assert table.values["fitted_share"] == pytest.approx(55 / 360, abs=0.02)
    assert np.isnan(table["u"][:-1]).mean() == table.values["fitted_share"]
    assert (
        "% of the circle has no valid vectors" in cli("profile", path, "--centre", "0,0", "--radius", 40).out
    )
    assert np.isnan(with_gap(140).values["circulation"])
    assert np.isnan(with_gap(50, masked=True).values["circulation"])
