import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import pyvista
import xarray
from exact_runs import FREQUENCY, GRID, X, Y, wave, write_run

import nof_tf
from nof_tf.analysis.modes.file import open_modes

STORED = Path(__file__).with_name("format_1.modes.h5")
TIMES = np.arange(40) / (10 * FREQUENCY)


def test_a_travelling_wave_is_a_pair_of_modes_that_rebuild_it(cli, tmp_path):
    assert cli("modes", write_run(tmp_path / "a.h5", wave, TIMES), "--count", 3).code == 0
    with xarray.open_dataset("a.modes.h5", engine="h5netcdf") as modes:
        np.testing.assert_allclose(modes.energy, [0.5, 0.5, 0], atol=1e-5)
        assert (modes.u.dims, modes.coefficients.dims) == (("mode", "y", "x"), ("t", "mode"))
        assert (modes.coefficients.units, modes.x.units) == ("m/s", "m")
        for name, exact in wave(X, Y, TIMES[:, None, None]).items():
            rebuilt = (modes.coefficients * modes[name]).sum("mode") + modes[f"mean_{name}"]
            np.testing.assert_allclose(rebuilt, exact, atol=1e-4)
        series = pyvista.get_reader("a.modes.pvd")
        series.set_active_time_value(2)
        np.testing.assert_array_equal(series.read()[0]["velocity"][:, 1], modes.v.sel(mode=2).data.ravel())


def test_a_slowly_falling_spectrum_agrees_with_a_full_svd(tmp_path):
    random = np.random.default_rng(0)
    sizes = np.arange(1, 101) ** (-5 / 6)
    data = (random.normal(size=(100, 100)) * sizes) @ random.normal(size=(100, 3 * X.size))
    flow = data.reshape(100, 3, *GRID.shape)
    path = write_run(tmp_path / "a.h5", lambda x, y, t: dict(zip("uvw", flow[t], strict=True)), range(100))
    modes = nof_tf.modes(path, 5)
    _, values, shapes = np.linalg.svd(data - data.mean(axis=0), full_matrices=False)
    np.testing.assert_allclose(modes.energy, values[:5] ** 2 / (values**2).sum(), rtol=0.002)
    found = np.stack([modes.fields[name] for name in "uvw"], axis=1).reshape(5, -1)
    np.testing.assert_allclose(abs(found @ shapes[:5].T), np.eye(5), atol=0.02)


def test_gaps_are_filled_with_the_mean_and_told_of(tmp_path):
    good = (np.random.default_rng(0).random((40, *GRID.shape)) > 0.05) & (Y > 0.002)
    good[7] = False
    good[9] &= X < 0
    modes = nof_tf.modes(write_run(tmp_path / "a.h5", wave, TIMES, good.__getitem__))
    assert modes.energy[:2].sum() == pytest.approx(0.94, abs=0.015)
    assert (np.isnan(modes.fields["u"]) == (Y <= 0.002)).all()
    assert list(np.flatnonzero(np.isnan(modes.coefficients[:, 0]))) == [7, 9]
    assert "were given the mean" in modes.notes[0]


def test_what_has_no_modes_is_refused_and_no_other_file_is_replaced(cli, tmp_path):
    write_run(tmp_path / "a.h5", lambda x, y, t: {"u": x, "v": y}, range(3))
    assert "no modes" in cli("modes", "a.h5").err
    assert "need two" in cli("modes", "a.h5", "--pairs", 0).err
    shutil.copy("a.h5", "b.h5")
    assert "other than modes" in cli("modes", "a.h5", "-o", "b.h5", "--overwrite").err


def test_format_1_still_opens_and_a_later_one_is_refused(cli, tmp_path):
    """The file holds the two modes of u = a, v = b x / |x|, with energies of 80 % and 20 %."""
    with open_modes(STORED) as modes:
        np.testing.assert_allclose(modes.energy, [0.8, 0.2], rtol=1e-5)
        np.testing.assert_allclose(modes.read("u", 0), 12**-0.5, rtol=1e-5)
    assert cli("view", STORED, "--mode", 2, "--field", "v", "--save", "a.svg").code == 0
    assert "mode 2  ·  20.0 % of the energy" in Path("a.svg").read_text("utf-8")
    assert "no mode 3" in cli("view", STORED, "--mode", 3).err
    with h5py.File(shutil.copy(STORED, "b.h5"), "r+") as file:
        del file["v"]
    assert "damaged modes file" in cli("view", "b.h5").err
    with h5py.File("b.h5", "r+") as file:
        file.attrs["format"] = 2
    assert "Upgrade nof-tf" in cli("view", "b.h5").err


def test_info_knows_a_modes_file(cli):
    assert "Modes" in cli("info", STORED).out
