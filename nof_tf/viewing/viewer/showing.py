"""Opening the PyVista window, or saving pictures, which matplotlib draws without a display."""

import subprocess
import sys
from pathlib import Path

from nof_tf.analysis.selection import tracked
from nof_tf.errors import InputError
from nof_tf.viewing.maps.figures import layers_figure, layers_pictures
from nof_tf.viewing.maps.playback import Playback
from nof_tf.viewing.printing.paper import FIGURE_SUFFIXES, Paper, check_suffix, save_figure
from nof_tf.viewing.viewer.movie import MOVIE_SUFFIXES, write_pictures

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
    """Tell whether a window with OpenGL can be opened, by trying it in a child process."""
    command = [sys.executable, "-P", "-c", _PROBE]
    try:
        return subprocess.run(command, capture_output=True, timeout=PROBE_SECONDS).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


def open_window(playback: Playback, title: str | None = None) -> None:
    """Show the playback until the user closes the window."""
    if not _can_open():
        raise InputError(
            "No window can be opened: there is no display with OpenGL. "
            'Write a picture with `save="view.png"`, or an animation with `save="view.mp4"`.'
        )
    from nof_tf.viewing.viewer.canvas import Viewport

    Viewport(playback, title).plotter.show()


def save_view(playback: Playback, path: Path, paper: Paper, fps: float = 10.0) -> None:
    """Write the steps as a .gif or .mp4, or the first with valid vectors as a .png, .pdf or .svg."""
    check_suffix(path, (*FIGURE_SUFFIXES, *MOVIE_SUFFIXES))
    if path.suffix.lower() in FIGURE_SUFFIXES:
        save_figure(layers_figure(playback.layers(playback.start), paper), path)
    else:
        write_pictures(path, layers_pictures(map(playback.layers, tracked(playback.steps)), paper), fps)
