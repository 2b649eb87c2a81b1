"""Opening the window or saving pictures, on machines with or without a display and OpenGL."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np

from nof_tf.errors import InputError
from nof_tf.viewing.figures import PRINT_DPI, layers_figure, layers_picture, save_figure
from nof_tf.viewing.movie import PICTURE_SUFFIXES, write_pictures
from nof_tf.viewing.playback import Playback

PRINT_SUFFIXES = (".pdf", ".svg")
PROBE_SECONDS = 120  # long enough to load VTK from a slow disk; a driver that hangs counts as none

# VTK ends the process, often with a segmentation fault, when it finds no OpenGL. So a child tries first.
_PROBE = """
import vtkmodules.vtkRenderingOpenGL2, vtkmodules.vtkRenderingUI
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.AddRenderer(vtkRenderer())
window.Render()
if window.SupportsOpenGL():
    print(window.GetClassName())
"""
_WINDOWLESS = ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow")


@cache
def opengl_window() -> str | None:
    """The class of VTK window that can draw on this machine, if any."""
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE], capture_output=True, text=True, timeout=PROBE_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    return probe.stdout.split()[-1] if probe.returncode == 0 and probe.stdout.strip() else None


def open_window(playback: Playback) -> None:
    """Show the playback until the user closes the window."""
    if opengl_window() in (None, *_WINDOWLESS):
        raise InputError(
            "No window can be opened: there is no display with OpenGL. "
            'Write a picture with `save="view.png"`, or an animation with `save="view.mp4"`.'
        )
    from nof_tf.viewing.canvas import Viewport

    Viewport(playback, interactive=True).plotter.show()


def save_view(playback: Playback, steps: Iterable[int], path: Path, fps: float = 10.0) -> None:
    """Write `steps` as a .gif or .mp4, or the first as a .png, .pdf or .svg.

    Matplotlib draws the last two, and without OpenGL all of them.
    """
    if path.suffix.lower() not in (suffixes := (*PICTURE_SUFFIXES, *PRINT_SUFFIXES)):
        raise InputError(f"{path} must end in one of {', '.join(suffixes)}.")
    if path.suffix.lower() in PRINT_SUFFIXES:
        save_figure(layers_figure(playback.layers(next(iter(steps)))), path, PRINT_DPI)
        return
    with _painter(playback) as paint:
        write_pictures(path, map(paint, steps), fps)


@contextmanager
def _painter(playback: Playback) -> Iterator[Callable[[int], np.ndarray]]:
    window = opengl_window()
    if window is None:
        yield lambda step: layers_picture(playback.layers(step))
        return
    if window in _WINDOWLESS:  # or VTK would try the display first, and complain
        os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", window)
    from nof_tf.viewing.canvas import Viewport

    canvas = Viewport(playback, interactive=False)
    try:
        yield canvas.picture
    finally:
        canvas.plotter.close()
