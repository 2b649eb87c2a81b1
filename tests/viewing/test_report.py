import base64
import io
import os
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image
from viewing.made_results import GRID, SI, fields_of, write_fields, write_scene

from nof_tf.records import TimeStep
from nof_tf.results.result import open_result, write_result
from nof_tf.synthetic.scene import make_scene
from nof_tf.viewing.report.writing import write_report

MARKUP = "<img src=x onerror=alert(1)> & <b>"
TAGS = "html head meta title style body h1 h2 p table tbody tr th td ul li img"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.pictures = set(), "", {}
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "img":
            encoded = dict(attrs)["src"].removeprefix("data:image/png;base64,")
            self.pictures[dict(attrs)["alt"]] = Image.open(io.BytesIO(base64.b64decode(encoded)))

    def handle_data(self, data):
        self.text += data + " "


@pytest.fixture(scope="module")
def awkward_report(tmp_path_factory):
    """Of a result with no images, cameras or valid vectors, and markup wherever a user's text goes."""
    path = tmp_path_factory.mktemp("report") / "a &amp; é.h5"
    frames = [TimeStep(0.5, fields_of(np.nan, np.nan), warnings=(MARKUP,))]
    write_result(path, GRID, frames, SI, settings={"mask": [MARKUP]}, sources=[MARKUP])
    with open_result(path) as result:
        write_report(result, path.with_suffix(".html"))
    return path.with_suffix(".html")


def test_a_stereo_report_has_every_part_and_the_true_figures(cli, tmp_path):
    scene = make_scene("vortex", 96, stereo=True, pairs=2, displacement=1)
    outcome = cli("report", write_scene(tmp_path, scene, calib="since moved.json"))
    assert "Δt is short" in outcome.out
    html = (tmp_path / "flow.html").read_text(encoding="utf-8")
    page = Page(html)
    for words in ("Δt 0.001 s", "u, v, w in m/s", "Valid 100.0 %", "Camera 2: about", "Δt is short"):
        assert words in page.text
    assert {
        "speed and vorticity",
        "w",
        "Residual of camera 2",
        "Valid share and correlation of each pair",
        "Displacement and sub-pixel histograms",
        "Particles in camera 1",
        "Energy spectrum",
    } <= set(page.pictures)
    assert not any(reference in html for reference in ("://", "url(", "href="))


@pytest.mark.usefixtures("report_without_pictures")
def test_a_light_sheet_away_from_the_plate_is_pointed_out(cli, tmp_path):
    scene = make_scene("vortex", 128, stereo=True)
    path = write_scene(tmp_path, scene)
    assert "self-calibrate" not in cli("report", path).out
    for file in (tmp_path / "right").iterdir():
        Image.fromarray(np.roll(Image.open(file), 5, axis=1)).save(file)
    assert "self-calibrate" in cli("report", path, "--overwrite").out


def test_users_text_stays_text(awkward_report):
    page = Page(awkward_report.read_text(encoding="utf-8"))
    assert page.tags <= set(TAGS.split())
    assert page.text.count(MARKUP) == 3
    for words in ("a &amp; é.h5", "No vector is valid", "without the particle images"):
        assert words in page.text


def test_chromium_shows_the_page(awkward_report, tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync dump-dom"
    )
    flags += " disable-component-update" + " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}"]
    shown = subprocess.run([*command, awkward_report.as_uri()], capture_output=True, timeout=120, check=True)
    page = Page(shown.stdout.decode())
    assert page.tags <= set(TAGS.split())
    assert page.text.count(MARKUP) == 3
    assert "speed and vorticity" in page.pictures


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["a.h5"], "--overwrite"),
        (["a.h5", "-o", "a.pdf"], "must end in .html"),
        (["a.h5", "-o", "b.html", "--pair", 2], "pairs 0 to 1"),
        (["a.stats.h5"], "holds statistics"),
        (["a.html"], "a.html is not HDF5"),
    ],
)
def test_bad_requests_write_nothing(cli, tmp_path, words, message):
    cli("stats", write_fields(tmp_path / "a.h5", [fields_of(1, 2)] * 2))
    (tmp_path / "a.html").write_text("mine")
    assert message in cli("report", *words).err
    assert [file.read_text() for file in tmp_path.glob("*.html")] == ["mine"]
