"""Editing, trying, saving and restoring, without the page."""

import json
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from lab_files import save
from pipeline import fake_solver
from pipeline.runs import use_solver, write_pairs

import nof_tf
from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.setup.editor import Editor
from nof_tf.setup.other_settings import other_settings, with_other_settings
from nof_tf.setup.pictures import INVALID_TINT, VisibleArea, arrows, colour_limits, field_layer, shown_unit
from nof_tf.setup.readout import describe_place, describe_speeds, describe_vector
from nof_tf.setup.session import Session, WouldReplace
from nof_tf.setup.shapes import Shape, rasterise
from nof_tf.setup.web.wording import as_controls, explain
from nof_tf_cli.messages import as_flags

CONFIG = Path("nof.toml")
STEREO = Path(__file__).parents[2] / "sample_data/stereo"
BOX = Shape("rectangle", ((9.5, 4.5), (19.5, 14.5)))
FLOOR = Shape("rectangle", ((-5, 41.5), (70, 60)), "wall")


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    use_solver(monkeypatch, fake_solver)
    monkeypatch.setattr(
        "nof_tf.viewing.maps.figures.draw_quick_look", lambda result, path: path.write_text("")
    )
    write_pairs(Path("images"), 2)


def start(*shapes, source="images", config=CONFIG, **flags):
    session = Session([source], None, config, **flags)
    session.change(replace(session.draft, shapes=session.draft.shapes + shapes))
    return session


def white(name):
    return cv2.imread(str(name), 0) > 0


@pytest.mark.parametrize(
    ("count", "flags", "tried"),
    [
        (4, {}, [2, 0]),
        (31, {}, [30, 5, 0, 15]),
        (9, {"pairs": "3:"}, [1, 0]),
        (9, {"time_resolved": True, "window": 4, "dt": 1e-3, "rate": 10}, [5, 3, 0, 8]),
        (3, {"steady": True}, [2]),
    ],
)
def test_the_preview_is_the_field_of_the_run(count, flags, tried):
    """The fake solver's vorticity tells whether a pair was a tuning pair, or what those chose."""
    write_pairs(Path("images"), count)
    session = start(BOX, FLOOR, origin="3,4", roi="2:60,2:48", **flags)
    previews = [session.preview(session.draft, index) for index in tried]
    session.save(session.draft, CONFIG)
    with nof_tf.open_result(nof_tf.process("images", config=CONFIG)) as result:
        for preview in previews:
            np.testing.assert_array_equal(preview.grid.y, result.grid.y)
            for name, values in result.frame(min(preview.index, len(result) - 1)).fields.items():
                np.testing.assert_array_equal(preview.time_step.fields[name], values)


@pytest.mark.parametrize(("rotate", "velocity"), [(None, (2e-4, 1e-4)), (180, (-2e-4, -1e-4))])
def test_arrows_point_as_the_particles_move_in_the_image(rotate, velocity):
    session = start(scale=0.1, rotate=rotate)
    preview = session.preview(session.draft, 0)
    preview.time_step.fields["u"][:], preview.time_step.fields["v"][:] = velocity
    lines = arrows(preview, 0, VisibleArea((0, 0, 64, 48), 0.2)).lines
    right, down = (lines[:, 1] - lines[:, 0]).T
    assert len(lines) > 20 and (right > 0).all() and down == pytest.approx(-right / 2)


def test_the_resolution_of_a_trial_is_shown_in_millimetres():
    session = start(scale=0.1, resolution="2mm")
    preview = session.preview(session.draft, 0)
    assert describe_vector(preview, 0, (30, 20)).endswith(", resolution 2 mm")
    preview.time_step.fields["resolution"][:, 8:] *= 4
    assert colour_limits(preview, "resolution") == pytest.approx((2, 8))
    assert shown_unit(preview, "resolution") == "mm"
    layer = field_layer(preview, 0, VisibleArea((0, 0, 64, 48), 0.2), "resolution").astype(int)
    assert layer[40, 10, :3].sum() > layer[40, -20, :3].sum() + 100


def test_speeds_read_in_metres_per_second_and_the_reference_arrow_is_true():
    session = start(scale=0.1, dt="2ms", origin="10,40")
    preview = session.preview(session.draft, 0)
    fields = preview.time_step.fields
    fields["u"][:], fields["v"][:], fields["vorticity"][:] = 0.3, -0.4, 7
    fields["valid"][0], fields["u"][-1] = 0, np.nan
    fields["valid"][-1] = 0
    assert describe_speeds(preview)[0] == "The median speed is 0.5 m/s, and the greatest 0.5 m/s."
    assert describe_place(preview.rig, 0, (30, 10)) == "Column 30, row 10: x = 2.0 mm, y = 3.0 mm"
    assert [describe_vector(preview, 0, (30, row)) for row in (20, 47, 3)] == [
        "Speed 0.5 m/s (u = 0.3, v = -0.4), displacement 10.0 px, vorticity 7 1/s",
        "The vector here is not valid",
        "No vector here",
    ]
    drawn = arrows(preview, 0, VisibleArea((0, 0, 64, 48), 0.2))
    on_screen = np.hypot(*(drawn.lines[:, 1] - drawn.lines[:, 0]).T) / 0.2
    assert drawn.key_speed == 0.5 and on_screen == pytest.approx(drawn.key_length, rel=1e-5)
    untimed = start(scale=0.1)
    assert describe_speeds(untimed.preview(untimed.draft, 0))[-1] == "For m/s, give `dt=`."


def test_a_stride_keeps_the_times_of_the_frames():
    session = start(pairing="sequence", dt="1ms", rate=1000)
    session.change(session.draft.with_stride("3"))
    assert (len(session.recording), session.recording.dt) == (1, 3e-3)
    session.change(session.draft.with_pairing("ab"))
    assert (len(session.recording), session.recording.dt) == (2, 1e-3)


def test_other_settings_are_shown_changed_and_saved():
    save(Path("old.png"), np.eye(48, 64, dtype=np.uint8))
    session = start(mask=["old.png", "auto"], smoothing=3, dt="1ms")
    assert (text := other_settings(session.draft)) == 'mask = "old.png"\nsmoothing = 3.0'
    assert with_other_settings(session.draft, text) == session.draft
    session.change(with_other_settings(session.draft, "uncertainty = true"))
    session.save(session.draft, CONFIG)
    assert make_settings(CONFIG) == make_settings(mask="auto", dt="1ms", uncertainty=True)
    for wrong, reason in (("spacing 8", "one setting a line"), ("smothing = 1", "Did you mean")):
        with pytest.raises(InputError, match=reason):
            with_other_settings(session.draft, wrong)


def test_other_settings_take_a_decimal_comma_but_names_and_places_keep_theirs():
    draft, typed = start().draft, 'smoothing = 0,5\npenalty = "tv=0,1"\norigin = "3,4"\nmask = "1,2"'
    assert with_other_settings(draft, typed).settings == make_settings(
        smoothing=0.5, penalty="tv=0.1", origin="3,4", mask="1,2"
    )


def test_advice_names_the_controls_of_the_page():
    said = 'Give `dt=`, `pairing="ab"` or `steady=True`; use `mask=`, or pass `config="a.toml"`.'
    assert as_controls(said, as_flags) == (
        "Give “Δt”, the pairing “1-2, 3-4” or steady = true (in “Other settings”); use a mask, "
        "or pass --config a.toml."
    )
    assert explain(PermissionError(13, "Permission denied", "a.toml")) == "a.toml: Permission denied."
    assert "KeyError" not in explain(KeyError("u"))


def test_an_invalid_region_is_drawn_where_an_oblique_camera_sees_it():
    session = Session(None, [str(STEREO / "left"), str(STEREO / "right")], CONFIG, calib=STEREO / "rig.json")
    preview = session.preview(session.draft, 0)
    preview.time_step.fields["valid"][10:15, 20:25] = 0
    for camera, lens in enumerate(preview.rig.cameras):
        view = VisibleArea((-20, -10, 300, 360), 0.5)
        rows, columns = np.nonzero((field_layer(preview, camera, view, "speed") == INVALID_TINT).all(axis=-1))
        middle = lens.project(preview.grid.x[22], preview.grid.y[12])
        assert (columns.mean() - 19.5, rows.mean() - 9.5) == pytest.approx(middle, abs=0.5)
        assert len(arrows(preview, camera, view).lines) > 20


def test_clicks_draw_move_delete_and_undo():
    editor = Editor(session := start())
    for editor.tool, *points in [
        ("Polygon", (5, 5), (20, 5), (5, 20), (5.5, 5)),
        ("Circle", (40, 30), (45, 30)),
        ("Region", (1.5, 0.5), (99, 39.5)),
    ]:
        for point in points:
            editor.click(point, 1)
    editor.tool = "Move"
    for here, there in (((8, 8), (9, 10)), ((21, 7), (30, 7))):
        editor.grab(here, 1)
        editor.release(there)
    editor.click((42, 31), 1)
    editor.delete()
    assert session.draft.shapes == (Shape("polygon", ((6, 7), (30, 7), (6, 22))),)
    editor.undo()
    assert len(session.draft.shapes) == 2 and session.draft.settings.roi == "2:64,1:40"
    with pytest.raises(InputError, match="too little"):
        session.change(session.draft.with_settings(roi="0:3,0:3"))


def test_all_comes_back_over_an_existing_mask_and_after_a_move(tmp_path):
    save(Path("old.png"), np.uint8(255) * (np.indices((48, 64))[1] > 59))
    session = start(BOX, FLOOR, mask=["old.png", "auto"], dt="200us", smoothing=3)
    session.change(session.draft.with_marks((0, 0), (30, 40)).with_distance("10"))
    session.save(session.draft, CONFIG)
    assert white("nof.mask.png").sum() == 100 + 4 * 48 and white("nof.wall.png").sum() == 6 * 64
    assert start().draft == session.draft and session.draft.settings.scale == 0.2
    Path("moved").mkdir()
    for path in [*Path().glob("nof.*"), Path("old.png")]:
        path.rename("moved" / path)
    moved = start(config=Path("moved/nof.toml")).draft
    assert moved.shapes == (BOX, FLOOR) and moved.settings.mask == (str(tmp_path / "moved/old.png"), "auto")


def test_saving_asks_first_and_leaves_no_stale_image_among_the_frames():
    config = Path("images/nof.toml")
    session = start(BOX, config=config)
    session.save(session.draft, config)
    session, before = start(config=config), config.read_text()
    assert session.recording.notes == () and len(session.recording) == 2
    with pytest.raises(WouldReplace) as asked:
        session.save(empty := replace(session.draft, shapes=()), config)
    assert config.read_text() == before and len(asked.value.paths) == 3
    session.save(empty, config, asked.value.paths)
    assert "mask" not in config.read_text() and not Path("images/nof.mask.png").exists()


def test_another_recording_starts_afresh_under_its_own_name():
    session = start(BOX, config=None, scale=0.1, dt="1ms", origin="3,4")
    session.save(session.draft, session.config)
    write_pairs(Path("jet"), 2)
    jet = start(FLOOR, source="jet", config=None)
    assert (
        jet.draft.shapes == (FLOOR,) and jet.draft.settings == start(config=Path("new.toml")).draft.settings
    )
    assert "another recording" in jet.provenance and jet.config.name == "jet.toml"
    jet.save(jet.draft, jet.config)
    assert start(source="jet/*.png", config=None).draft == jet.draft
    assert start(config=None).draft == session.draft

    copied = start(replace(BOX, points=((0, 0), (5, 5))), source="jet")
    assert "another recording" in copied.provenance and copied.draft.settings.scale == 0.1
    with pytest.raises(WouldReplace, match="another recording") as asked:
        copied.save(copied.draft, CONFIG)
    copied.save(copied.draft, CONFIG, asked.value.paths)
    assert white("nof.mask.png").sum() == 100 < white("nof.mask-2.png").sum()


def test_a_recording_in_an_a_and_a_b_folder_is_known_again():
    for frame in list(Path("images").iterdir()):
        (folder := Path("run", "AB"[int(frame.stem[-1])])).mkdir(parents=True, exist_ok=True)
        frame.rename(folder / f"{frame.stem[:-2]}.png")
    session = start(BOX, source="run", config=None, pairing="ab")
    session.save(session.draft, session.config)
    assert start(source="run", config=None, pairing="ab").provenance == "Starting from nof.toml."


def test_an_image_that_a_result_was_made_with_stays():
    session = start(BOX, FLOOR)
    session.save(session.draft, CONFIG)
    nof_tf.process("images", config=CONFIG)
    before = {path: path.read_bytes() for path in Path().glob("nof.*.png")}
    draft = replace(session.draft, shapes=(BOX.moved(5, 5),))
    session.save(draft, CONFIG, list(Path.cwd().glob("nof.*")))
    assert len(before) == 2 and all(path.read_bytes() == content for path, content in before.items())
    assert start().draft == draft and white("nof.mask-2.png")[19, 24]


def test_a_shape_that_another_tab_has_moved_is_no_longer_selected():
    session = start(BOX, replace(BOX))
    one, other = Editor(session), Editor(session)
    one.tool = other.tool = "Move"
    one.click((15, 10), 1)
    other.grab((15, 10), 1)
    other.release((45, 10))
    with pytest.raises(InputError, match="No shape is selected"):
        one.delete()
    other.delete()
    assert session.draft.shapes == (BOX,)


def test_taking_up_another_tool_closes_a_polygon():
    editor = Editor(session := start())
    editor.tool, corners = "Polygon", ((5, 5), (20, 5), (5, 20))
    for corner in corners:
        editor.click(corner, 1)
    editor.finish()
    assert session.draft.shapes == (Shape("polygon", corners),)


def test_a_mask_that_was_painted_over_is_an_input():
    session = start(BOX)
    session.save(session.draft, CONFIG)
    save(Path("nof.mask.png"), np.eye(48, 64, dtype=np.uint8))
    session = start(BOX)
    with pytest.raises(InputError, match="is an input"):
        session.save(session.draft, CONFIG, list(Path.cwd().glob("nof.*")))
    session.save(session.draft, Path("new.toml"))
    assert (white("new.mask.png") >= white("nof.mask.png")).all()


def test_masks_that_move_are_not_flattened():
    for number in range(4):
        save(Path(f"masks/{number}.png"), np.eye(48, 64, number, dtype=np.uint8))
    session = start(BOX, mask=["masks"])
    with pytest.raises(InputError, match="change from frame to frame"):
        session.save(session.draft, CONFIG)
    editor = Editor(start(mask=["masks"]))
    editor.tool = "Circle"
    editor.grab((9, 9), 1)
    with pytest.raises(InputError, match="change from frame to frame"):
        editor.release((20, 20))


def test_walls_that_move_are_shown_and_kept_and_take_no_shapes():
    for number in range(4):
        solid = rasterise([BOX.moved(30 + number, 20)], (48, 64))
        save(Path(f"body/{number}.png"), solid * np.uint8(255))
    session = start(BOX, wall=["body/*.png"])
    a, b = session.pictures(session.draft, 1, 0, cleaned=False)
    assert [np.flatnonzero(one.mask[30])[0] for one in (a, b)] == [42, 43]
    session.save(session.draft, CONFIG)
    assert make_settings(CONFIG).wall == (str(Path("body/*.png").absolute()),)
    assert other_settings(start().draft) == 'wall = "body/*.png"'
    with pytest.raises(InputError, match=r"walls from .* change from frame to frame"):
        session.save(replace(session.draft, shapes=(FLOOR,)), Path("new.toml"))


def test_a_drawn_still_region_steadies_the_images_and_needs_a_newer_format():
    scenery = cv2.GaussianBlur(np.random.default_rng(1).random((200, 240), np.float32), (0, 0), 2)
    scenery = cv2.normalize(scenery, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    for number, (down, right) in enumerate([(0, 0), (2, -3), (-1, 4)]):
        save(Path(f"film/{number}.png"), np.roll(scenery, (down, right), (0, 1))[20:-20, 20:-20])
    bank = Shape("rectangle", ((9.5, 9.5), (189.5, 109.5)), "stabilise")
    session = start(bank, source="film", background="none")
    a, b = (one.pixels[20:-20, 20:-20] for one in session.pictures(session.draft, 1, 0, cleaned=True))
    assert np.corrcoef(a.ravel(), b.ravel())[0, 1] > 0.999
    session.save(session.draft, CONFIG)
    assert make_settings(CONFIG).stabilise == (str(Path("nof.stabilise.png").absolute()),)
    assert white("nof.stabilise.png").sum() == 180 * 100 and start(source="film").draft == session.draft
    assert json.loads(Path("nof.shapes.json").read_text())["format"] == 2
    with pytest.raises(InputError, match=r"^nof\.stabilise\.png marks no pixel"):
        session.save(replace(session.draft, shapes=(bank.moved(500, 0),)), CONFIG)
    session.save(replace(session.draft, shapes=(BOX,)), CONFIG, list(Path.cwd().glob("nof.*")))
    assert json.loads(Path("nof.shapes.json").read_text())["format"] == 1


def test_each_camera_has_its_own_mask_and_sees_the_first_wall():
    cameras = [str(STEREO / "left"), str(STEREO / "right")]
    session = Session(None, cameras, CONFIG, calib=STEREO / "rig.json")
    draft = replace(session.draft, shapes=(replace(BOX, camera=1), FLOOR))
    session.save(draft, CONFIG)
    left, right = (session.pictures(draft, 0, camera, cleaned=True)[0].mask for camera in (0, 1))
    assert right[5:15, 10:20].all() and not left[:30].any() and right[30:].any()
    assert session.calibrated and Session(None, cameras, CONFIG).draft == draft


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ('{"format": 1, "shapes": [{"kind": "star", "points": []}]}', "shape 1 is damaged"),
        ('{"format": 1,\n "shapes": [{"ki', "cut short at line 2"),
        ("[1, 2]", "not a file of shapes"),
        ('{"format": 1}', "“shapes” is missing"),
        ('{"format": 1, "shapes": [], "ruler": {"ends": [[0, 0]], "millimetres": "x"}}', "“ruler”"),
        ('{"format": 1, "shapes": [], "ruler": null, "drawn": {"mask": {"images": 3}}}', "“drawn”"),
        ('{"format": 99}', "Upgrade nof-tf"),
    ],
)
def test_damaged_shapes_get_one_plain_message(cli, content, reason):
    Path("nof.shapes.json").write_text(content)
    done = cli("setup", "images", "--no-browser")
    assert done.code == 1 and "nof.shapes.json" in done.err and reason in done.err and "'" not in done.err
