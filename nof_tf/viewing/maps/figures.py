"""Still figures in matplotlib. They need no display, and leave pyplot's state alone."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import StrMethodFormatter
from matplotlib.transforms import ScaledTranslation, blended_transform_factory, offset_copy

from nof_tf.results.result import open_result
from nof_tf.viewing.maps.layers import Layers
from nof_tf.viewing.maps.lines import key_arrow
from nof_tf.viewing.maps.look import Look
from nof_tf.viewing.maps.snapshot import Snapshot, first_with_vectors
from nof_tf.viewing.printing.paper import DPI, Paper, PrintFigure, save_figure
from nof_tf.viewing.style import LINE_STROKES, VORTEX_STROKES, WALL_WIDTH, Strokes, logarithmic_ticks

PANEL_AREA = 19.0  # square inches, whatever the field's shape, so that two panels fill a page's width
TALLEST = 1.6  # a field's figure, over its width, unless the user gives the height
FIGURE_POINTS = 1024  # on a side, more than a panel has pixels
STACKED_ASPECT = 2.2  # width over height; wider panels would be too small side by side, and too low for a bar
ROW_ASPECT = 0.6  # narrower panels all fit in one row
BAR_GAP, BAR_THICKNESS, KEY_RISE = 0.7, 1.0, 0.9  # in font sizes
BAR_ABOVE = 0.6  # of the panel's width, which leaves room for the reference arrow
LINE_WIDTH = 0.07  # of an arrow, in font sizes


def draw_quick_look(result_path: Path, png_path: Path) -> None:
    """Draw speed with arrows, vorticity, and w and pressure if any, for the first pair with valid vectors."""
    with open_result(result_path) as result:
        snapshot = Snapshot.read(result, first_with_vectors(result, range(len(result))), FIGURE_POINTS)
    names = [name for name in ("speed", "vorticity", "w", "p") if name in snapshot.fields]
    figure = field_figure(snapshot, names)
    figure.suptitle(snapshot.caption, fontsize="medium")  # the result does not yet have its final name
    save_figure(figure, png_path, dpi=DPI)


def draw_l_curve(points: Sequence[tuple[float, float, float]], chosen_weight: float, path: Path) -> None:
    """Draw the penalty against the data loss for (weight, data loss, penalty) points, ringing the choice."""
    weights, losses, penalties = np.array(sorted(points), float).T
    figure = PrintFigure(figsize=(6.4, 4.8), layout="constrained")
    axes = figure.subplots()
    axes.loglog(losses, penalties, "o-", markersize=4)
    for weight, *place in zip(weights, losses, penalties, strict=True):
        axes.annotate(f"{weight:.3g}", tuple(place), xytext=(7, 5), textcoords="offset points", fontsize=8)
    chosen = [np.interp(chosen_weight, weights, values) for values in (losses, penalties)]
    axes.plot(*chosen, "o", color="C3", markersize=13, fillstyle="none", label=f"chosen: {chosen_weight:.3g}")
    axes.set(xlabel="data loss", ylabel="penalty", title="L-curve, labelled by weight")
    axes.margins(0.1)
    axes.legend()
    save_figure(figure, path, dpi=DPI)


def panels(snapshot: Snapshot, count: int) -> tuple[Figure, list[Axes]]:
    """Make a figure with `count` axes that suit the field's shape: wide ones stacked, tall ones in a row."""
    aspect, (width, height) = snapshot.aspect, _panel_size(snapshot)
    columns = 1 if aspect > STACKED_ASPECT else count if aspect < ROW_ASPECT or count < 4 else 2
    rows = math.ceil(count / columns)
    figure = PrintFigure(figsize=(columns * width, rows * height + 0.3))
    figure.set_layout_engine("compressed", wspace=0.06)  # the space keeps a bar's label from the next panel's
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def field_figure(snapshot: Snapshot, names: Sequence[str]) -> Figure:
    """Draw a panel for each named field, with arrows on the speed."""
    figure, places = panels(snapshot, len(names))
    for axes, name in zip(places, names, strict=True):
        draw_layers(axes, Look(name, "arrows" if name == "speed" else "none").layers(snapshot))
    return figure


def layers_figure(layers: Layers, paper: Paper) -> Figure:
    """Draw one map, as a new figure or into the user's own axes."""
    if paper.axes:
        draw_layers(axes := paper.axes[0], layers)
        paper.entitle_axes(pad=2.5 * KEY_RISE * rcParams["font.size"] if layers.key else None)
        return cast(Figure, axes.get_figure(root=True))
    width, height = _panel_size(layers.snapshot)
    height = TALLEST * paper.width if paper.width else height + 0.3
    with paper.figure(width, height, layers.snapshot.title, snug=True) as figure:
        draw_layers(figure.add_subplot(), layers)
    return figure


def layers_pictures(steps: Iterable[Layers], paper: Paper) -> Iterator[np.ndarray]:
    """Yield each step's map as (row, column, RGB) bytes, all of one size."""
    for layers in steps:
        figure = layers_figure(layers, paper)
        if paper.width:
            paper = replace(paper, height=figure.get_figheight())
        else:
            figure.set_dpi(1.5 * DPI)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        yield np.array(canvas.buffer_rgba())[..., :3]


def draw_layers(axes: Axes, layers: Layers, bar_above: bool = False) -> None:
    """Draw the map with its colour bar and its reference arrow. A wide map always has its bar above it."""
    picture, em = draw_map(axes, layers), rcParams["font.size"] / 72
    shift = ScaledTranslation(1, 1, cast(Any, axes.transAxes))
    corner = axes.figure.dpi_scale_trans + shift  # inches from the top right
    if bar_above := bar_above or layers.snapshot.aspect > STACKED_ASPECT:
        place = (0, BAR_GAP * em, BAR_ABOVE if layers.key else 1, BAR_THICKNESS * em * 0.7)
        across = blended_transform_factory(axes.transAxes, corner)
    else:
        place = (BAR_GAP * em, 0, BAR_THICKNESS * em, 1)
        across = blended_transform_factory(corner, axes.transAxes)
    inset = axes.inset_axes(place, transform=across)
    bar = axes.figure.colorbar(picture, cax=inset, location="top" if bar_above else "right")
    bar.set_label(layers.scale.label, parse_math=False)
    if layers.scale.logarithmic:
        bar.set_ticks(logarithmic_ticks(*layers.scale.limits))
        bar.minorticks_off()
    if bar_above or layers.scale.logarithmic:
        bar.formatter = StrMethodFormatter("{x:g}")  # labels side by side have no room for idle zeros
    bar.outline.set_visible(False)
    if layers.key:
        _draw_key(axes, layers.snapshot, *layers.key)


def draw_map(axes: Axes, layers: Layers) -> AxesImage:
    """Draw all that lies within the frame, label the axes, and return the picture of the values."""
    snapshot, scale = layers.snapshot, layers.scale
    placed: dict[str, Any] = {"origin": "lower", "extent": snapshot.extent, "interpolation_stage": "rgba"}
    values, cover = layers.covered() if layers.values.shape == snapshot.grid.shape else (layers.values, None)
    picture = axes.imshow(values, scale.colours, scale.norm(), interpolation="bilinear", **placed)
    if cover is not None:
        axes.imshow(cover, interpolation="nearest", **placed)
    if (particles := layers.particles()) is not None:
        axes.imshow(particles, interpolation="hanning", **placed)
    _draw_lines(axes, snapshot.outline, WALL_WIDTH)
    _draw_lines(axes, layers.lines)
    _draw_lines(axes, layers.vortices, WALL_WIDTH, VORTEX_STROKES)
    axes.set(xlabel=f"x ({snapshot.length})", ylabel=f"y ({snapshot.length})")
    axes.set(xlim=snapshot.frame[:2], ylim=snapshot.frame[2:])
    axes.ticklabel_format(useOffset=False)
    return picture


def _panel_size(snapshot: Snapshot) -> tuple[float, float]:
    """Compute a panel's width and height in inches, with its labels and its colour bar."""
    aspect = float(np.clip(snapshot.aspect, 1 / 5, 8))
    across, up = (0.9, 1.3) if aspect > STACKED_ASPECT else (1.8, 0.7)
    return math.sqrt(PANEL_AREA * aspect) + across, math.sqrt(PANEL_AREA / aspect) + up


def _draw_key(axes: Axes, snapshot: Snapshot, length: float, label: str) -> None:
    """Draw the reference arrow above the top right corner. `length` is in the unit of the axes."""
    (_, right, _, top), points = snapshot.frame, rcParams["font.size"]
    raised = offset_copy(axes.transData, axes.get_figure(root=True), y=KEY_RISE * points, units="points")
    line: dict[str, Any] = {"color": "black", "linewidth": LINE_WIDTH * points, "clip_on": False}
    axes.plot(*key_arrow(right, top, length).T, transform=raised, scalex=False, scaley=False, **line)
    place: dict[str, Any] = {"xytext": (-4, KEY_RISE * points), "textcoords": "offset points", "va": "center"}
    axes.annotate(label, (right - length, top), ha="right", annotation_clip=False, parse_math=False, **place)


def _draw_lines(
    axes: Axes, lines: Sequence[np.ndarray], weight: float = 1.0, pens: Strokes = LINE_STROKES
) -> None:
    """Draw (n, 2) lines with each of the `pens`, `weight` times as wide as an arrow."""
    for colour, opacity, factor in pens if lines else ():
        width = LINE_WIDTH * rcParams["font.size"] * weight * factor
        strokes = LineCollection(lines, colors=colour, alpha=opacity, linewidths=width, capstyle="round")
        axes.add_collection(strokes, autolim=False)
