"""Opening the PyVista window, or saving pictures, which matplotlib draws without a display."""

import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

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
windowless = window.GetClassName() in ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow")
raise SystemExit(windowless or not window.SupportsOpenGL())
"""


def _can_open() -> bool:
    command = [sys.executable, "-P", "-c", _PROBE]
    try:
        return subprocess.run(command, capture_output=True, timeout=PROBE_SECONDS).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


def open_window(playback: Playback) -> None:
    """Show the playback until the user closes the window."""
    if not _can_open():
        raise InputError(
            "No window can be opened: there is no display with OpenGL. "
            'Write a picture with `save="view.png"`, or an animation with `save="view.mp4"`.'
        )
    from nof_tf.viewing.canvas import Viewport

    Viewport(playback).plotter.show()


def save_view(playback: Playback, steps: Iterable[int], path: Path, fps: float = 10.0) -> None:
    """Write `steps` as a .gif or .mp4, or the first as a .png, .pdf or .svg."""
    if path.suffix.lower() not in (suffixes := (*PICTURE_SUFFIXES, *PRINT_SUFFIXES)):
        raise InputError(f"{path} must end in one of {', '.join(suffixes)}.")
    if path.suffix.lower() in PRINT_SUFFIXES:
        save_figure(layers_figure(playback.layers(next(iter(steps)))), path, PRINT_DPI)
    else:
        write_pictures(path, (layers_picture(playback.layers(step)) for step in steps), fps)
