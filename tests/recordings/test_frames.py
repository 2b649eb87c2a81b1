"""What the frames themselves show: repeats, dropped frames, interlacing and chance likeness."""

import cv2
import numpy as np
import pytest
from lab_files import opened, particles, save

from nof_tf.pipeline.finishing.long_steps import long_steps
from nof_tf.recordings.timing.interlacing import is_interlaced
from nof_tf.recordings.timing.repeats import is_copy
from nof_tf.records import TimeStep


def noisy(image, seed=0):
    return np.clip(image + np.random.default_rng(seed).normal(0, 3, image.shape), 0, 255).astype(np.uint8)


def shot(index, step=3.0):
    return noisy(particles(right=step * index), index)


def saved(folder, frames):
    for index, frame in enumerate(frames):
        save(folder / f"f{index:02}.png", frame)
    return folder


def compressed(folder, frames):
    """The frames as they come back from an MPEG-4 file."""
    writer = cv2.VideoWriter(str(folder / "clip.mp4"), cv2.VideoWriter.fourcc(*"mp4v"), 30, (96, 96))
    for frame in frames:
        writer.write(cv2.cvtColor(frame, cv2.COLOR_GRAY2BGR))
    writer.release()
    video = cv2.VideoCapture(str(folder / "clip.mp4"))
    return [video.read()[1][..., 0] for _ in frames]


def repeated(recording):
    return [index for index in range(len(recording)) if recording.pair(index).repeated]


def test_only_a_copy_is_a_repeat(tmp_path):
    still = noisy(particles(right=6), 99)
    frames = [shot(0), shot(1), shot(1), shot(2)]
    assert repeated(opened(saved(tmp_path, frames), background="none")) == [1]
    assert repeated(opened(saved(tmp_path, [*frames, still, shot(3), shot(4)]), background="none")) == [1]
    assert not is_copy(np.zeros((9, 9)), np.zeros((9, 9)))


@pytest.mark.parametrize("lossy", [False, True])
@pytest.mark.parametrize(
    "copies", [[2] * 4, [1, 2, 2, 2, 1], [2] + [3] * 7, [2, 3] * 4, [8] * 5, [1, 1, 2] * 5]
)
def test_frames_that_all_come_several_times_are_taken_once(tmp_path, copies, lossy):
    frames = [shot(index) for index, count in enumerate(copies) for _ in range(count)]
    recording = opened(saved(tmp_path / "in", compressed(tmp_path, frames) if lossy else frames))
    firsts = [f"f{sum(copies[:index]):02}.png" for index in range(len(copies) - 1)]
    assert [recording.label(index).split()[0] for index in range(len(recording))] == firsts
    assert "repeats are dropped" in recording.notes[0]


def test_a_still_scene_that_compression_freezes_keeps_its_timing(tmp_path):
    frames = [shot(index, step=0) for index, count in enumerate([2, 5, 3, 2]) for _ in range(count)]
    assert len(opened(saved(tmp_path, frames))) == 11


@pytest.mark.parametrize("places", [[0, 1, 3, 4, 5], [0, 1, 3, 4, 5, 6, 7], [0, 1, 1, 2], [0, 0, 1, 2, 3, 4]])
def test_an_early_slip_does_not_turn_a_sequence_into_double_frames(tmp_path, places):
    frames = [particles((192, 192), 3 * place) for place in places]
    assert len(opened(saved(tmp_path, frames))) == len(places) - 1


@pytest.mark.parametrize("shifts", [[0] * 8, [0, 0.3, 9, 9.3, 18, 18.3, 27, 27.3]])
def test_still_water_and_short_double_frames_are_no_repeats(tmp_path, shifts):
    recording = opened(saved(tmp_path, [noisy(particles(right=x), i) for i, x in enumerate(shifts)]))
    assert len(recording.source.tracks[0]) == 8 and not repeated(recording) and not recording.notes


@pytest.mark.parametrize(
    ("speeds", "stride", "long"),
    [
        ([3, 3, 6, 3, 3], 1, [2]),
        ([9, 3, 3.2, np.nan, 3.1, 3.3, 3.3, 6.8], 1, [0, 7]),
        ([4, 4, 4, 6, 6, 4, 4, 4], 2, [3, 4]),
        ([1, 2, 4, 8, 16], 1, []),
        ([3, 3, 3, 3, 6, 6, 6, 6], 1, []),
        ([0.02, 0.02, 0.05, 0.02, 0.02], 1, []),
    ],
)
def test_a_step_that_stands_out_is_named(tmp_path, speeds, stride, long):
    blanks = [np.zeros((16, 16), np.uint8)] * (len(speeds) + stride)
    recording, one = opened(saved(tmp_path, blanks), stride=stride), np.ones((4, 4))
    frames = [
        TimeStep(0, {"u": one * u / stride, "v": one * 0, "valid": one * np.isfinite(u)}) for u in speeds
    ]
    warnings = long_steps(recording, frames)
    assert list(warnings) == long and all(recording.label(index) in warnings[index] for index in long)


@pytest.mark.parametrize(("right", "up"), [(0.6, 0), (0, 0.6), (0, -2), (7, 4)])
def test_interlaced_frames_are_pointed_out(tmp_path, right, up):
    frames = [particles(right=2 * index * right, up=2 * index * up) for index in (0, 1)]
    for index, frame in enumerate(frames):
        frame[1::2] = particles(right=(2 * index + 1) * right, up=(2 * index + 1) * up)[1::2]
    assert "f01.png looks interlaced" in opened(saved(tmp_path, map(noisy, frames))).notes[0]


def test_what_only_resembles_interlacing():
    image = shot(0).astype(np.float32)
    lines = 20 * (np.arange(96) % 2)[:, None]
    mosaic = np.tile([[1, 0.5], [0.3, 1]], (48, 48))
    streaks = cv2.filter2D(image, -1, np.eye(7, dtype=np.float32))
    enlarged = np.kron(image, np.ones((2, 2)))
    assert not any(map(is_interlaced, (image, image + lines, image * mosaic, streaks, enlarged)))


@pytest.mark.parametrize("density", [0.002, 0.01, 0.04])
def test_unrelated_frames_are_never_cut_in_two(tmp_path, density):
    for seed in range(15):
        frames = [particles((96, 128), seed=2 * seed + index, density=density) for index in (0, 1)]
        frames[0] = frames[0] // 2 + 100 if seed % 2 else frames[0]
        assert not opened(saved(tmp_path, frames)).source.tracks[0].stacked
