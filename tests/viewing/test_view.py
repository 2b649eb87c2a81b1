import os
import shutil
import subprocess
import sys
from itertools import product

import cv2
import numpy as np
import pytest
from PIL import Image, ImageSequence
from viewing.made_results import X, Y, fields_of, lopsided_steps, write_fields, write_scene

from nof_tf.results.result import open_result
from nof_tf.synthetic.scene import make_scene
from nof_tf.viewing.maps.look import Look
from nof_tf.viewing.maps.playback import Playback

PROGRAM = [sys.executable, "-m", "nof_tf_cli.main"]


def middle_of(picture, colour):
    """The median row and column of the pixels of a colour, as shares of the picture's sides."""
    places = np.argwhere(abs(np.asarray(picture.convert("RGB"), int) - colour).max(axis=-1) < 12)
    assert len(places) > 5000
    return np.median(places, axis=0) / picture.size[::-1]


def test_a_picture_has_y_up_x_right_red_positive_and_invalid_grey(cli, tmp_path):
    v = 1.0 * ((X > 0.005) & (Y > 0.016)) - 1.0 * ((X < 0.005) & (Y > 0.016))
    write_fields(tmp_path / "a.h5", [fields_of(0, v, valid=(X > 0.005) | (Y > 0.016))])
    assert cli("view", "a.h5", "--field", "v", "--overlay", "none", "--save", "a.png").code == 0
    picture = Image.open("a.png")
    red, blue, grey = (middle_of(picture, colour) for colour in ((103, 0, 31), (5, 48, 97), (107, 107, 107)))
    assert max(red[0], blue[0]) < 0.4 < 0.6 < grey[0]
    assert max(blue[1], grey[1]) < 0.4 < 0.5 < red[1]


def test_a_gif_has_the_chosen_pairs_on_one_colour_scale(cli, tmp_path):
    write_fields(tmp_path / "a.h5", [fields_of(0, v) for v in (9, -1, 0, 1)])
    assert cli("view", "a.h5", "--field", "v", "--pairs", "1:", "--fps", 5, "--save", "a.gif").code == 0
    with Image.open("a.gif") as movie:
        frames = [np.asarray(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(movie)]
        assert movie.info["duration"] == 200
    redness = [np.median((frame[..., 0] - frame[..., 2])[200:500, 200:600]) for frame in frames]
    assert redness == pytest.approx([5 - 97, 0, 103 - 31], abs=10)


def test_an_mp4_has_every_pair(cli, tmp_path):
    write_fields(tmp_path / "a.h5", lopsided_steps(2))
    assert cli("view", "a.h5", "--overlay", "streamlines", "--save", "a.mp4").code == 0
    movie = cv2.VideoCapture("a.mp4")
    assert [movie.read()[0] for _ in range(3)] == [True, True, False]


def test_the_particle_image_lies_upright(cli, tmp_path):
    path = write_scene(tmp_path, make_scene("uniform", (96, 64)))
    image = np.zeros((64, 96), np.uint8)
    image[4:24, 8:32] = 200
    Image.fromarray(image).save(tmp_path / "camera/frame_0.png")
    words = ["--field", "divergence", "--limits", -1, 1, "--overlay", "none", "--image", "--save", "a.png"]
    assert "without the particle" not in cli("view", path, *words).err
    assert middle_of(Image.open("a.png"), (99, 99, 99)).max() < 0.35


def test_missing_images_are_told_of_once(cli, tmp_path):
    path = write_scene(tmp_path, make_scene("uniform", 32, pairs=2))
    shutil.rmtree(tmp_path / "camera")
    outcome = cli("view", path, "--image", "--save", "a.gif")
    assert (outcome.code, outcome.err.count("without the particle images")) == (0, 1)


def test_every_field_of_statistics_can_be_shown(cli, tmp_path):
    write_fields(tmp_path / "a.h5", lopsided_steps())
    cli("stats", "a.h5")
    with open_result("a.stats.h5") as result:
        playback, labels = Playback(result, [0], Look()), set()
        for name in playback.names:
            playback.look = Look(name)
            labels.add(playback.layers(0).scale.label)
        assert "statistics of 3 pairs" in playback.layers(0).snapshot.title
    assert {"uv (m²/s²)", "TKE (m²/s²)", "Q (1/s²)", "swirling strength (1/s)", "count"} <= labels


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--save view.png"),
        (["--field", "w"], "no field 'w'. Choose from speed"),
        (["--overlay", "cones"], "no overlay 'cones'"),
        (["--limits", 2, 1], "must be finite and rise"),
        (["--cmap", "Jet"], "no colour map 'Jet'. Try one of jet,"),
        (["--crop", "1,2,3"], "--crop takes two opposite corners"),
        (
            ["--crop", "100,100,200,200", "--save", "a.png"],
            "at least 2 × 2 vectors. They run from 0,0 to 28,28 px",
        ),
        (["--arrows", 0], "--arrows takes a whole number from 1"),
        (["--size", 85], "Add --save"),
        (["--size", "8.5,6", "--save", "a.png"], "from 20 to 500 mm"),
        (["--size", "nan", "--save", "a.png"], "--size takes a width"),
        (["--size", "20,20", "--save", "a.png"], "do not fit into 20 mm by 20 mm"),
        (["--pairs", 4], "pairs 0 to 0"),
        (["--save", "a.avi"], "must end in one of .png"),
        (["--save", "mine.png"], "--overwrite"),
        (["--save", "camera/frame_1.png", "--overwrite"], "is an input"),
    ],
)
def test_bad_requests_change_no_file(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.setattr("nof_tf.viewing.viewer.showing._can_open", lambda: False)
    path = write_scene(tmp_path, make_scene("uniform", 32))
    (tmp_path / "mine.png").write_text("mine")
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}
    outcome = cli("view", path, *words)
    assert outcome.code == 1
    assert message in outcome.err
    assert {file: file.read_bytes() for file in tmp_path.rglob("*.*")} == before


@pytest.mark.skipif(sys.platform != "linux", reason="hides libraries from the Linux loader")
def test_a_machine_with_no_display_and_no_opengl_library(tmp_path):
    for name, version in product(
        ("GL", "GLX", "OpenGL", "EGL", "OSMesa", "X11"), ("", ".0", ".1", ".6", ".8")
    ):
        (tmp_path / f"lib{name}.so{version}").touch()  # the loader finds these first, and gives up
    bare = {name: value for name, value in os.environ.items() if "DISPLAY" not in name and "VTK" not in name}
    command = [*PROGRAM, "view", write_fields(tmp_path / "a.h5", lopsided_steps())]
    options = {"env": bare | {"LD_LIBRARY_PATH": str(tmp_path)}, "capture_output": True, "text": True}
    saved = subprocess.run([*command, "--save", tmp_path / "a.png"], **options)
    assert saved.returncode == 0
    assert Image.open(tmp_path / "a.png").width > 600
    refused = subprocess.run(command, **options)
    assert (refused.returncode, len(refused.stderr.splitlines())) == (1, 1)
    assert "no display" in refused.stderr
