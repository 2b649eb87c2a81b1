import pickle
from fractions import Fraction

import av
import cv2
import lab_files
import numpy as np
import pytest
from lab_files import opened, particles, save

from nof_tf.errors import InputError
from nof_tf.readers import video
from nof_tf.readers.images import read_header, read_image
from nof_tf.readers.protocol import Header
from nof_tf.readers.stamps import timed

FRAMES = np.array([particles((48, 64), right=0.7 * step) for step in range(40)])
B_FRAMES = {"x264-params": "bframes=3:b-adapt=0:scenecut=0"}
OPEN_GOP = {"x264-params": "bframes=3:b-adapt=0:scenecut=0:open-gop=1"}


def write_video(path, frames=FRAMES, codec="libx264", options=B_FRAMES, **details):
    return lab_files.write_video(path, frames, codec, {"g": "7", "b": "4M", **options}, **details)


def in_turn(path):
    with av.open(str(path)) as container:
        return [frame.to_ndarray(format="gray") for frame in container.decode(video=0)]


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mp4", "libx264", B_FRAMES),
        ("Düse: 1.MOV", "libx264", OPEN_GOP),
        ("a.avi", "libx264", B_FRAMES),
        ("open.avi", "libx264", OPEN_GOP),
        ("a.mkv", "libx264", OPEN_GOP),
        ("a.mts", "libx264", B_FRAMES),
        ("hevc.mp4", "libx265", {"x265-params": "log-level=none:pools=none"}),
        ("xvid.avi", "mpeg4", {"bf": "2"}),
        ("a.mpg", "mpeg2video", {"bf": "2"}),
        ("a.wmv", "wmv2", {}),
        ("a.webm", "libvpx", {}),
    ],
)
def test_frames_in_any_order_are_those_decoded_in_turn(tmp_path, monkeypatch, name, codec, options):
    monkeypatch.setattr(video, "_KEPT_FRAMES", 1)
    path = write_video(tmp_path / name, codec=codec, options=options)
    expected, header = in_turn(path), read_header(path)
    assert (header.frames, header.rate, header.notes) == (40, 25, ())
    np.testing.assert_array_equal(header.numbers if header.numbers is not None else range(40), range(40))
    for number in [*np.random.default_rng(0).permutation(40), *range(40)]:
        image = read_image(path, number)
        np.testing.assert_array_equal(image, expected[number])
        assert np.abs(FRAMES - image).mean((1, 2)).argmin() == number


def test_a_video_that_opencv_wrote_is_a_timed_sequence_for_any_process(tmp_path):
    writer = cv2.VideoWriter(str(tmp_path / "a.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 500, (64, 48), False)
    for frame in FRAMES[:6]:
        writer.write(frame)
    writer.release()
    recording = pickle.loads(pickle.dumps(opened(tmp_path, background="none")))
    assert (len(recording), recording.dt, recording.notes) == (5, 0.002, ())
    assert np.abs(recording.pair(3).views[0].b - FRAMES[4]).mean() < 3


@pytest.mark.parametrize(
    ("pixels", "frames"), [("gray", FRAMES), ("bgr0", FRAMES), ("gray16le", FRAMES * np.uint16(16))]
)
def test_lossless_video_keeps_its_counts(tmp_path, pixels, frames):
    path = write_video(tmp_path / "a.mkv", frames[:3], "ffv1", {}, pixels=pixels)
    np.testing.assert_array_equal(read_image(path, 2), frames[2])


NTSC = Fraction(30000, 1001)
CLOCKS = [  # the file, its codec, the ticks in a second where they can be chosen, and the rates
    ("a.mkv", "ffv1", None, [NTSC, 240, 400, 750, 980, 1000, 1500, 2000, 12500]),
    ("a.mkv", "libx264", None, [750, 2000, 5000]),
    ("a.webm", "libvpx", None, [2 * NTSC, 667, 2000]),
    ("a.mov", "mpeg4", 600, [NTSC, 90, 240, 250, 400, 480, 600]),
    ("a.mp4", "libx264", 1000, [120, 240, 750]),
    ("a.wmv", "wmv2", None, [240, 400, 750]),
    ("a.mts", "libx264", None, [2 * NTSC, 2000]),
]


@pytest.mark.parametrize(("name", "codec", "clock", "rates"), CLOCKS)
def test_a_coarse_clock_gives_the_true_rate_and_loses_no_frame(tmp_path, name, codec, clock, rates):
    for index, rate in enumerate(rates):
        path = write_video(
            tmp_path / f"{index}{name}", codec=codec, options={"b": "90M"}, rate=rate, clock=clock
        )
        recording = opened(path, pairing="sequence")
        assert (len(recording), 1 / recording.dt) == (39, pytest.approx(float(rate), rel=1.1e-3))
        assert np.abs(FRAMES - read_image(path, 21)).mean((1, 2)).argmin() == 21


@pytest.mark.parametrize(
    ("name", "clock", "rate"), [("a.mkv", None, 750), ("a.mkv", None, 1000), ("a.mov", 600, 240)]
)
@pytest.mark.parametrize("lost", [[9], [10, 11, 30], [5, 14, 17, 33]])
def test_a_coarse_clock_still_shows_lost_frames(tmp_path, name, clock, rate, lost):
    kept = np.delete(np.arange(40), lost).tolist()
    path = write_video(tmp_path / name, FRAMES[kept], "mpeg4", {}, rate=rate, stamps=kept, clock=clock)
    header = read_header(path)
    assert (header.rate, header.numbers.tolist()) == (rate, kept)


@pytest.mark.parametrize("rate", [240, 250, 270, 120, 90])
@pytest.mark.parametrize("stated", [None, 200, 600])
def test_a_wrong_stated_rate_does_not_hide_a_frame_lost_on_a_coarse_clock(tmp_path, rate, stated):
    kept = np.delete(np.arange(41), 12)
    header = timed(Header(40, (8, 8), rate=stated), tmp_path, kept * 600 // rate / 600, 1 / 600)
    assert (header.rate, header.numbers.tolist()) == (rate, kept.tolist())


def test_frames_lost_between_two_ticks_are_pointed_out(tmp_path):
    kept = [*range(15), *range(19, 40)]
    header = read_header(write_video(tmp_path / "a.mkv", FRAMES[kept], "ffv1", {}, rate=2000, stamps=kept))
    assert header.rate == 2000 and "where frames are lost" in header.notes[0]


@pytest.mark.skipif(not hasattr(av.VideoStream, "set_display_rotation"), reason="this PyAV cannot write it")
@pytest.mark.parametrize("turn", [(0, False, True), (0, True, False), (90, False, False), (180, True, False)])
@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_flipped_or_rotated_video_is_pointed_out(tmp_path, name, turn):
    assert "flipped or rotated" in read_header(write_video(tmp_path / name, FRAMES[:3], turn=turn)).notes[0]
    assert not read_header(write_video(tmp_path / f"up{name}", FRAMES[:3], turn=(0, False, False))).notes


def test_a_title_in_another_encoding_does_no_harm(tmp_path):
    data = write_video(tmp_path / "a.avi", FRAMES[:3], "mpeg4", {}).read_bytes()
    (tmp_path / "b.avi").write_bytes(data.replace(b"Lavf", b"D\xfcse"))
    assert b"Lavf" in data and read_header(tmp_path / "b.avi").frames == 3


@pytest.mark.parametrize("name", ["a.mp4", "a.avi"])
def test_no_pair_spans_a_lost_frame(tmp_path, name):
    stamps = [0, 1, 2, 4, 5, 6]
    recording = opened(write_video(tmp_path / name, FRAMES[stamps], "mpeg4", {}, rate=100, stamps=stamps))
    np.testing.assert_allclose(recording.times, [0.005, 0.015, 0.045, 0.055])
    assert "missing after" in recording.notes[0]


def test_a_playback_rate_is_pointed_out_unless_the_rate_is_given(tmp_path):
    path = write_video(tmp_path / "a.mp4")
    assert "slow motion" in opened(path).notes[0]
    assert (opened(path, rate=2000).dt, opened(path, rate=2000).notes) == (0.0005, ())


def test_a_movie_beside_the_images_is_passed_over(tmp_path):
    write_video(tmp_path / "preview.mp4")
    images = [save(tmp_path / f"{step}.png", FRAMES[step]) for step in range(3)]
    assert opened(tmp_path).input_files == tuple(images)


def test_reading_in_turn_decodes_each_frame_once_and_keeps_few(tmp_path, monkeypatch):
    path, starts, decoded = write_video(tmp_path / "a.mp4"), [], video.decoded
    monkeypatch.setattr(video, "decoded", lambda *given: starts.append(given[2]) or decoded(*given))
    for number in range(37):
        read_image(path, number), read_image(path, number + 3)
    assert starts == [0]
    assert len(video._video(path)._kept) == video._KEPT_FRAMES


def test_a_cut_video_gives_its_whole_frames_and_says_so(tmp_path):
    path = write_video(tmp_path / "a.avi", codec="mpeg4", options={})
    expected = in_turn(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    header = read_header(path)
    assert "cut short" in header.notes[0]
    with pytest.raises(InputError, match=r"a\.avi.*damaged"):
        read_image(path, header.frames - 1)
    np.testing.assert_array_equal(read_image(path, header.frames - 2), expected[header.frames - 2])


def test_damage_costs_the_frames_up_to_the_next_key_frame(tmp_path):
    path = write_video(tmp_path / "a.mp4")
    expected, data = in_turn(path), bytearray(path.read_bytes())
    start, size, _ = video._video(path).index.starts[2].signature
    data[start : start + size] = bytes(size)
    (path := tmp_path / "b.mp4").write_bytes(data)
    lost = []
    for number in range(40):
        try:
            np.testing.assert_array_equal(read_image(path, number), expected[number])
        except InputError:
            lost.append(number)
    assert set(range(14, 21)) <= set(lost) <= set(range(12, 21))


@pytest.mark.parametrize("data", [b"notes", b"ffconcat version 1.0\nfile a.mp4\n", None])
def test_what_is_no_whole_video_is_named(tmp_path, data):
    whole = write_video(tmp_path / "a.mp4", FRAMES[:3]).read_bytes()
    (tmp_path / "b.mp4").write_bytes(data or whole[: len(whole) // 2])
    with pytest.raises(InputError, match=r"b\.mp4: it is not a video, or it is truncated"):
        opened(tmp_path / "b.mp4")
