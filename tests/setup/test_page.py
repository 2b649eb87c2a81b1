"""The served page: whom it answers, and one sitting in a real browser."""

import math
import shlex
import shutil
import signal
import subprocess
import sys
import threading
from http.client import HTTPConnection
from pathlib import Path
from queue import SimpleQueue
from urllib.parse import urlsplit
from urllib.request import url2pathname

import numpy as np
import pytest
from lab_files import save
from pipeline import fake_solver
from pipeline.runs import column, finished_tasks, use_solver, write_pairs
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from setup.browsing import PROGRAMS, Browser

import nof_tf
from nof_tf.setup.other_settings import with_other_settings
from nof_tf.setup.session import Session
from nof_tf.setup.web.panels import COLOURINGS
from nof_tf.setup.web.server import Served, serving

SAMPLE = Path(__file__).parents[2] / "sample_data/planar/images"
SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "c2l4dGVlbiBieXRlcyEhIQ==",
}


def status(address, path, headers):
    connection = HTTPConnection(address.hostname, address.port, timeout=60)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_it_answers_only_with_the_token_and_to_its_own_origin(cli, tmp_path):
    session = Session([str(write_pairs(tmp_path / "images", 1))], None, tmp_path / "nof.toml")
    with serving(session, max) as served:
        address = urlsplit(served.address)
        assert address.hostname == "127.0.0.1"
        for name, usual, good in (
            ("", {}, 200),
            ("static/js/bokeh.min.js", {}, 200),
            ("ws", SOCKET, 101),
            ("report", {}, 404),
        ):
            path = address.path + name
            assert status(address, path, usual | {"Origin": f"http://{address.netloc}"}) == good
            for wrong in (f"/{name}", f"/{'0' * 32}/{name}"):
                assert status(address, wrong, usual) == 403
            for origin in ("http://example.invalid", "http://127.0.0.1:1", "null"):
                assert status(address, path, usual | {"Origin": origin}) == 403
            assert status(address, path, usual | {"Host": f"localhost.invalid:{address.port}"}) == 403
        assert "Choose another --port" in cli("setup", "images", "--port", address.port).err


@pytest.mark.slow
@pytest.mark.posix
def test_the_program_prints_the_address_and_ends_on_ctrl_c(tmp_path):
    words = [sys.executable, "-m", "nof_tf_cli.main", "setup", write_pairs(tmp_path / "a", 1), "--no-browser"]
    with subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as program:
        try:
            address = urlsplit(next(line for line in program.stdout if line.startswith("Open")).split()[1])
            assert status(address, f"{address.path}static/js/bokeh.min.js", {}) == 200
            program.send_signal(signal.SIGINT)
            assert program.wait(60) == 0
        finally:
            program.kill()


def sit(page):
    """Draw, measure, try the pair that is no pilot, and save twice."""
    page.wait("image data", "model.data.image.length && model.data.dw[0] > 100")
    assert "&lt;b&gt;$$1$$" in page.wait("files", "model.text.includes('Pair') && model.text")
    page.press("auto")
    page.press("auto")
    ActionChains(page.driver).send_keys(" ").perform()
    page.wait("exposure", "model.active == 1")
    page.choose("Circle")
    page.click((150, 150), (180, 150))
    page.choose("Move")
    page.wait("shapes data", "model.data.xs.length == 1")
    page.click((160, 160))
    page.wait("shapes data", "model.data.width[0] > 2")
    ActionChains(page.driver).send_keys(Keys.DELETE).perform()
    page.wait("shapes data", "model.data.xs.length == 0")
    page.choose("Polygon")
    page.click((10, 20), (50, 20), (10, 60))
    page.wait("pending data", "model.data.x.length == 3")
    page.press("save")
    page.wait("saving", "model.text.includes('polygon is not finished')")
    page.click((10, 20))
    page.wait("shapes data", "model.data.xs.length == 1")
    page.choose("Move")
    page.drag((20, 30), (25, 30), (30, 30))
    page.wait("shapes data", "Math.abs(model.data.xs[0][0] - 20) < 1")
    page.type("scale", "0,05", end="")
    page.press("save")
    page.wait("saving", "model.text.includes('Scale, mm/px')")
    assert "decimal point" in page.ask("scale refusal", "model.visible && model.text")
    assert page.ask("scale", "view.input_el.value") == "0,05" and not Path("nof.toml").exists()
    page.type("ruler", "ruler.png")
    page.wait("ruler doubt", "model.text.includes('not resized')")
    page.wait("image data", "model.data.dw[0] == 128")
    marks = page.click((20, 100), (100, 100))
    page.wait("ruler data", "model.data.x.length == 2")
    page.type("distance", "8")
    page.choose("Origin")
    page.wait("image data", "model.data.dw[0] == 256")
    (origin,) = page.click((70, 90))
    page.type("dt", "1")
    page.press("next")
    page.wait("files", "model.text.includes('Pair 1')")
    page.press("try")
    page.wait("arrows data", "model.data.xs.length > 50")
    assert "% of the vectors are valid" in page.ask("facts", "model.text")
    assert "m/s" in page.reads("legend", "Not valid") and "m/s" in page.reads("facts", "median speed")
    page.hover(150, 150)
    page.reads("readout", "m/s")
    page.press("save")
    page.wait("command", "model.text")
    page.type("rate", "10")
    page.reads("saving", "changes since you saved")
    page.press("save")
    page.reads("saving", "Replace nof.toml")
    page.press("replace")
    command = page.wait("command", "view.shadow_el.querySelector('code').textContent")
    assert page.driver.get_log("browser") == []
    return command, 8e-3 / math.dist(*marks), origin


@pytest.mark.slow
@pytest.mark.skipif(not all(PROGRAMS), reason="Chromium or its driver is not installed")
def test_a_sitting_in_the_browser_gives_the_run_that_it_showed(cli, monkeypatch):
    Path("my images").mkdir()
    for path in SAMPLE.iterdir():
        shutil.copy(path, f"my images/<b>$$1$$ {path.name}")
    save(Path("ruler.png"), np.eye(128, dtype=np.uint8))
    seen, opened = {}, SimpleQueue()
    monkeypatch.setattr("webbrowser.open", opened.put)

    def browse(served):
        """In place of waiting for Ctrl-C."""
        fitting = threading.Thread(target=work, args=[served])
        fitting.start()
        try:
            link = opened.get(timeout=60)
            assert link.startswith("file:") and urlsplit(served.address).path not in link
            assert not Path(url2pathname(urlsplit(link).path)).stat().st_mode & 0o077
            page = Browser(link)
            with page.driver:
                seen["answers"] = sit(page)
        finally:
            served.fits.put(None)
            fitting.join()

    work, preview = Served.work, Session.preview
    monkeypatch.setattr(Served, "work", browse)
    monkeypatch.setattr(Session, "preview", lambda *given: seen.setdefault("preview", preview(*given)))
    done = cli("setup", "my images", "--preset", "fast")
    command, scale, origin = seen["answers"]
    assert done.code == 0 and command in done.out

    assert cli(*shlex.split(command)[1:]).code == 0
    with nof_tf.open_result("my images.flow.h5") as result:
        for name in ("u", "v", "vorticity", "valid"):
            np.testing.assert_array_equal(result.read(name, 1), seen["preview"].frame.fields[name])
        assert result.rig.pixel_size == pytest.approx(scale, rel=1e-3) and result.units["u"] == "m/s"
        assert result.rig.cameras[0].project(0, 0) == pytest.approx(origin, abs=0.02)
        columns, rows = np.meshgrid(70 + result.grid.x / scale, 90 - result.grid.y / scale)
        depth = np.minimum.reduce([columns - 20, rows - 20, (80 - columns - rows) / math.sqrt(2)])
        masked = np.isnan(result.read("u", 1))
        assert masked[depth > 4].all() and not masked[depth < -4].any() and (depth > 4).sum() > 10


@pytest.fixture
def quick(tmp_path, monkeypatch):
    """A page on eight pairs, whose fits take no time, and the session behind it."""
    if not all(PROGRAMS):
        pytest.skip("Chromium or its driver is not installed")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FAKE_GATE", str(tmp_path / "gate"))
    use_solver(monkeypatch, fake_solver)
    monkeypatch.setattr("nof_tf.viewing.figures.draw_quick_look", lambda result, path: path.write_text(""))
    session = Session([str(write_pairs(tmp_path / "images", 8))], None, tmp_path / "nof.toml")
    with serving(session, lambda config, output: f"process -o {output}") as served:
        fitting = threading.Thread(target=served.work)
        fitting.start()
        try:
            page = Browser(served.address)
            with page.driver:
                page.reads("files", "Pair 0")
                yield page, session
                assert page.driver.get_log("browser") == []
        finally:
            Path("gate").unlink(missing_ok=True)
            served.fits.put(None)
            fitting.join()


def drag_pick_and_type(page, session):
    left = "model.x_range.start"
    for count, (tool, wait) in enumerate((("Rectangle", 0), ("Circle", 0.5)), 1):
        page.choose(tool)
        before, hits = page.ask("image", left), page.drag((10, 10), (15, 12), (25, 20), wait=wait)
        page.wait("shapes data", f"model.data.xs.length == {count}")
        assert session.draft.shapes[-1].kind == tool.lower() and page.ask("image", left) == before
        np.testing.assert_allclose(session.draft.shapes[-1].points, hits, atol=0.01)
    page.drag((30, 30), (32, 30), (34, 30), shift=True)
    assert page.ask("image", left) == pytest.approx(before - 4, abs=0.2)
    page.choose("Region")
    page.drag((3, 3), (5, 5), (8, 8))
    page.reads("hint", "too little")
    assert len(session.draft.shapes) == 2

    picker = page.driver.find_element(By.ID, "picker")
    Path("notes.png").write_text("no image")
    picker.send_keys(str(Path("notes.png").absolute()))
    page.reads("ruler refusal", "notes.png")
    save(Path("ruler.png"), np.eye(32, dtype=np.uint8))
    picker.send_keys(str(Path("ruler.png").absolute()))
    page.wait("image data", "model.data.dw[0] == 32")

    assert "give “Δt”" in page.reads("timing")
    page.type("dt", "8")
    page.reads("timing", "Δt = 8 ms")
    page.select("dt unit", "µs")
    page.reads("timing", "Δt = 8 µs")
    page.type("stride", "2")
    page.reads("stride refusal", "“Stride” needs a sequence")
    page.select("pairing", "1-2, 2-3")
    assert "1-3, 2-4" in page.reads("timing", "Δt = 16 µs") and page.ask("dt", "view.input_el.value") == "16"
    page.reads("dt followed", "with the stride")
    page.type("dt", "0.5s")
    page.wait("dt unit", "model.value == 'ms'")
    assert session.draft.settings.dt == 0.5 and page.ask("dt", "view.input_el.value") == "500"


def run_stop_and_carry_on(page):
    Path("images.flow.png").write_text("mine")
    Path("gate").touch()
    page.press("save")
    page.reads("command")
    page.press("start")
    assert "--" not in page.reads("run error", "images.flow.png exists")
    page.press("run keep")
    page.type("output", "out.h5")
    page.reads("command", "-o out.h5")
    page.press("start")
    page.reads("running", "left")
    assert page.ask("save", "model.disabled")
    page.driver.refresh()
    page.reads("running", "5 of 8 pairs")
    page.press("stop")
    page.reads("running", "Stopping")
    Path("gate").unlink()
    page.reads("running", "Stopped")
    assert finished_tasks(Path("out.h5")) == 6
    page.press("start")
    page.reads("running", "out.html")
    page.driver.switch_to.frame(page.wait("report", "view.shadow_el.querySelector('iframe')"))
    page.driver.implicitly_wait(60)
    assert page.driver.find_element(By.TAG_NAME, "h1").text == "Report on out.h5"
    assert column("out.h5", "u").tolist() == list(range(10, 18))
    assert Path("images.flow.png").read_text() == "mine"
    page.driver.switch_to.default_content()


@pytest.mark.slow
def test_a_newcomer_runs_from_the_page_and_goes_on_drawing(quick):
    """One browser serves both, as it takes seconds to start."""
    page, session = quick
    run_stop_and_carry_on(page)
    drag_pick_and_type(page, session)


@pytest.mark.slow
def test_a_trial_is_coloured_by_its_resolution_if_it_has_one(quick):
    page, session = quick
    page.press("colouring", COLOURINGS.index("resolution"))
    page.press("try")
    page.reads("facts", "valid")
    assert not page.ask("image", "model.right.some(bar => bar.visible)")
    session.change(with_other_settings(session.draft, 'resolution = "32px"'))
    page.type("scale", "0.1")
    page.press("try")
    page.wait("image", "model.right.some(bar => bar.visible && bar.title == 'Resolution, mm')")
    page.hover(30, 20)
    page.reads("readout", "resolution 3.2 mm")
