"""Whole runs with the real solver, in real processes."""

import sys

import cv2
import h5py
import numpy as np
import pytest
from pipeline.runs import NOF_TF, contents, finished_tasks, wait_for

from nof_tf.pipeline.run import process_run
from nof_tf.recordings.recording import open_recording
from nof_tf.results.result import open_result
from nof_tf.settings import Settings
from nof_tf.synthetic.flows import Uniform
from nof_tf.synthetic.folder import write_scene
from nof_tf.synthetic.scene import make_scene

pytestmark = pytest.mark.slow
PAIRS = 16
FLAGS = ("--preset", "fast", "--pairing", "sequence", "-o", "out.h5")


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    """The folder of a scene whose particles move 2 px right and 1 px up, with its unbroken result."""
    folder = tmp_path_factory.mktemp("scene")
    write_scene(make_scene(Uniform(2, 1), 96, pairs=PAIRS), folder, spacing=4)
    settings = Settings(preset="fast", pairing="sequence")
    process_run(open_recording([folder / "images"], None, settings), settings, folder / "serial.h5")
    return folder


def test_the_outputs_hold_the_motion(serial):
    with open_result(serial / "serial.h5") as result:
        assert len(result) == PAIRS
        for frame in result:
            valid = frame.fields["valid"] > 0
            assert valid.mean() > 0.7
            np.testing.assert_allclose([frame.fields[c][valid].mean() for c in "uv"], [2, 1], atol=0.05)
    assert cv2.imread(str(serial / "serial.png")).std() > 10


def test_a_killed_run_carries_on_to_the_same_result(serial, cli, start, tmp_path, monkeypatch):
    """It begins with one pair at a time, where the unbroken run fitted two side by side."""
    for name in ("TF_CPP_MIN_LOG_LEVEL", "TF_XLA_FLAGS"):
        monkeypatch.delenv(name, raising=False)
    on_one_core = "import os; os.sched_getaffinity = lambda _: {0}; import nof_tf_cli.main as m; m.main()"
    process = start(sys.executable, "-c", on_one_core, "process", serial / "images", *FLAGS)
    wait_for(lambda: finished_tasks(tmp_path / "out.h5") >= 2, process)
    process.kill()
    _, err = process.communicate(timeout=120)
    assert all(f"of {PAIRS} pairs" in line for line in err.splitlines()), f"TensorFlow was heard: {err}"
    kept = finished_tasks(tmp_path / "out.h5")
    done = cli("process", serial / "images", *FLAGS)
    assert done.code == 0 and kept < PAIRS and f"{kept} of {PAIRS} pairs are done" in done.err
    assert contents(tmp_path / "out.h5") == contents(serial / "serial.h5")


def test_our_program_keeps_what_xla_compiles(start, tmp_path, monkeypatch):
    """A fast fit on the CPU compiles nothing with XLA, so a function of its own stands in for the network."""
    monkeypatch.delenv("TF_XLA_FLAGS", raising=False)
    monkeypatch.setenv("NOF_TF_CACHE", str(tmp_path / "cache"))
    code = (
        "from nof_tf.pipeline.environment import quiet\n"
        "quiet.silence_tensorflow()\n"
        "with quiet.importing_tensorflow(): import tensorflow as tf\n"
        "tf.function(tf.sin, jit_compile=True, autograph=False)(tf.ones(3))"
    )
    process = start(sys.executable, "-c", code)
    _, err = process.communicate(timeout=120)
    assert process.returncode == 0, err
    assert any(tmp_path.glob("cache/*/*.pb"))


def test_two_local_workers_give_the_serial_result(serial, start, tmp_path, monkeypatch):
    monkeypatch.delenv("TF_CPP_MIN_LOG_LEVEL", raising=False)
    process = start(*NOF_TF, "process", serial / "images", *FLAGS, "--workers", 2)
    _, err = process.communicate(timeout=600)
    assert process.returncode == 0, err
    assert all(f"of {PAIRS} pairs" in line for line in err.splitlines()), f"TensorFlow was heard: {err}"
    assert contents(tmp_path / "out.h5") == contents(serial / "serial.h5")


def test_time_resolved_windows_meet_without_a_jump(cli, tmp_path):
    write_scene(make_scene("taylor-green", 96, pairs=14, displacement=2), tmp_path, spacing=4)
    assert cli("process", "images", *FLAGS, "--time-resolved", "--window", 8).code == 0
    with h5py.File(tmp_path / "out.h5") as result, h5py.File(tmp_path / "truth.h5") as truth:
        error = result["u"][()] - truth["u"][()]
    changes = np.sqrt(np.mean(np.diff(error, axis=0) ** 2, axis=(1, 2)))
    assert np.sqrt(np.mean(error**2)) < 0.06
    assert changes[5:8].max() < 2.5 * np.median(changes), "the windows share pairs 6 and 7"
