"""No command writes over what it reads, or over what that was made from."""

import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from lab_files import particles, save, write_mraw
from pipeline import fake_solver
from pipeline.runs import use_solver, write_pairs

import nof_tf
from nof_tf.files.atomic import atomic_write, refuse_existing
from nof_tf.files.guard import guarding
from nof_tf.files.text import read_text
from nof_tf.setup.session import Session
from nof_tf.setup.shapes import Shape
from nof_tf_cli.main import COMMANDS, main

ROOT = Path(__file__).parents[2]
LINKS = [Path.hardlink_to] if sys.platform == "win32" else [Path.hardlink_to, Path.symlink_to]
FRAME = "images/B00002_1.png"
GIVEN = "--mask mask.png --wall wall.png --background still.png --calib rig.json --config nof.toml"
READ = (FRAME, "mask.png", "wall.png", "still.png", "rig.json", "nof.toml")
BEHIND_RESULT = (*READ, "run.h5", "flow.h5")
PROCESSED = ("o.h5", "o.pvd", "o.wall.pvd", "o.png", "o_vti/step_00007.vti", "o_vti/wall_00000.vtp")
PLATES = "--camera plates/left --camera plates/right --plate two-level --pitch 5 --step 1 --z=-1,0,1"

# For each command: its arguments, the files that it must spare, and the files that it would replace.
CASES = {
    "calibrate": [
        (f"{PLATES} -o o.json", ["plates/right/z3.png"], ["o.json", "o.marks.png"]),
        ("--marks marks.csv --image-size 64x48 -o o.json", ["marks.csv"], ["o.json", "o.marks.png"]),
    ],
    "self-calibrate": [
        (
            "--camera stereo/left --camera stereo/right --calib stereo/rig.json -o o.json",
            ["stereo/rig.json", "stereo/right/B00002_1.png"],
            ["o.json"],
        )
    ],
    "import": [
        (f"images {GIVEN} -o o.h5", READ, ["o.h5"]),
        ("run.h5 -o o.h5", [*READ, "run.h5"], ["o.h5"]),
        ("copy.h5 -o o.h5", [FRAME], ["o.h5"]),
        ("shot.cihx --pairing ab -o o.h5", ["shot.cihx", "shot.mraw"], ["o.h5"]),
        ("linked.h5 --pairing ab -o o.h5", ["stack.h5"], ["o.h5"]),
        ("virtual.h5 --pairing ab -o o.h5", ["stack.h5"], ["o.h5"]),
    ],
    "process": [
        (f"images {GIVEN} -o o.h5", READ, PROCESSED),
        ("run.h5 --save-models -o o.h5", ["run.h5", FRAME], ["o_models/pair_00000.keras", "o.h5"]),
        (f"--each images {GIVEN}", READ, ["images.flow.h5", "images.flow.png"]),
        ("images --reference still.png -o o.h5", ["still.png"], ["o.png"]),
        ("images --penalty tv=l-curve --l-curve l.png -o o.h5", [FRAME], ["l.png"]),
    ],
    "view": [
        ("flow.h5 --save o.png", BEHIND_RESULT, ["o.png"]),
        ("flow.h5 --save o.pdf", [FRAME], ["o.pdf"]),
    ],
    "transform": [("flow.h5 --flip x -o o.h5", BEHIND_RESULT, ["o.h5", "o.pvd", "o.wall.pvd"])],
    "merge": [("flow.h5 moved.h5 -o o.h5", [*BEHIND_RESULT, "moved.h5"], ["o.h5", "o_vti/step_00000.vti"])],
    "stats": [
        ("flow.h5 -o o.h5", BEHIND_RESULT, ["o.h5", "o.pvd", "o.wall.pvd", "o_vti/step_00000.vti"]),
        ("flow.h5 --phase-average 5 -o o.h5", ["flow.h5"], ["o.h5", "o.pvd"]),
        ("flow.h5 --follow-vortex -o o.h5", ["flow.h5"], ["o.h5", "o.radial.csv", "o.radial.png"]),
    ],
    "profile": [("flow.h5 --from 0,0 --to 0,5 -o o.csv -o o.png", BEHIND_RESULT, ["o.csv", "o.png"])],
    "probe": [("flow.h5 --at 0,0 -o o.csv -o o.svg", ["flow.h5", FRAME], ["o.csv", "o.svg"])],
    "spectrum": [("flow.h5 -o o.png", ["flow.h5", FRAME], ["o.png"])],
    "modes": [
        ("flow.h5 -o o.h5 -o o.png", ["flow.h5", FRAME], ["o.h5", "o.pvd", "o.png", "o_vti/step_00000.vti"])
    ],
    "vortices": [
        ("flow.h5 -o o.csv -o o.pvd", ["flow.h5", FRAME], ["o.csv", "o.pvd", "o_vtp/vortices_00001.vtp"])
    ],
    "export": [
        ("flow.h5 -o o.pvd", BEHIND_RESULT, ["o.pvd", "o.wall.pvd", "o_vti/step_00001.vti"]),
        ("flow.h5 -o o.csv", BEHIND_RESULT, ["o.csv", "o.wall.csv"]),
        ("flow.h5 --split -o o.dat", [FRAME], ["o_dat/B00001.dat"]),
        ("flow.stats.h5 -o o.mat", BEHIND_RESULT, ["o.mat"]),
    ],
    "report": [("flow.h5 -o o.html", BEHIND_RESULT, ["o.html"])],
    "evaluate": [
        ("flow.h5 truth.npz -o o.png", [*BEHIND_RESULT, "truth.npz"], ["o.png"]),
        ("flow.h5 stereo/truth.h5", ["stereo/truth.h5"], ["flow.errors.png"]),
    ],
}
# These write nothing, or read nothing. Each case runs on a folder of inputs, and must leave it as it is.
WITHOUT_RISK = {"info": "flow.h5", "synth": "--size 32 -o images --overwrite", "demo": "-o images"}
# This one writes when its page says so, and has a test of its own below.
ON_A_PAGE = ["setup"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A lab's folder with every kind of input, a run file that links to them, and its result."""
    folder = tmp_path_factory.mktemp("lab")
    write_pairs(folder / "images", 2)
    shutil.copytree(ROOT / "calib/plates", folder / "plates")
    shutil.copytree(ROOT / "sample_data/stereo", folder / "stereo")
    low = np.uint8(255) * (np.indices((48, 64))[0] > 40)
    for name, pixels in {"mask": low[::-1], "wall": low, "still": np.ones_like(low)}.items():
        save(folder / f"{name}.png", pixels.copy())
    camera = {"name": "one", "image_size": [64, 48], "K": [[500, 0, 32], [0, 500, 24], [0, 0, 1]]}
    camera |= {"distortion": [0] * 5, "rvec": [np.pi, 0, 0], "tvec": [0, 0, 0.5]}
    (folder / "rig.json").write_text(json.dumps({"format": 1, "cameras": [camera]}))
    (folder / "nof.toml").write_text("dt = 0.001\n")
    (folder / "marks.csv").write_text("x,y,z,column,row\n")
    np.savez(folder / "truth.npz", x=[-1, 1], y=[-1, 1], u=1, v=1)
    frames = np.uint16([particles((48, 64), right=shift) for shift in (0, 1)])
    write_mraw(folder / "shot.mraw", frames)
    with h5py.File(folder / "stack.h5", "w") as stack, h5py.File(folder / "linked.h5", "w") as linked:
        stack["frames"], linked["images"] = frames, h5py.ExternalLink("stack.h5", "frames")
    with h5py.File(folder / "virtual.h5", "w") as virtual:
        layout = h5py.VirtualLayout(frames.shape, frames.dtype)
        layout[:] = h5py.VirtualSource("stack.h5", "frames", frames.shape)
        virtual.create_virtual_dataset("images", layout)
    with pytest.MonkeyPatch.context() as patch:
        fake_fits(patch)
        patch.chdir(folder)
        imports = f"import images {GIVEN} --link", "import images -o copy.h5"
        derived = "stats flow.h5", "transform flow.h5 --zero 8,0 -o moved.h5"
        for line in (*imports, "process run.h5 -o flow.h5", *derived):
            patch.setattr(sys, "argv", ["nof-tf", *line.split()])
            with pytest.raises(SystemExit, match=r"^0$"):
                main()
    return folder


def fake_fits(patch):
    use_solver(patch, fake_solver)
    patch.setattr(
        "nof_tf.viewing.maps.figures.draw_quick_look", lambda result, path: path.write_text("a picture")
    )


@pytest.fixture
def lab(made, cli, monkeypatch):
    """Work in that folder, and remove what a test adds to it."""
    fake_fits(monkeypatch)
    monkeypatch.chdir(made)
    before = set(made.rglob("*"))
    yield made
    for path in sorted(set(made.rglob("*")) - before, reverse=True):
        path.rmdir() if path.is_dir() and not path.is_symlink() else path.unlink()


def files(folder):
    return {path: (path.lstat().st_ino, path.read_bytes()) for path in folder.rglob("*") if path.is_file()}


def assert_spared(cli, line, name, folder=Path()):
    before = files(folder)
    done = cli(*line.split(), "--overwrite")
    assert done.code == 1 and f"{Path(name)} is an input" in done.err, (line, name, done.err)
    assert files(folder) == before


def test_every_command_has_a_case():
    assert sorted([*CASES, *WITHOUT_RISK, *ON_A_PAGE]) == sorted(COMMANDS)


@pytest.mark.parametrize(
    ("line", "inputs", "outputs"),
    [
        pytest.param(f"{command} {words}", inputs, outputs, id=f"{command}-{number}")
        for command, cases in CASES.items()
        for number, (words, inputs, outputs) in enumerate(cases)
    ],
)
def test_no_output_replaces_an_input_that_it_links_to(cli, lab, line, inputs, outputs):
    trials = [(source, outputs[0], Path.hardlink_to) for source in inputs]
    trials += [(inputs[0], name, link) for name in outputs for link in LINKS]
    for source, name, link in trials[1:]:
        Path(name).parent.mkdir(exist_ok=True)
        link(Path(name), lab / source)
        assert_spared(cli, line, name)
        Path(name).unlink()


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("name", ["o.toml", "o.mask.png", "o.wall.png", "o.shapes.json"])
def test_setup_saves_over_no_input_even_with_consent(lab, name, link):
    session = Session(["run.h5"], None, Path("o.toml"))
    shapes = tuple(Shape("circle", ((30, 20), (35, 20)), role) for role in ("mask", "wall"))
    for source in (*READ, "run.h5"):
        link(Path(name), lab / source)
        before = files(lab)
        with pytest.raises(nof_tf.InputError, match=f"{name} is an input"):
            session.save(replace(session.draft, shapes=shapes), Path("o.toml"), [lab / name])
        assert files(lab) == before
        Path(name).unlink()


@pytest.mark.parametrize("command", WITHOUT_RISK)
def test_the_other_commands_change_no_input(cli, lab, command):
    before = files(lab)
    assert cli(command, *WITHOUT_RISK[command].split()).code == (command != "info")
    assert files(lab) == before


@pytest.mark.parametrize("name", [FRAME, f"new/../{FRAME}", "alias/B00002_1.png", "mask.png"])
@pytest.mark.posix
def test_an_input_is_spared_however_it_is_spelt(cli, lab, name):
    Path("alias").symlink_to("images")
    assert_spared(cli, f"evaluate flow.h5 truth.npz -o {name}", name)


def test_the_inputs_are_known_after_the_whole_folder_has_moved(cli, lab, tmp_path):
    Path("first").mkdir()
    shutil.copytree("images", "first/images")
    assert cli("process", "first/images", "-o", "first/o.h5").code == 0
    Path("first").rename("second")
    assert_spared(cli, f"view second/o.h5 --save second/{FRAME}", f"second/{FRAME}")


@pytest.mark.parametrize("source", ["own", "own/*.png", "own.h5"])
@pytest.mark.parametrize("broken", [False, True])
def test_a_result_that_lists_no_files_has_them_found_by_their_names(cli, lab, source, broken):
    shutil.copytree("images", "own")
    shutil.copy("mask.png", "own_mask.png")
    assert cli("import", "own", "--link", "-o", "own.h5").code == 0
    assert cli("process", source, "--mask", "own_mask.png", "-o", "o.h5").code == 0
    assert cli("stats", "o.h5").code == 0
    for name in ("own.h5", "o.h5", "o.stats.h5"):
        with h5py.File(name, "r+") as file:
            del file["made_from"]
    if broken:
        Path("own_mask.png").write_text("no image")
    for name in ("own/B00002_1.png", "own_mask.png"):
        assert_spared(cli, f"view o.stats.h5 --save {name}", name)


def test_earlier_outputs_among_the_images_are_still_replaced(cli, tmp_path, monkeypatch):
    fake_fits(monkeypatch)
    write_pairs(tmp_path, 3)
    for line in ("process . -o out.h5", "stats out.h5", "export out.h5 -f csv", "import . -o run.h5") * 2:
        done = cli(*line.split(), "--overwrite")
        assert done.code == 0, done.err


def test_the_public_function_spares_its_inputs_and_forgets_them_afterwards(lab):
    Path("o.png").hardlink_to("nof.toml")
    with pytest.raises(nof_tf.InputError, match=r"o\.png is an input \(it is .*nof\.toml\)"):
        nof_tf.process("images", "o.h5", config="nof.toml", overwrite=True)
    nof_tf.process("images", "o.h5", overwrite=True)
    assert Path("o.png").read_text() == "a picture" and Path("nof.toml").read_text() == "dt = 0.001\n"


def test_a_write_that_was_never_announced_is_refused_too(tmp_path):
    (path := tmp_path / "notes.txt").write_text("mine")
    with guarding():
        read_text(path)
        with pytest.raises(nof_tf.InputError, match="is an input"), atomic_write(path) as partial:
            partial.write_text("lost")
    assert path.read_text() == "mine"


def test_a_file_exists_also_by_way_of_a_folder_that_does_not(tmp_path):
    (tmp_path / "old.png").touch()
    with pytest.raises(nof_tf.InputError, match="exists"):
        refuse_existing(tmp_path / "new/../old.png", overwrite=False)
