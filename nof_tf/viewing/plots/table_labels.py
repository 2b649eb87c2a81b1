"""The words and line styles of a table's figure: its axes, its heading, and the legend of a comparison."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nof_tf.analysis.comparing.scaling import is_scaled
from nof_tf.analysis.places import length_unit
from nof_tf.analysis.table import Table
from nof_tf.viewing.printing.lettering import users_text, wrap
from nof_tf.viewing.style import of_pairs, printed

Entry = tuple[str, dict[str, Any]]  # of a legend: its words, and the style of its line

DASHES = ("-", "--", ":", "-.")  # further lines get a dash with ever more dots
PALEST = 0.9  # of viridis, whose yellow end is lost on white paper
SYMBOLS = {"frequency": "f", "wavenumber": "k"}  # in a product with L or U
NO_BREAK = "\N{NO-BREAK SPACE}"  # keeps a divisor whole where a label is wrapped
SAMPLE = 4.0  # font sizes that a legend's line and the gaps round it take


def axis_label(name: str, unit: str) -> str:
    """Label an axis, as "u (m/s)", or for a scaled column as "u / U" or "f L / U"."""
    if not is_scaled(unit):
        return f"{name} ({printed(unit)})"
    above, _, below = printed(unit).partition("/")
    product = f"{SYMBOLS.get(name, name)} {below}".strip()
    divisor = f"/ ({above})" if " " in above else f"/ {above}"
    return product if above == "1" else f"{product} {divisor.replace(' ', NO_BREAK)}"


def heading(table: Table) -> str:
    """Write a figure's usual title: the number of pairs, and those reference scales that all curves share."""
    parts = table.parts or (table,)
    least, most = min(part.pair_count for part in parts), max(part.pair_count for part in parts)
    words = [of_pairs(most) if least == most else f"{least} to {most} pairs"]
    words[0] += " in each run" if len({part.run for part in parts}) > 1 else ""
    for symbol, name, own in (("L", "ref_length", "half_width"), ("U", "ref_speed", "peak")):
        if name not in table.columns:
            continue
        factor, unit = length_unit(table.units[name])
        if all(part.values[name] == part.values.get(own) for part in parts):
            words.append(f"{symbol} = {own.replace('_', '-')}")
        elif len({part.values[name] for part in parts}) == 1:
            words.append(f"{symbol} = {factor * parts[0].values[name]:.4g} {unit}")
    return "; ".join(words)


def place_of(table: Table, columns: dict[str, np.ndarray]) -> str:
    """Write the position of the first row of some of a table's columns, such as "(10, 5) mm"."""
    factor, length = length_unit(table.units["x"])
    return f"({factor * columns['x'][0]:.4g}, {factor * columns['y'][0]:.4g}) {length}"


def typed_place(parts: Sequence[Table], columns: dict[str, np.ndarray]) -> str:
    """Write the position of a point of the first part, in a unit that holds for all the parts."""
    (factor,), length = _shown_lengths(parts, parts[:1])
    return f"({factor * columns['x'][0]:.4g}, {factor * columns['y'][0]:.4g}) {length}"


def line_names(parts: Sequence[Table]) -> list[str]:
    """Name each line of a comparison by where it lies, such as "x = 10 mm"."""
    lines = [part for part in parts if part.run == parts[0].run]
    if "circulation" in parts[0].values:
        return [""]
    factors, length = _shown_lengths(parts, lines)
    names = []
    for part, factor in zip(lines, factors, strict=True):
        x, y = (factor * part[axis][[0, -1]] for axis in "xy")
        slanted = f"({x[0]:.4g}, {y[0]:.4g}) to ({x[1]:.4g}, {y[1]:.4g})"
        place = f"x = {x[0]:.4g}" if x[0] == x[1] else f"y = {y[0]:.4g}" if y[0] == y[1] else slanted
        names.append(f"{place} {length}")
    return names


def abscissa(parts: Sequence[Table]) -> tuple[list[np.ndarray], str]:
    """Choose the (n,) coordinate over which each profile is drawn, and the label of that axis."""
    first = parts[0]
    factor, length = length_unit(first.units["x"])
    if "circulation" in first.values:
        return [
            np.linspace(0, 360, len(part["x"])) for part in parts
        ], "angle, anticlockwise from the x axis (°)"
    if "ref_length" in first.values and all(
        np.isfinite(part.values.get("half_width", np.nan)) for part in parts
    ):
        return [part["offset"] for part in parts], axis_label("offset from the centre", length)
    for along, across in ("yx", "xy"):
        if all(part[across][0] == part[across][-1] for part in parts):
            where = f", at {across} = {factor * first[across][0]:.4g} {length}" if len(parts) == 1 else ""
            return [factor * part[along] for part in parts], axis_label(along, length) + where
    start = (
        f"({factor * first['x'][0]:.4g}, {factor * first['y'][0]:.4g})" if len(parts) == 1 else "the start"
    )
    return [factor * part["distance"] for part in parts], axis_label(f"distance from {start}", length)


def curve_styles(parts: Sequence[Table], places: Sequence[str]) -> tuple[list[dict[str, Any]], list[Entry]]:
    """Choose a style for each of the `places` of each run in turn, and list the entries of their legend.

    The colour tells the run and the dashes the place. In a single run, the colour tells the place.
    """
    runs = list(dict.fromkeys(part.run for part in parts))
    if len(runs) == 1:
        names = runs if len(places) == 1 else places
        styles = [{"color": colour} for colour in _colours(len(places))]
        return styles, list(zip(names, styles, strict=True))
    colours = [{"color": colour} for colour in _colours(len(runs))]
    dashes = [
        {"linestyle": DASHES[n] if n < len(DASHES) else (0, (5, 1.5, *(1, 1.5) * (n - 2)))}
        for n in range(len(places))
    ]
    entries: list[Entry] = list(zip(runs, colours, strict=True))
    entries += [(name, {"color": "0.3"} | dash) for name, dash in zip(places, dashes, strict=True) if name]
    return [colour | dash for colour in colours for dash in dashes], entries


def legend_of(entries: Sequence[Entry], owner: Axes | Figure) -> None:
    """Put a legend below a figure, or above a user's own axes, in as many columns as fit."""
    where: dict[str, Any] = {"loc": "outside lower center"}
    if isinstance(owner, Axes):
        where = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
    close: dict[str, Any] = {
        "frameon": False,
        "labelspacing": 0.2,
        "handletextpad": 0.5,
        "columnspacing": 1.1,
    }
    handles, sample = [Line2D([], [], **style) for _, style in entries], SAMPLE * rcParams["font.size"] / 72
    dpi = owner.figure.dpi
    room, columns = owner.bbox.width / dpi, 1
    for measuring in (True, False):
        legend = owner.legend(handles, ["-"] * len(handles), ncols=columns, **where, **close)
        for text, (words, _) in zip(legend.get_texts(), entries, strict=True):
            users_text(text, words)
            wrap(text, room - 2 * sample)
        if measuring:
            widest = max(text.get_window_extent().width for text in legend.get_texts()) / dpi
            columns = max(1, int(room / (widest + sample)))
            legend.remove()


def _shown_lengths(parts: Sequence[Table], named: Sequence[Table]) -> tuple[list[float], str]:
    """Return the factor on the positions of each of the `named` parts in a legend, and their unit there.

    That is L if all parts have the same reference length, and otherwise the unit in which they were typed.
    """
    if len({part.values.get("ref_length") for part in parts}) == 1:
        factor, length = length_unit(parts[0].units["x"])
        return [factor] * len(named), length
    factor, length = length_unit(parts[0].units["ref_length"])
    return [factor * part.values["ref_length"] for part in named], length


def _colours(count: int) -> list[Any]:
    """Return the usual colours if there are enough of them, and otherwise steps along a colour map."""
    if count <= len(rcParams["axes.prop_cycle"]):
        return [f"C{number}" for number in range(count)]
    return [tuple(colour) for colour in colormaps["viridis"](np.linspace(0, PALEST, count))]
