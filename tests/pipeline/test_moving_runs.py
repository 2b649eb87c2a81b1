"""A wall that moves and a camera that shakes, from the files to everything that is made of the result."""

from pathlib import Path

import cv2
import h5py
import numpy as np
import pandas as pd
import pytest
import pyvista as pv
import xarray
from pipeline.runs import truncate
from scipy.io import loadmat

import nof_tf
from nof_tf.cameras.rig_file import write_rig
from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.pipeline.tasks.plan import check_run
from nof_tf.recordings.fingerprints import Inspector, pair_digests
from nof_tf.recordings.recording import open_recording
from nof_tf.recordings.run_writer import write_run
from nof_tf.records import Fingerprint
from nof_tf.results.result import units_for, write_result
from nof_tf.synthetic.folder import write_scene
from nof_tf.synthetic.scene import make_scene
from nof_tf.viewing.maps.lines import arrows
from nof_tf.viewing.maps.snapshot import Snapshot


@pytest.fixture
def foil(tmp_path):
    scene = make_scene("pitching-foil", 96, pairs=2, interval=8.0, displacement=8)
    write_scene(scene, tmp_path, 4)
    return scene


def opened(folder, source="images", **settings):
    return open_recording([folder / source], None, make_settings(background="none", **settings))


def test_each_frame_has_its_own_solid_also_in_a_run_file(foil, tmp_path):
    recording = opened(tmp_path, wall=tmp_path / "walls", roi="8:,:", pairs=1)
    write_run(recording, tmp_path / "run.h5")
    with h5py.File(tmp_path / "run.h5") as file:
        assert file.attrs["format"] == 3
    for pair in (recording.pair(0), opened(tmp_path, "run.h5").pair(0)):
        true = [foil.solids_at(t)[0][:, 8:] for t in (8, 9)]
        np.testing.assert_array_equal([*pair.solids, *pair.later_solids], true)
        np.testing.assert_array_equal([pair.views[0].mask_a, pair.views[0].mask_b], true)


def test_a_redrawn_mask_changes_only_its_own_pair(foil, tmp_path):
    recording = opened(tmp_path, wall=tmp_path / "walls")
    before = Inspector(recording)
    marks = [Fingerprint(2 * i, pair_digests(recording.raw(i)), before.stamp(2 * i)) for i in range(2)]
    cv2.imwrite(str(tmp_path / "walls" / "B00002_1.png"), np.eye(96, dtype=np.uint8))
    assert [bool(Inspector(recording).changed(mark)) for mark in marks] == [False, True]


@pytest.mark.parametrize(
    ("pattern", "settings", "words"),
    [("*_0.png", {}, "2 masks .* for 4 frames"), ("*.png", {"steady": True}, "elsewhere in each")],
)
def test_refusals(foil, tmp_path, pattern, settings, words):
    with pytest.raises(InputError, match=words):
        recording = opened(tmp_path, wall=tmp_path / "walls" / pattern, **settings)
        check_run(recording, recording.settings)


def test_the_second_of_two_shaking_cameras_takes_the_first_ones_wall(tmp_path):
    shaken, still = (make_scene("pitching-foil", 128, stereo=True, troubles=t) for t in (["shake=2"], []))
    write_scene(shaken, tmp_path, 4)
    write_rig(shaken.rig, tmp_path / "rig.json")
    given = {"calib": "rig.json", "wall": "walls", "stabilise": "banks.png"}
    settings = make_settings(background="none", **{key: tmp_path / name for key, name in given.items()})
    pair = open_recording(None, [tmp_path / "left", tmp_path / "right"], settings).pair(0)
    for found, true in zip(pair.later_solids, still.solids_at(1), strict=True):
        assert (found != true).sum() < 0.08 * true.sum()


def test_a_shaken_run_is_fitted_in_the_first_view_and_records_each_frames_motion(cli):
    words = "--size", 128, "--pairs", 3, "--pairing", "sequence", "--trouble", "shake", "-o", "river"
    assert "--stabilise" in cli("synth", "vortex", *words).out
    truncate(Path("river/images/B00004.png"))
    done = cli(
        "process",
        "river/images",
        "--stabilise",
        "river/banks.png",
        "--preset",
        "fast",
        "--spacing",
        2,
        "-o",
        "out.h5",
    )
    assert "Stabilised: the view moved by up to" in done.out and "Stabilised:" in cli("info", "out.h5").out
    (shaking,) = make_scene("vortex", 128, troubles=["shake"]).shaking
    true = np.array([shaking.seen(np.array(63.5), np.array(63.5), t) for t in range(3)]) - 63.5
    with h5py.File("out.h5") as result, h5py.File("river/truth.h5") as truth:
        assert result["stabilise/shift_x"][:2, 0].ravel() == pytest.approx(true[[0, 1, 1, 2], 0], abs=0.02)
        assert result["stabilise/shift_y"][:2, 0, 1] == pytest.approx(-true[1:, 1], abs=0.02)
        assert np.isnan(result["stabilise/turn"][2]).all()
        assert np.nanmedian(np.hypot(*(result[c][:2] - truth[c][:2] for c in "uv"))) < 0.04


def test_each_steps_outline_reaches_every_output(foil, cli):
    grid, steps = foil.rig.grid(4), foil.truth(foil.rig.grid(4))
    for name in steps[0].wall:  # the body has not come into view yet
        steps[0].wall[name] = steps[0].wall[name][:0]
    steps += [make_scene("pitching-foil", (96, 80), pairs=3, interval=8.0).true_step(grid, 2)]
    walls = [step.wall for step in steps]
    counts = [len(wall["x"]) for wall in walls]
    write_result(Path("out.h5"), grid, steps, units_for())
    with nof_tf.open_result("out.h5") as result:
        assert not result.outline and [len(result.wall(step)["x"]) for step in range(3)] == counts
        assert result.wall(2)["v"] == pytest.approx(walls[2]["v"])
        shown = Snapshot.read(result, 1)
    assert np.nanmax(shown.trusted("wall_shear_rate")) == pytest.approx(walls[1]["shear_rate"].max(), rel=0.2)
    assert shown.outline[0][:-1, 1] == pytest.approx(walls[1]["y"])
    assert len(arrows(shown, 1.0)) > len(arrows(Snapshot.of(grid, shown.fields, shown.units, {}), 1.0))
    with h5py.File("out.h5") as file, xarray.open_dataset("out.h5", engine="h5netcdf", group="wall") as wall:
        assert file.attrs["format"] == 2 and wall.x.notnull().sum("point").values.tolist() == counts
    for name in ("out.pvd", "out.csv", "out.mat", "out.dat"):
        assert cli("export", "out.h5", "-o", name).code == 0
    lines = [pv.read(f"out_vti/wall_0000{step}.vtp") for step in range(3)]
    assert (
        [one.n_points for one in lines]
        == counts
        == [*(loadmat("out.mat")["wall"]["piece"][0, 0] >= 0).sum(0)]
    )
    assert lines[2]["velocity"][:, 1] == pytest.approx(walls[2]["v"])
    assert pd.read_csv("out.wall.csv").groupby("t [frame]").size().tolist() == counts[1:]
    mean = nof_tf.stats("out.h5")
    assert not mean.wall and any("The wall moves" in note for note in mean.notes)
    assert "It moves" in cli("info", "out.h5").out and cli("report", "out.h5", "-o", "out.html").code == 0
    assert "The wall moves" in Path("out.html").read_text("utf-8")
