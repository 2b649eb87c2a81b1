"""`calibrate --polynomial`, against cameras that are traced ray by ray through glass and water."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from cameras.optics import make_camera, miss, save
from cameras.refraction import marks_of, tank

import nof_tf
from nof_tf.calibration.plate import CameraMarks, Marks
from nof_tf.calibration.rig_fit import calibrate
from nof_tf.calibration.self_calibration import Sheet, self_calibrate
from nof_tf.cameras.correction import CorrectedCamera
from nof_tf.cameras.rig_file import rig_to_dict
from nof_tf.errors import InputError
from nof_tf.records import Pair, View
from nof_tf.synthetic.rendering import render_spots

STEP = np.array([1.0, 0.5, 0.7]) * 0.003  # metres that the fluid moves between two frames


def velocity_errors(rig, true):
    """All over the field, the error in per cent of the velocity that the rig makes of the true images."""
    x, y = np.meshgrid(rig.grid(32).x, rig.grid(32).y)
    points = np.array([x, y, 0 * x])[:, rig.sees(x, y)]

    def motion(camera, at, step):
        return np.subtract(camera.project(*at + step[:, None]), camera.project(*at - step[:, None])).T

    slopes = np.hstack([np.dstack([motion(c, points, e) for e in 1e-5 * np.eye(3)]) for c in rig.cameras])
    seen = np.hstack([motion(camera, points, 1e-5 * STEP) for camera in true])
    found = (np.linalg.pinv(slopes) @ seen[..., None])[..., 0]
    return 100 * np.linalg.norm(found - STEP, axis=1) / np.linalg.norm(STEP)


def photograph(cameras, points):
    peaks = np.random.default_rng(1).uniform(60, 120, points.shape[1])
    return [render_spots(*camera.project(*points), peaks, 2.8, camera.image_size) for camera in cameras]


def particles(count, sheet=None):
    xy = np.random.default_rng(0).uniform(-1, 1, (count, 2)) * (0.13, 0.1)
    return np.array([*xy.T, sheet.height(xy) if sheet else np.zeros(count)])


@pytest.mark.parametrize(("pipe", "plain", "corrected"), [(False, 2, 0.15), (True, 8, 1.2)])
def test_velocities_through_a_tank_wall_and_a_pipe(pipe, plain, corrected):
    true = tank(-45, pipe=pipe), tank(45, pipe=pipe)
    marks = [marks_of(camera) for camera in true]
    before, after = calibrate(marks), calibrate(marks, polynomial=True)
    assert velocity_errors(before.rig, true).max() > plain
    assert sum("`polynomial=True` would lower" in warning for warning in before.warnings) == 2
    assert velocity_errors(after.rig, true).max() < corrected
    assert not after.warnings
    assert all(fit.error() < fit.held_out < 0.06 for fit in after.fits)


@pytest.mark.slow
def test_from_marks_to_a_field_by_way_of_a_run_file(cli):
    true = tank(-45, 192), tank(45, 192)
    rows = [
        ",".join(map(str, [camera.name, *1e3 * world, *pixel]))
        for camera in true
        for view in marks_of(camera, pitch=0.025, noise=0.005).views
        for world, pixel in zip(view.world, view.pixels, strict=True)
    ]
    Path("marks.csv").write_text("\n".join(["camera,x,y,z,column,row", *rows]))
    outcome = cli("calibrate", "marks.csv", "--image-size=192x192", "--polynomial")
    assert outcome.out.count("Corrected by a polynomial") == 2 and not outcome.err
    assert cli("info", "rig.json").out.count("polynomial correction") == 2
    frames = [photograph(true, particles(3000) + half * STEP[:, None]) for half in (-0.5, 0.5)]
    for camera, images in zip(true, zip(*frames, strict=True), strict=True):
        save(Path(camera.name), [image.clip(0, 255).astype(np.uint8) for image in images])
    assert not cli(
        "import", "--camera=left", "--camera=right", "--calib=rig.json", "--dt=1s", "-o", "r.h5"
    ).code
    assert not cli("process", "r.h5", "--preset=fast", "-o", "out.h5").code
    with h5py.File("out.h5") as file:
        errors = (np.stack([file[name][0] for name in "uvw"], -1) - STEP)[file["valid"][0] > 0]
    assert len(errors) > 1000 and np.sqrt((errors**2).sum(1).mean()) < 0.002 * np.linalg.norm(STEP)
    with nof_tf.open_result("out.h5") as result:
        assert result.rig == nof_tf.read_rig("rig.json")


def test_self_calibration_follows_the_bent_rays():
    true, sheet = (tank(-45, 320), tank(45, 320)), Sheet(0.003, (0.01, -0.015))
    rig = calibrate([marks_of(camera, noise=0.01) for camera in true], polynomial=True).rig
    pair = Pair(tuple(View(image, image) for image in photograph(true, particles(7000, sheet))))
    found = self_calibrate(rig, lambda: [pair])
    assert found.after.size < 0.1 and not found.warnings
    x, y = np.meshgrid([-0.08, 0, 0.08], [-0.06, 0, 0.06])
    on_plate = sheet.rotation @ [x.ravel(), y.ravel(), np.zeros(9)] + [[0], [0], [sheet.offset]]
    for moved, camera in zip(found.sheet.move(rig).cameras, true, strict=True):
        assert abs(np.subtract(moved.project(x.ravel(), y.ravel()), camera.project(*on_plate))).max() < 0.1


def test_one_flat_view_through_a_mirror():
    true = tank(30, pipe=True)
    marks = marks_of(true, pitch=0.01, zs=[0])
    flipped = replace(
        marks, views=tuple(replace(v, pixels=v.pixels * [-1, 1] + [1023, 0]) for v in marks.views)
    )
    (camera,) = calibrate([flipped], mirrored=[1], polynomial=True).rig.cameras
    assert isinstance(camera, CorrectedCamera) and miss(camera.mirrored(), true) < 0.03


def test_a_stray_mark_does_not_bend_the_correction():
    true = tank(45)
    marks = marks_of(true, pitch=0.025)
    marks.views[0].pixels[20] += 4
    (fit,) = calibrate([marks], polynomial=True).fits
    assert np.flatnonzero(~np.concatenate(fit.used)).tolist() == [20]
    assert miss(fit.camera, true, 0.005) < 0.03


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("noise", "flaw"), [(0.3, 0), (0.02, 5e-5)], ids=["noise", "misprinted dots"])
def test_chance_is_no_pattern(seed, noise, flaw):
    random, camera = np.random.default_rng(seed), make_camera(30, size=(1024, 1024), view=0.15, k1=-0.3)
    dots = np.reshape(np.meshgrid(*[np.linspace(-0.06, 0.06, 5 + seed)] * 2), (2, -1))
    printed = dots + random.normal(0, flaw, dots.shape)
    views = [
        Marks(
            "plate", np.array([*dots, z + 0 * dots[0]]).T, random.normal(camera.project(*printed, z), noise).T
        )
        for z in np.linspace(-0.003, 0.003, 7)
    ]
    marks = [CameraMarks("one", camera.image_size, tuple(views))]
    plain, asked = calibrate(marks), calibrate(marks, polynomial=True)
    # Misprints can pass for k2 and k3. Only then, with the corners truly wrong, is there a warning.
    corner = np.array([0.0, 1.0]), np.array([0.0, 1.0])
    found, true = (np.linalg.norm(np.diff(one.to_sheet(*corner))) for one in (plain.rig.cameras[0], camera))
    assert plain.fits[0].error() > 0.2
    assert ["will not be valid" in text for text in plain.warnings] == [True] * int(
        abs(found / true - 1) > 0.02
    )
    assert asked.rig == plain.rig and rig_to_dict(asked.rig)["format"] == 1
    assert "gets no polynomial correction" in asked.warnings[0]


def test_too_few_marks_are_counted():
    found = calibrate([marks_of(tank(45), pitch=0.07, zs=(-0.005, 0.005), reach=0.08)], polynomial=True)
    assert "18 marks are too few. It needs 27" in found.warnings[0]
    assert rig_to_dict(found.rig)["format"] == 1


def test_a_refusal_of_strongly_bent_marks_names_the_remedy():
    with pytest.raises(InputError, match=r"No camera fits.*`polynomial=True`"):
        calibrate([marks_of(tank(45, 4096, pipe=True), pitch=0.005, zs=(-0.005, 0.005))])
