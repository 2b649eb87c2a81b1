"""Plates and particle images that this project did not render."""

import numpy as np
from cameras.optics import miss

from nof_tf.cameras.rig_file import read_rig


def calibrate(cli, folders, flags):
    outcome = cli("calibrate", *(f"--camera={folder}" for folder in folders), *flags.split())
    assert outcome.code == 0 and not outcome.err
    errors = [float(part.split()[0]) for part in outcome.out.split("reprojection error")[1:]]
    return read_rig("rig.json").cameras, errors


def test_a_misplaced_plate_and_self_calibration_give_the_true_rig(cli, reference_data):
    case = reference_data / "synthetic/stereo_scheimpflug"
    plates = [case / "plates_misaligned" / side for side in ("left", "right")]
    calibrate(cli, plates, "--plate two-level --pitch 8 --step 1.5 --z=-2,0,2 --scheimpflug")
    assert not cli(
        "self-calibrate", f"--camera={case}/left", f"--camera={case}/right", "--calib=rig.json"
    ).err
    for found, true in zip(read_rig("sheet.json").cameras, read_rig(case / "rig.json").cameras, strict=True):
        assert miss(found, true, 0.001) < 0.1


def test_the_real_two_level_plate(cli, reference_data):
    case = reference_data / "real/vortex_ring"
    plates = [case / "plates" / name for name in ("camera1", "camera3")]
    cameras, errors = calibrate(cli, plates, "--plate two-level --pitch 15 --step 3 --z=-3,0,3")
    assert max(errors) < 0.5
    table = np.loadtxt(case / "marks.csv", delimiter=",", skiprows=1)
    for number, camera in enumerate(cameras):
        rows = table[table[:, 0] == number]
        misses = np.transpose(camera.project(*rows[:, 1:4].T / 1000)) - rows[:, 4:]
        assert np.sqrt((misses**2).sum(1).mean()) < 0.7


def test_single_level_plates_with_a_boxed_origin(cli, reference_data):
    plates = [reference_data / "plates/single_level" / name for name in ("cam0", "cam1")]
    assert max(calibrate(cli, plates, "--plate dots --pitch 3 --z=-6,0,6")[1]) < 0.1


def test_dark_dots_seen_face_on(cli, reference_data):
    assert max(calibrate(cli, [reference_data / "plates/dark_dots.tif"], "--plate dots --pitch 1")[1]) < 0.1


def test_photographs_of_a_hand_held_chessboard_with_a_narrow_margin(cli, reference_data):
    flags = "--plate chessboard --pitch 25 --squares 10x7 --sheet-view 1"
    outcome = cli("calibrate", reference_data / "everyday/chessboard", *flags.split())
    assert float(outcome.out.split("reprojection error")[1].split()[0]) < 0.3
    assert "Left out" not in outcome.err
