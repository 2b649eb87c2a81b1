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
from pipeline.runs import write_pairs
from selenium.webdriver import ActionChains, Keys
from setup.browsing import PROGRAMS, Browser

import nof_tf
from nof_tf.setup.session import Session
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
    with serving(session, str) as served:
        address = urlsplit(served.address)
        assert address.hostname == "127.0.0.1"
        for name, usual, good in (("", {}, 200), ("static/js/bokeh.min.js", {}, 200), ("ws", SOCKET, 101)):
            path = address.path + name
            assert status(address, path, usual | {"Origin": f"http://{address.netloc}"}) == good
            for wrong in (f"/{name}", f"/{'0' * 32}/{name}"):
                assert status(address, wrong, usual) == 403
            for origin in ("http://example.invalid", "http://127.0.0.1:1", "null"):
                assert status(address, path, usual | {"Origin": origin}) == 403
            assert status(address, path, usual | {"Host": f"localhost.invalid:{address.port}"}) == 403
        assert "Choose another --port" in cli("setup", "images", "--port", address.port).err


@pytest.mark.slow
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
    page.type("dt", "1ms")
    page.press("next")
    page.wait("files", "model.text.includes('Pair 1')")
    page.press("try")
    page.wait("arrows data", "model.data.xs.length > 50")
    assert "% of the vectors are valid" in page.ask("facts", "model.text")
    page.press("save")
    page.wait("command", "model.text")
    page.press("save")
    page.wait("saving", "model.text.includes('Replace nof.mask.png')")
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
