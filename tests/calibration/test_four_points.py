"""An oblique view of a river, calibrated on as few points as a surveyor gives."""

import json
import warnings

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import nof_tf
from nof_tf.cameras.model import PinholeCamera
from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError

SIZE = 1920, 1080
PIXELS = np.array([[200, 950], [1700, 1000], [1600, 450], [350, 420], [900, 700]], float)
BETWEEN = np.array([[500, 600], [1000, 800], [1500, 550]], float)


def on_bank(tilt=45, focal=2000, distance=70, off_centre=0):
    K = [[focal, 0, SIZE[0] / 2 + off_centre], [0, focal, SIZE[1] / 2 - off_centre], [0, 0, 1]]
    turn = Rotation.from_euler("zxz", [25, 180 - tilt, 3], degrees=True)
    return PinholeCamera.from_arrays("bank", SIZE, K, [], turn.as_rotvec(), [0, 0, distance])


def surveyed(camera, pixels):
    return np.transpose(camera.to_sheet(*pixels.T))


def calibrated(folder, plane, pixels, header="x_m,y_m,column,row", **options):
    np.savetxt(folder / "banks.csv", np.c_[plane, pixels], "%.6f", ",", header=header, comments="")
    with warnings.catch_warnings(action="ignore"):
        return nof_tf.calibrate(marks=folder / "banks.csv", image_size=SIZE, **options)


@pytest.mark.parametrize("count", [4, 5])
@pytest.mark.parametrize("view", [{}, {"tilt": 0}, {"distance": 3}, {"distance": 400}, {"off_centre": 200}])
def test_the_plane_between_the_marks_is_mapped_rightly(tmp_path, view, count):
    camera = on_bank(**view)
    found = calibrated(tmp_path, surveyed(camera, PIXELS[:count]), PIXELS[:count])
    seen = np.transpose(found.rig.cameras[0].project(*surveyed(camera, BETWEEN).T))
    np.testing.assert_allclose(seen, BETWEEN, atol=0.05)
    assert [text[:25] for text in found.warnings] == ["Four marks leave no check"] * (count == 4)


def test_a_fifth_mark_shows_an_error_that_four_hide(tmp_path):
    plane, slipped = surveyed(on_bank(), PIXELS), PIXELS + np.eye(5, 2) * 12
    assert calibrated(tmp_path, plane[:4], slipped[:4]).fits[0].error() < 0.05
    assert calibrated(tmp_path, plane, slipped).fits[0].error() > 1


def test_a_far_camera_opens_again_only_because_its_file_says_so(tmp_path):
    path = tmp_path / "rig.json"
    found = calibrated(tmp_path, surveyed(on_bank(), PIXELS[:4]), PIXELS[:4], output=path)
    assert nof_tf.read_rig(path).pixel_size == pytest.approx(found.rig.pixel_size)
    stored = json.loads(path.read_text())
    assert stored["cameras"][0].pop("far") is True
    path.write_text(json.dumps(stored))
    with pytest.raises(InputError, match="must be in metres"):
        nof_tf.read_rig(path)


def test_metres_that_were_meant_as_millimetres_are_still_questioned(tmp_path):
    found = calibrated(tmp_path, 1000 * surveyed(on_bank(), PIXELS), PIXELS)
    assert any("in millimetres?" in text for text in found.warnings)


def test_an_image_with_the_horizon_must_be_cropped(tmp_path):
    camera = on_bank(tilt=78)
    found = calibrated(tmp_path, surveyed(camera, PIXELS), PIXELS)
    assert any("`roi=`" in text for text in found.warnings)
    with pytest.raises(InputError, match="horizon"):
        found.rig.grid(4)
    cropped, true = (Rig((one.cropped(0, 500, (1920, 580)),)) for one in (found.rig.cameras[0], camera))
    np.testing.assert_allclose(cropped.bounds, true.bounds, atol=0.02)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda plane: plane[[0, 1, 3, 2]], "another order"),
        (lambda plane: np.array([plane[0], plane[1], plane[2], plane[1:3].mean(0)]), "no three"),
        (lambda plane: plane[[0, 1, 2, 2]], "4 at z = 0|different pixels"),
        (lambda plane: plane + np.array([512_000, 5_412_000]), "Subtract"),
    ],
)
def test_marks_that_would_give_a_wrong_map_are_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        calibrated(tmp_path, change(surveyed(on_bank(), PIXELS[:4])), PIXELS[:4])


def test_a_spreadsheets_error_is_no_comment(tmp_path):
    (tmp_path / "banks.csv").write_text("x,y,column,row\n# surveyed twice\n#REF!,0,210,950\n")
    with pytest.raises(InputError, match="line 3, x"):
        nof_tf.calibrate(marks=tmp_path / "banks.csv", image_size=SIZE)


def test_z_is_not_taken_as_zero_beside_a_column_that_may_be_it(tmp_path):
    with pytest.raises(InputError, match="no column is named z"):
        calibrated(
            tmp_path, np.c_[surveyed(on_bank(), PIXELS), np.arange(5)], PIXELS, "x,y,height,column,row"
        )
