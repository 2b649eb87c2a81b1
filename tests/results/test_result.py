"""The result file, through our own reader."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from nof_tf.errors import InputError
from nof_tf.records import Grid, TimeStep
from nof_tf.results.result import open_result, write_result
from nof_tf.settings import Settings

# Made by `nof-tf process --preset fast --spacing 8 --scale 0.1 --dt 1ms` from a synthetic sequence of three
# 96 × 96 images whose particles move 2 px right and 1 px up. Every later version must open it.
FORMAT_1 = Path(__file__).with_name("format_1.h5")


def test_a_result_of_format_1_opens():
    with open_result(FORMAT_1) as result:
        assert (len(result), result.grid.shape, result.units["u"]) == (2, (12, 12), "m/s")
        np.testing.assert_allclose(result.times, [0.0005, 0.0015])
        np.testing.assert_allclose(result.grid.y, 0.0008 * np.arange(12))
        assert Settings.from_dict(result.settings).preset == "fast"
        assert result.rig.cameras[0].image_size == (96, 96)
        for frame in result:
            valid = frame.fields["valid"] > 0
            assert valid.mean() > 0.7 and frame.chosen
            np.testing.assert_allclose([frame.fields[c][valid].mean() for c in "uv"], [0.2, 0.1], atol=0.005)


@given(arrays(np.float32, array_shapes(min_dims=3, max_dims=3), elements=st.floats(width=32)), st.text())
def test_what_is_written_is_read_back(tmp_path_factory, u, text):
    path = tmp_path_factory.mktemp("result") / "out.h5"
    grid = Grid(np.arange(u.shape[2]), np.arange(u.shape[1]))
    frames = [TimeStep(t, {"u": field}, {"smoothing": t}, (text,) * (t % 2)) for t, field in enumerate(u)]
    write_result(path, grid, frames, sources=[text])
    with open_result(path) as result:
        assert result.sources == (text,)
        for written, read in zip(frames, result, strict=True):
            assert (read.t, read.chosen, read.warnings) == (written.t, written.chosen, written.warnings)
            np.testing.assert_array_equal(read.fields["u"], written.fields["u"])


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.h5"
    path.write_text("mine")
    with pytest.raises(ValueError, match="Times must increase"):
        write_result(path, Grid(np.arange(2), np.arange(2)), [TimeStep(0, {"u": np.ones((2, 2))})] * 2)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "mine"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.attrs.modify("format", 3), "Upgrade nof-tf"),
        (lambda file: file.attrs.pop("format"), "no format number"),
        (lambda file: file.attrs.pop("kind"), "not a result"),
        (lambda file: file.attrs.modify("settings", "{"), "damaged result"),
        (lambda file: file.attrs.modify("settings", "[]"), "damaged result"),
        (lambda file: file.attrs.modify("rig", "{}"), "not a rig"),
        (lambda file: file.pop("x"), "damaged result"),
        (lambda file: file["t"].resize((10**12,)), "past the limit"),
    ],
)
def test_a_changed_result_gets_a_message(tmp_path, change, message):
    path = shutil.copy(FORMAT_1, tmp_path / "out.h5")
    with h5py.File(path, "r+") as file:
        change(file)
    with pytest.raises(InputError, match=f"out.h5.*{message}"), open_result(path):
        pass


@pytest.mark.parametrize(("length", "message"), [(0, "not HDF5"), (5000, "cut short")])
def test_a_truncated_result_gets_a_message(tmp_path, length, message):
    (tmp_path / "out.h5").write_bytes(FORMAT_1.read_bytes()[:length])
    with pytest.raises(InputError, match=message), open_result(tmp_path / "out.h5"):
        pass
