"""Working the page in headless Chromium, with a real mouse and keyboard."""

import _thread
import json
import os
import shutil
import socket
import threading
from concurrent.futures import Future
from contextlib import suppress
from urllib.parse import urlsplit

from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

PROGRAMS = shutil.which("chromium"), shutil.which("chromedriver")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1440,900"
)
FIND = """
const model = Bokeh.documents[0].get_model_by_name(arguments[0]), view = Bokeh.index.find_one(model)
"""


def use_setup(cli, monkeypatch, browser, user, *words):
    """Run `nof-tf setup` on this thread, while `user` works the page that it opens and then presses Ctrl-C.

    Returns the command's outcome and what `user` returned.
    """
    answer = Future()

    def open_link(link):
        try:
            browser.link = link
            browser.open(link)
            found = user(browser)
            assert browser.driver.get_log("browser") == []
            browser.driver.get("about:blank")
            answer.set_result(found)
        except BaseException as error:
            answer.set_exception(error)
        finally:
            _thread.interrupt_main()

    monkeypatch.setattr("webbrowser.open", open_link)
    done = cli("setup", *words)
    assert done.code == 0, done.err
    return done, answer.result(0)


class Tunnel:
    """A forwarded port on loopback, as SSH gives, which can be cut. `address` leads to the page."""

    def __init__(self, address):
        self._port, self._ends, self.open = urlsplit(address).port, [], True
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = address.replace(f":{self._port}/", f":{self._listener.getsockname()[1]}/")
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self.open = False
        while self._ends:
            with suppress(OSError), self._ends.pop() as end:
                end.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._ends.append(self._listener)
        self.cut()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                if not self.open:
                    near.close()
                    continue
                far = socket.create_connection(("127.0.0.1", self._port))
                self._ends += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._forward, args=ends, daemon=True).start()

    def _forward(self, source, target):
        with suppress(OSError):
            while data := source.recv(2**16):
                target.sendall(data)


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = PROGRAMS[0]
        for flag in FLAGS.split() + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(PROGRAMS[1]))

    def open(self, address):
        self.driver.get(address)
        self.reads("files", "Pair")

    def ask(self, name, expression):
        return self.driver.execute_script(f"{FIND}return {expression}", name)

    def wait(self, name, expression):
        return self.until(expression, FIND, name)

    def until(self, expression, preamble="", *arguments):
        script = f"try {{ {preamble}return {expression} }} catch {{ return false }}"
        waiting = WebDriverWait(self.driver, 120, 0.05)
        return waiting.until(lambda d: d.execute_script(script, *arguments), f"{arguments}: {expression}")

    def press(self, name, place=0):
        self.wait(name, f"view.shadow_el.querySelectorAll('button, input')[{place}]").click()

    def double_click(self, name):
        button = self.wait(name, "view.shadow_el.querySelector('button:enabled')")
        self.driver.execute_script("arguments[0].scrollIntoView({block: 'nearest'})", button)
        ActionChains(self.driver, duration=0).click(button).pause(0.2).click().perform()

    def key(self, key, control=False):
        actions = ActionChains(self.driver)
        (actions.key_down(Keys.CONTROL) if control else actions).send_keys(key).key_up(Keys.CONTROL).perform()

    def shows(self, name, text):
        """Wait until a box holds this text."""
        self.wait(name, f"view.input_el.value == {json.dumps(text)}")

    def is_silent(self, name):
        """Wait until this text or button has gone."""
        self.wait(name, "!view.el.offsetHeight")

    def has_shapes(self, count):
        self.wait("shapes data", f"model.data.xs.length == {count}")

    def choose(self, tool):
        self.press(tool)
        self.wait("image", f"model.tags[0] == '{tool}'")

    def type(self, name, text, end=Keys.ENTER):
        self.wait(name, "view.input_el").send_keys(Keys.CONTROL, "a", Keys.NULL, text, end)

    def click(self, *points):
        """Returns the columns and rows that were hit, as the mouse moves by whole pixels of the screen."""
        actions, hits = ActionChains(self.driver, duration=0), []
        for point in points:
            hits.append(self._move(actions, *point))
            actions.click()
        actions.perform()
        return hits

    def drag(self, *points, wait=0, shift=False):
        """`wait` is the seconds between pressing and moving. Returns the first and last hits."""
        actions = ActionChains(self.driver, duration=50)
        if shift:
            actions.key_down(Keys.SHIFT)
        hits = [self._move(actions, *points[0])]
        actions.click_and_hold().pause(wait)
        hits += [self._move(actions, *point) for point in points[1:]]
        actions.release().key_up(Keys.SHIFT).perform()
        return hits[0], hits[-1]

    def hover(self, column, row):
        actions = ActionChains(self.driver, duration=0)
        self._move(actions, column, row)
        actions.perform()

    def select(self, name, label):
        Select(self.wait(name, "view.input_el")).select_by_visible_text(label)

    def reads(self, name, words=""):
        """Wait until this text is on view and holds these words. Returns all of it."""
        text = "view.shadow_el.querySelector('.bk-clearfix').textContent"
        return self.wait(name, f"view.el.offsetHeight && {text}.includes({json.dumps(words)}) && {text}")

    def _move(self, actions, column, row):
        left, top = self.ask("image", "(r => [r.left, r.top])(view.canvas_view.el.getBoundingClientRect())")
        x, y = self.ask("image", f"[view.frame.x_scale.compute({column}), view.frame.y_scale.compute({row})]")
        x, y = round(left + x), round(top + y)
        actions.w3c_actions.pointer_action.move_to_location(x, y)
        actions.w3c_actions.key_action.pause()
        return self.ask(
            "image", f"[view.frame.x_scale.invert({x - left}), view.frame.y_scale.invert({y - top})]"
        )
