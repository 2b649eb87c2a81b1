"""The served page: whom it answers, and `nof-tf setup` in a real browser, where each thing is done twice."""

import json
import math
import shlex
import shutil
import signal
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import numpy as np
import pytest
from lab_files import save
from pipeline import fake_solver
from pipeline.runs import column, finished_tasks, use_solver, write_pairs
from selenium.webdriver import Keys
from selenium.webdriver.common.by import By
from setup.browsing import PROGRAMS, Browser, Tunnel, use_setup

import nof_tf
from nof_tf.config import make_settings
from nof_tf.setup.session import Session
from nof_tf.setup.web.panels import COLOURINGS
from nof_tf.setup.web.server import serving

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


@pytest.fixture(scope="module")
def browser():
    """One browser serves all tests, as it takes seconds to start."""
    if not all(PROGRAMS):
        pytest.skip("Chromium or its driver is not installed")
    page = Browser()
    with page.driver:
        yield page


def draw_measure_try_and_save(page):
    """The pair that is tried is no tuning pair."""
    assert page.link.startswith("file:") and urlsplit(page.driver.current_url).path not in page.link
    assert not Path(url2pathname(urlsplit(page.link).path)).stat().st_mode & 0o077
    page.wait("image data", "model.data.image.length && model.data.dw[0] > 100")
    assert "&lt;b&gt;$$1$$" in page.ask("files", "model.text")
    page.press("auto")
    page.press("auto")
    page.key(" ")
    page.wait("exposure", "model.active == 1")
    page.choose("Polygon")
    page.click((10, 20), (50, 20), (10, 60), (10, 20))
    page.has_shapes(1)
    page.choose("Move")
    page.drag((20, 30), (25, 30), (30, 30))
    page.wait("shapes data", "Math.abs(model.data.xs[0][0] - 20) < 1")
    page.choose("Origin")
    (origin,) = page.click((70, 90))
    page.type("dt", "1")
    page.press("next")
    page.reads("files", "Pair 1")
    page.type("ruler", "ruler.png")
    page.reads("ruler doubt", "not resized")
    page.wait("image data", "model.data.dw[0] == 128")
    marks = page.click((20, 100), (100, 100))
    page.reads("no distance")
    page.type("distance", "8")
    page.press("try")
    page.wait("arrows data", "model.data.xs.length > 50")
    assert "% of the vectors are valid" in page.ask("facts", "model.text")
    assert "m/s" in page.reads("legend", "Not valid") and "m/s" in page.reads("facts", "median speed")
    page.hover(150, 150)
    page.reads("readout", "m/s")
    page.press("save")
    command = page.wait("command", "view.shadow_el.querySelector('code').textContent")
    return command, 8e-3 / math.dist(*marks), origin


@pytest.mark.slow
def test_a_session_in_the_browser_gives_the_run_that_it_showed(cli, monkeypatch, browser):
    Path("my images").mkdir()
    for path in SAMPLE.iterdir():
        shutil.copy(path, f"my images/<b>$$1$$ {path.name}")
    save(Path("ruler.png"), np.eye(128, dtype=np.uint8))
    seen, preview = {}, Session.preview
    monkeypatch.setattr(Session, "preview", lambda *given: seen.setdefault("preview", preview(*given)))
    words = "my images", "--preset", "fast"
    done, (command, scale, origin) = use_setup(cli, monkeypatch, browser, draw_measure_try_and_save, *words)
    assert command in done.out

    assert cli(*shlex.split(command)[1:]).code == 0
    with nof_tf.open_result("my images.flow.h5") as result:
        for name in ("u", "v", "vorticity", "valid"):
            np.testing.assert_array_equal(result.read(name, 1), seen["preview"].time_step.fields[name])
        assert result.rig.pixel_size == pytest.approx(scale, rel=1e-3) and result.units["u"] == "m/s"
        assert result.rig.cameras[0].project(0, 0) == pytest.approx(origin, abs=0.02)
        columns, rows = np.meshgrid(70 + result.grid.x / scale, 90 - result.grid.y / scale)
        depth = np.minimum.reduce([columns - 20, rows - 20, (80 - columns - rows) / math.sqrt(2)])
        masked = np.isnan(result.read("u", 1))
        assert masked[depth > 4].all() and not masked[depth < -4].any() and (depth > 4).sum() > 10


@pytest.fixture
def quick(cli, tmp_path, monkeypatch, browser, report_without_pictures):
    """Gives a function that lets a user work the page on eight pairs, whose fits take no time."""
    monkeypatch.setenv("FAKE_GATE", str(tmp_path / "gate"))
    use_solver(monkeypatch, fake_solver)
    monkeypatch.setattr(
        "nof_tf.viewing.maps.figures.draw_quick_look", lambda result, path: path.write_text("")
    )
    write_pairs(tmp_path / "images", 8)
    return lambda user: use_setup(cli, monkeypatch, browser, user, "images")[0]


def saved(page):
    """Save, over the last save if there is one. Returns the settings that are then on disk."""
    again = Path("nof.toml").exists()
    page.press("save")
    if again:
        page.reads("saving", "Replace nof.")
        page.press("replace")
    page.reads("saving", "Saved")
    return make_settings("nof.toml")


def saved_shapes(page):
    saved(page)
    return json.loads(Path("nof.shapes.json").read_text())["shapes"]


def draw(page):
    left, drawn = "model.x_range.start", []
    for count, (tool, wait) in enumerate((("Rectangle", 0), ("Circle", 0.5)), 1):
        page.choose(tool)
        before = page.ask("image", left)
        drawn.append(page.drag((10 * count, 10), (25, 12), (12 * count, 14), wait=wait))
        page.has_shapes(count)
        assert page.ask("image", left) == before
    for key, control, count in ((Keys.DELETE, False, 1), ("z", True, 2)):
        page.key(key, control)
        page.has_shapes(count)
    page.drag((30, 30), (32, 30), (34, 30), shift=True)
    assert page.ask("image", left) == pytest.approx(before - 4, abs=0.2)

    page.choose("Polygon")
    step = 4 / page.ask("image", "view.frame.x_scale.compute(1) - view.frame.x_scale.compute(0)")
    curve = [(40 + step * number, 30) for number in range(5)]  # four pixels of the screen apart
    page.type("rate", "10", end="")
    drawn.append(page.click(*curve))
    page.shows("rate", "10")
    page.press("save")
    page.reads("saving", "polygon is not finished")
    drawn[-1] += page.click((50, 40), (50, 40))[:1]
    page.has_shapes(3)
    page.is_silent("saving")
    for shape, hits in zip(saved_shapes(page), drawn, strict=True):
        np.testing.assert_allclose(shape["points"], hits, atol=0.01)
    page.choose("Region")
    page.drag((3, 3), (5, 5), (8, 8))
    page.reads("hint", "too little")

    page.choose("Move")
    page.click((21, 10))
    page.wait("shapes data", "model.data.width[1] > 2")
    first, address = page.driver.current_window_handle, page.driver.current_url
    page.driver.switch_to.new_window("tab")
    page.open(address)
    page.choose("Move")
    page.click((11, 12))
    page.press("delete")
    page.has_shapes(2)
    page.driver.close()
    page.driver.switch_to.window(first)
    page.has_shapes(2)
    page.press("delete")
    page.has_shapes(1)
    page.press("delete")
    page.reads("hint", "No shape is selected")
    assert [shape["kind"] for shape in saved_shapes(page)] == ["polygon"]


def measure_and_type(page):
    page.type("scale", "1,000", end="")
    page.press("save")
    page.reads("saving", "Correct or empty the box “Scale, mm/px”")
    assert "two ways" in page.reads("scale refusal") and not Path("nof.toml").exists()
    page.type("scale", "0,05")
    page.is_silent("saving")
    assert saved(page).scale == 0.05

    page.type("distance", "2,5")
    page.reads("distance refusal", "click the two marks")
    picker = page.driver.find_element(By.ID, "picker")
    Path("notes.png").write_text("no image")
    picker.send_keys(str(Path("notes.png").absolute()))
    page.reads("ruler refusal", "notes.png")
    save(Path("ruler.png"), np.eye(32, dtype=np.uint8))
    picker.send_keys(str(Path("ruler.png").absolute()))
    page.wait("image data", "model.data.dw[0] == 32")
    marks = page.click((5, 5), (25, 5))
    page.is_silent("distance refusal")
    assert saved(page).scale == pytest.approx(2.5 / math.dist(*marks), rel=1e-3)
    page.click((5, 15), (15, 15))
    page.shows("distance", "")
    page.shows("scale", "")
    page.reads("saving", "changes since you saved")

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
    page.type("dt", "0,5s")
    page.shows("dt", "500")
    settings = saved(page)
    assert (settings.dt, settings.scale, page.ask("dt unit", "model.value")) == (0.5, None, "ms")


def try_pairs(page):
    page.press("colouring", COLOURINGS.index("resolution"))
    for pair in (0, 1):
        page.press("try")
        page.reads("facts", f"Pair {pair}")
        page.press("next")
        page.reads("stale")
    assert not page.ask("image", "model.right.some(bar => bar.visible)")
    page.choose("Rectangle")
    page.drag((-1, -1), (20, 20), (64, 48))
    page.has_shapes(1)
    for button, place in (("try", "progress"), ("save", "saving")):
        page.press(button)
        page.reads(place, "excludes every pixel")
    page.key("z", control=True)
    page.is_silent("progress")
    page.is_silent("saving")
    page.type("others", 'resolution = "32,0px"', end=Keys.TAB)
    page.type("scale", "0.1")
    page.press("try")
    page.wait("image", "model.right.some(bar => bar.visible && bar.title == 'Resolution, mm')")
    page.hover(30, 20)
    page.reads("readout", "resolution 3.2 mm")
    assert all(page.ask(name, "model.title") for name in ("preset", "config", "output"))
    page.driver.set_window_size(683, 768)
    try:
        page.wait("image", "innerWidth < 700 && view.frame.bbox.width > 500 && view.frame.bbox.height > 250")
    finally:
        page.driver.set_window_size(1440, 900)


def lose_the_connection(page):
    tunnel = Tunnel(page.driver.current_url)
    try:
        page.open(tunnel.address)
        for scale in ("0.1", "0.2"):
            page.type("scale", scale)
            page.wait("scale", f"model.placeholder == '{scale}'")
            tunnel.cut()
            page.wait("scale", "document.querySelector('#offline:modal')")
            page.key("7")
            page.shows("scale", scale)
            tunnel.open = True
            page.reads("hint", "connection is back")
            page.shows("scale", scale)
            assert saved(page).scale == float(scale)
        page.driver.get("about:blank")
        page.driver.get_log("browser")  # it lists the requests that failed
    finally:
        tunnel.close()


@pytest.mark.slow
@pytest.mark.parametrize("user", [draw, measure_and_type, try_pairs, lose_the_connection])
def test_what_the_page_shows_is_what_it_tries_and_saves(quick, user):
    quick(user)


def stop_at_six_pairs(page):
    page.reads("running", "5 of 8 pairs")
    assert page.ask("save", "model.disabled") and "Stopping" not in page.reads("running")
    page.press("stop")
    page.reads("running", "Stopping")
    Path("gate").unlink()
    assert "6 of 8 pairs" in page.reads("running", "Stopped") and finished_tasks(Path("out.h5")) == 6


def run_stop_and_replace(page):
    Path("images.flow.png").write_text("mine")
    page.double_click("save")
    page.reads("command")
    page.press("start")
    assert "--" not in page.reads("run error", "images.flow.png exists")
    page.type("output", "out.h5")
    page.reads("command", "-o out.h5")
    page.is_silent("run error")
    Path("gate").touch()
    page.double_click("start")
    page.reads("running", "left")
    page.driver.refresh()
    stop_at_six_pairs(page)
    page.press("start")
    page.reads("running", "out.html")

    page.double_click("start")
    page.reads("running", "writes over out.h5")
    page.press("run keep")
    page.reads("running", "Finished")
    page.driver.switch_to.frame(page.wait("report", "view.shadow_el.querySelector('iframe')"))
    assert page.until("document.querySelector('h1')?.textContent") == "Report on out.h5"
    page.driver.switch_to.default_content()

    page.type("scale", "0.1")
    assert "Finished" not in page.reads("running", "made with earlier settings")
    saved(page)
    page.press("start")
    page.reads("running", "writes over out.h5")
    Path("gate").touch()
    page.press("run replace")
    stop_at_six_pairs(page)


def carry_on_after_a_restart(page):
    page.shows("output", "out.h5")
    page.reads("running", "6 of 8 pairs")
    page.press("save")
    page.reads("command")
    page.press("start")
    assert "discards" not in page.reads("running", "They are kept")
    page.press("run replace")
    page.reads("running", "Finished")


@pytest.mark.slow
def test_a_run_is_stopped_carried_on_and_replaced_from_the_page(quick, monkeypatch):
    said = quick(run_stop_and_replace).out
    assert "-o out.h5 --overwrite" in said and said.count("Saved.") == 2
    monkeypatch.setenv("FAKE_LOG", "fits.txt")
    assert "6 of 8 pairs" in quick(carry_on_after_a_restart).out
    assert len(Path("fits.txt").read_text().splitlines()) == 2
    assert column("out.h5", "u").tolist() == list(range(10, 18))
    assert Path("images.flow.png").read_text() == "mine"
