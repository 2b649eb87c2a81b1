"""Names that are dates, a microscope's axes, and stacks that are split over files."""

import re
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from lab_files import flat, opened, save, save_numbered, values
from recordings.test_names import LOST, assert_a_sequence

from nof_tf.errors import InputError

SPELLINGS = ["%Y%m%d", "ice_%Y-%m-%d", "%d.%m.%Y", "%m-%d-%Y", "%y%m%d", "%Y%m%d_1200", "S1_%Y%m%dT103021_vv"]


def suggested(folder):
    """The refusal of a folder, and the recording that the pattern in it opens."""
    with pytest.raises(InputError) as refusal:
        opened(folder)
    return str(refusal.value), opened(folder / re.search(r'such as "(.*?)"', str(refusal.value))[1])


def in_order(places):
    return list(pairwise(places))


@pytest.mark.parametrize("spelling", SPELLINGS)
@given(st.dates(date(2019, 12, 15), date(2020, 3, 1)), st.sampled_from([1, 2, 7, 12]), LOST)
def test_dates_run_on_over_months_and_years(spelling, first, step, lost):
    assert_a_sequence([(first + timedelta(step * i)).strftime(spelling) for i in range(12)], lost)


@pytest.mark.parametrize(
    "stems",
    [
        "20200130 20200131 20200201 20200202",
        "2020-1-30 2020-1-31 2020-2-1 2020-2-2",
        "20200131_2200 20200131_2300 20200201_0000 20200201_0100",
        "20190601 20200601 20210601 20220601",
    ],
)
def test_dates_are_no_a_and_b(stems):
    assert_a_sequence(stems.split())


@pytest.mark.parametrize("spelling", ["%Y%m%d", "%d.%m.%Y", "%Y%m%dT103021"])
@pytest.mark.parametrize("days", [(0, 5, 13, 33), (0, 31, 60, 91), (0, 1, 11, 31)])
def test_uneven_dates_are_refused_where_they_need_one_dt(tmp_path, spelling, days):
    stems = [(date(2020, 1, 1) + timedelta(day)).strftime(spelling) for day in days]
    folder = save_numbered(tmp_path / "in", [f"{stem}.tif" for stem in stems])
    with pytest.raises(InputError, match=f"are {min(np.diff(days))} to {max(np.diff(days))} days apart"):
        opened(folder)
    assert values(opened(*(folder / f"{stem}.tif" for stem in stems[:2]))) == [(0, 1)]
    against = opened(folder, reference=save(tmp_path / "still.tif", flat(9)))
    assert values(against) == [(9, place) for place in range(4)]
    doubles = save_numbered(tmp_path / "ab", [f"{stem}_{half}.tif" for stem in stems for half in "ab"])
    assert values(opened(doubles)) == [(0, 1), (2, 3), (4, 5), (6, 7)]


@pytest.mark.parametrize(
    ("spelling", "others", "named"),
    [
        ("img_{:09}_GFP_{:03}.tif", (0, 1, 2), "3 z slices"),
        ("img_{:09}__{:03}.tif", (0, 1), "2 z slices"),
        ("img_{:09}_{}_000.tif", ("Cy3", "Cy5"), "2 channels (Cy3, Cy5)"),
        ("img_{:09}_{}_000.tif", ("DAPI", "GFP"), "2 channels"),
        ("img_channel000_position000_time{:09}_z{:03}.tif", (0, 1), "2 z slices"),
        ("img_channel000_position{1:03}_time{0:09}_z000.tif", (0, 1), "2 stage positions"),
        ("t{:02}_{}.tif", ("green", "red"), "different series"),
        ("jet_{}_0{}.tif", ("", "_dark"), "different series"),
        ("{}{}.tif", ("", "_dark"), "different series"),
    ],
)
def test_other_axes_are_refused_with_a_pattern_that_works(tmp_path, spelling, others, named):
    save_numbered(tmp_path, [spelling.format(time, other) for other in others for time in range(12)])
    message, recording = suggested(tmp_path)
    assert named in message and values(recording) == in_order(range(12))


def write_parts(folder, names):
    for part, name in enumerate(names):
        frames = np.array([flat(3 * part + frame) for frame in range(3)])
        tifffile.imwrite(folder / name, frames, photometric="minisblack", metadata=None, ome=False)
    return [folder / name for name in names]


@pytest.mark.parametrize(
    "names",
    [
        [f"run_MMStack_Pos0{part}.ome.tif" for part in ("", *(f"_{n}" for n in range(1, 12)))],
        ["run_1_MMStack.ome.tif", "run_1_MMStack_1.ome.tif", "run_1_MMStack_2.ome.tif"],
        ["run1.tif", "run1_1.tif", "run1_2.tif"],
        ["jet.tif", "jet@0001.tif"],
        ["jet.tif", "jet_X2.tif", "jet_X3.tif"],
    ],
)
def test_a_split_stack_starts_with_the_part_that_has_no_number(tmp_path, names):
    paths = write_parts(tmp_path, names)
    for sources in ([tmp_path], paths, paths[::-1]):
        recording = opened(*sources)
        assert values(recording) == in_order(range(3 * len(names))) and not recording.notes
    if len(paths) > 2:
        paths[1].unlink()
        with pytest.raises(InputError, match="part of the stack"):
            opened(tmp_path)


def test_stage_positions_are_not_joined_as_parts(tmp_path):
    write_parts(tmp_path, [f"run_MMStack_Pos{at}{part}.ome.tif" for at in (1, 10) for part in ("", "_1")])
    message, recording = suggested(tmp_path)
    assert "2 stage positions" in message and values(recording) == in_order(range(6))


def test_a_part_that_does_not_list_the_channels_is_refused(tmp_path):
    write_parts(tmp_path, ["run.tif", "run_1.tif"])
    tifffile.imwrite(tmp_path / "run.tif", np.ones((3, 2, 16, 24), "u2"), metadata={"axes": "TCYX"})
    with pytest.raises(InputError, match="do not list the same channels"):
        opened(f"{tmp_path}#1")


def test_a_single_image_with_no_number_is_still_a_stray(tmp_path):
    recording = opened(save_numbered(tmp_path, ["jet.tif", "jet_1.tif", "jet_2.tif", "jet_3.tif"]))
    assert values(recording) == [(1, 2), (2, 3)] and "Skipped jet.tif" in recording.notes[0]
