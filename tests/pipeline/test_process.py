"""The command, with the fake solver."""

import errno
import json
import sys
from dataclasses import fields
from unittest.mock import Mock

import cv2
import h5py
import numpy as np
import pytest
from pipeline.runs import NOF_TF, RUN, column, contents, names, truncate, use_solver, write_pairs

import nof_tf
from nof_tf.cameras.rig_file import write_rig
from nof_tf.pipeline.run import process_run
from nof_tf.pipeline.tasks.plan import plan_tasks
from nof_tf.recordings.recording import open_recording, reopen_recording
from nof_tf.results.result import open_result
from nof_tf.settings import Settings
from nof_tf.synthetic.scene import stereo_rig
from nof_tf_cli.messages import as_flags
from nof_tf_cli.run_display import ProgressDisplay

pytestmark = pytest.mark.usefixtures("fake")
WATER = ("--viscosity", "1e-6", "--density", "1000")
OUTPUTS = ["out.h5", "out.png", "out.pvd", "out_vti"]


@pytest.fixture
def images(tmp_path):
    return write_pairs(tmp_path / "images", 4)


def test_a_folder_needs_no_flag(cli, images, tmp_path):
    done = cli("process", "images")
    assert (done.code, done.err) == (0, "")
    assert "B00001_0.png + B00001_1.png" in done.out
    assert "4 fields of 16 × 12 vectors" in done.out and "100.0% valid" in done.out
    assert "smoothing" not in done.out and "nof-tf report" not in done.out
    assert names(tmp_path) == ["images", *(name.replace("out", "images.flow") for name in OUTPUTS)]
    assert column(tmp_path / "images.flow.h5", "u").tolist() == [10, 11, 12, 13]
    assert (tmp_path / "images.flow.png").read_text() == "images.flow.h5", "the quick look's title"


def test_a_run_file_gets_its_result_beside_it(cli, tmp_path):
    (tmp_path / "day 1").mkdir()
    with h5py.File(tmp_path / "day 1/run.h5", "w") as file:
        file["images"] = np.random.default_rng(0).integers(1, 99, (2, 48, 64), np.uint8)
    before = (tmp_path / "day 1/run.h5").read_bytes()
    assert cli("process", "day 1/run.h5").code == 0
    assert (tmp_path / "day 1/run.flow.h5").exists()
    assert (tmp_path / "day 1/run.h5").read_bytes() == before


@pytest.mark.parametrize("output", [(), ("-o", "out.h5")])
def test_outputs_among_the_images_are_not_taken_for_frames(cli, images, monkeypatch, output):
    monkeypatch.undo()
    use_solver(monkeypatch, sys.modules["pipeline.fake_solver"])
    monkeypatch.chdir(images)
    for _ in range(2):
        done = cli("process", ".", "--overwrite", *output)
        assert done.code == 0 and "4 fields" in done.out, done.err


def test_every_setting_has_a_flag(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    words = cli("process", "--help").out.split()
    assert [field.name for field in fields(Settings) if as_flags(f"`{field.name}=`") not in words] == []


def test_flags_override_the_config_and_reach_the_result(cli, images, tmp_path):
    (tmp_path / "c.toml").write_text(
        'seed = 5\nspacing = 2\nsmoothing = 3\nincompressible = true\ndt = "1ms"\n'
    )
    flags = ("--spacing", 8, "--smoothing", "auto", "--penalty", "tv=0.5", "--scale", 0.1, "--rate", "10Hz")
    assert cli("process", images, "--config", "c.toml", *flags, "-o", "out.h5").code == 0
    with open_result(tmp_path / "out.h5") as result:
        assert Settings.from_dict(result.settings) == Settings(
            seed=5,
            spacing=8,
            incompressible=True,
            dt=1e-3,
            penalty="tv",
            penalty_weight=0.5,
            scale=0.1,
            rate=10,
        )
        assert [result.units[name] for name in ("x", "t", "u", "vorticity")] == ["m", "s", "m/s", "1/s"]
        np.testing.assert_allclose(result.grid.x, np.arange(8) * 8e-4)
        np.testing.assert_allclose(result.times, 0.0005 + 0.1 * np.arange(4))


def test_a_stereo_result_names_its_cameras_and_warns_of_disparity(cli, tmp_path, monkeypatch):
    write_rig(stereo_rig((64, 48), 0.1), tmp_path / "rig.json")
    cameras = [word for side in "LR" for word in ("--camera", write_pairs(tmp_path / side, 2))]
    monkeypatch.setattr(
        "nof_tf.calibration.disparity.disparity_warning", lambda rig, pair: "The views disagree."
    )
    done = cli("process", *cameras, "--calib", "rig.json", "-o", "out.h5")
    assert done.code == 0 and "Warning: The views disagree." in done.err
    with open_result(tmp_path / "out.h5") as result:
        assert "w" in result.names and result.warnings == [("The views disagree.",)] * 2
        assert reopen_recording(result.origin, Settings.from_dict(result.settings)).rig == result.rig
    assert cli("info", "out.h5").out.count("The views disagree.") == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("missing.tif", "b.tif"), "missing.tif"),
        (("images/B00001_0.png",), "B00001_0.png"),
        (("images", "--preset", "best"), "--preset takes one of default, fast, paper"),
        (("images", "--spacing", "100"), "leaves a grid of 1 × 1"),
        (("images", "--spacing", "1e-300"), "--spacing"),
        (("images", "--workers", "0"), "--workers takes a whole number"),
        (("images", "--workers", "2", "--scheduler", "tcp://127.0.0.1:1"), "Give one of them"),
        (("images", "--l-curve", "l.png"), "--penalty NAME=l-curve"),
        (("images", "--penalty", "tv=l-curve", "--l-curve", "out.png"), "the quick look's name"),
        (("images", "--time-resolved"), "Give --rate"),
        (("images", "--time-resolved", "--rate", "1kHz"), "Give --dt"),
        (("images", "--time-resolved", "--pairs", "0"), "two pairs or more"),
        (("images", "--steady", "--pressure", *WATER), "--scale"),
        (("images", "--steady", "--pressure", "--scale", "1", *WATER), "--dt"),
        (("images", "--stereo", "recombine"), "two cameras"),
        (("images", "-o", "out.csv"), "must end in .h5"),
        (("images", "-o", "images"), "is a folder"),
        (("images", "-o", "images/B00001_0.h5", "--overwrite"), "is an input"),
    ],
)
def test_bad_input_gets_a_message_and_leaves_nothing(cli, images, tmp_path, fake, flags, message):
    before = {path: path.read_bytes() for path in images.iterdir()}
    done = cli("process", *(() if "-o" in flags else ("-o", "out.h5")), *flags)
    assert done.code == 1 and message in done.err
    assert names(tmp_path) == ["images"] and fake.pairs == []
    assert {path: path.read_bytes() for path in images.iterdir()} == before


def test_a_truncated_pair_is_refused_before_tensorflow_loads(start, tmp_path):
    truncate(write_pairs(tmp_path / "images", 1) / "B00001_1.png")
    process = start(*NOF_TF, "process", "images", env={"PYTHONPROFILEIMPORTTIME": "1"})
    _, err = process.communicate(timeout=120)
    assert process.returncode == 1 and "B00001_1.png" in err.splitlines()[-1]
    assert "h5py" in err and "tensorflow" not in err and "Traceback" not in err
    assert names(tmp_path) == ["images"]


@pytest.mark.parametrize("name", ["out.h5", "out.png", "out.pvd", "out_vti/step_00000.vti"])
def test_no_output_is_replaced_without_overwrite(cli, images, tmp_path, fake, name):
    path = tmp_path / name
    path.parent.mkdir(exist_ok=True)
    path.write_text("mine")
    done = cli("process", images, "-o", "out.h5")
    assert done.code == 1 and "--overwrite" in done.err and path.read_text() == "mine" and fake.pairs == []
    assert cli("process", images, "-o", "out.h5", "--overwrite").code == 0
    assert path.read_bytes() != b"mine" and names(tmp_path) == ["images", *OUTPUTS]


def test_a_shorter_run_leaves_no_stale_steps_and_spares_other_files(cli, images, tmp_path):
    cli("process", images, "-o", "out.h5", "--save-models")
    assert names(tmp_path / "out_models") == [f"pair_0000{number}.keras" for number in range(4)]
    for folder in ("out_vti", "out_models"):
        (tmp_path / folder / "notes.txt").touch()
    cli("process", images, "-o", "out.h5", "--save-models", "--pairs", "0:1", "--overwrite")
    assert names(tmp_path / "out_vti") == ["notes.txt", "step_00000.vti"]
    assert names(tmp_path / "out_models") == ["notes.txt", "pair_00000.keras"]


@pytest.mark.parametrize("mine", [[], ["best.keras", "notes.txt"]])
def test_overwriting_leaves_no_old_models(cli, images, tmp_path, mine):
    cli(*RUN, "--save-models")
    for name in mine:
        (tmp_path / "out_models" / name).touch()
    assert cli(*RUN, "--overwrite").code == 0
    assert names(tmp_path / "out_models") == mine if mine else names(tmp_path) == ["images", *OUTPUTS]


@pytest.mark.parametrize(
    ("error", "cause"), [(ValueError("no font"), "no font"), (OSError(errno.ENOSPC, ""), "the disk is full")]
)
def test_a_failed_picture_strands_no_result(cli, images, tmp_path, monkeypatch, error, cause):
    cli(*RUN)
    for name in ("draw_quick_look", "draw_l_curve"):
        monkeypatch.setattr(f"nof_tf.viewing.maps.figures.{name}", Mock(side_effect=error))
    done = cli(*RUN, "--overwrite", "--penalty", "tv=l-curve", "--l-curve", "l.png")
    assert done.code == 0 and done.err.count(cause) == 2 and ".png" not in done.out.splitlines()[-1]
    assert names(tmp_path) == ["images", "out.h5", "out.pvd", "out_vti"]


def test_the_recordings_warnings_are_stored_and_shown(cli, images, tmp_path):
    (images / "B00002_1.png").unlink()
    warning = "The B frame of B00002_0.png is missing"
    assert cli(*RUN).err.count(warning) == 1
    assert cli("info", "out.h5").out.count(warning) == 1
    with pytest.warns(UserWarning, match=warning) as caught:
        nof_tf.process(images, tmp_path / "library.h5")
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("missing", "flags", "windows"),
    [
        ([4], (), ["pairs_00000-00002", "pairs_00003-00007"]),
        ([2, 4], (), ["pair_00000", "pair_00001", "pairs_00002-00006"]),
        ([], ("--pairs", "::2"), ["pairs_00000-00004"]),
        ([4], ("--pairs", "::2"), ["pairs_00000-00001", "pairs_00002-00003"]),
    ],
)
def test_a_gap_splits_the_window(cli, tmp_path, missing, flags, windows):
    write_pairs(tmp_path / "images", 9)
    for number in missing:
        (tmp_path / f"images/B0000{number}_0.png").unlink()
    done = cli(*RUN, "--time-resolved", "--rate", 1, "--dt", 0.1, "--save-models", *flags)
    assert done.code == 0 and [name[:-6] for name in names(tmp_path / "out_models")] == windows
    assert ("has a gap" in done.err, "alone" in done.err) == (bool(missing), len(missing) > 1)
    present = np.delete(np.arange(9), np.array(missing, int) - 1)[:: 2 if flags else 1]
    np.testing.assert_allclose(column(tmp_path / "out.h5", "v"), present + 0.05)


def test_a_dropped_frame_splits_a_sequence(tmp_path):
    for number, path in enumerate(sorted(write_pairs(tmp_path, 4).iterdir())):
        path.rename(tmp_path / f"f{number + (number > 3)}.png")
    settings = Settings(time_resolved=True, pairing="sequence")
    assert plan_tasks(open_recording([tmp_path], None, settings), settings) == [range(3), range(3, 6)]


def test_the_time_left_leaves_out_start_up(monkeypatch):
    clock, bar = Mock(), Mock(disable=False)
    monkeypatch.setattr("nof_tf_cli.run_display.time", clock)
    display, texts = ProgressDisplay(bar), []
    for done, clock.monotonic.return_value in enumerate([0, 90, 92, 94]):
        display.advance(done, 10)
        texts.append(bar.update.call_args.kwargs["description"].partition(", ")[2])
    assert texts == ["", "", "about 16 s left", "about 14 s left"]


def test_a_folder_of_the_users_is_not_taken_for_the_runs_own(cli, images, tmp_path):
    (tmp_path / "out.unfinished/tasks").mkdir(parents=True)
    done = cli("process", images, "-o", "out.h5", "--overwrite")
    assert done.code == 1 and "in the way" in done.err and names(tmp_path / "out.unfinished") == ["tasks"]


@pytest.mark.parametrize("broken", [0, 2])
@pytest.mark.parametrize("flags", [(), ("--time-resolved", "--rate", "1", "--dt", "0.1")])
def test_an_unreadable_frame_is_nan_and_the_rest_finish(cli, images, tmp_path, broken, flags):
    truncate(images / f"B0000{broken + 1}_1.png")
    done = cli("process", images, "-o", "out.h5", *flags)
    assert done.code == 3 and f"B0000{broken + 1}_1.png" in done.err
    expected = np.where(np.arange(4) == broken, np.nan, 10 + np.arange(4))
    np.testing.assert_array_equal(column(tmp_path / "out.h5", "u"), expected)
    np.testing.assert_array_equal(column(tmp_path / "out.h5", "valid"), np.isfinite(expected))
    with open_result(tmp_path / "out.h5") as result:
        assert [bool(step) for step in result.warnings] == np.isnan(expected).tolist()
        assert np.isnan(result.read("vorticity", broken)).all()


def test_a_steady_fit_goes_on_without_an_unreadable_pair(cli, images, tmp_path):
    truncate(images / "B00004_0.png")
    done = cli("process", images, "-o", "out.h5", "--steady")
    assert done.code == 3 and "B00004_0.png" in done.err
    assert column(tmp_path / "out.h5", "u").tolist() == [11]


def test_a_black_pair_is_reported_and_is_no_tuning_pair(cli, images, tmp_path):
    cv2.imwrite(str(images / "B00001_0.png"), np.zeros((48, 64), np.uint8))
    done = cli("process", images, "-o", "out.h5")
    assert done.code == 0 and "Warning (1 of 4 fields): The images are black." in done.err
    np.testing.assert_array_equal(column(tmp_path / "out.h5", "vorticity"), [np.nan, -1, 11, 11])


def test_a_long_run_follows_the_median_of_three_tuning_pairs(cli, tmp_path, fake):
    cli("process", write_pairs(tmp_path / "images", 30), "-o", "out.h5")
    assert sorted(pair for _, pair in fake.entries[:3]) == [5, 15, 25] and fake.pairs == list(range(30))
    assert column(tmp_path / "out.h5", "vorticity").tolist() == [-1 if n % 10 == 5 else 25 for n in range(30)]


def test_windows_give_each_pair_once(cli, tmp_path, fake):
    flags = ("--time-resolved", "--window", 8, "--rate", 1, "--dt", 0.1, "--save-models")
    assert cli("process", write_pairs(tmp_path / "images", 20), "-o", "out.h5", *flags).code == 0
    assert fake.pairs == [0, 6, 12]
    np.testing.assert_array_equal(column(tmp_path / "out.h5", "u"), 10 + np.arange(20))
    assert names(tmp_path / "out_models")[1] == "pairs_00006-00013.keras"


def test_the_l_curve_is_drawn_on_request(cli, images, tmp_path):
    done = cli("process", images, "-o", "out.h5", "--penalty", "tv=l-curve", "--l-curve", "plots/l.png")
    assert done.code == 0 and "l.png" in done.out
    assert "penalty_weight 0.1" in cli("info", "out.h5").out
    assert cv2.imread(str(tmp_path / "plots/l.png")).std() > 0


def test_the_paper_preset_says_how_long_it_will_take(cli, images):
    assert "expected to take 6.0 h" in cli("process", images, "--preset", "paper").err


def test_a_log_gets_lines_of_progress_with_the_time_left(cli, images, monkeypatch):
    monkeypatch.setattr("nof_tf_cli.run_display.LOG_SECONDS", -1)
    assert "2 of 4 pairs, about" in cli("process", images).err


def test_the_function_prints_nothing_and_equals_the_command(cli, images, tmp_path, capsys):
    calls, settings = [], Settings()
    recording = open_recording([images], None, settings)
    summary = process_run(recording, settings, tmp_path / "a.h5", progress=lambda *call: calls.append(call))
    assert tuple(capsys.readouterr()) == ("", "")
    assert calls == [(done, 4) for done in range(5)]
    assert (summary.shape, summary.valid_share, summary.mean_speed > 11) == ((4, 12, 16), 1, True)
    cli("process", images, "-o", "b.h5")
    assert contents(summary.result) == contents(tmp_path / "b.h5")
    with h5py.File(summary.result) as file:
        assert json.loads(file.attrs["sources"]) == [str(images)]
