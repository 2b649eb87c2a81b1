"""The figure of several profiles, or of a jet's or a wake's, with a panel for each quantity."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from nof_tf.analysis.table import Table
from nof_tf.viewing.plots.table_labels import Entry, abscissa, axis_label, curve_styles, line_names

WORDS = {
    "streamwise": "streamwise velocity",
    "streamwise_rms": "streamwise RMS",
    "excess": "velocity excess",
    "deficit": "velocity deficit",
    "tangential": "tangential velocity",
    "normal": "outward velocity",
    "tke": "TKE",
    "tke_total": "total TKE",
    "uv_total": "total uv",
    **{f"{name}_rms": f"RMS of {name}" for name in "uvw"},
}
BAND_OPACITY = 0.15  # of a 95 % interval, so that several can overlap


def profile_panels(table: Table) -> list[str]:
    """List the column that each panel shows. With fluctuations they come in pairs, such as u and its RMS."""
    parts, fluctuates = table.parts or (table,), np.isfinite(table["u_rms"]).any()
    if "offset" in table.columns:
        relative = "excess" if "excess" in table.columns else "deficit"
        by_peak = all(part.values["peak"] == part.values.get("ref_speed") for part in parts)
        return [relative if by_peak else "streamwise", *(["streamwise_rms"] if fluctuates else [])]
    means = [name for name in "uvw" if name in table.columns]
    if "circulation" in parts[0].values:
        return ["tangential", "normal", *means[2:]]
    if not fluctuates:
        return means
    total = "_total" if all("tke_total" in part.columns for part in parts) else ""
    return [*(name + end for name in means for end in ("", "_rms")), f"uv{total}", f"tke{total}"]


def draw_profiles(places: Sequence[Axes], table: Table) -> list[Entry]:
    """Draw every profile into each of the `profile_panels`, and return the entries of the legend."""
    parts, names = table.parts or (table,), profile_panels(table)
    alongs, label = abscissa(parts)
    styles, entries = curve_styles(parts, line_names(parts))
    for axes, name in zip(places, names, strict=True):
        for part, along, style in zip(parts, alongs, styles, strict=True):
            if name not in part.columns:
                continue
            axes.plot(along, part[name], **style)
            if (width := part.columns.get(f"{name}_ci95")) is not None:
                low, high = part[name] - width, part[name] + width
                axes.fill_between(along, low, high, color=style["color"], alpha=BAND_OPACITY, linewidth=0)
            for wall in np.interp(part.walls, part["distance"], along):
                axes.axvline(wall, color="0.2", linewidth=2.5)
        if name.endswith("_rms"):
            axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.set(xlabel=label, ylabel=axis_label(WORDS.get(name, name), table.units[name]))
        axes.set_xlim(min(map(np.min, alongs)), max(map(np.max, alongs)))
    if "circulation" in parts[0].values:
        places[0].set_xticks(range(0, 361, 45))
    entries = entries if table.parts else []
    if "offset" in table.columns:
        for part, along, style in zip(parts, alongs, styles, strict=True):
            _mark_half_width(places[0], part, along, names[0], style["color"])
        entries.append(
            ("half of the peak", {"color": "0.3", "marker": "o", "linestyle": "", "markersize": 3})
        )
    return entries


def _mark_half_width(axes: Axes, part: Table, along: np.ndarray, name: str, colour: object) -> None:
    """Put a dot on a profile, drawn over the (n,) `along`, at a half-width on either side of its centre."""
    edges = np.array([-1, 1]) * part.values["half_width"] / part.values.get("ref_length", 1.0)
    x, y = (np.interp(edges, part["offset"], values, np.nan, np.nan) for values in (along, part[name]))
    axes.plot(x, y, "o", color=colour, markersize=3)
