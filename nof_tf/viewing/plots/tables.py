"""Figures of profiles, time series and spectra, sized for a printed page."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nof_tf.analysis.comparing.scaling import is_scaled
from nof_tf.analysis.digits import rounded, to_step
from nof_tf.analysis.places import length_unit
from nof_tf.analysis.spectra.probes import PEAK_SHARE
from nof_tf.analysis.table import Table
from nof_tf.errors import InputError
from nof_tf.results.quantities import STRESSES
from nof_tf.viewing.plots.compared_profiles import draw_profiles, profile_panels
from nof_tf.viewing.plots.table_labels import (
    Entry,
    abscissa,
    axis_label,
    curve_styles,
    heading,
    legend_of,
    place_of,
    typed_place,
)
from nof_tf.viewing.printing.axes import MOST_MARKERS, label_decades, plain
from nof_tf.viewing.printing.lettering import legend_above
from nof_tf.viewing.printing.paper import PAGE_HEIGHT, PAGE_WIDTH, Paper
from nof_tf.viewing.style import printed

DECADES = 8  # of a spectrum that are shown; below them lies only rounding
LEGEND_ROW = 0.25  # square inches of the figure that a comparison's legend takes for each curve
ENERGIES = {"energy": "u and v", "energy_w": "w"}  # the columns of a spectrum over wavenumber


# It draws a table into its panels. For a comparison, it returns the entries of the one legend they share.
Draw = Callable[[Sequence[Axes], Table], list[Entry] | None]


def table_figure(table: Table, paper: Paper) -> Figure:
    """Draw the figure that suits the table's columns, as panels with a common abscissa."""
    draw, count = _kind(table)
    if paper.axes:
        given = paper.axes[:count]
        if entries := draw([*given, *(Figure().add_subplot() for _ in range(count - len(given)))], table):
            legend_of(entries, given[0])
        legend, room = given[0].get_legend(), 0.0
        if legend and draw is not _draw_frequencies:
            room = 72 * legend.get_window_extent().height / given[0].figure.dpi
        paper.entitle_axes(pad=6 + room)
        return cast(Figure, given[0].get_figure(root=True))
    width = paper.width or PAGE_WIDTH
    across = 2 if draw is draw_profiles and count > 3 and not paper.narrow else 1
    height = max(0.8 + (0.6 + 0.23 * width / across) * count / across, 1.2 + 0.4 * width)
    if table.parts:
        height = min(height + LEGEND_ROW * len(table.parts) / width, PAGE_HEIGHT * max(1, width / PAGE_WIDTH))
    with paper.figure(width, height, heading(table)) as figure:
        grid = figure.subplots(count // across, across, sharex=True, squeeze=False)
        if entries := draw([plain(axes) for axes in grid.flat], table):
            legend_of(entries, figure)
        for axes in grid[:-1].flat:
            axes.set_xlabel("")
        figure.align_ylabels()
    return figure


def _kind(table: Table) -> tuple[Draw, int]:
    """Choose the function that draws the table, and count its panels."""
    if "distance" in table.columns and (table.parts or "offset" in table.columns):
        return draw_profiles, len(profile_panels(table))
    if "distance" in table.columns:
        return _draw_profile, 1 + _has_rms(table) + ("tke_total" in table.columns)
    if "t" in table.columns:
        return _draw_series, len(_components(table))
    if "frequency" in table.columns and table.parts:
        return _draw_compared_spectra, len(_components(table))
    if "frequency" in table.columns:
        return _draw_frequencies, len(table.by_point())
    if "wavenumber" in table.columns and table.parts:
        return _draw_compared_spectra, 1 + ("energy_w" in table.columns)
    if "wavenumber" in table.columns:
        return _draw_wavenumbers, 1
    raise InputError("This table is no profile, time series or spectrum, so it has no figure.")


def _has_rms(table: Table) -> bool:
    return bool(np.isfinite(table["u_rms"]).any())


def _draw_profile(places: Sequence[Axes], table: Table) -> None:
    """Draw the means with their intervals as bands, and below them the RMS and the total stresses, if any."""
    has_rms, closed, unit = _has_rms(table), "circulation" in table.values, table.units["u"]
    (along,), label = abscissa([table])
    if closed:
        places[0].set_xticks(range(0, 361, 45))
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
        places[1].set(ylabel=axis_label("RMS", unit), ylim=(0, 1.1 * places[1].get_ylim()[1]))
    banded = np.isfinite(table["u_ci95"]).any()
    places[0].set_ylabel(axis_label("mean and 95 % interval" if banded else "velocity", unit))
    for axes in places:
        axes.set(xlabel=label, xlim=(along.min(), along.max()))
    legend_above(places[0])


def _draw_series(places: Sequence[Axes], table: Table) -> list[Entry] | None:
    """Draw a panel for each component, with a line for each point of each result. Gaps stay open."""
    curves, styles, entries = _point_curves(table)
    for axes, name in zip(places, _components(table), strict=True):
        for columns, style in zip(curves, styles, strict=True):
            if name in columns:
                known = np.pad(np.isfinite(columns[name]), 1)
                lone = known[1:-1] & ~known[:-2] & ~known[2:]  # no line would show these
                marked = (lone | (len(lone) <= MOST_MARKERS)).tolist()
                label = place_of(table, columns)
                axes.plot(
                    columns["t"], columns[name], marker=".", markevery=marked, lw=1, label=label, **style
                )
        axes.set(xlabel=axis_label("t", table.units["t"]), ylabel=axis_label(name, table.units[name]))
    if table.parts:
        return entries
    legend_above(places[0])
    return None


def _point_curves(table: Table) -> tuple[list[dict[str, np.ndarray]], list[dict[str, Any]], list[Entry]]:
    """Return the columns and the style of each point of each result, and the entries of their legend."""
    parts = table.parts or (table,)
    if "point" not in table.columns:
        return [part.columns for part in parts], *curve_styles(parts, [""])
    places = [f"at {typed_place(parts, columns)}" for columns in parts[0].by_point()]
    return table.by_point(), *curve_styles(parts, places)


def _draw_frequencies(places: Sequence[Axes], table: Table) -> None:
    """Draw a panel for each point, with its peak marked if one stands out."""
    points, unit = table.by_point(), table.units["frequency"]
    for axes, columns, peak in zip(places, points, table.peaks, strict=True):
        for name in _components(table):
            axes.plot(columns["frequency"], columns[name], label=name)
        _make_logarithmic(axes)
        title = f"at {place_of(table, columns)}"
        if np.isfinite(peak):
            axes.axvline(peak, color="0.3", linestyle="--", linewidth=1)
            title += f": peak at {to_step(peak, PEAK_SHARE * columns['frequency'][0])} {unit}"
        axes.set_title(title, fontsize="medium")
        axes.set(xlabel=axis_label("frequency", unit), ylabel=axis_label("power density", table.units["u"]))
    places[0].legend(loc="lower left", frameon=False)


def _draw_wavenumbers(places: Sequence[Axes], table: Table) -> None:
    """Draw the energy spectrum, shaded where the fit keeps less than half of the flow's amplitude."""
    (axes,) = places
    wavenumber, energies, limit, length = _per_shown_length(axes, table, "E")
    for name, energy in energies.items():
        axes.plot(wavenumber, energy, label=ENERGIES[name])
    _make_logarithmic(axes)
    if np.isfinite(limit):
        end = 1.1 * max(limit, wavenumber[-1])
        axes.axvspan(
            limit, end, color="0.88", label=f"past the resolution, {rounded(2 * np.pi / limit, 2)} {length}"
        )
        axes.set_xlim(right=end)
    legend_above(axes)


def _draw_compared_spectra(places: Sequence[Axes], table: Table) -> list[Entry]:
    """Draw several results' spectra, with a panel for each component. Dots mark each run's resolution."""
    curves, styles, entries = _point_curves(table)
    if "frequency" in table.columns:
        for axes, name in zip(places, _components(table), strict=True):
            for columns, style in zip(curves, styles, strict=True):
                if name in columns:
                    axes.plot(columns["frequency"], columns[name], **style)
            _make_logarithmic(axes)
            axes.set_xlabel(axis_label("frequency", table.units["frequency"]))
            axes.set_ylabel(axis_label(f"power density of {name}", table.units[name]))
        return entries
    for axes, name in zip(places, ENERGIES, strict=False):
        limits = []
        for part, style in zip(table.parts, styles, strict=True):
            wavenumber, energies, limit, _ = _per_shown_length(axes, part, f"E of {ENERGIES[name]}")
            if name in energies:
                axes.plot(wavenumber, energies[name], **style)
                limits += [(limit, style["color"])] if np.isfinite(limit) else []
        _make_logarithmic(axes)
        for limit, colour in limits:
            axes.axvline(limit, color=colour, linestyle=":")
    marked = any(np.isfinite(part.values["resolved"]) for part in table.parts)
    return [*entries, ("resolution", {"color": "0.3", "linestyle": ":"})] if marked else entries


def _per_shown_length(
    axes: Axes, table: Table, symbol: str
) -> tuple[np.ndarray, dict[str, np.ndarray], float, str]:
    """Convert one spectrum over wavenumber from metres to millimetres, and label the axes for it.

    Returns the (n,) wavenumbers, the (n,) energies by name, the resolved wavenumber and the unit of length.
    """
    unit, energy_unit = table.units["wavenumber"], table.units["energy"]
    factor, length = length_unit(unit.partition("/")[2])
    limit = table.values["resolved"] * table.values.get("ref_length", 1.0) / factor
    axes.set_xlabel(axis_label("wavenumber", unit if is_scaled(unit) else f"rad/{length}"))
    per_length = 1.0
    if not is_scaled(energy_unit):
        squared_speed, _, per = energy_unit.removesuffix(")").partition("/(rad/")
        per_length, shown = length_unit(per)
        energy_unit = f"{printed(squared_speed)} per rad/{shown}"
    axes.set_ylabel(axis_label(symbol, energy_unit))
    energies = {name: table[name] * per_length for name in ENERGIES if name in table.columns}
    return table["wavenumber"] / factor, energies, limit, length


def _components(table: Table) -> list[str]:
    return [name for name in "uvw" if name in table.columns]


def _draw_stresses(axes: Axes, along: np.ndarray, table: Table) -> None:
    """Draw the stresses over the (n,) abscissa. A normal stress has the colour of its component."""
    for number, name in enumerate(STRESSES):
        if name in table.columns:
            axes.plot(along, table[f"{name}_total"], color=f"C{number}", label=name)
            axes.plot(along, table[name], "--", color=f"C{number}", linewidth=1)
    axes.set_ylabel(axis_label("stress", table.units["uv"]))
    legend_above(axes, "solid: total; dashed: the vectors' own")


def _make_logarithmic(axes: Axes) -> None:
    """Put the spectra that are drawn on logarithmic axes, which leave out what is only rounding."""
    along, power = np.concatenate([np.asarray(line.get_xydata()) for line in axes.lines]).T
    axes.set_xscale("log")
    label_decades(axes, np.sort(along))
    if (highest := power.max()) > 0:
        axes.set_yscale("log")
        axes.set_ylim(max(axes.get_ylim()[0], highest / 10**DECADES), 3 * highest)
