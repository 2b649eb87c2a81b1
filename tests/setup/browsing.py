"""Working the page in headless Chromium, with a real mouse and keyboard."""

import os
import shutil

from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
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

    def drag(self, *points):
        actions = ActionChains(self.driver, duration=50)
        self._move(actions, *points[0])
        actions.click_and_hold()
        for point in points[1:]:
            self._move(actions, *point)
        actions.release().perform()

    def _move(self, actions, column, row):
        left, top = self.ask("image", "(r => [r.left, r.top])(view.canvas_view.el.getBoundingClientRect())")
        x, y = self.ask("image", f"[view.frame.x_scale.compute({column}), view.frame.y_scale.compute({row})]")
        x, y = round(left + x), round(top + y)
        actions.w3c_actions.pointer_action.move_to_location(x, y)
        return self.ask(
            "image", f"[view.frame.x_scale.invert({x - left}), view.frame.y_scale.invert({y - top})]"
        )
