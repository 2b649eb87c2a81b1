"""Files that version 0.1.0 wrote of a rendered boundary layer. Never write them again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pipeline.runs import write_pairs

import nof_tf
from nof_tf.recordings.recording import open_recording
from nof_tf.settings import Settings
from nof_tf.setup.session import Session

HERE = Path(__file__).parent


def test_a_run_of_format_2_opens_with_its_wall():
    recording = open_recording([HERE / "recordings/format_2.h5"], None, Settings())
    assert (len(recording), recording.dt, recording.rig.pixel_size) == pytest.approx((3, 1e-3, 1e-4))
    assert np.diff(recording.times) == pytest.approx([0.1, 0.1])
    assert sum(one.pixels.sum() for pair in range(3) for one in recording.raw(pair)[0].exposures) == 206661
    assert recording.solids[0].sum() == 260 and recording.solids[0][-4:].all()


def test_a_run_of_format_2_opens_with_its_reference():
    recording = open_recording([HERE / "recordings/format_2.reference.h5"], None, Settings())
    sums = [[one.pixels.sum() for one in recording.raw(pair)[0].exposures] for pair in range(len(recording))]
    assert [a for a, _ in sums] == [31427, 31427] and sum(b for _, b in sums) == 67820


def test_an_unfinished_run_of_format_2_shows_its_pairs_and_is_not_carried_on(cli):
    shutil.copytree(HERE / "results/format_2.flow.unfinished", "format_2.flow.unfinished")
    done = cli("process", shutil.copy(HERE / "recordings/format_2.h5", "."), "--preset", "fast")
    assert done.code == 1 and "unfinished run from nof-tf 0.1.0" in done.err
    with nof_tf.open_result("format_2.flow.h5", unfinished=True) as result:
        assert "2 of 3 pairs" in result.unfinished and result.times == pytest.approx([0.0005, 0.1005])
        assert [np.nanmean(frame.fields["u"]) for frame in result] == pytest.approx([0.14143197, 0.14268775])
        assert np.nanmean(result.wall(1)["shear_rate"]) == pytest.approx(133.84752)
    assert cli("export", "format_2.flow.unfinished", "-f", "vtk").code == 0


def test_an_unfinished_run_of_format_3_shows_its_pairs_and_its_moving_wall(cli):
    shutil.copytree(HERE / "results/format_3.flow.unfinished", "format_3.flow.unfinished")
    with nof_tf.open_result("format_3.flow.h5", unfinished=True) as result:
        assert "2 of 3 pairs" in result.unfinished and result.times == pytest.approx([0, 1])
        assert [np.nanmean(step.fields["u"]) for step in result] == pytest.approx([1.2070105, 1.1594539])
        assert len(result.wall(1)["x"]) == 35 and np.nanmean(result.wall(1)["v"]) == pytest.approx(0.7960421)
    assert cli("export", "format_3.flow.unfinished", "-f", "vtk").code == 0


def test_shapes_of_format_1_come_back(tmp_path):
    for path in HERE.glob("setup/format_1.*"):
        shutil.copy(path, tmp_path)
    session = Session([str(write_pairs(tmp_path / "images", 1, (40, 48)))], None, tmp_path / "format_1.toml")
    draft = session.draft
    kinds = [(shape.kind, shape.role) for shape in draft.shapes]
    assert kinds == [("circle", "mask"), ("polygon", "mask"), ("rectangle", "wall")]
    assert draft.shapes[0].points == ((30, 10), (35, 10)) and draft.ruler.millimetres == 5
    assert (draft.settings.scale, draft.settings.dt, draft.settings.origin) == (0.1, 1e-3, "3,4")
    assert "does not say what recording" in session.provenance
