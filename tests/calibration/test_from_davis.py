"""DaVis's Calibration.xml gives the cameras that were written into it, or a clear refusal."""

import random
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cameras.davis_files import PIXELS_PER_MM, pinhole, polynomial, write_calibration, write_marks
from cameras.optics import make_camera, miss, save
from scipy.spatial.transform import Rotation

import nof_tf
from nof_tf.calibration import rig_fit
from nof_tf.calibration.from_davis import calibrate_from_davis
from nof_tf.cameras.rig_file import read_rig, read_rig_and_doubts, write_rig
from nof_tf.errors import InputError

LEFT = replace(make_camera(-30, 8, 5), distortion=(-0.6, 1.5, 0.002, -0.004, *[0.0] * 10))
RIGHT = make_camera(35, -6, -3)
STEREO = {1: LEFT, 2: RIGHT}
# The same cameras after self-calibration: the sheet lay 1 mm before the plate, and 1.5° off it.
ON_SHEET = {
    number: camera.in_frame(Rotation.from_rotvec([0.01, 0.024, 0]).as_matrix(), (0.0005, 0, 0.001))
    for number, camera in STEREO.items()
}
TRANSFORMATIONS = '<Transformations AoiOriginX="{}" AoiOriginY="0" FrameRotation="{}"/>'


@pytest.fixture(autouse=True)
def _in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def project(kind, cameras, marks=None, **options):
    path = write_calibration({number: kind(camera) for number, camera in cameras.items()}, **options)
    if marks:
        write_marks(path, marks)
    return path


def worst_miss(rig, cameras, depth=0.002):
    return max(miss(found, true, depth) for found, true in zip(rig.cameras, cameras.values(), strict=True))


def test_the_real_file(cli, reference_data):
    outcome = cli("calibrate", "--from-davis", reference_data / "formats/davis/Calibration.xml")
    assert (outcome.code, outcome.err) == (0, "")
    assert "10.99 px per mm, and the file states 10.98" in outcome.out
    rig = read_rig("rig.json")
    (camera,) = rig.cameras
    assert camera.image_size == (2640, 2304) and camera.position[2] > 0.9
    origin, beside = np.array(camera.project(0, 0)), np.array(camera.project(0.001, 0.001))
    np.testing.assert_allclose(beside - origin, [10.98, -10.98], atol=0.3)
    # DaVis's corrected image spans the view, and its edges are in the file's LinearScaleX and LinearScaleY.
    np.testing.assert_allclose(1e3 * np.array(rig.bounds), [-120.0, 120.6, -106.5, 108.2], atol=3)


def test_pinholes_come_in_the_order_of_their_numbers_by_every_way_in(cli):
    path = project(pinhole, {10: RIGHT, 9: LEFT}, {10: RIGHT, 9: LEFT})
    outcome = cli("calibrate", "--from-davis", "project")
    assert (outcome.code, outcome.err) == (0, "")
    assert "30.0° left" in outcome.out and Path("rig.marks.png").exists()
    assert worst_miss(read_rig("rig.json"), STEREO) < 1e-6
    assert read_rig(path) == read_rig("rig.json") == nof_tf.calibrate(from_davis=path.parent).rig
    assert nof_tf.calibrate(from_davis=f"{path}#2").rig.cameras == read_rig(path).cameras[1:]
    images = np.random.default_rng(0).integers(0, 255, (2, 256, 320), np.uint8)
    sources = ["--camera", save(Path("left"), images), "--camera", save(Path("right"), images)]
    assert cli("import", *sources, "--calib", path, "-o", "run.h5").code == 0
    assert "camera10" in cli("info", "run.h5").out


def test_a_recording_in_a_project_is_told_of_its_calibration_and_of_doubts_about_it(cli):
    path = project(pinhole, {1: RIGHT}, scale=1.05 * PIXELS_PER_MM)
    images = np.random.default_rng(0).integers(0, 255, (2, 256, 320), np.uint8)
    folder = save(Path("project/day 1/jet"), images)
    assert f'--from-davis "{path.absolute()}"' in cli("import", folder, "-o", "a.h5").err
    assert "--from-davis" not in cli("import", folder, "--scale=0.1", "-o", "b.h5").err
    warned = cli("import", folder, "--calib", path, "-o", "c.h5").err
    assert warned.count("Check a known length") == 1 and "--from-davis" not in warned
    other = save(Path("project/day 1/other"), images[::-1])
    stereo = cli("process", "--camera", folder, "--camera", other, "-o", "d.h5")
    assert stereo.code and "--from-davis" in stereo.err


@pytest.mark.parametrize("seed", range(10))
def test_any_pose_comes_back(seed):
    yaw, pitch, roll = np.random.default_rng(seed).uniform(-1, 1, 3) * (55, 30, 180)
    cameras = {1: make_camera(yaw, pitch, roll, k1=0.3)}
    rig, doubts = read_rig_and_doubts(project(pinhole, cameras))
    assert worst_miss(rig, cameras) < 1e-6 and not doubts


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_wrong_scale_is_refused_unless_marks_confirm_the_camera(factor):
    path = project(pinhole, STEREO, scale=factor * PIXELS_PER_MM)
    with pytest.raises(InputError, match=r"camera1 comes out at 5\.3\d+ px per mm, but the file states"):
        read_rig(path)
    write_marks(path, STEREO)
    with pytest.warns(UserWarning, match="marks confirm"):
        assert worst_miss(read_rig(path), STEREO) < 1e-6


def test_a_scale_that_is_a_little_off_is_warned_of():
    with pytest.warns(UserWarning, match="Check a known length"):
        read_rig(project(pinhole, {1: RIGHT}, scale=1.05 * PIXELS_PER_MM))


@pytest.mark.parametrize(
    ("cameras", "marks"),
    [
        (STEREO, {1: RIGHT, 2: LEFT}),
        ({1: LEFT}, {1: LEFT.cropped(16, 0, (320, 256))}),
        (STEREO, {number: camera.cropped(0, 16, (320, 256)) for number, camera in STEREO.items()}),
    ],
    ids=["swapped", "sensor offset", "both offset"],
)
def test_a_pinhole_that_misses_its_marks_is_refused(cameras, marks):
    with pytest.raises(InputError, match="camera1 misses the marks"):
        read_rig(project(pinhole, cameras, marks))


def test_a_part_of_the_sensor_or_a_turned_frame_needs_marks():
    path = write_calibration({1: pinhole(LEFT, TRANSFORMATIONS.format(64, 0))})
    assert "from column 64" in read_rig_and_doubts(path)[1][0]
    write_calibration({1: pinhole(LEFT, TRANSFORMATIONS.format(64, 90))})
    with pytest.raises(InputError, match="FrameRotation"):
        read_rig(path)
    write_marks(path, {1: LEFT})
    assert not read_rig_and_doubts(path)[1]


def test_axes_that_point_against_the_image_are_kept_and_named():
    y_down = {1: RIGHT.in_frame(np.diag([1.0, -1, -1]), np.zeros(3))}
    path = project(pinhole, y_down)
    path.write_text(path.read_text().replace('FactorMmPerPixel="-', 'FactorMmPerPixel="'))
    rig, doubts = read_rig_and_doubts(path)
    assert worst_miss(rig, y_down) < 1e-6
    assert "y reversed" in doubts[0] and "z points away" in doubts[1]


def test_self_calibration_in_davis_is_kept():
    with pytest.warns(UserWarning, match=r"moved by -1\.01 mm along z and turned by 1\.49°"):
        rig = read_rig(project(pinhole, ON_SHEET, STEREO))
    assert worst_miss(rig, ON_SHEET) < 1e-6 and worst_miss(rig, STEREO) > 1


def test_a_confirmed_polynomial_is_converted_with_its_self_calibration(cli):
    path = project(polynomial, ON_SHEET, STEREO)
    outcome = cli("calibrate", "--from-davis", path)
    assert outcome.code == 0 and "converted from DaVis's polynomial" in outcome.out
    assert outcome.err.count("Warning") == 1 and "self-calibration" in outcome.err
    assert worst_miss(read_rig("rig.json"), ON_SHEET) < 0.05
    with pytest.raises(InputError, match="calibrate with `from_davis="):
        read_rig(path)


@pytest.mark.parametrize(
    ("kind", "why"),
    [
        (lambda camera: polynomial(camera, shift=20), "misses its marks by 20"),
        (lambda camera: polynomial(camera, z_sign=-1), "misses its marks"),
        (lambda camera: ("Polynomial3rdOrder", ""), "no PolynomialMapping"),
        (lambda camera: ("Spline", ""), "type 'Spline'"),
        (polynomial, "correction field"),
    ],
)
def test_any_other_camera_is_fitted_to_the_marks_and_refused_without_them(kind, why):
    path = project(kind, STEREO)
    with pytest.raises(InputError, match=r"no marks for camera1 and camera2.*MarkPositionTable\.xml"):
        nof_tf.calibrate(from_davis=path)
    write_marks(path, STEREO)
    if why == "correction field":
        (path.parent / "Correction field").mkdir()
    found = calibrate_from_davis(path, None, lambda marks, _: rig_fit.calibrate(marks))
    assert re.search(f"{why}.*fitted anew.*self-calibrate", found.warnings[0])
    assert worst_miss(found.rig, STEREO) < 0.02


def test_flat_marks_do_not_confirm_a_stereo_polynomial():
    path = project(lambda camera: polynomial(camera, z_sign=-1), STEREO)
    write_marks(path, STEREO, planes=[0])
    with pytest.raises(InputError, match="one flat view"):
        nof_tf.calibrate(from_davis=path)


@pytest.mark.parametrize("kind", [pinhole, lambda camera: polynomial(camera, planes=[0])])
def test_cameras_that_davis_has_side_by_side_get_a_rig_each(kind):
    cameras = {1: make_camera(at=(-0.01, 0, 0)), 2: make_camera(5, at=(0.01, 0, 0))}
    path = project(kind, cameras, cameras, view="SideBySide2D")
    with pytest.raises(InputError, match="calibrate with `from_davis="):
        read_rig(path)
    for rig, number in zip(nof_tf.calibrate(from_davis=path).rigs, cameras, strict=True):
        assert worst_miss(rig, {number: cameras[number]}, depth=0) < 0.02


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<Calibration ", '<!DOCTYPE a [<!ENTITY b "c">]><Calibration ', "entities"),
        ("</Calibration>", "", "not well-formed"),
        ("CoordinateMapper", "Other", "not DaVis's Calibration.xml"),
        ('Identifier="2"', 'Identifier="1"', "more than once"),
        ("PrincipalPoint", "Other", "camera 1: a CoordinateMapper has no PrincipalPoint"),
        ('Value="0.01"', 'Value="nan"', "SensorPixelSizeMm Value: expected a plain number"),
        ('Tz="', 'Tz="-', "does not face"),
        ("RightHanded", "LeftHanded", "not right-handed"),
        ("<PrincipalPoint", "<Tilt/><PrincipalPoint", "has Tilt"),
    ],
)
def test_a_bad_file_is_named_with_the_cause_and_nothing_is_written(cli, old, new, cause):
    path = project(pinhole, STEREO)
    path.write_text(path.read_text().replace(old, new))
    outcome = cli("calibrate", "--from-davis", path)
    assert outcome.code and str(path) in outcome.err and cause in outcome.err, outcome.err
    assert not list(Path().glob("rig*"))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_damaged_file_gives_a_usable_rig_or_a_message():
    path, draw = project(pinhole, STEREO), random.Random(0)
    parts = re.split(r'("[^"]*")', path.read_text())
    for _ in range(150):
        damaged = list(parts)
        value = draw.choice(["", "0", "-1", "1e-300", "9999999", "1e400", "x", "0,5", "<"])
        damaged[draw.randrange(3, len(parts), 2)] = f'"{value}"'
        path.write_text("".join(damaged))
        try:
            rig = read_rig_and_doubts(path)[0]
        except InputError as error:
            assert str(path) in str(error)
        else:
            write_rig(rig, "rig.json")
            assert read_rig("rig.json") == rig and np.isfinite(rig.bounds).all()
