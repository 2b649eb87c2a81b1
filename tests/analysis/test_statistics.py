import tracemalloc

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from viewing.made_results import X, Y, fields_of, lopsided_steps, write_fields

import nof_tf
from nof_tf.analysis.averages.moments import Moments
from nof_tf.records import Grid
from nof_tf.results.result import open_result


def read(path):
    with open_result(path) as result:
        return result.frame(0).fields, result.units


@given(st.integers(0, 1000), st.sampled_from([0, 1e6]))
def test_moments_match_numpy_over_the_valid_samples(seed, offset):
    random = np.random.default_rng(seed)
    samples = offset + random.normal(size=(20, 3)) @ random.normal(size=(3, 3))
    valid = np.r_[True, True, random.random(18) < 0.7]
    moments = Moments("uvw", (1, 1))
    for sample, good in zip(samples, valid, strict=True):
        moments.add(dict(zip("uvw", np.where(good, sample, np.nan).reshape(3, 1, 1), strict=True)))
    found = {name: values.item() for name, values in moments.fields().items()}
    covariance = np.cov(samples[valid].T)
    assert [found[name] for name in "uvw"] == pytest.approx(samples[valid].mean(axis=0))
    stresses = [found[name] for name in ("uu", "uv", "uw", "vv", "vw", "ww")]
    assert stresses == pytest.approx(covariance[np.triu_indices(3)], abs=1e-7)
    assert found["v_rms"] == pytest.approx(covariance[1, 1] ** 0.5)
    assert found["tke"] == pytest.approx(np.trace(covariance) / 2)


def test_stats_writes_known_values_with_units_to_hdf5_and_vtk(cli, tmp_path):
    import pyvista

    steps = [fields_of(-3 * Y + swing, 3 * X - 2 * swing) for swing in (-1, 0, 1)]
    write_fields(tmp_path / "run.flow.h5", [*steps, fields_of(99, 99, valid=False)])
    outcome = cli("stats", "run.flow.h5")
    assert "Used 3 of 4 pairs" in outcome.out
    assert "without w" in outcome.out
    fields, units = read("run.flow.stats.h5")
    expected = {"u": -3 * Y, "v_rms": 2, "uu": 1, "uv": -2, "vv": 4, "tke": 2.5, "swirling_strength": 3}
    for name, values in expected.items():
        np.testing.assert_allclose(fields[name], values, atol=1e-3, err_msg=name)
    assert (units["u_rms"], units["uv"], units["q_criterion"]) == ("m/s", "m^2/s^2", "1/s^2")
    mesh = pyvista.read("run.flow.stats.pvd")[0]
    np.testing.assert_allclose(mesh["velocity"][:, 1], 3 * mesh.points[:, 0], atol=1e-6)
    np.testing.assert_allclose(mesh["uv"], -2, atol=1e-5)


def test_rarely_valid_points_are_marked_and_single_samples_have_no_rms(cli, tmp_path):
    steps = lopsided_steps()
    steps[0]["valid"][3, 3] = steps[1]["valid"][3, 3] = 0
    write_fields(tmp_path / "a.h5", steps)
    cli("stats", "a.h5")
    fields, _ = read("a.stats.h5")
    assert (fields["count"][3, 3], fields["valid"][3, 3], fields["u"][3, 3]) == (1, 0, steps[2]["u"][3, 3])
    assert np.isnan([fields["u_rms"][3, 3], fields["u"][2, 5], fields["tke"][0, 1]]).all()
    assert cli("stats", "a.h5", "--min-valid", 30, "--overwrite").code == 0
    assert read("a.stats.h5")[0]["valid"][3, 3] == 1


def test_the_functions_write_only_when_asked_and_spare_their_inputs(tmp_path):
    path = write_fields(tmp_path / "a.h5", [fields_of(u, -u) for u in (9, 1, 3)])
    mean = nof_tf.stats(path, pairs=slice(1, None))
    assert [mean.fields[name][0, 0] for name in ("u", "uv", "tke", "count")] == [2, -2, 2, 2]
    assert (mean.pair_count, mean.units["uv"], list(tmp_path.iterdir())) == (2, "m^2/s^2", [path])
    with nof_tf.open_result(path) as result:
        nof_tf.stats(result, tmp_path / "mean.h5", min_valid=np.float32(10))
        (tmp_path / "alias.csv").hardlink_to(path)
        for source in (path, result):
            with pytest.raises(nof_tf.InputError, match="is an input"):
                nof_tf.export(source, tmp_path / "alias.csv", overwrite=True)
    table = nof_tf.export(tmp_path / "mean.h5", format="csv")
    assert np.loadtxt(table, delimiter=",", skiprows=1)[:, 3] == pytest.approx(13 / 3)


def test_a_gap_in_the_pressure_costs_no_velocity(cli, tmp_path):
    write_fields(tmp_path / "a.h5", [fields_of(u, 0, p=p) for u, p in ((0, np.nan), (1, 10), (5, 20))])
    cli("stats", "a.h5")
    fields, line = read("a.stats.h5")[0], nof_tf.profile("a.h5", (0, 10), (0, 20))
    for name, value in {"u": 2, "u_rms": 7**0.5, "count": 3, "p": 15, "p_rms": 50**0.5}.items():
        np.testing.assert_allclose(np.r_[fields[name].ravel(), line[name]], value, rtol=1e-6)


def test_pairs_selects_what_is_averaged(cli, tmp_path):
    write_fields(tmp_path / "a.h5", [fields_of(step, 0) for step in range(6)])
    cli("stats", "a.h5", "--pairs", "3:")
    np.testing.assert_allclose(read("a.stats.h5")[0]["u"], 4)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["a.h5", "-o", "a.h5", "--overwrite"], "a.h5 is an input"),
        (["a.h5", "-o", "run.h5", "--overwrite"], "run.h5 holds something other than statistics"),
        (["a.h5", "-o", "empty.h5", "--overwrite"], "empty.h5 holds something other than statistics"),
        (["a.h5"], "--overwrite"),
        (["a.h5", "-o", "b.csv"], "b.csv must end in .h5"),
        (["a.h5", "--pairs", "7:9"], "pairs 0 to 2"),
        (["a.stats.h5"], "statistics already"),
        (["empty.h5"], "empty.h5 has no valid vector"),
        (["run.h5"], "run.h5 holds images"),
    ],
)
def test_bad_requests_change_no_file(cli, tmp_path, words, message):
    write_fields(tmp_path / "a.h5", lopsided_steps())
    write_fields(tmp_path / "empty.h5", [fields_of(np.nan, np.nan)])
    with h5py.File(tmp_path / "run.h5", "w") as run:
        run["images"] = np.zeros((2, 4, 4))
    cli("stats", "a.h5")
    before = {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}
    outcome = cli("stats", *words)
    assert outcome.code == 1
    assert message in outcome.err
    assert {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()} == before


@pytest.mark.parametrize("words", [["stats"], ["export", "-f", "matlab", "--derived"]])
def test_memory_does_not_grow_with_the_run(cli, tmp_path, words):
    grid = Grid(np.arange(100.0), np.arange(100.0))
    write_fields(tmp_path / "a.h5", [fields_of(1, 2, shape=grid.shape)] * 60, grid)
    peaks = []
    for count in (1, 6, 60):  # the first run pays for the imports
        tracemalloc.start()
        assert cli(*words, "a.h5", "--pairs", f":{count}", "--overwrite").code == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]
