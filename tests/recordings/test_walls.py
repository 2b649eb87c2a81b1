import pickle

import cv2
import h5py
import numpy as np
import pytest

from nof_tf.cameras.rig_file import write_rig
from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.pipeline.tasks.plan import check_run
from nof_tf.pipeline.tasks.task import TaskPairs
from nof_tf.recordings.arrays import pairs_from_arrays
from nof_tf.recordings.recording import open_recording
from nof_tf.recordings.run_writer import write_run
from nof_tf.synthetic.scene import stereo_rig

SHAPE = (48, 64)
FLOOR = np.indices(SHAPE)[0] >= 40
RIG = stereo_rig(SHAPE[::-1], 0.1)


def save(path, image):
    path.parent.mkdir(exist_ok=True)
    cv2.imwrite(str(path), image.astype(np.uint8) * (255 if image.dtype == bool else 1))
    return path


def frames(folder, shape=SHAPE):
    for number, image in enumerate(np.random.default_rng(0).integers(0, 255, (4, *shape))):
        save(folder / f"B{number // 2 + 1:05d}_{number % 2}.png", image)
    return folder


def opened(source=None, cameras=None, **settings):
    return open_recording(source and [source], cameras, make_settings(background="none", **settings))


def disc(camera):
    x, y = camera.to_sheet(*np.indices(SHAPE, float)[::-1])
    return np.hypot(x - 1.5e-3, y - 5e-4) < 1e-3


def test_a_wall_among_the_frames_is_masked_cropped_and_an_input(tmp_path):
    wall = save(frames(tmp_path) / "B00003_0.png", FLOOR)
    mask = np.indices(SHAPE)[1] < 20
    recording = opened(tmp_path, wall=wall, mask=save(tmp_path / "m" / "m.png", mask), roi="8:,4:44")
    pair = recording.pair(1)
    assert len(recording) == 2 and wall in recording.input_files and "B00003_0" in recording.describe()
    np.testing.assert_array_equal(pair.solids, [FLOOR[4:44, 8:]])
    np.testing.assert_array_equal(pair.views[0].mask_b, (FLOOR | mask)[4:44, 8:])
    sent = pickle.dumps(recording)
    wall.unlink()
    np.testing.assert_array_equal(pickle.loads(sent).pair(0).solids, pair.solids)
    (tmp_path / "B00001_0.png").write_bytes(b"broken")
    np.testing.assert_array_equal(TaskPairs(recording, range(2))[0].solids, pair.solids)


def test_a_wall_outside_the_region_is_dropped_with_a_note(tmp_path):
    recording = opened(frames(tmp_path), wall=save(tmp_path / "wall.png", FLOOR), roi=":,:30")
    assert recording.pair(0).solids == () and "outside `roi=`" in recording.notes[-1]


@pytest.mark.parametrize("drawn", [FLOOR, np.r_[FLOOR, FLOOR], np.r_[FLOOR & False, FLOOR]])
def test_stacked_frames_take_a_wall_on_either_half(tmp_path, drawn):
    recording = opened(frames(tmp_path, (96, 64)), wall=save(tmp_path / "wall.png", drawn), pairing="stacked")
    np.testing.assert_array_equal(recording.pair(0).solids, [FLOOR])


@pytest.mark.parametrize(
    ("image", "settings", "words"),
    [
        (FLOOR & False, {}, "wall.png marks no pixel"),
        (FLOOR | True, {}, "wall.png marks every pixel"),
        (FLOOR[1:], {}, "wall.png is 64 × 47 px"),
        (FLOOR, {"roi": ":,40:"}, "no fluid"),
        (FLOOR, {"preset": "paper"}, "knows no walls"),
        (FLOOR, {"stereo": "recombine"}, "needs one field"),
        (FLOOR, {"advection_steps": 2}, "advection_steps"),
        (FLOOR, {"viscosity": 1e-6, "density": 1000}, "per second"),
        (FLOOR, {"density": 1000, "dt": 1}, "needs `viscosity=`"),
    ],
)
def test_refusals(tmp_path, image, settings, words):
    with pytest.raises(InputError, match=words):
        recording = opened(frames(tmp_path), wall=save(tmp_path / "wall.png", image), **settings)
        check_run(recording, recording.settings)


def test_one_wall_reaches_the_other_camera_through_the_sheet_and_a_run_file(tmp_path):
    write_rig(RIG, tmp_path / "rig.json")
    cameras = [frames(tmp_path / name) for name in ("left", "right")]
    wall = save(tmp_path / "wall.png", disc(RIG.cameras[0]))
    recording = opened(None, cameras, wall=wall, calib=tmp_path / "rig.json")
    true = disc(RIG.cameras[1])
    assert (recording.solids[1] != true).sum() < 0.05 * true.sum() < (recording.solids[0] != true).sum()
    write_run(recording, tmp_path / "run.h5")
    write_run(opened(None, cameras, wall=wall), tmp_path / "bare.h5")
    wall.unlink()
    np.testing.assert_array_equal(opened(tmp_path / "run.h5").solids, recording.solids)
    np.testing.assert_array_equal(opened(f"{tmp_path}/run.h5#2").solids, recording.solids[1:])
    np.testing.assert_array_equal(
        opened(tmp_path / "bare.h5", calib=tmp_path / "rig.json").solids, recording.solids
    )


def test_only_a_run_with_a_wall_has_the_newer_format(cli, tmp_path):
    save(frames(tmp_path / "images").parent / "wall.png", FLOOR)
    (tmp_path / "nof.toml").write_text('wall = "wall.png"')
    assert cli("import", "images", "--config", "nof.toml", "-o", "walled.h5").code == 0
    assert cli("import", "walled.h5", "--wall", "none", "-o", "plain.h5").code == 0
    with h5py.File("walled.h5") as walled, h5py.File("plain.h5") as plain:
        assert (walled.attrs["format"], plain.attrs["format"], "wall" in plain) == (2, 1, False)
    assert "knows no walls" in cli("process", "walled.h5", "--preset", "paper").err
    refused = cli("process", "images", "--wall", "wall.png", "-o", "wall.h5", "--overwrite")
    assert "wall.png is an input" in refused.err


def test_arrays_take_an_image_or_its_file(tmp_path):
    a, b = np.random.default_rng(0).random((2, *SHAPE))
    settings, mask = make_settings(background="none"), a > 0.9
    for wall in (
        FLOOR,
        FLOOR.tolist(),
        [FLOOR * 3],
        np.dstack([FLOOR * 9] * 3),
        save(tmp_path / "w.png", FLOOR),
    ):
        (pair,), *_ = pairs_from_arrays(a, b, mask, settings, wall)
        np.testing.assert_array_equal(pair.solids, [FLOOR])
        np.testing.assert_array_equal(pair.views[0].mask_a, FLOOR | mask)
    for wall, words in (
        (FLOOR.T, "48 × 64"),
        ([FLOOR, FLOOR], "2 walls"),
        (0 * a, "no pixel"),
        (3, "wall must"),
    ):
        with pytest.raises(InputError, match=words):
            pairs_from_arrays(a, b, None, settings, wall)
