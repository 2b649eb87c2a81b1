"""Tables of marks, as people and other programs write them."""

import re
from pathlib import Path

import numpy as np
import pytest
from cameras.optics import make_camera, miss

from nof_tf.calibration.marks import read_marks
from nof_tf.cameras.rig_file import read_rig
from nof_tf.errors import InputError

CAMERAS = make_camera(-30, k1=-0.6), make_camera(30, 5)
WORLD = np.reshape(np.meshgrid(np.arange(-24, 25, 8), np.arange(-18, 19, 9), [-3, 0, 3]), (3, -1)).T
HEADER = "camera,x_mm,y_mm,z_mm,column,row\n"


def table(camera):
    return np.column_stack([WORLD, *camera.project(*WORLD.T / 1000)])


def write_csv(tables, names=("0", "1")):
    rows = [",".join([name, *map(str, row)]) for name, t in zip(names, tables, strict=False) for row in t]
    Path("marks.csv").write_text(HEADER + "\n".join(rows))
    return ["calibrate", "--marks", "marks.csv", "--image-size", "320x256"]


def write_xml(path, cameras):
    text = '<?xml version="1.0"?>\n<MarkTable Version="2.0">'
    for number, camera in enumerate(cameras, 1):
        text += f'<Camera CameraNumber="{number}" Width="320" Height="256"><View>'
        for x, y, z, column, row in table(camera):
            text += f'<Mark><WorldPos x="{x}" y="{y}" z="{z}"/><RawPos x="{column}" y="{row}"/></Mark>'
        text += "</View></Camera>"
    Path(path).write_text(text + "</MarkTable>")
    return path


def assert_true_rig(outcome):
    assert outcome.code == 0, outcome.err
    for found, true in zip(read_rig("rig.json").cameras, CAMERAS, strict=True):
        assert miss(found, true, 0.003) < 0.01


def test_csv_keeps_the_order_of_named_cameras_and_leaves_out_a_stray(cli):
    tables = [table(camera) for camera in CAMERAS]
    tables[0][40, 3] += 6
    outcome = cli(*write_csv(tables, ("upstream", "downstream")))
    assert_true_rig(outcome)
    assert "1 left out" in outcome.out


def test_names_keep_their_letter_case_and_angles_are_seen_from_the_origin(cli):
    aside = make_camera(-30, at=(0.02, 0.01, 0), view=0.12), make_camera(30, at=(-0.02, 0, 0), view=0.12)
    outcome = cli(*write_csv([table(camera) for camera in aside], ("PCO Left", "SA-Z")))
    assert [camera.name for camera in read_rig("rig.json").cameras] == ["PCO Left", "SA-Z"]
    printed = re.findall(r"([\d.]+)° (left|right) of the z axis and ([\d.]+)°", outcome.out)
    assert [side for _, side, _ in printed] == ["left", "right"]
    summary = re.findall(r"([\d.]+)° from", cli("info", "rig.json").out)
    for (across, _, above), whole, camera in zip(printed, summary, aside, strict=True):
        x, y, z = abs(camera.position)
        expected = np.degrees(np.arctan2([x, y, np.hypot(x, y)], z))
        assert [float(across), float(above), float(whole)] == pytest.approx(expected, abs=0.06)


def test_davis_tables_that_each_list_both_cameras_give_two(cli):
    one, two = write_xml("one.xml", CAMERAS), write_xml("two.xml", CAMERAS)
    assert_true_rig(cli("calibrate", "--marks", one, "--marks", two))
    with pytest.raises(InputError, match=r"one.xml and two.xml both list camera 1, with different marks"):
        read_marks([Path(one), Path(write_xml(two, CAMERAS[::-1]))])


def test_davis_table_whole_or_one_for_each_camera(cli):
    assert_true_rig(cli("calibrate", write_xml("MarkPositionTable.xml", CAMERAS)))
    one, two = write_xml("one.xml", CAMERAS[:1]), write_xml("two.xml", CAMERAS[1:])
    assert_true_rig(cli("calibrate", "--marks", one, "--marks", two, "--overwrite"))


@pytest.mark.parametrize(
    ("factors", "words"),
    [((1, 1, -1, 1, 1), "z"), ((1, -1, 1, 1, 1), "z"), ((1e-3, 1e-3, 1e-3, 1, 1), "millimetres")],
)
def test_a_wrong_sign_or_unit_does_not_pass_in_silence(cli, factors, words):
    assert words in cli(*write_csv([table(CAMERAS[0]) * factors])).err


def test_a_mistyped_camera_is_named(cli):
    tables = [table(camera) for camera in CAMERAS]
    outcome = cli(*write_csv([*tables, tables[0][:1]], ("left", "right", "lfet")))
    assert outcome.code and "lfet" in outcome.err


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HEADER + "1,-1.5,2,0,10.5,20\n", "utf-8-sig"),
        (
            "Plate of Monday\r\n\r\nCamera;X [mm];Y [mm];Z [mm];Col;Row;\r\n1;-1,5;2;0;10,5;20;\r\n;;;\r\n",
            "cp1252",
        ),
        ("row\tcolumn\tx (m)\ty (m)\tz (m)\n20\t10.5\t\N{MINUS SIGN}1.5e-3\t0.002\t0\n", "utf-16"),
        ("x y z u v\n-1.5  2 0 10.5 20\n# end\n", "ascii"),
        ("x,y,z,column,row\n[cm],(m),mm,,\n-0.15,0.002,0,10.5,20\n", "ascii"),
        ("x;y_mm;z;column;row\n-0,15 cm;2mm;0;10,5 px;20\n", "ascii"),
    ],
)
def test_csv_as_spreadsheets_save_it(tmp_path, text, encoding):
    (tmp_path / "marks.csv").write_bytes(text.encode(encoding))
    (camera,) = read_marks([tmp_path / "marks.csv"], [(64, 64)])
    np.testing.assert_allclose(camera.views[0].world, [[-0.0015, 0.002, 0]])
    np.testing.assert_allclose(camera.views[0].pixels, [[10.5, 20]])


@pytest.mark.parametrize("typed", ["1,095.5", "1.095,5", "1\N{NO-BREAK SPACE}095,5", "1'095.5"])
def test_thousands_may_be_set_apart(tmp_path, typed):
    (tmp_path / "marks.csv").write_text(f'{HEADER}1,0,0,0,"{typed}",1.095', encoding="utf-8")
    (camera,) = read_marks([tmp_path / "marks.csv"], [(2048, 2048)])
    assert camera.views[0].pixels.tolist() == [[1095.5, 1.095]]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.csv", "1,0,0,0,5,5", "no header"),
        ("a.csv", HEADER, "no marks"),
        ("a.csv", HEADER + "1,0,0,nan,5,5", "line 2, z"),
        ("a.csv", HEADER + "1,0,5,0,0,5,5", "line 2 has 7 values"),
        ("a.csv", HEADER + ",0,0,0,5,5", "camera's number"),
        ("a.csv", HEADER + "1,0,0,0,500,5", "outside"),
        ("a.csv", "x,y,z,column,row\n0,0,0,5,5\n0,0,0,25,5", "no camera column, yet lines 2 and 3"),
        ("a.csv", HEADER + ",m,m,m\n1,0,0,0,5,5", "line 2, x: the unit is m, but the header says mm"),
        ("a.csv", HEADER + "1,0,2 cm,0,5,5", "line 2, y: the unit is cm"),
        ("a.csv", HEADER + '1,0,0,0,"1,095",5', "line 2, column"),
        ("a.xml", "", "not well-formed"),
        ("a.xml", "<Calibration/>", "MarkPositionTable.xml"),
        ("a.xml", '<T><Camera><Mark><RawPos x="1" y="1"/></Mark></Camera></T>', "no WorldPos"),
        ("a.xml", '<!DOCTYPE T [<!ENTITY a "b">]><T/>', "entities"),
    ],
)
def test_bad_marks_name_the_file_and_cause(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{words}"):
        read_marks([tmp_path / name], [(64, 64)])
