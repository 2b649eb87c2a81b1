"""Disparity and self-calibration, on particles in a sheet whose place is known."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cameras.optics import make_camera, miss, save
from hypothesis import given
from hypothesis import strategies as st

from nof_tf.calibration.disparity import disparity_warning, measure_disparity
from nof_tf.calibration.self_calibration import Sheet, self_calibrate
from nof_tf.cameras.rig import Rig
from nof_tf.cameras.rig_file import read_rig, write_rig
from nof_tf.errors import InputError
from nof_tf.records import Pair, View
from nof_tf.synthetic.rendering import render_spots

RIG = Rig(
    (replace(make_camera(-30, 5, k1=-0.6), name="left"), replace(make_camera(35, tilt=6), name="right"))
)
ALIGNED, OFF = Sheet(0.0, (0.0, 0.0)), Sheet(0.0015, (0.03, -0.02))
STEREO = ["--camera", "left", "--camera", "right", "--calib", "rig.json"]


def photograph(rig, sheet, thickness=0.0003, count=9000, seed=0):
    """A pair. `thickness` is the standard deviation of the particles' z."""
    random, exposures = np.random.default_rng(seed), []
    for _ in "ab":
        xy = random.uniform(-0.045, 0.045, (count, 2))
        z, peaks = sheet.height(xy) + random.normal(0, thickness, count), random.uniform(40, 120, count)
        lights = [render_spots(*c.project(*xy.T, z), peaks, 3.0, c.image_size) for c in rig.cameras]
        exposures.append([light + random.normal(10, 2, light.shape).astype(np.float32) for light in lights])
    return Pair(tuple(map(View, *exposures)))


def record(pairs):
    write_rig(RIG, "rig.json")
    for number, camera in enumerate(RIG.cameras):
        images = [image for pair in pairs for image in (pair.views[number].a, pair.views[number].b)]
        save(Path(camera.name), [image.clip(0, 255).astype(np.uint8) for image in images])


def assert_near(found, true, metres):
    corners = np.array([[0.02, 0.02], [-0.02, 0.02], [0.02, -0.02], [-0.02, -0.02]])
    assert abs(found.height(corners) - true.height(corners)).max() < metres


@given(st.floats(-0.01, 0.01), st.floats(-0.2, 0.2), st.floats(-0.2, 0.2))
def test_the_frame_moves_by_the_smallest_rotation_and_a_shift_along_z(offset, along_x, along_y):
    sheet = Sheet(offset, (along_x, along_y))
    camera, moved = RIG.cameras[0], sheet.move(RIG).cameras[0]
    assert moved.project(0, 0, 0) == pytest.approx(camera.project(0, 0, offset))
    point = sheet.rotation @ (0.01, 0.02, 0) + (0, 0, offset)
    assert point[2] == pytest.approx(sheet.height(point[None])[0], abs=1e-12)
    assert moved.project(0.01, 0.02, 0) == pytest.approx(camera.project(*point))
    assert np.trace(sheet.rotation) == pytest.approx(1 + 2 / np.sqrt(1 + along_x**2 + along_y**2))


@pytest.mark.parametrize(
    ("angles", "sheet"),
    [
        ([(-45, 0), (45, 0)], Sheet(-0.004, (0.06, 0.04))),
        ([(0, 0), (0, 25, 90)], OFF),
        ([(40, 0), (140, 0)], OFF),
        ([(-30, 0), (30, 0), (0, 30)], OFF),
    ],
    ids=["far off", "one above the other", "either side of the sheet", "three cameras"],
)
def test_the_sheet_is_found_from_one_pair(angles, sheet):
    rig = Rig(tuple(make_camera(*own) for own in angles))
    pair = photograph(rig, sheet)
    found = self_calibrate(rig, lambda: [pair])
    assert_near(found.sheet, sheet, 1e-4)
    assert found.after.size < 0.4 < 3 < found.before.size
    assert not found.warnings


def test_many_pairs_place_a_thick_sheet():
    pairs = [photograph(RIG, OFF, thickness=0.004, seed=seed) for seed in range(10)]
    found = self_calibrate(RIG, lambda: iter(pairs))
    assert_near(found.sheet, OFF, 4e-4)
    assert len(found.after.points) > 1.5 * len(measure_disparity(OFF.move(RIG), pairs[:1]).points)


@pytest.mark.parametrize("count", [300, 9000])
def test_chance_matches_give_no_sheet(count):
    views = [photograph(RIG, OFF, count=count, seed=seed).views[seed] for seed in (0, 1)]
    with pytest.raises(InputError, match="simultaneous"):
        self_calibrate(RIG, lambda: [Pair(tuple(views))])


def test_a_speckled_wall_behind_part_of_the_sheet_does_not_tilt_it():
    pair, wall = photograph(RIG, OFF), photograph(RIG, Sheet(-0.003, (0, 0)), thickness=0, seed=1)
    for view, other in zip(pair.views, wall.views, strict=True):
        view.a[:60], view.b[:60] = other.a[:60], other.b[:60]
    assert_near(self_calibrate(RIG, lambda: [pair]).sheet, OFF, 1e-4)


@pytest.mark.parametrize("flags", [[], ["--roi", "40:300,20:240"]])
def test_the_command_writes_the_whole_rig_in_the_sheets_frame(cli, flags):
    record([photograph(RIG, OFF, seed=seed) for seed in range(2)])
    outcome = cli("self-calibrate", *STEREO, "--pairing", "ab", *flags)
    assert outcome.code == 0 and not outcome.err
    assert "2 pairs" in outcome.out and "Disparity before" in outcome.out and "Disparity after" in outcome.out
    for found, true in zip(read_rig("sheet.json").cameras, OFF.move(RIG).cameras, strict=True):
        assert found.image_size == true.image_size and miss(found, true, 0.001) < 0.1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--camera", "right", "--camera", "left", "--calib", "rig.json"], "left, right"),
        (STEREO[:4], "--calib"),
        (["left"], "two cameras"),
        ([*STEREO, "-o", "rig.json"], "--overwrite"),
    ],
)
def test_mistakes_get_a_message_and_no_rig(cli, flags, words):
    record([photograph(RIG, OFF)])
    outcome = cli("self-calibrate", *flags)
    assert outcome.code and words in outcome.err
    assert not Path("sheet.json").exists() and read_rig("rig.json") == RIG


def test_the_warning_tells_the_causes_apart():
    aligned, other = photograph(RIG, ALIGNED), photograph(RIG, ALIGNED, seed=1)
    knocked = Rig((RIG.cameras[0], RIG.cameras[1].cropped(0, 5, RIG.cameras[1].image_size)))
    assert disparity_warning(RIG, aligned) is None
    assert "Correct the rig with `nof-tf self-calibrate`" in disparity_warning(RIG, photograph(RIG, OFF))
    assert "other order" in disparity_warning(RIG, Pair(aligned.views[::-1]))
    assert "moved" in disparity_warning(knocked, aligned)
    assert "could not be matched" in disparity_warning(RIG, Pair((aligned.views[0], other.views[1])))


def test_no_warning_without_evidence():
    black = np.zeros((256, 320), np.float32)
    assert disparity_warning(RIG, Pair((View(black, black),) * 2)) is None
    assert disparity_warning(Rig(RIG.cameras[:1]), Pair(photograph(RIG, OFF).views[:1])) is None
    tiny = Rig(tuple(camera.cropped(150, 120, (16, 16)) for camera in RIG.cameras))
    assert disparity_warning(tiny, photograph(tiny, ALIGNED)) is None
