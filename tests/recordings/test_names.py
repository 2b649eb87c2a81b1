"""Names made from known times, shuffled, must come back in order and with their gaps."""

from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from lab_files import opened, save_numbered, values

from nof_tf.errors import InputError
from nof_tf.pipeline.tasks.plan import plan_tasks
from nof_tf.readers.discovery import natural_order
from nof_tf.recordings.naming.names import read_names
from nof_tf.recordings.run_writer import write_run
from nof_tf.settings import Settings

PREFIXES = st.sampled_from(["t_", "cam2_", "Jet 5V t=", "2024-03-01_x", ""])
LOST = st.none() | st.integers(2, 9)  # the place of a file that is missing


def naming(stems):
    return read_names(natural_order(Path(f"{stem}.png") for stem in stems))


def pairs(stems):
    """The places in `stems` of the frames that follow one another."""
    found = naming(filter(None, stems))
    places = {number: stems.index(path.stem) for number, path in found.cameras[0].items()}
    starts = [n for n in places if n + 1 in places and not (found.paired and n % 2)]
    return [(places[n], places[n + 1]) for n in starts]


def assert_a_sequence(stems, lost=None):
    stems = [None if place == lost else stem for place, stem in enumerate(stems)]
    assert pairs(stems) == [pair for pair in pairwise(range(len(stems))) if lost not in pair]


@given(PREFIXES, st.integers(0, 10**5), st.sampled_from([1, 2, 10, 25]), st.integers(0, 8), LOST)
def test_counters(prefix, first, step, width, lost):
    assert_a_sequence([f"{prefix}{first + step * i:0{width}}" for i in range(12)], lost)


@given(PREFIXES, st.sampled_from([1000, 10**4, 2**16]), st.integers(1, 11), st.integers(0, 1), LOST)
def test_counters_that_wrap(prefix, end, before, restart, lost):
    counts = [*range(end - before, end), *range(restart, restart + 12 - before)]
    assume(lost is None or counts[lost] > 0)  # nothing shows that this counter has a 0
    assert_a_sequence([f"{prefix}{count:0{len(str(end - 1))}}" for count in counts], lost)


@given(
    PREFIXES,
    st.integers(-20, 120),
    st.sampled_from([0.001, 0.04, 0.1, 0.25, 0.3, 0.5, 1.5, 1 / 30]),
    st.sampled_from(["{:g}", "{:.3f}", "{:09.4f}", "{!r}", "{:+.3f}", "{:.4e}"]),
    st.sampled_from(".,p"),
    LOST,
)
def test_decimals(prefix, first, step, spelling, point, lost):
    assume(point == "." or "e" not in spelling)
    numbers = (spelling.format((first + i) * step).replace(".", point) for i in range(12))
    assume(first > -11 or prefix != "2024-03-01_x")  # x-3, x-2 is a counter after a dash
    assert_a_sequence([f"{prefix}{number}s" for number in numbers], lost)


@given(
    st.sampled_from(["cam_", "cam2_", "Image__", ""]),
    st.sampled_from(
        [
            "%H-%M-%S.{ms:03}",
            "%H.%M.%S,{ms:03}",
            "%H_%M_%S_{ms}",
            "%H%M%S{ms:03}",
            "%Hh%Mm%Ss%f",
            "%Y%m%d_%H%M%S_%f",
            "%Y%m%d%H%M%S{ms:03}",
            "%Y-%m-%dT%H-%M-%S.{ms:03}",
            "%d.%m.%Y %H-%M-%S.{ms:03}",
            "%m-%d-%Y %I.%M.%S.{ms:03} %p",
            "{i:04}_%H-%M-%S.{ms:03}",
            "%H-%M-%S.{ms:03}_{i}",
        ]
    ),
    st.sampled_from(
        ["2024-05-17 10:07:16", "2024-05-17 10:08", "2024-05-17 13:00", "2024-03-01", "2025-01-01"]
    ),
    st.sampled_from([40, 1000 / 30, 250, 1000, 7000]),
    st.integers(1, 11),
    LOST,
)
def test_clocks(prefix, spelling, moment, step, before, lost):
    times = [datetime.fromisoformat(moment) + timedelta(milliseconds=step * (i - before)) for i in range(12)]
    spelt = (time.strftime(spelling).format(ms=time.microsecond // 1000, i=i) for i, time in enumerate(times))
    assert_a_sequence([prefix + stem for stem in spelt], lost)


@given(
    st.sampled_from(
        ["img_{}_{}", "b{:03}-f{:02}", "cam2_burst{}_{:04}", "img_{}_{letter}", "10-07-{:02}_{:03}"]
    ),
    st.integers(2, 12),
    st.integers(3, 12),
    st.integers(0, 1),
    st.none() | st.integers(0, 5),
)
def test_bursts(spelling, count, size, first, lost):
    places = [divmod(place, size) for place in range(count * size)]
    stems = [spelling.format(k + first, i + first, letter=chr(97 + i)) for k, i in places]
    stems = [None if place == lost else stem for place, stem in enumerate(stems)]
    assert pairs(stems) == [(a, b) for a, b in pairwise(range(len(stems))) if b % size and lost not in (a, b)]


@pytest.mark.parametrize(
    "stems",
    [
        "v1.8 v1.9 v1.10 v1.11",
        "t_0.25 t_0.5",
        "t_0_80 t_0_90 t_1_00 t_1_10",
        "t_-3 t_-2 t_-1",
        "Img-000002 Img-000001 Img000000 Img000001",
        "img-1 img-2 img-3",
        "f98 f99 f00 f01",
        "DSC_9999 DSC_0001",
        "x_59-58 x_59-59 x_00-00 x_00-01",
        "f_1_23.5C f_2_23.1C f_3_23.5C f_4_22.9C",
        "1_10-07-15.100 2_10-07-15.101 3_10-07-15.180 4_10-07-15.181",
        "10-07-15_0001 10-07-15_0002 10-07-16_0003 10-07-16_0004 10-07-16_0005",
        "100_0998 100_0999 101_1000 101_1001",
    ],
)
def test_other_sequences(stems):
    assert_a_sequence(stems.split())


def test_two_double_frames_are_known_by_their_times():
    assert naming(["t_0.000", "t_0.001", "t_0.100", "t_0.101"]).paired


def test_a_full_counter_with_a_gap_does_not_wrap():
    assert_a_sequence([f"f{i:03}" for i in range(1000)], lost=500)


@pytest.mark.parametrize(
    "stems",
    [
        "t_0.999 t_1.000 t_1.099 t_1.100 t_1.199 t_1.200",
        "t_0.5a t_0.5b t_0.75a t_0.75b t_1a t_1b",
        "f_a_0.5 f_b_0.5 f_a_0.75 f_b_0.75 f_a_1.0 f_b_1.0",
        "9998_A 9998_B 9999_A 9999_B 0001_A 0001_B",
        "i_1_01 i_1_02 i_2_01 i_2_02 i_3_01 i_3_02",
    ],
)
def test_double_frames(stems):
    assert pairs(stems.split()) == [(0, 1), (2, 3), (4, 5)]


@pytest.mark.parametrize(
    ("stems", "readings"),
    [
        (["a_1_3", "a_2_2", "a_3_1"], "from a_1_3 to a_3_1.*from a_3_1 to a_1_3"),
        (["t -1", "t -2", "t -3"], "minus sign.*counter"),
        ([f"f{i:03}" for i in (*range(1, 300), *range(700, 990))], "starts again after 999.*a counter"),
        ([f"cam{k}_{i}" for k in (1, 2) for i in (1, 2, 3)], "2 bursts of 3.*different series"),
        ([f"f_{i:02}_cam{k}" for k in (1, 2) for i in (1, 2, 3)], "bursts.*cameras"),
        ([f"f_{k}_{i:03}" for k in (1, 2) for i in range(50)], "2 bursts of 50.*different series"),
        ([f"jet{k}V_{i:02}" for k in (5, 10) for i in (1, 2, 3)], "bursts.*different series"),
        ([f"run{k}_{i}" for k in (1, 2) for i in (10, 20, 30)], "sequence.*different series"),
    ],
)
def test_two_readings_are_both_named(stems, readings):
    with pytest.raises(InputError, match=f"two ways.*({readings})"):
        naming(stems)


def test_two_files_in_a_shells_order_are_put_right(tmp_path):
    save_numbered(tmp_path, ["DSC_9999.tif", "DSC_0001.tif"])
    recording = opened(*sorted(tmp_path.iterdir()))
    assert values(recording) == [(0, 1)] and "by its number" in recording.notes[0]


def test_no_pair_spans_two_bursts(cli, tmp_path):
    folder = save_numbered(tmp_path / "in", [f"img_{k}_{i}.tif" for k in (1, 2) for i in (1, 2, 3)])
    write_run(opened(folder), tmp_path / "run.h5")
    for source in (folder, tmp_path / "run.h5"):
        assert values(opened(source)) == [(0, 1), (1, 2), (3, 4), (4, 5)] and not opened(source).notes
        assert values(opened(source, stride=2)) == [(0, 2), (3, 5)]
        assert "bursts of 3" in cli("info", source, "--stride", 4).err
        assert plan_tasks(opened(source), Settings(time_resolved=True)) == [range(2), range(2, 4)]


@pytest.mark.parametrize(
    "stems", ["f1 f2 f3 f1 f2 f3", "f1 f3 f5 f2 f4 f6", "x7 x8 x9 y1 y2 y3", "1a 2a 3a 1b 2b 3b"]
)
def test_a_and_b_folders(tmp_path, stems):
    names = [f"{'AB'[place // 3]}/{stem}.tif" for place, stem in enumerate(stems.split())]
    save_numbered(tmp_path, names)
    for sources in ([tmp_path / "A", tmp_path / "B"], [tmp_path], [tmp_path / "*/*.tif"]):
        assert values(opened(*sources, pairing="ab")) == [(0, 3), (1, 4), (2, 5)]
        with pytest.raises(InputError, match=r"A frames and the B frames.*two cameras"):
            opened(*sources)


def test_a_file_missing_from_one_folder_shifts_nothing(tmp_path):
    save_numbered(tmp_path, ["A/1.tif", "A/2.tif", "A/3.tif", "B/1.tif", None, "B/3.tif"])
    recording = opened(tmp_path, pairing="ab")
    assert values(recording) == [(0, 3), (2, 5)] and "B frame of 2.tif" in recording.notes[-1]
    save_numbered(tmp_path, ["odd/1.tif", "odd/3.tif", "odd/5.tif", "even/2.tif", "even/4.tif"])
    with pytest.raises(InputError, match="do not show which go together"):
        opened(tmp_path / "odd", tmp_path / "even", pairing="ab")
