"""Working the page in headless Chromium, with a real mouse and keyboard."""

import json
import os
import shutil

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


class Browser:
    def __init__(self, address):
        options = webdriver.ChromeOptions()
        options.binary_location = PROGRAMS[0]
        for flag in FLAGS.split() + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(PROGRAMS[1]))
        self.driver.get(address)

    def ask(self, name, expression):
        return self.driver.execute_script(f"{FIND}return {expression}", name)

    def wait(self, name, expression):
        script = f"try {{ {FIND}return {expression} }} catch {{ return false }}"
        return WebDriverWait(self.driver, 120, 0.1).until(
            lambda d: d.execute_script(script, name), expression
        )

    def press(self, name, place=0):
        self.wait(name, f"view.shadow_el.querySelectorAll('button, input')[{place}]").click()

    def choose(self, tool):
        self.press(tool)
        self.wait("image", f"model.tags[0] == '{tool}'")

    def type(self, name, text, end=Keys.ENTER):
        self.wait(name, "view.input_el").send_keys(Keys.CONTROL, "a", Keys.NULL, text, end)

    def click(self, *points):
        """Returns the columns and rows that were hit, as the mouse moves by whole pixels of the screen."""
        hits = []
        for point in points:
            actions = ActionChains(self.driver, duration=0)
            hits.append(self._move(actions, *point))
            actions.click().perform()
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
