import json
import shlex

import cv2
import numpy as np
import pytest

from nof_tf.cameras.rig_file import read_rig
from nof_tf.config import make_settings
from nof_tf.recordings.recording import open_recording
from nof_tf.results.result import open_result, units_for, write_result

SMALL = "--size", "48x32"


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.*")}


def suggested(outcome, name):
    """The words of a command that synth printed."""
    return next(shlex.split(line)[1:] for line in outcome.out.splitlines() if f"nof-tf {name}" in line)


def test_separate_pairs_read_back_with_the_truths_times_and_grid(cli, tmp_path):
    flags = "--pairs", 3, "--scale", 0.2, "--dt", "500us", "--rate", "100Hz", "--bits", 12
    done = cli("synth", "taylor-green", *SMALL, *flags, "-o", "run")
    assert "--scale 0.2 --dt 0.5ms --rate 100Hz" in done.out
    assert "--viscosity" in done.out
    recording = open_recording(["run/images"], None, make_settings(scale=0.2, dt="500us", rate=100))
    image = recording.pair(2).views[0].b
    assert image.shape == (32, 48)
    assert 255 < image.max() <= 4095
    with open_result(tmp_path / "run/truth.h5") as truth:
        np.testing.assert_allclose(truth.times, recording.times)
        np.testing.assert_allclose(truth.grid.y, recording.rig.grid(2).y)
        assert (truth.units["u"], truth.units["p"]) == ("m/s", "Pa")


@pytest.mark.slow
def test_the_suggested_calibration_recovers_the_true_rig(cli, tmp_path):
    done = cli("synth", "plates", "--size", 320, "-o", "plates")
    assert cli(*suggested(done, "calibrate")).code == 0
    true, fitted = read_rig(tmp_path / "plates/rig.json"), read_rig(tmp_path / "rig.json")
    points = np.random.default_rng(0).uniform(-1, 1, (3, 200)) * [[0.012], [0.012], [0.001]]
    for one, other in zip(true.cameras, fitted.cameras, strict=True):
        np.testing.assert_allclose(other.project(*points), one.project(*points), atol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        ("--pairs", 2, "--dt", "2ms"),
        ("--pairs", 2, "--pairing", "sequence", "--scale", 0.05),
        ("--stereo", "--no-plates"),
    ],
    ids=["separate", "sequence", "stereo"],
)
def test_the_suggested_commands_find_the_truth(cli, flags):
    made = cli("synth", "taylor-green", "--size", 96, "--displacement", 3, *flags, "-o", "my run")
    assert cli(*suggested(made, "process"), "--preset", "fast").code == 0
    done = cli(*suggested(made, "evaluate"), "--no-figure")
    velocity = next(line.split() for line in done.out.splitlines() if line.startswith("velocity"))
    assert float(velocity[1]) < 10


def test_troubles_are_recorded_and_reach_the_images_and_the_truth(cli, tmp_path):
    cli("synth", *SMALL, "-o", "clean")
    assert cli("synth", *SMALL, "--trouble", "body=2", "--trouble", "glints", "-o", "run").code == 0
    clean, run = contents(tmp_path / "clean"), contents(tmp_path / "run")
    assert json.loads(run["synth.json"])["options"]["trouble"] == ["body=2", "glints"]
    assert run["images/B00001_0.png"] != clean["images/B00001_0.png"]
    with open_result(tmp_path / "run/truth.h5") as truth:
        (frame,) = truth
    assert np.isnan(frame.fields["u"]).mean() == pytest.approx(np.pi * (0.24 * 31) ** 2 / (48 * 32), rel=0.1)


def test_overwrite_replaces_only_what_synth_made(cli, tmp_path):
    cli("synth", *SMALL, "--pairs", 3, "-o", "run")
    (tmp_path / "run/images/notes.txt").write_text("mine")
    before = contents(tmp_path / "run")
    assert "--overwrite" in cli("synth", *SMALL, "-o", "run").err
    assert contents(tmp_path / "run") == before

    assert cli("synth", *SMALL, "--seed", 1, "-o", "run", "--overwrite").code == 0
    after = contents(tmp_path / "run")
    manifest = json.loads(after["synth.json"])
    assert set(after) == {*manifest["files"], "synth.json", "images/notes.txt"}
    assert manifest["files"] == ["images/B00001_0.png", "images/B00001_1.png", "truth.h5"]
    assert (manifest["format"], manifest["options"]["seed"]) == (1, 1)
    assert after["images/B00001_0.png"] != before["images/B00001_0.png"]


@pytest.mark.parametrize("name", ["rig.json", "left"])
def test_a_users_file_in_the_way_stops_synth_before_anything_is_lost(cli, tmp_path, name):
    cli("synth", *SMALL, "-o", "run")
    (tmp_path / "run" / name).write_text("mine")
    before = contents(tmp_path / "run")
    done = cli("synth", *SMALL, "--stereo", "--no-plates", "-o", "run", "--overwrite")
    assert f"{name} exists" in done.err
    assert contents(tmp_path / "run") == before
    assert (tmp_path / "run" / name).read_text() == "mine"


def test_a_folder_of_real_images_is_never_written_to(cli, tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), np.zeros((4, 4), np.uint8))
    assert "did not make" in cli("synth", *SMALL, "-o", ".", "--overwrite").err
    assert list(contents(tmp_path)) == ["a.png"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("plume", "no flow named 'plume'"),
        ("--trouble fog", "no trouble named 'fog'"),
        ("--trouble dim=very", "must be a number"),
        ("--trouble dim=nan", "between 0 and 4"),
        ("--trouble island=4 --trouble body=4", "no fluid"),
        ("--size 12", "at least 32"),
        ("--size 90000", "megapixels"),
        ("--displacement nan", "--displacement"),
        ("--seeding 3", "--seeding must lie between"),
        ("--dt soon", "--dt takes a number"),
        ("--rate 10Hz", "--rate needs --dt"),
        ("--rate 1kHz --dt 1ms", "before the last one ended"),
        ("--rate 1kHz --dt 1us --pairing sequence", "Leave out --rate"),
        ("--stereo --size 64", "--no-plates"),
        ("--spacing 1e-300", "--spacing"),
        ("--spacing 500", "--spacing"),
        ("turbulence --pairs 2 --dt 1us --rate 1Hz", "--rate"),
    ],
)
def test_bad_options_are_named_and_leave_nothing(cli, tmp_path, words, message):
    done = cli("synth", *words.split(), "-o", "run")
    assert done.code == 1
    assert message in done.err
    assert not list(tmp_path.iterdir())


def test_a_sequence_is_not_judged_on_separate_pairs(cli, tmp_path):
    cli("synth", *SMALL, "--pairs", 3, "--pairing", "sequence", "-o", "run")
    with open_result(tmp_path / "run/truth.h5") as truth:
        write_result(tmp_path / "ab.h5", truth.grid, list(truth)[::2], units_for(times="pair"))
    assert "Use --pairing sequence" in cli("evaluate", "ab.h5", "run/truth.h5").err
