"""The wall in a result, and in everything that is made from one."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pyvista as pv
import xarray
from scipy.io import loadmat

from nof_tf.analysis.averages.moments import summarise
from nof_tf.analysis.averages.wall_profile import wall_profile
from nof_tf.records import Grid, TimeStep
from nof_tf.results.result import open_result, units_for, write_result
from nof_tf.viewing.maps.figures import field_figure
from nof_tf.viewing.maps.snapshot import Snapshot

GRID = Grid(0.001 * np.arange(20), 0.001 * np.arange(16))
TURN = -np.arange(8) * np.pi / 4
OUTLINE = {  # a floor of 10 points, and a disc of 8
    "x": np.r_[0.002 * np.arange(10), 0.015 + 0.002 * np.cos(TURN)],
    "y": np.r_[np.full(10, 0.0005), 0.012 + 0.002 * np.sin(TURN)],
    "normal_x": np.r_[np.zeros(10), np.cos(TURN)],
    "normal_y": np.r_[np.ones(10), np.sin(TURN)],
    "shift": np.zeros(18),
    "piece": np.repeat([0, 1], [10, 8]),
}


def frame(t, rate, flagged=()):
    """A linear profile over the floor."""
    height = np.meshgrid(GRID.x, GRID.y)[1] - 0.0005
    u = np.where(height > 0, rate * height, np.nan)
    fields = {"u": u, "v": 0 * u, "vorticity": 0 * u - rate, "valid": (height > 0).astype(np.uint8)}
    valid = np.isin(np.arange(18), flagged, invert=True)
    wall = OUTLINE | {"shear_rate": np.where(valid, rate, 1e6), "valid": valid.astype(np.uint8)}
    return TimeStep(t, fields, {"wall_shift": 0.52}, wall=wall)


@pytest.fixture
def path(tmp_path):
    """Step 0 is blank. Point 0 is never valid, and point 1 not in the last step."""
    blank = TimeStep(0.0, {name: 0 * values for name, values in frame(0, 1).fields.items()})
    frames = [blank, frame(1.0, -80, [0]), frame(2.0, -100, [0]), frame(3.0, -120, [0, 1])]
    frames[1] = replace(frames[1], wall=frames[1].wall | {"shift": np.full(18, 3e-4)})
    write_result(tmp_path / "flow.h5", GRID, frames, units_for("m", "s"))
    return tmp_path / "flow.h5"


def test_the_file_holds_the_mean_outline_and_each_step(path):
    with open_result(path) as result:
        first, last = result.wall(0), result.frame(3).wall
        assert result.names == ("u", "v", "vorticity", "valid") and result.units["wall/shear_rate"] == "1/s"
    assert np.isnan(first["shear_rate"]).all() and not first["valid"].any()
    np.testing.assert_array_equal(last["x"], OUTLINE["x"])
    np.testing.assert_allclose(last["shift"], 1e-4)
    assert last["shear_rate"][2] == -120 and last["piece"].dtype.kind == "i"
    with xarray.open_dataset(path, engine="h5netcdf", group="wall") as wall:
        assert wall.shear_rate.dims == ("t", "point") and wall.x.dims == ("point",) and wall.x.units == "m"
    assert pytest.importorskip("pivpy.io").read_piv(path, format="netcdf").sizes["x"] == 20


def test_vtk_reads_the_lines_and_a_series_without_a_wall_leaves_none(cli, path):
    Path("out.wall.pvd").write_text("mine")
    assert "out.wall.pvd exists" in cli("export", path, "-o", "out.pvd").err and not Path("out.pvd").exists()
    assert cli("export", path, "-o", "out.pvd", "--overwrite", "--valid-only").code == 0
    reader = pv.get_reader("out.wall.pvd")
    reader.set_active_time_value(3.0)
    lines = reader.read()[0]
    assert lines.lines.tolist() == [10, *range(10), 9, *range(10, 18), 10]
    np.testing.assert_array_equal(lines.points.T, [OUTLINE["x"], OUTLINE["y"], np.zeros(18)])
    np.testing.assert_array_equal(lines["shear_rate"][:3], [np.nan, np.nan, -120])
    np.testing.assert_array_equal(lines["normal"][0], [0, 1, 0])
    write_result(path, GRID, [replace(frame(0, 1), wall={})])
    assert cli("export", path, "-o", "out.pvd", "--overwrite").code == 0
    assert not Path("out.wall.pvd").exists() and not list(Path("out_vti").glob("*.vtp"))


def test_other_formats_carry_it(cli, path):
    for suffix in ("csv", "dat", "mat"):
        assert cli("export", path, "-o", f"out.{suffix}", "--pairs", "2:").code == 0
    table = pd.read_csv("out.wall.csv")
    assert table.iloc[20][["t [s]", "x [m]", "shear_rate [1/s]"]].tolist() == [3, 0.004, -120]
    stored = loadmat("out.mat", simplify_cells=True)
    assert stored["wall"]["shear_rate"][2].tolist() == [-100, -120] and stored["u"].shape == (16, 20, 2)
    assert stored["wall"]["units"]["shift"] == "m"
    header, *zones = Path("out.wall.dat").read_text().split("ZONE ")
    tables = [np.loadtxt(zone.splitlines()[1:]) for zone in zones]
    assert [table.shape for table in tables] == [(10, 8), (9, 8)] * 2 and "I=9," in zones[1]
    assert tables[2][2].tolist() == [0.004, 0.0005, 0, 1, 0.0001, 0, -120, 1]
    assert '"piece", "shear_rate [1/s]", "valid"' in header


def test_statistics_leave_out_flagged_points(cli, path):
    assert "17 of 18 points" in cli("stats", path).out and Path("flow.stats.wall.pvd").exists()
    with open_result("flow.stats.h5") as statistics:
        wall = statistics.wall(0)
        assert statistics.units["wall/shear_rate_rms"] == "1/s"
    np.testing.assert_allclose(wall["shear_rate"][:3], [np.nan, -90, -100])
    np.testing.assert_allclose(wall["shear_rate_rms"][:3], [np.nan, np.sqrt(200), 20])
    assert wall["count"][:3].tolist() == [0, 2, 3] and wall["valid"][:3].tolist() == [0, 1, 1]


def test_a_linear_profile_is_the_viscous_law_whichever_way_it_flows(path):
    with open_result(path) as result:
        profile = wall_profile(result.grid, summarise(result, [1, 2], 50))
    assert profile.stretch.tolist() == list(range(1, 10))
    assert profile.friction_velocity(1e-6) == pytest.approx(np.sqrt(90e-6))
    y_plus, u_plus = profile.in_wall_units(1e-6)
    np.testing.assert_allclose(u_plus, y_plus, rtol=1e-5)
    assert y_plus[0] == pytest.approx(0.0005 * np.sqrt(90e6))


def test_info_the_report_and_the_pictures_show_it(cli, path, monkeypatch):
    assert "18 points in 2 pieces. The images put the wall 0.5 px out into the fluid" in cli("info", path).out
    with open_result(path) as result:
        axes = field_figure(Snapshot.read(result, 1), ["u"]).axes[0]
    assert axes.collections[-1].get_segments()[0][-1].tolist() == pytest.approx([18, 0.5])
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    for flags, words in (((), "kinematic --viscosity"), (("--viscosity", 1e-6), "velocity is 0.00994 m/s")):
        assert cli("report", path, "--overwrite", *flags).code == 0
        assert words in Path("flow.html").read_text("utf-8")
    assert "positive" in cli("report", path, "--overwrite", "--viscosity", 0).err
