"""Still figures in matplotlib. They need no display, and leave pyplot's state alone."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from nof_tf.files.atomic import atomic_write
from nof_tf.results.result import open_result
from nof_tf.viewing.lines import arrow_key, arrows, full_speed, key_arrow
from nof_tf.viewing.snapshot import Layers, Snapshot, first_with_vectors
from nof_tf.viewing.style import LINE_STROKES, PARTICLES, WALL_WIDTH, ColourScale

PANEL_AREA = 19.0  # square inches, whatever the field's shape, so that two panels fill a page's width
DPI = 110  # sharp on a screen, while a report of a dozen figures stays small
PRINT_DPI = 300  # what journals ask of a picture, and of the colours within a PDF
FIGURE_POINTS = 1024  # on a side, more than a panel has pixels
STACKED_ASPECT = 2.2  # width over height; wider panels would be too small side by side
ROW_ASPECT = 0.6  # narrower panels all fit in one row


def draw_quick_look(result_path: Path, png_path: Path) -> None:
    """Draw speed with arrows, vorticity, and w and pressure if any, for the first pair with valid vectors."""
    with open_result(result_path) as result:
        snapshot = Snapshot.read(result, first_with_vectors(result, range(len(result))), FIGURE_POINTS)
    names = [name for name in ("speed", "vorticity", "w", "p") if name in snapshot.fields]
    figure = field_figure(snapshot, names)
    _entitle(figure, snapshot.caption)  # `process` draws before the result has its final name
    save_figure(figure, png_path)


def draw_l_curve(points: Sequence[tuple[float, float, float]], chosen_weight: float, path: Path) -> None:
    """Draw the penalty against the data loss for (weight, data loss, penalty) points, ringing the choice."""
    weights, losses, penalties = np.array(sorted(points), float).T
    figure = Figure(figsize=(6.4, 4.8), layout="constrained")
    axes = figure.subplots()
    axes.loglog(losses, penalties, "o-", markersize=4)
    for weight, *place in zip(weights, losses, penalties, strict=True):
        axes.annotate(f"{weight:.3g}", tuple(place), xytext=(7, 5), textcoords="offset points", fontsize=8)
    chosen = [np.interp(chosen_weight, weights, values) for values in (losses, penalties)]
    axes.plot(*chosen, "o", color="C3", markersize=13, fillstyle="none", label=f"chosen: {chosen_weight:.3g}")
    axes.set(xlabel="data loss", ylabel="penalty", title="L-curve, labelled by weight")
    axes.margins(0.1)
    axes.legend()
    save_figure(figure, path)


def save_figure(figure: Figure, path: Path, dpi: int = DPI) -> None:
    """Write the figure whole or not at all, in the format of the suffix, grown to hold every label.

    Text stays text that can be edited. Many journals refuse matplotlib's usual Type 3 fonts.
    """
    with atomic_write(Path(path)) as partial, rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}):
        figure.savefig(partial, dpi=dpi, bbox_inches="tight")


def panels(snapshot: Snapshot, count: int) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes that suit the shape of the field: wide ones stacked, tall ones in a row."""
    left, right, bottom, top = snapshot.extent
    aspect = float(np.clip((right - left) / (top - bottom), 1 / 5, 8))
    columns = 1 if aspect > STACKED_ASPECT else count if aspect < ROW_ASPECT or count < 4 else 2
    rows = math.ceil(count / columns)
    width, height = math.sqrt(PANEL_AREA * aspect), math.sqrt(PANEL_AREA / aspect)
    figure = Figure(figsize=(columns * (width + 1.8), rows * (height + 0.7) + 0.3))
    # Unlike "constrained", this allows for the fixed shape of the panels, which pushes labels off the page.
    figure.set_layout_engine("compressed", wspace=0.06)  # the space keeps a bar's label from the next panel's
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def field_figure(snapshot: Snapshot, names: Sequence[str]) -> Figure:
    """A panel for each named field, with arrows on the speed."""
    figure, places = panels(snapshot, len(names))
    for axes, name in zip(places, names, strict=True):
        draw_scalar(axes, snapshot, snapshot.trusted(name), snapshot.scale(name))
        if name == "speed":
            speed = full_speed(snapshot.trusted("u"), snapshot.trusted("v"))
            _draw_lines(axes, arrows(snapshot, speed))
            _draw_key(axes, snapshot, *arrow_key(snapshot, speed))
    return figure


def layers_figure(layers: Layers) -> Figure:
    """The viewer's layers as a figure."""
    figure, (axes,) = panels(layers.snapshot, 1)
    if layers.image is not None:
        axes.imshow(layers.image, PARTICLES, origin="lower", extent=layers.snapshot.extent, vmin=0, vmax=1)
    draw_scalar(axes, layers.snapshot, layers.values, layers.scale, layers.opacity)
    _draw_lines(axes, layers.lines)
    if layers.key:
        _draw_key(axes, layers.snapshot, *layers.key)
    _entitle(figure, layers.snapshot.title)
    return figure


def layers_picture(layers: Layers) -> np.ndarray:
    """The RGB pixels of the viewer's layers."""
    figure = layers_figure(layers)
    figure.set_dpi(1.5 * DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]


def draw_scalar(
    axes: Axes, snapshot: Snapshot, values: np.ndarray, scale: ColourScale, opacity: float = 1.0
) -> None:
    """Draw (y, x) `values` over the snapshot's extent, with grey gaps, the wall, labels and a bar."""
    picture = axes.imshow(values, scale.colours, origin="lower", extent=snapshot.extent, alpha=opacity)
    picture.set(clim=scale.limits, interpolation="bilinear", interpolation_stage="rgba")
    if values.shape == snapshot.grid.shape:
        axes.imshow(
            snapshot.cover(values, opacity), origin="lower", extent=snapshot.extent, interpolation="nearest"
        )
    if snapshot.outline:
        _draw_lines(axes, snapshot.outline, WALL_WIDTH)
    axes.set(xlabel=f"x ({snapshot.length})", ylabel=f"y ({snapshot.length})")
    left, right, bottom, top = snapshot.extent
    thickness = 0.16 / math.sqrt(PANEL_AREA * min((right - left) / (top - bottom), 8))
    bar = axes.figure.colorbar(picture, cax=axes.inset_axes((1 + 0.7 * thickness, 0, thickness, 1)))
    bar.set_label(scale.label, parse_math=False)
    bar.outline.set_visible(False)


def _entitle(figure: Figure, title: str) -> None:
    figure.suptitle(title, parse_math=False, fontsize=10, color="0.3")


def _draw_key(axes: Axes, snapshot: Snapshot, length: float, label: str) -> None:
    """The reference arrow, above the top right corner."""
    _, right, _, top = snapshot.extent
    raised = offset_copy(axes.transData, axes.get_figure(root=True), y=9, units="points")
    shape = key_arrow(right, top, length).T
    axes.plot(
        *shape, color="black", linewidth=0.8, transform=raised, clip_on=False, scalex=False, scaley=False
    )
    place = {"xytext": (-4, 9), "textcoords": "offset points", "ha": "right", "va": "center"}
    axes.annotate(label, (right - length, top), fontsize=9, annotation_clip=False, parse_math=False, **place)  # type: ignore[arg-type]


def _draw_lines(axes: Axes, lines: Sequence[np.ndarray], weight: float = 1.0) -> None:
    for colour, opacity, width in LINE_STROKES:
        strokes = LineCollection(
            lines, colors=colour, alpha=opacity, linewidths=0.7 * weight * width, capstyle="round"
        )
        axes.add_collection(strokes, autolim=False)
