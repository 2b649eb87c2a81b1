"""Figures of profiles, time series and spectra, sized for a printed page."""

from collections.abc import Callable, Sequence
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nof_tf.analysis.digits import rounded, to_step
from nof_tf.analysis.places import length_unit
from nof_tf.analysis.spectra.probes import PEAK_SHARE
from nof_tf.analysis.table import Table
from nof_tf.errors import InputError
from nof_tf.results.quantities import STRESSES
from nof_tf.viewing.lettering import legend_above
from nof_tf.viewing.paper import Paper
from nof_tf.viewing.report_figures import MOST_MARKERS, label_decades, plain
from nof_tf.viewing.style import of_pairs, printed

PAGE_WIDTH = 7.0  # inches, the text of a page
DECADES = 8  # of a spectrum that are shown; below them lies only rounding


def table_figure(table: Table, paper: Paper) -> Figure:
    """The figure that suits the table's columns, as panels above each other."""
    draw, count = _kind(table)
    if paper.axes:
        given = paper.axes[:count]
        draw([*given, *(Figure().add_subplot() for _ in range(count - len(given)))], table)
        legend, room = given[0].get_legend(), 0.0
        if legend and draw is not _draw_frequencies:
            room = 72 * legend.get_window_extent().height / given[0].figure.dpi
        paper.entitle_axes(pad=6 + room)
        return cast(Figure, given[0].get_figure(root=True))
    width = paper.width or PAGE_WIDTH
    height = max(0.8 + (0.6 + 0.23 * width) * count, 1.2 + 0.4 * width)
    with paper.figure(width, height, of_pairs(table.pair_count)) as figure:
        places = [plain(axes) for axes in figure.subplots(count, sharex=True, squeeze=False)[:, 0]]
        draw(places, table)
        for axes in places:
            axes.label_outer()
        figure.align_ylabels()
    return figure


def _kind(table: Table) -> tuple[Callable[[Sequence[Axes], Table], None], int]:
    """What draws the table, and into how many panels."""
    if "distance" in table.columns:
        return _draw_profile, 1 + _has_rms(table) + ("tke_total" in table.columns)
    if "t" in table.columns:
        return _draw_series, len(_components(table))
    if "frequency" in table.columns:
        return _draw_frequencies, len(table.by_point())
    if "wavenumber" in table.columns:
        return _draw_wavenumbers, 1
    raise InputError("This table is no profile, time series or spectrum, so it has no figure.")


def _has_rms(table: Table) -> bool:
    return bool(np.isfinite(table["u_rms"]).any())


def _draw_profile(places: Sequence[Axes], table: Table) -> None:
    """The means with their intervals as bands, and below them the RMS and the total stresses, if any."""
    has_rms = _has_rms(table)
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
    places[0].set_ylabel(f"mean and 95 % interval ({unit})" if banded else f"velocity ({unit})")
    for axes in places:
        axes.set(xlabel=label, xlim=(along.min(), along.max()))
    legend_above(places[0])


def _draw_series(places: Sequence[Axes], table: Table) -> None:
    """A panel for each component, and a line for each point. Gaps stay open."""
    for axes, name in zip(places, _components(table), strict=True):
        for columns in table.by_point():
            known = np.pad(np.isfinite(columns[name]), 1)
            lone = known[1:-1] & ~known[:-2] & ~known[2:]  # no line would show these
            marked = (lone | (len(lone) <= MOST_MARKERS)).tolist()
            axes.plot(columns["t"], columns[name], ".-", markevery=marked, lw=1, label=_place(table, columns))
        axes.set(xlabel=f"t ({table.units['t']})", ylabel=f"{name} ({table.units[name]})")
    legend_above(places[0])


def _draw_frequencies(places: Sequence[Axes], table: Table) -> None:
    """A panel for each point, with its peak marked if one stands out."""
    points, unit = table.by_point(), table.units["frequency"]
    for axes, columns, peak in zip(places, points, table.peaks, strict=True):
        _draw_spectra(axes, columns["frequency"], {name: columns[name] for name in _components(table)})
        title = f"at {_place(table, columns)}"
        if np.isfinite(peak):
            axes.axvline(peak, color="0.3", linestyle="--", linewidth=1)
            title += f": peak at {to_step(peak, PEAK_SHARE * columns['frequency'][0])} {unit}"
        axes.set_title(title, fontsize="medium")
        axes.set(xlabel=f"frequency ({unit})", ylabel=f"power density ({printed(table.units['u'])})")
    places[0].legend(loc="lower left", frameon=False)


def _draw_wavenumbers(places: Sequence[Axes], table: Table) -> None:
    """The energy spectrum, shaded where the fit keeps less than half of the flow's amplitude."""
    (axes,) = places
    factor, length = length_unit(table.units["wavenumber"].removeprefix("rad/"))
    wavenumber, limit = table["wavenumber"] / factor, table.values["resolved"] / factor
    labels = {"energy": "u and v", "energy_w": "w"}
    _draw_spectra(axes, wavenumber, {labels[n]: table[n] * factor for n in labels if n in table.columns})
    if np.isfinite(limit):
        end = 1.1 * max(limit, wavenumber[-1])
        axes.axvspan(
            limit, end, color="0.88", label=f"past the resolution, {rounded(2 * np.pi / limit, 2)} {length}"
        )
        axes.set_xlim(right=end)
    energy = printed(table.units["energy"].partition("/(")[0])
    axes.set(xlabel=f"wavenumber (rad/{length})", ylabel=f"E ({energy} per rad/{length})")
    legend_above(axes)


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
    legend_above(axes, "solid: total; dashed: the vectors' own")


def _draw_spectra(axes: Axes, along: np.ndarray, spectra: dict[str, np.ndarray]) -> None:
    for label, power in spectra.items():
        axes.plot(along, power, label=label)
    axes.set_xscale("log")
    label_decades(axes, along)
    if (highest := np.max(list(spectra.values()))) > 0:
        axes.set_yscale("log")
        axes.set_ylim(max(axes.get_ylim()[0], highest / 10**DECADES), 3 * highest)
