"""What the readers make of the total stresses. A stand-in gives these, so that the answers are known."""

import numpy as np
import pytest
from exact_runs import GRID, Y, write_run

import nof_tf
from nof_tf.analysis.averages import resolved
from nof_tf.analysis.averages.totals import NoTotals, Totals
from nof_tf.viewing.style import colour_scale

GAIN = np.where(Y < 0.0195, 1 + 100 * Y, 0)  # the total over the vectors' own; the top row is calm
OWN = {"uu": 1, "vv": 4, "uv": -2}


def swinging(x, y, t):
    return {"u": 5 + t + 0 * x, "v": -2 * t + 0 * x}


def known(stresses, error=0.1, applied=1.0, checked=True):
    errors = dict.fromkeys(stresses, np.full(GRID.shape, error))
    return Totals(stresses, errors, np.full(GRID.shape, applied), checked)


@pytest.fixture
def run(tmp_path, monkeypatch):
    def totals(result, steps, stresses):
        if len(steps) < 3:
            raise NoTotals("Two pairs are too few for total stresses.")
        return known({name: GAIN * values for name, values in stresses.items()})

    monkeypatch.setattr(resolved, "total_stresses", totals)
    return write_run(tmp_path / "a.h5", swinging, (-1, 0, 1))


def test_stats_stores_the_totals_and_export_and_view_carry_them(cli, run):
    share = 1 / GAIN.mean()
    assert f"The vectors hold {share:.0%} of" in cli("stats", "a.h5").out
    with nof_tf.open_result("a.stats.h5") as result:
        fields, units = result.frame(0).fields, result.units
        assert result.chosen[0]["resolved_share"] == pytest.approx(share)
    for name, own in (OWN | {"tke": 2.5}).items():
        np.testing.assert_allclose(fields[name], own, rtol=1e-6)
        np.testing.assert_allclose(fields[f"{name}_total"], own * GAIN, rtol=1e-6)
    np.testing.assert_allclose(fields["resolved_share"], 1 / np.where(GAIN, GAIN, np.nan), rtol=1e-6)
    assert (units["uv_total"], units["resolved_share"]) == ("m^2/s^2", "1")
    header, *rows = nof_tf.export("a.stats.h5", "a.csv").read_text().splitlines()
    column = header.split(",").index("uv_total [m^2/s^2]")
    np.testing.assert_allclose(np.loadtxt(rows, delimiter=",")[:, column], -2 * GAIN.ravel(), rtol=1e-5)
    assert cli("view", "a.stats.h5", "--field", "resolved_share", "--save", "share.png").code == 0


def test_stereo_has_six_totals_and_counts_w_in_the_energy(run):
    write_run(run, lambda x, y, t: swinging(x, y, t) | {"w": 3 * t + 0 * x}, (-1, 0, 1))
    fields = nof_tf.stats(run).fields
    for name, own in {"ww": 9, "uw": 3, "vw": -6, "tke": 7}.items():
        np.testing.assert_allclose(fields[f"{name}_total"], own * GAIN, rtol=1e-6)


@pytest.mark.parametrize("source", ["a.h5", "mean.h5"])
def test_a_profile_has_them_after_its_other_columns_and_draws_them(run, source):
    nof_tf.stats(run, run.with_name("mean.h5"))
    table = nof_tf.profile(run.with_name(source), (2.5, 0), (2.5, 19))
    gain = 1 + 100 * table["y"]
    np.testing.assert_allclose(table["resolved_share"], 1 / gain, rtol=1e-6)
    added = "count uu vv tke uu_total vv_total uv_total tke_total resolved_share"
    added += " uu_total_error vv_total_error uv_total_error tke_total_error correction_applied"
    assert " ".join(table.columns).endswith(added) and table.units["tke_total"] == "m^2/s^2"
    drawn = {line.get_label(): line.get_ydata() for line in nof_tf.plot(table).axes[2].lines}
    for name, own in OWN.items():
        np.testing.assert_allclose([table[f"{name}_total"], drawn[name]], [own * gain] * 2, rtol=1e-6)


def test_without_totals_they_are_left_out_with_the_reason(run):
    mean, line = nof_tf.stats(run, pairs=":2"), nof_tf.profile(run, (0, 0), (0, 9), pairs=":2")
    assert not [
        name for name in (*mean.fields, *mean.values, *line.columns) if "total" in name or "share" in name
    ]
    assert mean.notes[0] == line.notes[-1] == "Two pairs are too few for total stresses."


def test_the_pressure_takes_the_total_stresses(run):
    mean = nof_tf.stats(run, pressure=True, density=10)
    np.testing.assert_allclose(np.diff(mean.fields["p"][:-1].mean(axis=1))[2:-2], -4, rtol=0.01)  # -ρ Δvv
    assert "the total stresses" in " ".join(mean.notes)


def test_calm_flow_has_no_share(run, monkeypatch):
    monkeypatch.setattr(
        resolved, "total_stresses", lambda *_: known(dict.fromkeys(OWN, np.zeros(GRID.shape)))
    )
    mean = nof_tf.stats(run)
    assert np.isnan([*mean.fields["resolved_share"].ravel(), mean.values["resolved_share"]]).all()
    assert "no turbulence" in mean.notes[0]


def test_a_correction_that_is_left_out_is_said_to_be_and_gives_no_share(cli, run, monkeypatch):
    monkeypatch.setattr(resolved, "total_stresses", lambda *given: known(given[2], 2.0, 0.0, checked=False))
    mean = nof_tf.stats(run, "mean.h5", pressure=True, density=1)
    said = " ".join(mean.notes)
    assert "At 100% of the points" in said and "left out" in said and "An earlier release" in said
    assert "the vectors' own stresses, with a density" in said and "vectors hold" not in said
    assert mean.units["uv_total_error"] == "m^2/s^2" and (mean.fields["tke_total_error"] == 2).all()
    for source in (run, "mean.h5"):
        assert np.isnan(nof_tf.profile(source, (2.5, 0), (2.5, 19))["resolved_share"]).all()
    assert cli("report", "a.h5").code == 0 and "so it is left out" in run.with_suffix(".html").read_text(
        "utf-8"
    )


def test_the_report_says_how_much_is_resolved(cli, run):
    sentence = f"The vectors hold {1 / GAIN.mean():.0%} of"
    assert sentence in cli("report", "a.h5").out
    page = run.with_suffix(".html").read_text("utf-8")
    assert page.count(sentence) == 2 and "Total TKE and the resolved share" in page
    assert f"{-2 * GAIN.mean():.3g} m²/s² in total, -2 in the vectors" in page


def test_a_total_shear_stress_is_drawn_with_its_sign_and_the_share_about_one():
    assert colour_scale("uv_total", "m^2/s^2", np.array([-2.0])).limits == (-2, 2)
    assert colour_scale("resolved_share", "1", np.array([0.5, 900])).limits == (0, 2)
