"""Videos that hold each picture for several frames, and slow flows that only look so."""

from functools import cache

import numpy as np
import pytest
from lab_files import opened, particles, write_video

CODECS = {
    "fine": ("libx264", {"crf": "18"}),
    "usual": ("libx264", {"crf": "26", "g": "15"}),
    "coarse": ("libx264", {"crf": "36", "g": "12"}),
    "mpeg2": ("mpeg2video", {"b": "200k", "bf": "2"}),
    "mjpeg": ("mjpeg", {"color_range": "pc"}),
}


@cache
def picture(index, step, side=96):
    image = particles((side, side), right=step * index - 30, up=0.3 * step * index)
    return np.clip(image + np.random.default_rng(index).normal(0, 3, image.shape), 0, 255).astype(np.uint8)


def clip(folder, shown, codec="usual", step=1.5, rate=30):
    frames = [picture(int(index), step) for index in shown]
    return write_video(folder / "clip.mov", frames, *CODECS[codec], rate=rate)


def repeated(recording):
    return [index for index in range(len(recording)) if recording.pair(index).repeated]


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize(
    ("taken", "stored", "frames"),
    [
        (25, 30, 40),
        (24, 30, 40),
        (24, 60, 40),
        (25, 60, 50),
        (15, 30, 20),
        (10, 30, 20),
        (6, 30, 30),
        (5, 40, 40),
        (3, 30, 40),
        (1, 20, 110),
    ],
)
def test_held_pictures_are_taken_once_at_the_cameras_rate(tmp_path, codec, taken, stored, frames):
    shown = (np.arange(frames) + 1) * taken // stored
    recording = opened(clip(tmp_path, shown, codec, rate=stored))
    firsts = np.unique(shown, return_index=True)[1]
    np.testing.assert_array_equal(recording.source.tracks[0].entries[:, 1], firsts)
    assert (len(recording), 1 / recording.dt) == (len(firsts) - 1, pytest.approx(taken))
    assert "repeats are dropped" in recording.notes[0] and "unevenly" not in recording.notes[0]


def test_small_steps_are_found_under_light_compression(tmp_path):
    assert opened(clip(tmp_path, np.arange(30) // 3, "fine", step=0.25)).dt == pytest.approx(0.1)


def test_no_pair_spans_a_picture_that_is_missing_from_a_held_video(tmp_path):
    recording = opened(clip(tmp_path, np.repeat([0, 1, 2, 3, 3, 5, 6, 7, 8], 3)))
    np.testing.assert_allclose(recording.times, np.array([0, 1, 2, 5, 6, 7]) / 10 + 0.05)


@pytest.mark.parametrize("codec", ["fine", "usual", "coarse", "mpeg2"])
@pytest.mark.parametrize("step", [0, 0.03, 0.1, 0.3])
def test_still_and_slow_flows_are_no_repeats(tmp_path, codec, step):
    recording = opened(clip(tmp_path, range(30), codec, step), background="none")
    assert (len(recording), repeated(recording)) == (29, []) and recording.dt == pytest.approx(1 / 30)


def test_a_creeping_flow_that_jumps_at_each_key_frame_is_not_held(tmp_path):
    frames = [picture(index, 0.01, 192) for index in range(40)]
    assert len(opened(write_video(tmp_path / "a.mp4", frames, "mpeg4", {"b": "200k"}, rate=30))) == 39


@pytest.mark.parametrize(("copies", "step"), [(2, 0.4), (2, 3), (9, 1.5)])
def test_one_freeze_costs_its_own_pairs_and_leaves_the_rate(tmp_path, copies, step):
    shown = [*range(5), *[5] * copies, *range(6, 12)]
    recording = opened(clip(tmp_path, shown, step=step), background="none")
    assert repeated(recording) == list(range(5, 4 + copies)) and recording.dt == pytest.approx(1 / 30)


def test_repeats_that_stand_in_for_lost_frames_leave_the_rate(tmp_path):
    shown = [index - (index % 6 == 3) for index in range(30)]
    recording = opened(clip(tmp_path, shown, step=1), background="none")
    assert repeated(recording) == [2, 8, 14, 20, 26] and recording.dt == pytest.approx(1 / 30)


def test_a_stride_counts_the_repeats_and_says_so(tmp_path):
    recording = opened(clip(tmp_path, np.arange(16) // 4), stride=2, background="none")
    assert "repeats are kept" in recording.notes[0] and repeated(recording) == [0, 1, 4, 5, 8, 9, 12, 13]
