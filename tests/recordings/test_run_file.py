import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from lab_files import flat, opened, particles, save, save_numbered, values, write_im7, write_mraw

from nof_tf.cameras.model import PinholeCamera
from nof_tf.cameras.rig import Rig
from nof_tf.cameras.rig_file import write_rig
from nof_tf.errors import InputError
from nof_tf.recordings.run_writer import write_run
from nof_tf.records import Grid, TimeStep
from nof_tf.results.result import units_for, write_result

NAMES = [f"{number}{tag}.tif" for number in range(4) for tag in "ab"]


def stereo_rig(path):
    K = [[400, 0, 11.5], [0, 400, 7.5], [0, 0, 1]]
    cameras = [
        PinholeCamera.from_arrays(name, (24, 16), K, [], [0, turn, 0], [0, 0, 0.5])
        for name, turn in (("left", 0.5), ("right", -0.5))
    ]
    write_rig(Rig(tuple(cameras)), path)
    return path


def noise(folder, names, shape=(16, 24), top=4096):
    random = np.random.default_rng(len(str(folder)))
    for name in names:
        save(folder / name, random.integers(0, top, shape).astype(np.uint16))
    return folder


def masked_pairs(folder):
    masks = noise(folder / "masks", NAMES, top=2)
    settings = {"dt": "200us", "rate": 10, "scale": 0.1, "roi": "2:20,1:15", "background": "median"}
    return opened(noise(folder / "Düse 1", NAMES), mask=masks, pairs="1::2", **settings)


def strided_sequence(folder):
    return opened(noise(folder, [f"{i}.tif" for i in (1, 2, 3, 5, 6, 7, 8)]), stride=2, rate=500, pairs="1:")


def stereo(folder):
    cameras = [noise(folder / side, NAMES) for side in ("left", "right")]
    return opened(cameras=cameras, calib=stereo_rig(folder / "rig.json"), mask="auto", dt="1ms")


def stacked(folder):
    return opened(noise(folder, ["1.tif", "2.tif"], (32, 24)), pairing="stacked")


def high_speed(folder):
    return opened(write_mraw(folder / "shot.mraw", [flat(i) for i in range(4)]))


def mixed_types(folder):
    frames = [flat(7, dtype=np.uint8), flat(4000), flat(0.25, dtype=np.float32)]
    return opened(*(save(folder / f"{index}.tif", frame) for index, frame in enumerate(frames)))


def davis(folder, **settings):
    for index in range(3):
        frames, valid = [flat(index), flat(9)], particles((16, 24), seed=index) < 99
        write_im7(folder / f"B0000{index + 1}.im7", frames, clock=10**5 * index, valid=valid)
    return opened(folder, **settings)


def davis_overridden(folder):
    return davis(folder, dt="1ms", scale=3)


def run_of_a_run(folder):
    write_run(masked_pairs(folder), folder / "first.h5")
    return opened(folder / "first.h5", pairs="1")


@pytest.mark.parametrize("link", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        masked_pairs,
        strided_sequence,
        stereo,
        stacked,
        high_speed,
        mixed_types,
        davis,
        davis_overridden,
        run_of_a_run,
    ],
)
def test_a_run_gives_the_same_pairs_with_no_flag(tmp_path, make, link):
    (tmp_path / "in").mkdir()
    original = make(tmp_path / "in")
    expected = [original.pair(index) for index in range(len(original))]
    write_run(original, tmp_path / "run.h5", link=link)
    if not link:
        shutil.rmtree(tmp_path / "in")
    run = opened(tmp_path / "run.h5")
    assert (len(run), run.rig, run.times_unit) == (len(original), original.rig, original.times_unit)
    for index, pair in enumerate(expected):
        copy = run.pair(index)
        assert (copy.t, copy.dt) == (pair.t, pair.dt)
        np.testing.assert_equal([vars(view) for view in copy.views], [vars(view) for view in pair.views])


def test_flags_override_a_run(tmp_path):
    frames = save_numbered(tmp_path / "in", [f"{i}.tif" for i in range(4)])
    mask = save(tmp_path / "mask.png", np.eye(16, 24, dtype=np.uint8))
    write_run(opened(frames, stride=2, rate=100, mask=mask, roi="0:9,0:9"), tmp_path / "run.h5")
    run = opened(tmp_path / "run.h5", stride=1, mask="none", roi=":,:", scale=2)
    view = run.pair(0).views[0]
    assert values(run) == [(0, 1), (1, 2), (2, 3)]
    assert (run.dt, run.rig.pixel_size, view.mask_a, view.a.shape) == (0.01, 0.002, None, (16, 24))


def test_links_survive_a_move_and_never_lead_to_other_images(tmp_path):
    write_run(opened(save_numbered(tmp_path / "one/in", NAMES)), tmp_path / "one/run.h5", link=True)
    other = noise(tmp_path / "other/in", NAMES).parent
    shutil.copy(tmp_path / "one/run.h5", other)
    assert values(opened(other / "run.h5"))[3] == (6, 7)
    moved = (tmp_path / "one").rename(tmp_path / "moved")
    assert values(opened(moved / "run.h5"))[3] == (6, 7)
    with pytest.raises(InputError, match=r"links to .*0a\.tif, which is gone"):
        opened(other / "run.h5")


def test_an_unreadable_frame_is_reported_and_keeps_its_place(cli, tmp_path):
    (save_numbered(tmp_path / "in", NAMES) / "1b.tif").write_bytes(b"damaged")
    outcome = cli("import", "in")
    assert outcome.code == 3 and "1b.tif" in outcome.err
    run = opened(tmp_path / "run.h5")
    assert len(run) == 4 and run.pair(2).views[0].a[0, 0] == 4
    with pytest.raises(InputError, match=r"1b\.tif"):
        run.pair(1)


def test_import_replaces_nothing_unasked_and_never_an_input(cli, tmp_path):
    save_numbered(tmp_path / "in", NAMES)
    assert cli("import", "in").code == 0
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    for words, message in [
        (["in"], "--overwrite"),
        (["run.h5", "--overwrite"], "is an input"),
        (["in", "-o", "in/0a.tif", "--overwrite"], "must end in .h5"),
    ]:
        outcome = cli("import", *words)
        assert outcome.code == 1 and message in outcome.err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_a_full_disk_leaves_no_partial_file(tmp_path):
    resource = pytest.importorskip("resource")
    noise(tmp_path / "in", NAMES, (128, 128))
    done = subprocess.run(
        [sys.executable, "-B", "-m", "nof_tf_cli.main", "import", "in"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
    )
    assert done.returncode == 1 and re.fullmatch(r"Error: .*run\.h5.*the disk is full.*\n", done.stderr)
    assert os.listdir(tmp_path) == ["in"]  # noqa: PTH208


@pytest.mark.parametrize("name", ["images", "entry/data"])
def test_a_bare_stack_is_a_run(tmp_path, name):
    with h5py.File(tmp_path / "lab.h5", "w") as file:
        file[name] = [flat(i) for i in range(3)]
    assert values(opened(tmp_path / "lab.h5")) == [(0, 1), (1, 2)]


@pytest.mark.parametrize(
    ("datasets", "attributes", "message"),
    [
        ({"images": np.zeros((2, 9, 16, 24))}, {}, r"shaped \(frame, y, x\)"),
        ({"u": [0], "v": [0]}, {}, "holds vectors"),
        ({"numbers": [1, 0]}, {}, "increasing"),
        ({"masks": np.zeros((8, 8))}, {}, "must match"),
        ({}, {"format": 4}, "Upgrade"),
        ({}, {"dt": "soon"}, " dt takes"),
        ({}, {"rig": "{}"}, "not a rig"),
    ],
)
def test_a_bad_run_file_is_named(tmp_path, datasets, attributes, message):
    with h5py.File(tmp_path / "lab.h5", "w") as file:
        file.update({"images": [flat(0), flat(1)]} | datasets)
        file.attrs.update(attributes)
    with pytest.raises(InputError, match=rf"lab\.h5.*{message}"):
        opened(tmp_path / "lab.h5")


def test_the_manuals_example(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs/recordings.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], {})
    run = opened("run.h5")
    assert (len(run), run.dt, run.rig.pixel_size, run.schedule.rate) == (3, 200e-6, pytest.approx(5e-5), 15)
    assert run.pair(2).views[0].mask_b[-10:].all()


def test_info_describes_everything_without_tensorflow(tmp_path):
    write_run(masked_pairs(tmp_path), tmp_path / "run.h5")
    stereo_rig(tmp_path / "rig.json")
    (tmp_path / "run.toml").write_text("seed = 4")
    fields = {"u": flat(3.0, (2, 3)), "v": flat(4.0, (2, 3)), "valid": np.tri(2, 3)}
    frame = TimeStep(0.5, fields, warnings=("A frame is black.",))
    write_result(tmp_path / "out.h5", Grid(np.arange(3.0), np.arange(2.0)), [frame], units_for("m", "s"))
    expected = {
        "Düse 1": ["4 pairs, 1 camera, 24 × 16 px", "0a.tif + 0b.tif", "uint16"],
        "run.h5": ["Δt = 200 µs; 10 pairs per second", "0.1 mm/px", "x from 0.2 to 1.9"],
        "rig.json": ["2 cameras, for u, v, w", "28.6°"],
        "run.toml": ["seed = 4"],
        "out.h5": [
            "3 × 2 vectors",
            "u [m/s]",
            "50.0% of the vectors, at a mean speed of 5.00 m/s",
            "is black",
        ],
    }
    script = (
        "import sys\nfrom nof_tf_cli.main import app\n"
        "for name in sys.argv[1:]:\n    app(['info', name], standalone_mode=False)\n    print('---')\n"
        "assert not {'tensorflow', 'keras', 'vtkmodules'} & set(sys.modules)"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", script, *expected], cwd=tmp_path, encoding="utf-8"
    )
    for text, phrases in zip(output.split("---")[:-1], expected.values(), strict=True):
        assert all(phrase in text for phrase in phrases), text
