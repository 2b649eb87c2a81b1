"""Files as the first release wrote them. They must keep opening, so never write them again."""

from pathlib import Path

import numpy as np
import pytest

from nof_tf.cameras.rig_file import read_rig
from nof_tf.recordings.recording import open_recording
from nof_tf.settings import Settings

HERE = Path(__file__).parent


def test_a_run_of_format_1_opens_whole():
    recording = open_recording([HERE / "format_1.h5"], None, Settings())
    assert (len(recording), recording.dt, recording.rig.pixel_size) == pytest.approx((2, 2e-4, 5e-5))
    assert np.diff(recording.times) == pytest.approx([0.1])
    (view,) = recording.pair(1).views
    assert view.mask_a[:4].all() and not view.mask_a[4:].any()
    assert np.array_equal(view.b[4:], 3000 + np.arange(16 * 24).reshape(16, 24)[4:])


def test_a_rig_of_format_1_opens_whole():
    left, right = read_rig(HERE / "format_1.json").cameras
    assert (left.name, right.name, left.image_size) == ("left", "right", (320, 320))
    assert left.project(0.004, -0.002, 0.001) == pytest.approx((198.8581, 179.3438), abs=1e-3)
