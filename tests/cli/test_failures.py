"""Failures of the machine end in one message."""

import cv2
import numpy as np
import pytest

from nof_tf.pipeline.environment.compile_cache import SWITCH

TOO_MANY = 2**30  # rows and columns; no machine can address their square


def failing(cli, monkeypatch, failure):
    monkeypatch.setattr("nof_tf.recordings.recording.scan", lambda *_: failure())
    return cli("import", "images", "-o", "run.h5")


def in_tensorflow():
    import tensorflow as tf

    with tf.device("CPU"):
        tf.zeros((TOO_MANY, TOO_MANY), tf.uint8)


@pytest.mark.parametrize(
    "allocate",
    [
        lambda: np.empty((TOO_MANY, TOO_MANY), np.uint8),
        lambda: cv2.resize(np.zeros((2, 2), np.uint8), (TOO_MANY, TOO_MANY)),
        pytest.param(in_tensorflow, marks=pytest.mark.slow),
    ],
)
def test_running_out_of_memory(cli, monkeypatch, allocate):
    done = failing(cli, monkeypatch, allocate)
    assert done.code == 1 and "The memory ran out" in done.err and "--roi" in done.err


@pytest.mark.slow
def test_a_failure_of_tensorflow_empties_the_cache_and_is_shown_whole_if_it_recurs(
    cli, monkeypatch, tmp_path
):
    import tensorflow as tf

    def load():
        raise tf.errors.InternalError(None, None, "Failed to load the executable")

    monkeypatch.setenv(SWITCH, str(tmp_path))
    ours, theirs = tmp_path / f"xla-{'0' * 16}/entry.pb", tmp_path / "xla-mine/model.pb"
    for path in (ours, theirs):
        path.parent.mkdir()
        path.touch()
    done = failing(cli, monkeypatch, load)
    assert done.code == 1 and "Failed to load" in done.err and not ours.exists() and theirs.exists()
    with pytest.raises(tf.errors.InternalError):
        failing(cli, monkeypatch, load)
