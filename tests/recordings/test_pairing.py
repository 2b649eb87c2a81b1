import pickle
import tracemalloc

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from lab_files import flat, opened, particles, save, save_numbered, values, write_b16

from nof_tf.errors import InputError
from nof_tf.recordings.recording import reopen_recording

TSI = "run 3{:06}.T000.D000.P000.H000.{}.TIF"


@pytest.mark.parametrize(
    ("pattern", "tags"),
    [
        ("B{:05}_{}.tif", "01"),
        ("run name_{:05}_{}.tif", "01"),
        ("B{:05}_{}.tiff", "AB"),
        ("A{:03}_{}.tif", "12"),
        ("c{:03}{}.png", "ab"),
        ("Jet_{}{}.png", "AB"),
        ("frame_{1}_{0}.tif", "ab"),
        (TSI, ("LA", "LB")),
    ],
)
def test_names_that_mark_a_and_b(tmp_path, pattern, tags):
    save_numbered(tmp_path, [pattern.format(number, tag) for number in (9, 10, 11) for tag in tags])
    assert values(opened(tmp_path)) == [(0, 1), (2, 3), (4, 5)]


@pytest.mark.parametrize(("pattern", "tags"), [("B{:05}_{}.tif", "0123"), (TSI, ("LA", "LB", "RA", "RB"))])
def test_names_that_mark_two_cameras(tmp_path, pattern, tags):
    recording = opened(save_numbered(tmp_path, [pattern.format(n, tag) for n in (1, 2) for tag in tags]))
    assert (values(recording, 0), values(recording, 1)) == ([(0, 1), (4, 5)], [(2, 3), (6, 7)])


def test_natural_order_and_strays(tmp_path):
    save_numbered(tmp_path, ["8.tif", "9.TIF", "10.tif", "11.TIF", "screenshot.png"])
    for stray in ("Thumbs.db", "._9.tif", "notes.txt", ".DS_Store", "run.h5"):
        (tmp_path / stray).write_text("not an image")
    for sources in ([tmp_path], [tmp_path / "*.tif"], sorted(tmp_path.iterdir())):
        assert values(opened(*sources)) == [(0, 1), (1, 2), (2, 3)]
    assert "screenshot.png" in opened(tmp_path).notes[0]


def test_spaces_accents_and_brackets_in_paths(tmp_path):
    folder = save_numbered(tmp_path / "Düse [2] 流れ", ["é 1.png", "é 2.png"])
    assert values(opened(folder)) == values(opened(folder / "é *.png")) == [(0, 1)]


def test_two_files_keep_the_order_typed(tmp_path):
    save_numbered(tmp_path, ["first.tif", "second.tif"])
    recording = opened(tmp_path / "second.tif", tmp_path / "first.tif")
    assert values(recording) == [(1, 0)] and "earlier exposure" in recording.notes[0]


def test_a_missing_b_frame_is_named_and_shifts_nothing(tmp_path):
    recording = opened(
        save_numbered(tmp_path, ["1a.tif", "1b.tif", "2a.tif", None, "3a.tif", "3b.tif"]), rate=10
    )
    assert values(recording) == [(0, 1), (4, 5)]
    np.testing.assert_allclose(recording.times, [0, 0.2])
    assert "B frame of 2a.tif is missing" in recording.notes[0]


@given(
    missing=st.sets(st.integers(2, 11), max_size=3),
    how=st.sampled_from([("ab", 1), ("sequence", 1), ("sequence", 3)]),
)
def test_gaps_are_named_and_never_shift_pairs(tmp_path_factory, missing, how):
    pairing, stride = how
    names = [None if i in missing else f"f{i + 1}.tif" for i in range(14)]
    recording = opened(save_numbered(tmp_path_factory.mktemp("gaps"), names), pairing=pairing, stride=stride)
    starts = range(0, 14 - stride, 2 if pairing == "ab" else 1)
    assert values(recording) == [(i, i + stride) for i in starts if not {i, i + stride} & missing]
    assert any("missing" in note and ".tif" in note for note in recording.notes) == bool(missing)


def test_a_pair_that_one_camera_lacks_is_left_out_of_all(tmp_path):
    names = [f"{number}{tag}.tif" for number in (1, 2, 3) for tag in "ab"]
    left = save_numbered(tmp_path / "left", names)
    right = save_numbered(tmp_path / "right", [*names[:2], None, None, *names[4:]])
    recording = opened(cameras=[left, right])
    assert values(recording, 0) == values(recording, 1) == [(0, 1), (4, 5)]
    assert any("2a.tif" in note for note in recording.notes)


def test_counters_that_skip_or_are_clock_times(tmp_path):
    tens = opened(save_numbered(tmp_path / "tens", ["f10.tif", "f20.tif", "f30.tif", None, "f50.tif"]))
    assert values(tens) == [(0, 1), (1, 2)] and "steps of 10" in tens.notes[0]
    stamps = [f"t{stamp}.tif" for stamp in (1000, 1067, 1133, 1201)]
    left, right = save_numbered(tmp_path / "l", stamps), save_numbered(tmp_path / "r", stamps[1:])
    assert len(opened(left)) == 3
    with pytest.raises(InputError, match="do not show which go together"):
        opened(cameras=[left, right])


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("straddled", [False, True])
def test_unmarked_double_frames_are_recognised(tmp_path, first, straddled):
    for index in range(first, 8):
        pair, exposure = divmod(index, 2)
        image = particles((192, 192), 2 * exposure + 10 * pair * straddled, seed=0 if straddled else pair)
        save(tmp_path / f"B{index + 1:05}.png", image)
    recording = opened(tmp_path)
    assert len(recording) == 4 - first and recording.label(-1) == "B00007.png + B00008.png"


def test_a_still_background_does_not_hide_double_frames(tmp_path):
    for index in range(4):
        moving = particles(right=4 * (index % 2), seed=index // 2).astype(np.uint16)
        save(tmp_path / f"{index}.png", moving + particles(seed=9))
    assert opened(tmp_path).source.pairing == "ab"


def test_an_even_sequence_stays_one(tmp_path):
    for index in range(6):
        save(tmp_path / f"B{index + 1:05}.png", particles((192, 192), 3 * index))
    assert len(opened(tmp_path)) == 5


def test_stacked_double_frames_are_split(tmp_path):
    halves = [[particles(right=2 * exposure, seed=pair) for exposure in (0, 1)] for pair in range(3)]
    for pair, frames in enumerate(halves):
        write_b16(tmp_path / f"Cam_{pair:04}.b16", np.vstack(frames))
    for recording in (opened(tmp_path), opened(tmp_path, pairing="stacked")):
        view = recording.pair(2).views[0]
        assert len(recording) == 3
        np.testing.assert_array_equal([view.a, view.b], halves[2])


def test_two_pages_in_each_file_are_a_and_b(tmp_path):
    for pair in range(2):
        tifffile.imwrite(tmp_path / f"{pair}.tif", np.array([flat(2 * pair), flat(2 * pair + 1)]))
    assert values(opened(tmp_path)) == [(0, 1), (2, 3)]


@pytest.fixture
def six(tmp_path):
    return save_numbered(tmp_path, [f"f{i}.tif" for i in range(6)])


@pytest.mark.parametrize(
    ("settings", "first", "dt", "times", "unit"),
    [
        ({"pairs": "1:3"}, (1, 2), 1, [1.5, 2.5], "frame"),
        ({"stride": 4}, (0, 4), 4, [2, 3], "frame"),
        ({"stride": 4, "rate": "1kHz"}, (0, 4), 0.004, [0.002, 0.003], "s"),
        ({"dt": "2ms", "pairs": "::4"}, (0, 1), 0.002, [0.001, 0.009], "s"),
        ({"dt": "200us", "rate": 10}, (0, 1), 0.0002, [0.0001, 0.1001, 0.2001], "s"),
        ({"pairing": "ab", "dt": "1ms", "pairs": "-1"}, (4, 5), 0.001, [2], "pair"),
    ],
)
def test_choosing_and_timing_pairs(six, settings, first, dt, times, unit):
    recording = opened(six, **settings)
    assert (values(recording)[0], recording.dt, recording.times_unit) == (first, dt, unit)
    np.testing.assert_allclose(recording.times, times)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pairs": "9:12"}, "selects nothing"),
        ({"stride": 6}, "no complete pair"),
        ({"pairing": "sequence", "dt": "1ms", "rate": 10}, "Give one of the two"),
        ({"pairing": "ab", "dt": 200, "rate": 10}, "Check the unit of `dt=`"),
        ({"roi": "0:99,0:16"}, "reaches outside"),
    ],
)
def test_settings_that_do_not_fit_the_files(six, settings, message):
    with pytest.raises(InputError, match=message):
        opened(six, **settings)


def test_a_dt_that_seems_to_lack_its_unit_is_pointed_out(six):
    assert "200 seconds" in opened(six, dt="200").notes[0]


def test_bad_sources_are_named(tmp_path):
    a, b = save(tmp_path / "a.tif", flat(0)), save(tmp_path / "b.tif", flat(0, (16, 25)))
    two = save_numbered(tmp_path / "two", ["left1.tif", "left2.tif", "right1.tif", "right2.tif"])
    for sources, message in [
        ([a, b], r"b\.tif is 25 × 16 px, but .*a\.tif is 24 × 16 px"),
        ([a], r"a\.tif is a single image"),
        ([a, a], "given twice"),
        ([a, tmp_path / "c.tif"], r"c\.tif does not exist"),
        ([tmp_path / "*.png"], "Found no images"),
        ([two], "different series"),
        ([], "Name the images"),
    ]:
        with pytest.raises(InputError, match=message):
            opened(*sources)


def test_a_region_keeps_its_world_coordinates(tmp_path):
    image = particles((41, 67))
    recording = opened(
        save(tmp_path / "a.png", image), save(tmp_path / "b.png", image), roi="10:50,5:30", scale=2
    )
    np.testing.assert_array_equal(recording.pair(0).views[0].a, image[5:30, 10:50])
    np.testing.assert_allclose(recording.rig.bounds, np.array([10, 49, 40 - 29, 40 - 5]) * 0.002)


def test_a_recording_travels_and_notices_changed_files(six):
    recording = opened(six, stride=2)
    for copy in (
        pickle.loads(pickle.dumps(recording)),
        reopen_recording(recording.sources, recording.settings),
    ):
        assert values(copy) == values(recording)


def test_reading_holds_one_pair_at_a_time(tmp_path):
    frame = save(tmp_path / "0.tif", flat(1, (256, 256)))
    for index in range(1, 60):
        (tmp_path / f"{index}.tif").hardlink_to(frame)
    recording = opened(tmp_path)
    tracemalloc.start()
    pairs = len(values(recording))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert pairs == 59 and peak < 20 * frame.stat().st_size
