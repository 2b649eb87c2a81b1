"""Figures of profiles, time series, spectra and modes, sized for a printed page."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nof_tf.analysis.averages.moments import STRESSES
from nof_tf.analysis.modes.pod import Modes
from nof_tf.analysis.places import length_unit
from nof_tf.analysis.spacing import grid_extent
from nof_tf.analysis.table import Table
from nof_tf.records import Grid
from nof_tf.viewing.report_figures import MOST_MARKERS, label_decades, plain
from nof_tf.viewing.style import INVALID_GREY, colour_scale, of_pairs, printed

PAGE_WIDTH = 7.0  # inches, the text of a page
DECADES = 8  # of a spectrum that are shown; below them lies only rounding
SHOWN_MODES = 4


def profile_figure(table: Table) -> Figure:
    """The means with their intervals as bands, and below them the RMS and the total stresses, if any."""
    has_rms = bool(np.isfinite(table["u_rms"]).any())
    figure, places = _stack(1 + has_rms + ("tke_total" in table.columns))
    factor, length = length_unit(table.units["x"])
    closed, unit = "circulation" in table.values, printed(table.units["u"])
    x, y = factor * table["x"], factor * table["y"]
    along, label = factor * table["distance"], f"distance from ({x[0]:.4g}, {y[0]:.4g}) ({length})"
    if closed:
        along, label = np.linspace(0, 360, len(x)), "angle, anticlockwise from the x axis (°)"
        places[0].set_xticks(range(0, 361, 45))
    elif x[0] == x[-1]:
        along, label = y, f"y ({length}), at x = {x[0]:.4g} {length}"
    elif y[0] == y[-1]:
        along, label = x, f"x ({length}), at y = {y[0]:.4g} {length}"
    marker = "o" if len(along) <= MOST_MARKERS else ""
    for name in _components(table):
        mean, width = table[name], table[f"{name}_ci95"]
        colour = places[0].plot(along, mean, marker=marker, markersize=3, label=name)[0].get_color()
        places[0].fill_between(along, mean - width, mean + width, color=colour, alpha=0.25, linewidth=0)
        if has_rms:
            places[1].plot(along, table[f"{name}_rms"], color=colour)
    if "tke_total" in table.columns:
        _draw_stresses(places[-1], along, table)
    if closed:
        places[0].plot(along, table["tangential"], "k--", label="tangential")
    if table.walls:
        walls = np.interp(table.walls, table["distance"], along)
        for axes in places:
            axes.vlines(walls, 0, 1, "0.2", transform=axes.get_xaxis_transform(), lw=2.5, label="wall")
        places[0].update_datalim([(walls[0], 0)])  # the velocity there
        places[0].autoscale_view()
    if has_rms:
        places[1].set(ylabel=f"RMS ({unit})", ylim=(0, 1.1 * places[1].get_ylim()[1]))
    banded = np.isfinite(table["u_ci95"]).any()
    places[0].set_ylabel(f"mean and 95 % interval\n({unit})" if banded else f"velocity ({unit})")
    places[-1].set(xlabel=label, xlim=(along.min(), along.max()))
    _legend(figure, places[0], table)
    return figure


def series_figure(table: Table) -> Figure:
    """A panel for each component, and a line for each point. Gaps stay open."""
    names = _components(table)
    figure, places = _stack(len(names))
    for axes, name in zip(places, names, strict=True):
        for columns in table.by_point():
            known = np.pad(np.isfinite(columns[name]), 1)
            lone = known[1:-1] & ~known[:-2] & ~known[2:]  # no line would show these
            marked = (lone | (len(lone) <= MOST_MARKERS)).tolist()
            axes.plot(columns["t"], columns[name], ".-", markevery=marked, lw=1, label=_place(table, columns))
        axes.set_ylabel(f"{name} ({table.units[name]})")
    places[-1].set_xlabel(f"t ({table.units['t']})")
    _legend(figure, places[0], table)
    return figure


def frequency_figure(table: Table) -> Figure:
    """A panel for each point, with its highest power marked."""
    points, unit = table.by_point(), table.units["frequency"]
    figure, places = _stack(len(points))
    for number, (axes, columns) in enumerate(zip(places, points, strict=True), 1):
        _draw_spectra(axes, columns["frequency"], {name: columns[name] for name in _components(table)})
        title = f"at {_place(table, columns)}"
        if np.isfinite(peak := table.values[f"peak_{number}"]):
            axes.axvline(peak, color="0.3", linestyle="--", linewidth=1)
            title += f": highest at {peak:.4g} {unit}"
        axes.set_title(title, fontsize=10)
        axes.set_ylabel(f"power density\n({printed(table.units['u'])})")
    places[-1].set_xlabel(f"frequency ({unit})")
    _legend(figure, places[0], table)
    return figure


def wavenumber_figure(table: Table) -> Figure:
    """The energy spectrum, shaded where the fit keeps less than half of the flow's amplitude."""
    figure, (axes,) = _stack(1)
    factor, length = length_unit(table.units["wavenumber"].removeprefix("rad/"))
    wavenumber, limit = table["wavenumber"] / factor, table.values["resolved"] / factor
    labels = {"energy": "u and v", "energy_w": "w"}
    _draw_spectra(axes, wavenumber, {labels[n]: table[n] * factor for n in labels if n in table.columns})
    if np.isfinite(limit):
        end = 1.1 * max(limit, wavenumber[-1])
        axes.axvspan(limit, end, color="0.88", label=f"past the resolution, {2 * np.pi / limit:.3g} {length}")
        axes.set_xlim(right=end)
    energy = printed(table.units["energy"].partition("/(")[0])
    axes.set(xlabel=f"wavenumber (rad/{length})", ylabel=f"E ({energy} per rad/{length})")
    _legend(figure, axes, table)
    return figure


def modes_figure(modes: Modes) -> Figure:
    """The energies, the first two coefficients, and each component of the leading modes on one scale."""
    factor, length = length_unit(modes.units["x"])
    left, right, bottom, top = extent = grid_extent(Grid(factor * modes.x, factor * modes.y))
    count, rows = min(SHOWN_MODES, len(modes.energy)), len(modes.fields)
    height = (
        rows * float(np.clip(0.8 * PAGE_WIDTH / max(count, 2) * (top - bottom) / (right - left), 0.6, 2.5))
        + 0.9
    )
    figure = Figure(figsize=(PAGE_WIDTH, 2.3 + height), layout="constrained")
    above, below = figure.subfigures(2, height_ratios=(2.3, height), squeeze=False)[:, 0]
    bars, history = map(plain, above.subplots(1, 2, width_ratios=(2, 3)))
    bars.bar(np.arange(1, len(modes.energy) + 1), 100 * modes.energy)
    bars.set(xlabel="mode", ylabel="energy (%)")
    bars.set_title(of_pairs(modes.pair_count), fontsize=10)
    bars.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    for number, values in enumerate(modes.coefficients.T[:2], 1):
        history.plot(modes.t, values, linewidth=1, label=f"mode {number}")
    history.set(xlabel=f"t ({modes.units['t']})", ylabel=f"coefficient ({modes.units['coefficients']})")
    history.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, borderaxespad=0)
    low, high = colour_scale("u", "1", np.array([shapes[:count] for shapes in modes.fields.values()])).limits
    places = below.subplots(rows, count, sharex=True, sharey=True, squeeze=False)
    for row, (name, shapes) in zip(places, modes.fields.items(), strict=True):
        for number, (axes, shape) in enumerate(zip(row, shapes, strict=False), 1):
            picture = axes.imshow(shape, "RdBu_r", origin="lower", extent=extent, interpolation="bilinear")
            picture.set_clim(low, high)
            axes.set(xlabel=f"x ({length})", ylabel=f"y ({length})", facecolor=INVALID_GREY)
            axes.set_title(f"mode {number}: {name}", fontsize=10)
            axes.label_outer()
    below.colorbar(picture, ax=places, shrink=0.8).outline.set_visible(False)
    return figure


def _stack(count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(PAGE_WIDTH, max(4.0, 0.8 + 2.2 * count)), layout="constrained")
    return figure, [plain(axes) for axes in figure.subplots(count, sharex=True, squeeze=False)[:, 0]]


def _components(table: Table) -> list[str]:
    return [name for name in "uvw" if name in table.columns]


def _place(table: Table, columns: dict[str, np.ndarray]) -> str:
    factor, length = length_unit(table.units["x"])
    return f"({factor * columns['x'][0]:.4g}, {factor * columns['y'][0]:.4g}) {length}"


def _draw_stresses(axes: Axes, along: np.ndarray, table: Table) -> None:
    """A normal stress has the colour of its component."""
    for number, name in enumerate(STRESSES):
        if name in table.columns:
            axes.plot(along, table[f"{name}_total"], color=f"C{number}", label=name)
            axes.plot(along, table[name], "--", color=f"C{number}", linewidth=1)
    axes.set_ylabel(f"stress ({printed(table.units['uv'])})")
    axes.set_title("solid: total; dashed: the vectors' own", loc="left", fontsize=9)
    close: dict[str, Any] = {"borderaxespad": 0, "borderpad": 0.2, "handlelength": 1, "columnspacing": 0.8}
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, fontsize=9, **close)


def _draw_spectra(axes: Axes, along: np.ndarray, spectra: dict[str, np.ndarray]) -> None:
    for label, power in spectra.items():
        axes.plot(along, power, linewidth=1.2, label=label)
    axes.set_xscale("log")
    label_decades(axes, along)
    if (highest := np.max(list(spectra.values()))) > 0:
        axes.set_yscale("log")
        axes.set_ylim(max(axes.get_ylim()[0], highest / 10**DECADES), 3 * highest)


def _legend(figure: Figure, axes: Axes, table: Table) -> None:
    """Above the panels, where it hides no line, and headed by the number of pairs."""
    entries, title = axes.get_legend_handles_labels(), of_pairs(table.pair_count)
    figure.legend(*entries, loc="outside upper center", ncols=5, frameon=False, title=title)
