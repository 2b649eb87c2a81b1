import shutil
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
from lab_files import opened
from scipy.io import loadmat, whosmat
from viewing.made_results import GRID, X, Y, fields_of, lopsided_steps, write_fields

from nof_tf.cameras.model import ScaleCamera
from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.records import Grid
from nof_tf.results.result import Result, units_for

STEPS = lopsided_steps()
TIMES = [0.05, 0.15, 0.25]


@pytest.fixture(autouse=True)
def result(tmp_path):
    return write_fields(tmp_path / "a.h5", STEPS, rig=Rig((ScaleCamera.upright((64, 48), 0.0005),)))


@pytest.fixture
def lvpyio():
    return pytest.importorskip("lvpyio")


def stacked(name):
    return np.array([fields[name] for fields in STEPS])


def read_csv(path):
    return {
        name: column.to_numpy().reshape(-1, *GRID.shape) for name, column in pandas.read_csv(path).items()
    }


def read_vc7(lvpyio, path):
    """Positions and vectors as lvpyio's own plots give them, with y increasing."""
    frame = lvpyio.read_buffer(str(path))[0]
    x, y = (
        scale.offset + (np.arange(count) + 0.5) * cell * scale.slope
        for scale, cell, count in zip(
            (frame.scales.x, frame.scales.y), (frame.grid.x, frame.grid.y), frame.shape[::-1], strict=True
        )
    )
    return frame, x, y[::-1], frame.as_masked_array()[::-1]


def test_csv_has_every_vector_at_its_place_and_time(cli):
    assert cli("export", "a.h5", "--format", "csv").code == 0
    table = read_csv("a.csv")
    np.testing.assert_allclose(table["t [s]"][:, 3, 4], TIMES)
    np.testing.assert_allclose([table["x [m]"][1], table["y [m]"][1]], [X, Y], atol=1e-12)
    for heading in ("u [m/s]", "v [m/s]", "w [m/s]", "vorticity [1/s]", "valid"):
        np.testing.assert_allclose(table[heading], stacked(heading.split()[0]), rtol=1e-6)


def test_derived_fields_and_blanking(cli):
    cli("export", "a.h5", "-o", "b.csv", "--derived", "--valid-only", "--pairs", "1")
    table = read_csv("b.csv")
    np.testing.assert_allclose(table["u [m/s]"][0], np.where(STEPS[1]["valid"], STEPS[1]["u"], np.nan), 1e-6)
    assert table["q_criterion [1/s^2]"][0, 6, 6] == pytest.approx(-(10**2 + 30**2) / 2, rel=1e-3)
    assert table["valid"][0, 2, 5] == 0


def test_tecplot_is_read_by_vtk(cli, result):
    import pyvista

    cli("export", shutil.copy(result, 'the "é" run.h5' if sys.platform != "win32" else "é.h5"), "-o", "a.dat")
    zones = pyvista.read("a.dat")
    assert len(zones) == 3
    assert zones[2].dimensions == (16, 12, 1)
    # VTK's reader turns / into _
    np.testing.assert_allclose(zones[2]["v [m_s]"], np.nan_to_num(STEPS[2]["v"]).ravel(), rtol=1e-6)
    np.testing.assert_allclose(zones[2].points, np.c_[X.ravel(), Y.ravel(), 0 * X.ravel()], atol=1e-8)
    np.testing.assert_array_equal(zones[2]["valid"], STEPS[2]["valid"].ravel())
    text = Path("a.dat").read_text()
    assert "SOLUTIONTIME=0.25\n" in text
    assert text.splitlines()[0].count('"') == 2


def test_matlab_sees_y_x_t(cli):
    cli("export", "a.h5", "-f", "matlab")
    found = loadmat("a.mat", simplify_cells=True)
    for name in ("u", "v", "w", "vorticity", "valid"):
        np.testing.assert_array_equal(found[name], stacked(name).transpose(1, 2, 0))
    np.testing.assert_allclose(np.r_[found["x"], found["y"], found["t"]], np.r_[GRID.x, GRID.y, TIMES])
    assert (found["units"]["u"], found["units"]["y"]) == ("m/s", "m")
    kinds = {name: kind for name, _, kind in whosmat("a.mat")}
    assert [kinds[name] for name in ("u", "x", "valid")] == ["single", "double", "logical"]


@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (7, 2)])
def test_split_matlab_files_of_odd_sizes_have_their_own_times(cli, tmp_path, shape):
    u = np.random.default_rng(0).random((2, *shape), np.float32)
    grid = Grid(np.arange(shape[1]), np.arange(shape[0]))
    write_fields(tmp_path / "b.h5", [fields_of(step, 2, shape=shape) for step in u], grid)
    cli("export", "b.h5", "-f", "matlab", "--split", "--derived")
    found = loadmat("b_mat/B00002.mat")
    np.testing.assert_array_equal(found["u"][..., 0], u[1])
    np.testing.assert_allclose(found["speed"][..., 0], np.hypot(u[1], 2), rtol=1e-6)
    assert found["t"].item() == pytest.approx(0.15)


def test_a_run_too_large_for_one_mat_is_refused_with_the_way_out(cli, monkeypatch, tmp_path, result):
    monkeypatch.setattr("nof_tf.exporting.matlab.LARGEST_VARIABLE", 1000)
    assert "--split" in cli("export", "a.h5", "-f", "matlab").err
    assert list(tmp_path.iterdir()) == [result]
    assert cli("export", "a.h5", "-f", "matlab", "--split").code == 0


def test_vtk_series(cli):
    import pyvista

    cli("export", "a.h5", "-f", "vtk", "--derived", "--pairs", "1:")
    reader = pyvista.get_reader("a.pvd")
    assert reader.time_values == pytest.approx(TIMES[1:])
    mesh = reader.read()[0]
    np.testing.assert_allclose(mesh.points[:, :2], np.c_[X.ravel(), Y.ravel()], atol=1e-12)
    np.testing.assert_allclose(mesh["velocity"][:, 0], STEPS[1]["u"].ravel())
    np.testing.assert_allclose(mesh["speed"], np.linalg.norm(mesh["velocity"], axis=1), rtol=1e-6)


def test_vc7_reads_back_with_signs_units_and_offsets(cli, lvpyio):
    assert "été_vc7" in cli("export", "a.h5", "-o", "dossier à/été.vc7").out
    frame, x, y, vectors = read_vc7(lvpyio, "dossier à/été_vc7/B00003.vc7")
    assert (frame.scales.x.unit, frame.scales.i.unit, frame.grid.x) == ("mm", "m/s", 4)
    assert frame.scales.y.slope == pytest.approx(-0.5)
    np.testing.assert_allclose(np.r_[x, y], 1000 * np.r_[GRID.x, GRID.y], atol=1e-4)
    for name in "uvw":
        expected = np.where(STEPS[2]["valid"], STEPS[2][name], np.nan)
        np.testing.assert_allclose(vectors[name].filled(np.nan), expected, rtol=1e-6)
    np.testing.assert_array_equal(frame.components["TS:vorticity"][0][::-1][1:], STEPS[2]["vorticity"][1:])


def test_a_single_pair_in_pixels_is_one_vc7(cli, lvpyio, tmp_path):
    grid = Grid(4.0 * np.arange(5), 4.0 * np.arange(3))
    write_fields(tmp_path / "b.h5", [fields_of(1, 2, shape=grid.shape)], grid, units_for())
    cli("export", "b.h5", "-f", "vc7")
    frame, x, y, vectors = read_vc7(lvpyio, "b.vc7")
    assert (frame.scales.x.unit, frame.scales.i.unit, frame.is_3c) == ("pixel", "pixel/frame", False)
    np.testing.assert_allclose(np.r_[x, y], np.r_[grid.x, grid.y])
    assert tuple(vectors[1, 1]) == (1, 2)


def test_vc7_of_davis_own_vectors_matches_davis_own_file(cli, lvpyio, reference_data, tmp_path):
    """The grid is that of DaVis's inner windows, by the scale that we read from the images."""
    known = np.load(reference_data / "formats/davis/davis_vectors.npz")
    camera = opened(reference_data / "formats/davis/1camera.im7").rig.cameras[0]
    grid = Grid(*camera.to_sheet(11.5 + 24 * np.arange(1, 56), 11.5 + 24 * np.arange(41, 0, -1)))
    write_fields(tmp_path / "d.h5", [fields_of(known["u"][0], known["v"][0], shape=grid.shape)], grid)
    cli("export", "d.h5", "-f", "vc7")
    ours, x, y, vectors = read_vc7(lvpyio, "d.vc7")
    theirs, their_x, their_y, their_vectors = read_vc7(lvpyio, reference_data / "formats/davis/2C.VC7")
    np.testing.assert_allclose(np.r_[x, y], np.r_[their_x[1:-1], their_y[1:-1]], atol=0.001)
    assert vectors["v"].count() > 1500
    for name in "uv":
        assert abs(vectors[name] - their_vectors[name][1:-1, 1:-1]).max() < 1e-6
    assert ours.scales.y.slope < 0
    assert theirs.scales.y.slope < 0


def test_split_replaces_an_earlier_series_and_keeps_other_files(cli):
    cli("export", "a.h5", "-f", "csv", "--split")
    Path("a_csv/notes.csv").write_text("mine")
    assert "--overwrite" in cli("export", "a.h5", "-f", "csv", "--split").err
    cli("export", "a.h5", "-f", "csv", "--split", "--pairs", "1", "--overwrite")
    assert sorted(file.name for file in Path("a_csv").iterdir()) == ["B00002.csv", "notes.csv"]
    np.testing.assert_allclose(read_csv("a_csv/B00002.csv")["u [m/s]"][0], STEPS[1]["u"], rtol=1e-6)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "Give --format"),
        (["-f", "excel"], "no format 'excel'"),
        (["-f", "csv", "-o", "a.h5", "--overwrite"], "must end in .csv"),
        (["-f", "vc7"], "pip install lvpyio"),
    ],
)
def test_bad_requests_leave_nothing(cli, monkeypatch, tmp_path, result, words, message):
    monkeypatch.setitem(sys.modules, "lvpyio", None)
    assert message in cli("export", "a.h5", *words).err
    assert list(tmp_path.iterdir()) == [result]


@pytest.mark.parametrize("words", [["csv"], ["matlab"], ["vtk"], ["tecplot", "--split"]])
def test_a_failure_midway_leaves_nothing(cli, monkeypatch, tmp_path, result, words):
    read = Result.read

    def failing(self, name, step):
        if step == 2:
            raise InputError("step 2 is damaged")
        return read(self, name, step)

    monkeypatch.setattr(Result, "read", failing)
    assert "damaged" in cli("export", "a.h5", "-f", *words).err
    assert list(tmp_path.iterdir()) == [result]
