"""Figures of a table of vortices, and of one vortex's radial profile, sized for a printed page."""

from collections.abc import Callable, Sequence
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from nof_tf.analysis.places import length_unit
from nof_tf.analysis.table import Table
from nof_tf.analysis.vortices.model import lamb_oseen
from nof_tf.analysis.vortices.public import EXTENT
from nof_tf.viewing.printing.axes import plain
from nof_tf.viewing.printing.lettering import legend_above
from nof_tf.viewing.printing.paper import PAGE_WIDTH, Paper
from nof_tf.viewing.style import of_pairs, printed

SENSES = {1: ("anticlockwise", "#b2182b"), -1: ("clockwise", "#2166ac")}  # the colours of the vorticity's map
MOST_CORES = 60  # that are outlined; more would hide each other, and then each track shows its first alone
PROFILE_REACH = 6.0  # core radii that the radial profile shows, so that the core is not lost at its left end


def is_vortex_table(table: Table) -> bool:
    """Tell whether `vortex_figure` draws this table."""
    return "track" in table.columns or "swirl" in table.columns


def vortex_figure(table: Table, paper: Paper) -> Figure:
    """Draw the table of `nof_tf.vortices`, or the `radial` profile of `nof_tf.stats`, as stacked panels."""
    width = paper.width or PAGE_WIDTH
    low = 0.5 + 0.17 * width
    draw: Callable[[Sequence[Axes], Table], None]
    if "track" in table.columns:
        left, right, bottom, top = (table.values[side] for side in EXTENT)
        chart = (width - 0.7) * np.clip((top - bottom) / (right - left), 0.2, 0.65)
        draw, heights = _draw_vortices, [chart, *[low] * 2 * (len(np.unique(table["t"])) > 1)]
    else:
        draw, heights = _draw_radial_profile, [1.2 * low] * (2 + ("axial_velocity" in table.columns))
    if paper.axes:
        given = paper.axes[: len(heights)]
        draw([*given, *(Figure().add_subplot() for _ in heights[len(given) :])], table)
        legend = given[0].get_legend()
        paper.entitle_axes(
            pad=6 + (72 * legend.get_window_extent().height / legend.figure.dpi if legend else 0)
        )
        return cast(Figure, given[0].get_figure(root=True))
    with paper.figure(width, sum(heights) + 0.6 + 0.3 * len(heights), of_pairs(table.pair_count)) as figure:
        places = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        draw([plain(axes) for axes in places], table)
        for axes in places["track" in table.columns : -1]:  # these share the axis of the last
            axes.sharex(places[-1])
            axes.label_outer()
    return figure


def _draw_vortices(places: Sequence[Axes], table: Table) -> None:
    """Draw the cores and the tracks on a map, and the circulation and the core radius over time."""
    (chart, *histories), (factor, length) = places, length_unit(table.units["x"])
    x, y, radius = (factor * table[name] for name in ("x", "y", "core_radius"))
    for sign, (sense, colour) in SENSES.items():
        if not (rows := np.flatnonzero(np.sign(table["circulation"]) == sign)).size:
            continue
        rows = rows[np.argsort(table["track"][rows], kind="stable")]
        starts = np.flatnonzero(np.diff(table["track"][rows], prepend=0))
        lines = [(chart, x, y)]
        lines += zip(histories, [table["t"]] * 2, (table["circulation"], radius), strict=False)
        for axes, *columns in lines:
            along, up = (np.insert(column[rows], starts, np.nan) for column in columns)
            axes.plot(along, up, ".-", color=colour, linewidth=1, markersize=3, label=sense)
        shown = rows if len(x) <= MOST_CORES else rows[starts]
        cores = [Circle((x[row], y[row]), radius[row]) for row in shown if np.isfinite(radius[row])]
        chart.add_collection(
            PatchCollection(cores, facecolor="none", edgecolor=colour, alpha=0.4, linewidth=0.6)
        )
    left, right, bottom, top = (factor * table.values[side] for side in EXTENT)
    chart.set(
        xlabel=f"x ({length})", ylabel=f"y ({length})", xlim=(left, right), ylim=(bottom, top), aspect=1
    )
    if len(x):
        legend_above(chart)
    else:
        chart.text(0.5, 0.5, "no vortex", transform=chart.transAxes, ha="center", va="center")
    labels = f"circulation ({printed(table.units['circulation'])})", f"core radius ({length})"
    for axes, label in zip(histories, labels, strict=False):
        axes.set(xlabel=f"t ({table.units['t']})", ylabel=label)
        _include_zero(axes)


def _draw_radial_profile(places: Sequence[Axes], table: Table) -> None:
    """Draw the swirl, the circulation and any axial velocity, beside a Lamb-Oseen vortex."""
    (factor, length), core_radius = length_unit(table.units["radius"]), table.values["core_radius"]
    shown = ~(table["radius"] > PROFILE_REACH * core_radius)
    radius = table["radius"][shown]
    for axes, name in zip(places, ("swirl", "circulation", "axial_velocity"), strict=False):
        axes.plot(factor * radius, table[name][shown], label="mean about the centre")
        axes.set(
            xlabel=f"radius ({length})", ylabel=f"{name.replace('_', ' ')} ({printed(table.units[name])})"
        )
    if np.isfinite(core_radius):
        swirl = table.values["circulation"] * lamb_oseen(radius + 0j, core_radius).imag
        for axes, model in zip(places, (swirl, 2 * np.pi * radius * swirl), strict=False):
            axes.plot(factor * radius, model, "k--", linewidth=0.8, label="Lamb-Oseen")
    for axes in places:
        axes.set_xlim(0, factor * radius[-1] or None)
        _include_zero(axes)
    legend_above(places[0])


def _include_zero(axes: Axes) -> None:
    """Extend the vertical axis to zero, so that the scatter of a steady value does not fill the panel."""
    axes.update_datalim([(0, 0)], updatex=False)
    axes.autoscale_view(scalex=False)
