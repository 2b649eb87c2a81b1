"""A wall on its way through a run, with the fake solver."""

from pathlib import Path

import cv2
import h5py
import numpy as np
import pytest
from pipeline.fake_solver import floor
from pipeline.runs import truncate, write_pairs

from nof_tf.pipeline.tasks.task import Outcome
from nof_tf.records import TimeStep
from nof_tf.results.seams import joined


def test_a_run_keeps_the_wall_of_every_readable_pair(cli, fake, tmp_path):
    truncate(write_pairs(tmp_path / "images", 4) / "B00003_0.png")
    cv2.imwrite("wall.png", (np.indices((48, 64))[0] > 44).astype(np.uint8))
    Path("out.wall.pvd").touch()
    words = "process", "images", "--wall", "wall.png", "--background", "none", "-o", "out.h5"
    assert "out.wall.pvd exists" in cli(*words).err and not fake.pairs
    done = cli(*words, "--overwrite")
    assert "1.2 px into the drawn solid" in done.out and "out.wall.pvd" in done.out
    with h5py.File("out.h5") as file:
        assert file.attrs["format"] == 1 and file["wall/shear_rate"].attrs["units"] == "1/frame"
        np.testing.assert_allclose(file["wall/shear_rate"][:, 0], [10, 11, np.nan, 13], atol=0.05)
        np.testing.assert_allclose(file["wall/y"], 1 / 3)  # the tuning pair put it at 1, and two others at 0
        assert file["wall/valid"][:, -2:].tolist() == [[1, 0], [1, 0], [0, 0], [1, 0]]


def test_windows_fade_into_one_another_along_the_wall():
    def window(start, rate):
        fields = {"u": np.ones((2, 2)), "valid": np.ones((2, 2), np.uint8)}
        wall = floor(np.arange(3.0), 0.0, rate)
        wall["valid"][0] = start == 0
        return Outcome(range(start, start + 3), [TimeStep(start + t, fields, wall=wall) for t in range(3)])

    walls = [frame.wall for frame in joined([window(0, 1.0), window(2, 3.0)])]
    assert [wall["shear_rate"][1] for wall in walls] == pytest.approx([1, 1, 2, 3, 3])
    assert walls[2]["valid"].tolist() == [0, 1, 0] and walls[2]["piece"].dtype.kind == "i"
