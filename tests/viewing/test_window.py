"""The real window on a virtual screen, driven with the keyboard and the mouse."""

import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from PIL import ImageGrab
from viewing.made_results import X, Y, fields_of, write_fields

BLUE, WHITE, RED, GREY = (5, 48, 97), (247, 247, 247), (103, 0, 31), (107, 107, 107)


@pytest.fixture
def display():
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs Xvfb and xdotool")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1300x950x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        yield ":" + server.stdout.readline().strip()
        server.terminate()


def test_keys_and_the_slider_move_through_time(display, tmp_path):
    path = write_fields(tmp_path / "a.h5", [fields_of(0, v, valid=(X > 0) | (Y > 0.01)) for v in (-1, 0, 1)])
    env = {name: value for name, value in os.environ.items() if "VTK" not in name} | {"DISPLAY": display}
    command = [sys.executable, "-m", "nof_tf_cli.main", "view", path, "--field", "v", "--overlay", "none"]

    def send(words):
        subprocess.run(["xdotool", *words.split()], env=env, check=True, timeout=60)

    def shows(colour, place=(500, 400)):
        deadline = time.monotonic() + 90
        while time.monotonic() < deadline and window.poll() is None:
            if np.allclose(ImageGrab.grab(xdisplay=display).getpixel(place), colour, atol=6):
                return True
            time.sleep(0.1)
        if window.poll() and "no display with OpenGL" in window.stderr.read():
            pytest.skip("the virtual screen has no OpenGL")
        return False

    with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as window:
        try:
            assert shows(BLUE)
            assert shows(GREY, (150, 720))  # x is to the right and y is up
            send("mousemove 600 400 key Right")
            assert shows(WHITE)
            send("key i key 3 key w")  # VTK's own meanings would hide the slider and spoil the picture
            send("mousemove 610 852 mousedown 1 mousemove 800 852 mousemove 1030 852 mouseup 1")
            assert shows(RED)
            send("key q")
            assert window.wait(60) == 0
            assert "Warning" not in window.stderr.read()
        finally:
            window.kill()
