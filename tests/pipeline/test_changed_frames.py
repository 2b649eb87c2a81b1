"""Frames that are touched, changed or repaired, in unfinished runs and in finished results."""

import os
import shutil
from pathlib import Path

import cv2
import h5py
import numpy as np
import pytest
from pipeline import fake_solver
from pipeline.runs import (
    FAKED,
    NOF_TF,
    RUN,
    column,
    contents,
    names,
    replace_frame,
    truncate,
    wait_for,
    write_pairs,
)

from nof_tf.recordings.recording import Recording
from nof_tf.results.result import open_result

pytestmark = pytest.mark.usefixtures("fake")
LEVELS = list(range(10, 18))
WINDOWS = ("--time-resolved", "--window", 4, "--rate", 1, "--dt", 0.1)


@pytest.fixture
def reads(monkeypatch):
    """The pairs that are read from disk, other than for the cleaning."""
    found, raw = [], Recording.raw
    monkeypatch.setattr(Recording, "raw", lambda self, index: found.append(index) or raw(self, index))
    return found


def broken_result(cli, fake, frame, *flags):
    """Finish a run with one frame cut short, and then repair it."""
    whole = frame.read_bytes()
    truncate(frame)
    assert cli(*RUN, *flags).code == 3
    fake.clear()
    frame.write_bytes(whole)


def test_touched_frames_are_compared_once_and_untouched_ones_never(
    cli, interrupted, stop_at, unbroken, fake, reads, tmp_path
):
    frame = tmp_path / "images/B00002_0.png"
    cv2.imwrite(str(frame), cv2.imread(str(frame), 0), [cv2.IMWRITE_PNG_COMPRESSION, 0])
    (tmp_path / "images/B00004_1.png").touch()
    stop_at(5, *RUN)
    assert [index for index in reads if index < 5] == [1, 3]
    reads.clear()
    assert cli(*RUN).code == 0 and fake.pairs == reads == [5, 6, 7]
    assert contents(tmp_path / "out.h5") == unbroken


@pytest.mark.posix  # Windows gives Python no time of change
def test_a_change_that_keeps_the_size_and_the_time_is_named_and_redone(cli, stop_at, fake, tmp_path):
    for png in list(write_pairs(tmp_path / "images", 8).iterdir()):
        cv2.imwrite(str(png.with_suffix(".bmp")), cv2.imread(str(png), 0))
        png.unlink()
    stop_at(5, *RUN)
    before = (frame := tmp_path / "images/B00003_0.bmp").stat()
    replace_frame(frame, 50)
    os.utime(frame, ns=(before.st_atime_ns, before.st_mtime_ns))
    done = cli(*RUN)
    assert done.code == 0 and "fitted: B00003_0.bmp." in done.err and fake.pairs == [2, 5, 6, 7]
    assert column(tmp_path / "out.h5", "u").tolist() == [10, 11, 50, *LEVELS[3:]]


def test_one_frame_of_a_stack_costs_its_two_pairs(cli, stop_at, fake, tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file["images"] = np.random.default_rng(0).integers(1, 99, (9, 32, 32), np.uint8)
    words = ("process", "run.h5", "--pairing", "sequence")
    stop_at(5, *words)
    with h5py.File(tmp_path / "run.h5", "r+") as file:
        file["images"][3, 0, 0] = 200
    assert "run.h5[3]" in cli(*words).err and fake.pairs == [2, 3, 5, 6, 7]


@pytest.mark.usefixtures("interrupted")
def test_a_deleted_pair_shifts_no_other(cli, fake, tmp_path):
    for frame in tmp_path.glob("images/B00002_*"):
        frame.unlink()
    assert cli(*RUN).code == 0 and fake.pairs == [5, 6, 7]
    assert column(tmp_path / "out.h5", "u").tolist() == [10, *LEVELS[2:]]


@pytest.mark.usefixtures("interrupted")
def test_moved_images_carry_on_and_other_images_are_refused(cli, fake, tmp_path):
    replace_frame(shutil.copytree(tmp_path / "images", tmp_path / "other") / "B00002_0.png", 50)
    done = cli("process", "other", "-o", "out.h5")
    assert done.code == 1 and "on other images (B00002_0.png" in done.err
    (tmp_path / "images").rename(tmp_path / "moved")
    assert cli("process", "moved", "-o", "out.h5").code == 0 and fake.pairs == [5, 6, 7]


@pytest.mark.parametrize("flag", ["--mask", "--wall", "--background"])
def test_an_image_that_every_pair_uses_is_named(cli, stop_at, tmp_path, flag):
    write_pairs(tmp_path / "images", 4)
    rows = np.indices((48, 64))[0]
    cv2.imwrite("shared.png", np.uint8(rows > 40))
    stop_at(2, *RUN, flag, "shared.png")
    cv2.imwrite("shared.png", np.uint8(rows > 36))
    done = cli(*RUN, flag, "shared.png")
    assert done.code == 1 and "shared.png changed" in done.err


def test_a_frame_that_changes_during_the_run_is_redone(cli, unbroken, tmp_path, monkeypatch):
    def meddling(pairs, *rest, **more):
        if int(pairs[0].t) == 6:
            replace_frame(tmp_path / "images/B00002_0.png", 50)
        return fake_solver.Fit(pairs, *rest)

    monkeypatch.setattr(fake_solver, "fit_pairs", meddling)
    done = cli(*RUN)
    assert done.code == 0 and "B00002_0.png" in done.err
    assert column(tmp_path / "out.h5", "u").tolist() == [10, 50, *LEVELS[2:]]


def test_kept_pairs_of_an_earlier_background_and_tuning_are_owned_up_to(cli, stop_at, fake, tmp_path):
    write_pairs(tmp_path / "images", 8)
    words = (*RUN, "--background", "median")
    stop_at(5, *words)
    replace_frame(tmp_path / "images/B00001_0.png", 50)
    assert cli(*words).code == 0 and fake.pairs == [0, 5, 6, 7]
    shown = cli("info", "out.h5").out
    assert "keep the earlier one" in shown and "the hyperparameters" in shown
    assert cli(*words, "--overwrite").code == 0 and "Warning" not in cli("info", "out.h5").out


@pytest.mark.parametrize(
    ("flags", "fits"),
    [((), [2]), (("--overwrite",), [2]), (("--wall", "wall.png"), [2]), (("--steady",), [0])],
)
def test_a_repaired_frame_is_fitted_into_the_finished_result(cli, fake, tmp_path, flags, fits):
    cv2.imwrite("wall.png", np.uint8(np.indices((48, 64))[0] > 40))
    flags += ("--save-models",)
    cli("process", write_pairs(tmp_path / "images", 4), "-o", "unbroken/out.h5", *flags)
    broken_result(cli, fake, tmp_path / "images/B00003_1.png", *flags)
    done = cli(*RUN, *flags)
    assert done.code == 0 and "B00003_1.png" in done.err and fake.pairs == fits
    assert names(tmp_path / "out_models") == names(tmp_path / "unbroken/out_models")
    assert contents(tmp_path / "out.h5") == contents(tmp_path / "unbroken/out.h5")


def test_a_repair_redoes_only_the_windows_that_hold_it_and_their_neighbours(cli, fake, tmp_path):
    broken_result(cli, fake, write_pairs(tmp_path / "images", 13) / "B00012_1.png", *WINDOWS)
    assert cli(*RUN, *WINDOWS).code == 0 and fake.pairs == [6, 9]
    assert column(tmp_path / "out.h5", "u").tolist() == list(range(10, 23))
    with open_result(tmp_path / "out.h5") as result:
        assert not any(result.warnings)


@pytest.mark.parametrize("meanwhile", [False, True])
def test_updated_windows_give_the_result_of_a_fresh_run(cli, fake, tmp_path, monkeypatch, meanwhile):
    def by_window(pairs, *rest, **more):
        """Every step of a window depends on all its frames, as in the true fit."""
        if meanwhile and updating:
            replace_frame(tmp_path / "images/B00012_0.png", updating.pop())
        fit = fake_solver.Fit(pairs, *rest)
        fit.seen = [(t, sum(level for _, level in fit.seen)) for t, _ in fit.seen]
        return fit

    updating = []
    monkeypatch.setattr(fake_solver, "fit_pairs", by_window)
    cli("process", write_pairs(tmp_path / "images", 28), "-o", "out.h5", *WINDOWS)
    replace_frame(tmp_path / "images/B00024_0.png", 90)
    updating.append(70)
    fake.clear()
    assert "Carrying on" in cli(*RUN, *WINDOWS, "--overwrite").err
    cli("process", "images", "-o", "fresh/out.h5", *WINDOWS)
    assert contents(tmp_path / "out.h5") == contents(tmp_path / "fresh/out.h5")


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize("change", ["delete", "delete and touch", "prepend"])
def test_frames_that_are_counted_anew_keep_their_pairs(cli, stop_at, fake, tmp_path, change, finished):
    frames = [Path(f"images/f{number:02d}.png") for number in range(10)]
    for png, frame in zip(sorted(write_pairs(tmp_path / "images", 10).glob("*_0.png")), frames, strict=True):
        png.rename(frame)
        png.with_stem(png.stem[:-1] + "1").unlink()
    words = (*RUN, "--pairing", "sequence", "--save-models", "--overwrite")
    if change == "prepend":
        frames[0].rename("aside")
    cli(*words) if finished else stop_at(5, *words)
    fake.clear()
    Path("aside").rename(frames[0]) if change == "prepend" else frames[0].unlink()
    for frame in frames[1:] if "touch" in change else ():
        frame.touch()
    assert cli(*words).code == 0
    late, first = ([0, 6, 7, 8], 10) if change == "prepend" else ([4, 5, 6, 7], 11)
    assert fake.pairs == (late if not finished else [0] if change == "prepend" else [])
    assert column(tmp_path / "out.h5", "u").tolist() == list(range(first, 19))
    assert len(names(tmp_path / "out_models")) == 19 - first


def test_updating_replaces_only_what_the_run_wrote(cli, fake, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "nof_tf.viewing.maps.figures.draw_l_curve", lambda *given: given[-1].write_text("curve")
    )
    flags = ("--penalty", "tv=l-curve", "--l-curve")
    broken_result(cli, fake, write_pairs(tmp_path / "images", 4) / "B00003_1.png", *flags, "curve.png")
    shutil.copy("out.h5", "copy.h5")
    Path("out_models").mkdir()
    theirs = [Path(name) for name in ("thesis.png", "copy.png", "out_models/pair_00000.keras")]
    for path in theirs:
        path.write_text("mine")
    assert "thesis.png exists" in cli(*RUN, *flags, "thesis.png").err
    assert "copy.png exists" in cli("process", "images", "-o", "copy.h5", *flags, "curve.png").err
    assert cli(*RUN, *flags, "curve.png").code == 0 and fake.pairs == [2]
    assert [path.read_text() for path in theirs] == ["mine"] * 3


def test_a_killed_repair_leaves_the_result_whole(cli, unbroken, fake, start, tmp_path):
    other = tmp_path / "images/B00003_1.png"
    whole = other.read_bytes()
    truncate(other)
    broken_result(cli, fake, tmp_path / "images/B00007_1.png")
    other.write_bytes(whole)
    before = (tmp_path / "out.h5").read_bytes()
    fake.gate.touch()
    process = start(*NOF_TF, *RUN, env=FAKED)
    wait_for(lambda: 6 in fake.pairs and any(tmp_path.glob("out.unfinished/tasks/0000004-*")), process)
    process.kill()
    process.wait()
    assert (tmp_path / "out.h5").read_bytes() == before and "name out.unfinished" in cli("info", "out.h5").out
    fake.gate.unlink()
    assert cli(*RUN).code == 0 and fake.pairs == [2, 6, 6] and contents(tmp_path / "out.h5") == unbroken


def test_a_finished_result_gives_up_vectors_only_with_overwrite(cli, fake, tmp_path):
    truncate(write_pairs(tmp_path / "images", 4) / "B00004_0.png")
    cli(*RUN)
    fake.clear()
    assert "B00004_1.png still cannot be read" in cli(*RUN).err
    replace_frame(tmp_path / "images/B00002_0.png", 50)
    done = cli(*RUN)
    assert done.code == 1 and "B00002_0.png has changed" in done.err and fake.pairs == []
    assert cli(*RUN, "--overwrite").code == 3 and fake.pairs == [1]
    np.testing.assert_array_equal(column(tmp_path / "out.h5", "u"), [10, 50, 12, np.nan])


def test_work_of_the_first_release_is_kept_and_explained(cli, tmp_path):
    write_pairs(tmp_path / "images", 2)
    (tmp_path / "out.unfinished/tasks").mkdir(parents=True)
    (tmp_path / "out.unfinished/tasks/0000000.npz").touch()
    Path("out.unfinished/nof-tf.json").write_text(
        '{"format": 1, "version": "0.1.0", "inputs": "", "settings": {}}'
    )
    for words in (RUN, ("info", "out.h5"), ("stats", "out.unfinished")):
        done = cli(*words)
        assert done.code == 1 and "another version of nof-tf" in done.err
    assert names(tmp_path / "out.unfinished/tasks") == ["0000000.npz"] and cli(*RUN, "--overwrite").code == 0


def test_a_stopped_update_shows_the_unpacked_windows_and_minds_their_neighbours(
    cli, stop_at, tmp_path, monkeypatch
):
    """The second change is in a window that the folder lacks, but that an unpacked one was blended with."""
    frame = fake_solver.Fit._frame

    def by_window(fit, t, level, grid):
        return frame(fit, t, sum(level for _, level in fit.seen), grid)

    monkeypatch.setattr(fake_solver.Fit, "_frame", by_window)
    cli("process", write_pairs(tmp_path / "images", 19), "-o", "out.h5", *WINDOWS)
    before = column(tmp_path / "out.h5", "u").tolist()
    replace_frame(tmp_path / "images/B00018_0.png", 90)
    stop_at(12, *RUN, *WINDOWS, "--overwrite")
    with open_result("out.unfinished") as result:
        assert [step.fields["u"][1, 1] for step in result] == before[:13]
    Path("out.h5").unlink()
    replace_frame(tmp_path / "images/B00014_0.png", 70)
    assert "9 of 19 pairs are done" in cli(*RUN, *WINDOWS, "--overwrite").err
    cli("process", "images", "-o", "fresh/out.h5", *WINDOWS)
    assert contents(tmp_path / "out.h5") == contents(tmp_path / "fresh/out.h5")
