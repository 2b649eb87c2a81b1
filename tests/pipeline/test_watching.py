"""Reading a run that is not finished, and what the commands that read a result say of it."""

import errno
import shutil
from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import Mock

import cv2
import numpy as np
import pytest
from pipeline import fake_solver
from pipeline.runs import RUN, column, contents, files_of, names, replace_frame, write_pairs

import nof_tf

pytestmark = pytest.mark.usefixtures("fake")


@pytest.fixture(autouse=True)
def quick_pictures(monkeypatch):
    """Laying out and rasterising the report's figures would take most of the time."""
    monkeypatch.setattr("nof_tf.viewing.report.writing.picture", lambda figure, text: "")


@contextmanager
def files_up_to(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_every_command_reads_a_running_run_and_leaves_it_alone(cli, held, unbroken, fake, tmp_path):
    before = files_of(tmp_path / "out.unfinished")
    for words in (
        ("info", "out.h5"),
        ("info", "out.unfinished"),
        ("stats", "out.h5"),
        ("report", "out.unfinished"),
        ("export", "out.h5", "-f", "vtk"),
        ("view", "out.h5", "--save", "look.png", "--image"),
    ):
        done = cli(*words)
        assert done.code == 0 and "holds 5 of 8 pairs" in done.out and "Going on" not in done.err, words
    for words in (
        ("export", "-o", "out.pvd"),
        ("stats", "-o", "out.h5"),
        ("view", "--save", "out.png"),
        ("report", "-o", "out.unfinished/a.html"),
    ):
        assert "belongs to the unfinished run" in cli(words[0], "out.h5", *words[1:], "--overwrite").err
    assert "is an input" in cli("view", "out.h5", "--save", "images/B00008_0.png", "--overwrite").err
    assert column(tmp_path / "out.stats.h5", "u") == 12 and "5 of 8" in cli("info", "out.stats.h5").out
    assert (
        "5 of 8" in (tmp_path / "out.html").read_text("utf-8")
        and len(names(tmp_path / "out.partial_vti")) == 5
    )
    assert files_of(tmp_path / "out.unfinished") == before
    with nof_tf.open_result("out.h5", unfinished=True) as result:
        fake.gate.unlink()
        assert held.wait() == 0 and contents(tmp_path / "out.h5") == unbroken
        assert [frame.fields["u"][0, 0] for frame in result] == [10, 11, 12, 13, 14]


@pytest.mark.usefixtures("interrupted")
def test_pairs_keep_their_numbers_when_others_are_missing(cli, tmp_path):
    sorted(tmp_path.glob("out.unfinished/tasks/*"))[1].unlink()
    assert "holds 4 of 8" in cli("export", "out.h5", "-f", "csv", "--split", "--pairs", "1:4").out
    assert names(tmp_path / "out_csv") == ["B00003.csv", "B00004.csv"]
    assert "not yet finished any" in cli("stats", "out.h5", "--pairs", "6:").err
    with pytest.raises(nof_tf.InputError, match="is not finished"), nof_tf.open_result("out.h5"):
        pass


def test_unfinished_windows_and_walls_read_as_they_will_be_written(cli, stop_at, tmp_path):
    write_pairs(tmp_path / "images", 13)
    cv2.imwrite("wall.png", np.uint8(np.indices((48, 64))[0] > 40))
    words = (*RUN, "--time-resolved", "--window", 4, "--rate", 1, "--dt", 0.1, "--wall", "wall.png")
    stop_at(6, *words)
    with nof_tf.open_result("out.unfinished") as result:
        early, units = list(result), result.units
    assert cli(*words).code == 0 and len(early) == 7
    with nof_tf.open_result("out.h5") as result:
        assert result.units == units
        for one, final in zip(early[:6], result, strict=False):
            np.testing.assert_equal(
                (one.t, one.fields, one.wall["shear_rate"]), (final.t, final.fields, final.wall["shear_rate"])
            )


def test_a_run_with_no_pair_yet_and_one_that_could_not_publish(cli, tmp_path, monkeypatch):
    write_pairs(tmp_path / "images", 2)
    seen = []

    def watching(*arguments, **more):
        seen.append(seen or cli("info", "out.h5"))
        return fake_solver.Fit(*arguments)

    monkeypatch.setattr(fake_solver, "fit_pairs", watching)
    monkeypatch.setattr("nof_tf.pipeline.outputs.write_series", Mock(side_effect=OSError(errno.ENOSPC, "")))
    assert "the disk is full" in cli(*RUN).err
    assert seen[0].code == 0 and "holds 0 of 2" in seen[0].out
    assert "holds 2 of 2" in cli("stats", "out.h5").out


def test_the_report_tells_replaced_images_from_copied_ones(cli, tmp_path):
    write_pairs(tmp_path / "images", 3)
    cli(*RUN)
    shutil.copytree((tmp_path / "images").rename(tmp_path / "old"), tmp_path / "images")
    assert "changed" not in cli("report", "out.h5").out
    replace_frame(tmp_path / "images/B00003_1.png", 50)
    done = cli("report", "out.h5", "--overwrite", "--pair", 2)
    assert done.code == 0 and "replaced or changed since they were processed: B00003_1.png." in done.out
    assert "This needs the particle images" in (tmp_path / "out.html").read_text("utf-8")


def test_every_command_gives_the_same_valid_share(cli, tmp_path, monkeypatch):
    """One pair has 12 rows that are all valid, and the other 4 rows of which 2 are."""
    whole = fake_solver.Fit._frame

    def holed(self, t, level, grid):
        frame = whole(self, t, level, grid)
        if t:
            frame.fields["u"][4:], frame.fields["valid"][2:] = np.nan, 0
        return replace(frame, warnings=("A doubt.",))

    monkeypatch.setattr(fake_solver.Fit, "_frame", holed)
    write_pairs(tmp_path / "images", 2)
    said = cli(*RUN).out
    assert "and why: nof-tf report out.h5" in said
    assert "87.5% valid" in said and "87.5% of the vectors" in cli("info", "out.h5").out
    assert "Only 88 %" in cli("report", "out.h5").out and "87.5 %" in (tmp_path / "out.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    "words",
    [
        ("stats", "out.h5"),
        ("report", "out.h5"),
        ("import", "images", "-o", "run.h5"),
        ("synth", "-o", "made", "--size", "64x64"),
        *(("export", "out.h5", "-o", f"a.{suffix}") for suffix in ("csv", "dat", "mat", "pvd", "vc7")),
        *(("view", "out.h5", "--save", f"a.{suffix}") for suffix in ("png", "mp4")),
    ],
    ids=" ".join,
)
def test_a_full_disk_is_named(cli, tmp_path, words):
    if "a.vc7" in words:
        pytest.importorskip("lvpyio")
    write_pairs(tmp_path / "images", 1)
    cli(*RUN)
    before = files_of(tmp_path)
    with files_up_to(300):
        done = cli(*words)
    assert done.code == 1 and "the disk is full" in done.err and ".partial" not in done.err, done.err
    assert files_of(tmp_path) == before
