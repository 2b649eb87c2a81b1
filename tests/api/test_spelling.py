"""The library names a setting as a keyword, the program as a flag, and a file's error as its key."""

import re
from pathlib import Path

import cv2
import numpy as np
import pytest

import nof_tf
from nof_tf.records import Grid, TimeStep
from nof_tf.results.result import write_result
from nof_tf_cli import main
from nof_tf_cli.messages import as_flags


@pytest.mark.parametrize(
    ("keyword", "flag"),
    [
        ("`dt=`", "--dt"),
        ('`pairing="ab"`', "--pairing ab"),
        ("`stride=2`", "--stride 2"),
        ("`time_resolved=True`", "--time-resolved"),
        ("`plates=False`", "--no-plates"),
        ("`cameras=`", "--camera"),
        ("`output=`", "-o"),
        ('`penalty="tv=0.1"`', "--penalty tv=0.1"),
        ('`roi="0:9,0:5"`', "--roi 0:9,0:5"),
        ("`z=[-3, 0, 3]`", "--z=-3,0,3"),
        ('`plate="dots"`', "--plate dots"),
        ("`origin=[(12.5, 40)]`", "--origin 12.5,40"),
        ("`image_size=[(WIDTH, HEIGHT)]`", "--image-size WIDTHxHEIGHT"),
        ("`mirrored=[2]`", "--mirrored 2"),
        ("`squares=(9, 7)`", "--squares 9x7"),
    ],
)
def test_a_keyword_becomes_its_flag(keyword, flag):
    assert as_flags(f"Give {keyword}, or ({keyword}).") == f"Give {flag}, or ({flag})."


@pytest.mark.parametrize(
    "text", ["run_dt=200us/a.tif", "dt=200us", "runs/`dt=2`/a.tif", "Run `nof-tf process`.", "dt = 2 s"]
)
def test_other_text_is_left_alone(text):
    assert as_flags(text) == text


@pytest.fixture
def images(tmp_path):
    folder = tmp_path / "run_dt=200us"
    folder.mkdir()
    for name in ("1_a.png", "1_b.png"):
        cv2.imwrite(str(folder / name), np.random.default_rng(0).integers(0, 255, (32, 32), np.uint8))
    return folder


@pytest.mark.parametrize(
    ("keywords", "flags", "in_python", "in_program"),
    [
        ({"dt": "soon"}, ["--dt", "soon"], "`dt=` takes", "--dt takes"),
        ({"stride": 2}, ["--stride", 2], "`stride=` needs", "--stride needs"),
        ({"time_resolved": True}, ["--time-resolved"], "`time_resolved=True` needs", "--time-resolved needs"),
        ({"stereo": "recombine"}, ["--stereo", "recombine"], '`stereo="recombine"`', "--stereo recombine"),
    ],
)
def test_one_mistake_in_python_and_in_the_program(cli, images, keywords, flags, in_python, in_program):
    with pytest.raises(nof_tf.InputError, match=in_python) as caught:
        nof_tf.process(images, "out.h5", **keywords)
    assert " --" not in f" {caught.value}"
    done = cli("process", images, "-o", "out.h5", *flags)
    assert done.code == 1 and in_program in done.err and "`" not in done.out + done.err


def test_descriptions_and_warnings_name_flags_and_keep_paths(cli, images):
    done = cli("info", images, "--dt", 200)
    assert "give --scale or --calib" in done.out and "Warning: --dt is 200 seconds" in done.err
    assert str(images / "1_a.png") in cli("info", images, "--stride", 2).err


def test_a_stored_warning_names_flags_when_a_command_shows_it(cli, tmp_path):
    fields = {"u": np.ones((8, 8)), "v": np.ones((8, 8)), "valid": np.ones((8, 8))}
    frame = TimeStep(0.5, fields, warnings=("Lower `stride=`.",))
    write_result(tmp_path / "out.h5", Grid(np.arange(8.0), np.arange(8.0)), [frame])
    assert "Lower --stride." in cli("info", "out.h5").out
    assert cli("report", "out.h5").code == 0
    assert "Lower --stride." in (tmp_path / "out.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dt = -1", "run.toml: dt takes a positive number"),
        ("steady = true\ntime-resolved = true", "run.toml: steady = true fits one field"),
    ],
)
def test_a_mistake_in_a_config_names_the_key(cli, images, tmp_path, text, message):
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(nof_tf.InputError, match=message):
        nof_tf.process(images, config="run.toml")
    assert message in cli("process", images, "--config", "run.toml").err


def test_a_conflict_that_a_flag_brings_is_not_blamed_on_the_config(cli, images, tmp_path):
    (tmp_path / "run.toml").write_text("steady = true")
    assert cli("process", images, "--config", "run.toml", "--time-resolved").err.startswith("Error: --steady")


def test_commands_print_only_through_the_messages_module():
    modules = Path(main.__file__).parent.glob("*.py")
    printing = [
        path.name for path in modules if re.search(r"echo\(|(?<![\w.])print\(", path.read_text("utf-8"))
    ]
    assert printing == ["messages.py"]
