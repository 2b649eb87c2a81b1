"""Other people's programs open our files with the right axes, times, signs and vectors."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from nof_tf.files.atomic import replacing
from nof_tf.records import Grid, TimeStep
from nof_tf.results.result import open_result, units_for, write_result
from nof_tf.results.vtk import write_series

GRID = Grid(-0.01 + 0.002 * np.arange(7), 0.03 + 0.002 * np.arange(5))
TIMES = [0.0001, 0.0667666, 0.1334333]
NAME = "día & 'more'" + ("" if os.name == "nt" else " <1>")


def truth(x, y, t, stereo):
    """A velocity that changes differently along each axis. It is NaN at the top-left point."""
    velocity = np.stack([1 + 100 * x + t, -2 - 300 * y + t, (3 + 1e4 * x * y) * stereo], axis=-1)
    return np.where(((x < -0.009) & (y > 0.037))[..., None], np.nan, velocity)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A planar and a stereo result, each with its series, moved after they were written."""
    folder = tmp_path_factory.mktemp("results")
    for stereo in (False, True):
        frames = []
        for t in TIMES:
            velocity = np.moveaxis(truth(*np.meshgrid(GRID.x, GRID.y), t, stereo), -1, 0)
            fields = dict(zip("uvw", velocity[: 2 + stereo], strict=False))
            fields |= {"vorticity": -velocity[0], "valid": np.isfinite(velocity[0]).astype(np.uint8)}
            frames.append(TimeStep(t, fields, {"smoothing": 2.0}, ("A remark.",)))
        path = folder / "written" / f"{NAME}{stereo}.h5"
        write_result(path, GRID, frames, units_for("m", "s"))
        with open_result(path) as result, replacing(path.parent) as files:
            write_series(files, path.with_suffix(".pvd"), result.grid, result, result.units)
    moved = (folder / "written").rename(folder / "moved")
    return {stereo: moved / f"{NAME}{stereo}.h5" for stereo in (False, True)}


def check_step(points, arrays, t, stereo):
    x, y, z = np.transpose(points)
    np.testing.assert_allclose(
        [np.unique(x)[[0, -1]], np.unique(y)[[0, -1]]], [[-0.01, 0.002], [0.03, 0.038]]
    )
    expected = truth(x, y, t, stereo)
    assert len(x) == 35 and not z.any()
    np.testing.assert_allclose(arrays["velocity"], expected, atol=1e-5)
    np.testing.assert_allclose(arrays["vorticity"], -expected[:, 0], atol=1e-5)
    np.testing.assert_array_equal(arrays["valid"], np.isfinite(expected[:, 0]))


@pytest.mark.parametrize("stereo", [False, True])
def test_xarray(results, stereo):
    with pytest.importorskip("xarray").open_dataset(results[stereo], engine="h5netcdf") as data:
        assert data.u.dims == ("t", "y", "x") and data.t.values.tolist() == TIMES
        assert (data.x.units, data.t.units, data.v.units) == ("m", "s", "m/s")
        assert ("w" in data) == stereo and "mask" not in data
        expected = truth(*np.meshgrid(data.x, data.y), TIMES[1], stereo)
        for axis, name in enumerate("uvw"[: 2 + stereo]):
            np.testing.assert_allclose(data[name].sel(t=TIMES[1]), expected[..., axis], atol=1e-5)


@pytest.mark.parametrize("stereo", [False, True])
def test_pivpy(results, stereo):
    data = pytest.importorskip("pivpy.io").read_piv(results[stereo], format="netcdf")
    assert data.t.values.tolist() == TIMES
    expected = truth(*np.meshgrid(data.x, data.y), TIMES[2], stereo)
    last = data.isel(t=2).transpose("y", "x")
    np.testing.assert_allclose(np.stack([last.u, last.v], -1), expected[..., :2], atol=1e-5)
    np.testing.assert_array_equal(last.chc, np.isfinite(expected[..., 0]))


@pytest.mark.parametrize("stereo", [False, True])
def test_pyvista(results, stereo):
    reader = pytest.importorskip("pyvista").get_reader(results[stereo].with_suffix(".pvd"))
    assert reader.time_values == TIMES
    for t in TIMES:
        reader.set_active_time_value(t)
        mesh = reader.read()[0]
        assert mesh.active_vectors_name == "velocity"
        check_step(mesh.points, mesh.point_data, t, stereo)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pvpython"), reason="ParaView is not installed")
def test_paraview(results, tmp_path):
    series = [results[stereo].with_suffix(".pvd") for stereo in (False, True)]
    command = [shutil.which("pvpython"), Path(__file__).with_name("paraview_dump.py"), tmp_path / "read.json"]
    # ParaView finds its own Python through PATH, so that of this environment must not come first.
    environment = {"PATH": f"{Path(command[0]).parent}:/usr/bin:/bin", "HOME": tmp_path, "LANG": "C.UTF-8"}
    done = subprocess.run([*command, *series], env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "ERR" not in done.stderr, done.stderr
    for stereo, steps in zip((False, True), json.loads((tmp_path / "read.json").read_text()), strict=True):
        assert [step["t"] for step in steps] == TIMES
        for step in steps:
            assert step["vectors"] == "velocity"
            check_step(step["points"], step, step["t"], stereo)
