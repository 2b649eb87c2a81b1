"""The figure of a calibration: each view's marks, their residuals, and the origin with its axes."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import cv2
import numpy as np
from matplotlib.axes import Axes

from nof_tf.calibration.camera_fit import CameraFit
from nof_tf.calibration.plate import PlateImage
from nof_tf.viewing.printing.paper import DPI, PrintFigure, save_figure
from nof_tf.viewing.style import grey_levels

PANEL = 4.4  # inches
MOST_COLUMNS = 5  # of panels, which then still fit a screen
LEAST_ERROR = 0.005  # pixels; the residuals of a perfect fit are not magnified without end
ARROW_LENGTH = 0.025  # of the image's width, for a typical residual: visible, yet short of the next mark
THUMBNAIL_SIDE = 700  # pixels, more than a panel has
FRONT, BACK, STRAY, RESIDUAL, ORIGIN = "#27d3ff", "#c58bff", "#ff3b30", "#ffd60a", "#34e85a"


def draw_calibration(fits: Sequence[CameraFit], images: Mapping[str, PlateImage], path: Path) -> None:
    """Save a panel for each view, each camera starting a row. `images` are keyed by their views' sources."""
    columns = min(max(len(fit.used) for fit in fits), MOST_COLUMNS)
    heights = [math.ceil(len(fit.used) / columns) for fit in fits]
    width, height = fits[0].camera.image_size
    panel_height = PANEL * np.clip(height / width, 0.4, 1.6) + 0.4
    figure = PrintFigure(figsize=(max(PANEL * columns, 6.5), panel_height * sum(heights) + 0.6))
    figure.set_layout_engine("constrained")
    error = max(max(fit.error() for fit in fits), LEAST_ERROR)
    gain = float(f"{ARROW_LENGTH * width / error:.1g}")
    for number, fit in enumerate(fits):
        for view in range(len(fit.used)):
            axes = figure.add_subplot(sum(heights), columns, columns * sum(heights[:number]) + view + 1)
            _draw_view(axes, fit, view, images.get(fit.marks.views[view].source), gain)
    figure.supxlabel(
        f"Yellow: residuals, {gain:g} times their length. Green: the origin and axes.\n"
        "Blue: marks. Violet: marks on the second level. Red: marks left out.",
        fontsize=9,
    )
    save_figure(figure, path, dpi=DPI)


def _draw_view(axes: Axes, fit: CameraFit, index: int, image: PlateImage | None, gain: float) -> None:
    """Draw one view's marks, their residuals times `gain`, and the origin, over its image if it has one."""
    view, used = fit.marks.views[index], fit.used[index]
    width, height = fit.camera.image_size
    if image:
        factor = min(1.0, THUMBNAIL_SIDE / max(width, height))
        small = cv2.resize(image.read(), None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)
        extent = (-0.5, width - 0.5, height - 0.5, -0.5)
        axes.imshow(grey_levels(small), cmap="gray", vmin=0, vmax=1.8, extent=extent)
    z = view.world[:, 2].max()
    colours = np.where(used, np.where(view.world[:, 2] == z, FRONT, BACK), STRAY)
    size = float(np.clip(4000 / len(used), 4, 30))
    column, row = view.pixels.T
    axes.scatter(column, row, s=size, facecolors="none", edgecolors=colours.tolist(), linewidths=0.9)
    arrows = (*view.pixels[used].T, *(gain * fit.residuals[index][used]).T)
    axes.quiver(*arrows, color=RESIDUAL, angles="xy", scale_units="xy", scale=1, width=0.004)
    if view.placed:
        length = 0.16 * np.ptp(view.world[:, :2], axis=0).min()
        origin = fit.camera.project(0.0, 0.0, z)
        axes.plot(*origin, "o", color=ORIGIN, markersize=11, fillstyle="none", markeredgewidth=2)
        for name, (x, y) in (("x", (length, 0.0)), ("y", (0.0, length))):
            style = {"arrowstyle": "<-", "color": ORIGIN, "linewidth": 1.8}
            tip = fit.camera.project(x, y, z)
            axes.annotate(name, origin, tip, color=ORIGIN, ha="center", va="center", arrowprops=style)
    place = f"z = {z * 1e3 + 0:g} mm" if view.placed else "hand-held"
    source = Path(view.source).name.removesuffix(f", {place}")
    title = f"{fit.camera.name}: {source[-40:]}\n{place}, error {fit.error(index):.2f} px"
    axes.set_title(title, fontsize=9, parse_math=False)
    axes.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5), aspect="equal", facecolor="#202020")
    axes.tick_params(labelsize=7)
