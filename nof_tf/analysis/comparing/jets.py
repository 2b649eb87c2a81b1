"""The peak, the centre and the half-width of a jet or a wake, from a mean profile across it."""

from dataclasses import replace

import numpy as np

from nof_tf.analysis.digits import rounded
from nof_tf.analysis.table import Table

SHAPES = ("jet", "wake")
TOP = 0.95  # of the greatest sample. A parabola through those above is within 0.1 % of a Gaussian's peak
OUTER = 0.1  # of the line's samples at each end, which stand for the fluid outside
UNSETTLED = 0.1  # of the peak. An ambient speed that is wrong by this moves a Gaussian's half-width by 7 %


def with_shape(table: Table, shape: str, ambient: float | None) -> Table:
    """Add the measures of a jet or a wake to a line's profile, as `nof_tf.profile` describes them.

    Args:
        table: in the result's units.
        shape: "jet" or "wake".
        ambient: the streamwise speed outside, in the unit of `u`. By default a jet runs into still fluid,
            and a wake's free stream is that at the ends of the line.
    """
    distance, known = table["distance"], np.isfinite(table["u"])
    streamwise, rms, direction = _streamwise(table, shape)
    samples, count = streamwise[known], max(1, round(OUTER * known.sum()))
    ends = np.array([np.median(samples[:count]), np.median(samples[-count:])])
    outside = ambient if ambient is not None else 0.0 if shape == "jet" else float(ends.mean())
    excess = (streamwise - outside) * (1 if shape == "jet" else -1)
    peak, summit = _peak(distance, excess)
    edges = _half_crossings(distance, excess, peak)
    notes = [f"The {shape} is measured on the velocity along {direction}."]
    centre, half_width = float(edges.mean()), float(edges[1] - edges[0]) / 2
    if np.isnan(peak):
        notes.append(f"No {shape} was found: the profile has no peak, or a gap lies beside it.")
    elif np.isnan(edges).all():
        notes.append(f"The {shape} has no half-width, as the line ends or has a gap before it falls to half.")
    elif np.isnan(edges).any():
        centre, half_width = summit, float(np.nanmax(abs(edges - summit)))
        notes.append(f"The {shape} falls to half on one side only, so its centre is taken to be at its peak.")
    if (opposite := -float(np.nanmin(excess))) > peak:
        notes.append(
            f"This may be no {shape}: the speed {'falls below' if shape == 'jet' else 'rises above'} the "
            f"ambient by {rounded(opposite)} {table.units['u']}, which is more than the {shape}'s peak. "
            "Check `shape=` and `ambient=`."
        )
    off = abs(ends - outside)
    if ambient is None and (off.min() if shape == "jet" else off.max()) > UNSETTLED * peak:
        notes.append(
            f"The ends of the line have {rounded(ends[0])} and {rounded(ends[1])} {table.units['u']}, but "
            f"the ambient speed is taken as {rounded(outside)}. If that is wrong, give `ambient=`."
        )
    if ambient is None and shape == "wake" and _drift_at_ends(samples, count) > UNSETTLED * peak:
        notes.append(
            "The speed still changes at an end of the line. End it in the free stream, or give `ambient=`."
        )
    speeds = {"peak": peak, "ambient": outside}
    lengths = {f"centre_{axis}": float(np.interp(centre, distance, table[axis])) for axis in "xy"}
    lengths["half_width"] = half_width
    along = {
        "streamwise": streamwise,
        "streamwise_rms": rms,
        "excess" if shape == "jet" else "deficit": excess,
    }
    units = dict.fromkeys([*speeds, *along], table.units["u"])
    units |= dict.fromkeys([*lengths, "offset"], table.units["x"])
    repeated = {name: np.full(len(distance), value) for name, value in (speeds | lengths).items()}
    return replace(
        table,
        columns=table.columns | {"offset": distance - centre} | along | repeated,
        units=table.units | units,
        values=table.values | speeds | lengths,
        notes=(*table.notes, *notes),
    )


def _streamwise(table: Table, shape: str) -> tuple[np.ndarray, np.ndarray, str]:
    """Return the (n,) mean and RMS of the velocity in the flow's direction, and that direction as text.

    It is square to the line: in the sheet, or through it if w varies more, as in a jet's cross-section.
    """
    run, rise = ((table[axis][-1] - table[axis][0]) / table["distance"][-1] for axis in "xy")
    ranges = {
        name: np.nanmax(table[name]) - np.nanmin(table[name])
        for name in ("normal", "w")
        if name in table.columns
    }
    if ranges.get("w", 0) > ranges["normal"]:
        mean, variance, direction = table["w"], table["w_rms"] ** 2, np.array([0, 0, 1])
    else:
        variance = (rise * table["u_rms"]) ** 2 + (run * table["v_rms"]) ** 2 - 2 * run * rise * table["uv"]
        mean, direction = table["normal"], np.array([rise, -run])
    samples = mean[np.isfinite(mean)]
    # The flow may run backwards in the middle of a wake, and beside a jet.
    sign = np.sign(samples[abs(samples).argmax()] if shape == "jet" else samples[0] + samples[-1]) or 1
    text = ", ".join(f"{part:g}" for part in np.round(sign * direction, 3) + 0.0)
    return sign * mean, np.sqrt(np.maximum(variance, 0)), f"({text})"


def _peak(distance: np.ndarray, excess: np.ndarray) -> tuple[float, float]:
    """Return the height and the distance of a profile's top, between its (n,) samples, or NaN for both."""
    top = int(np.nanargmax(excess))
    around = slice(max(top - 1, 0), top + 2)
    if not excess[top] > 0 or np.isnan(excess[around]).any():
        return np.nan, np.nan
    if top in (0, len(excess) - 1):
        return float(excess[top]), float(distance[top])
    before, after = _first_below(excess, TOP * excess[top])
    if after - before > 3:  # three samples or more are near the top
        around = slice(before + 1, after)
    parabola = np.polynomial.Polynomial.fit(distance[around], excess[around], 2)
    places = np.clip([*parabola.deriv().roots(), distance[top]], *distance[around][[0, -1]])
    return float(parabola(places).max()), float(places[parabola(places).argmax()])


def _half_crossings(distance: np.ndarray, excess: np.ndarray, peak: float) -> np.ndarray:
    """Return the (2,) distances at which a profile first falls to half of `peak` on either side of its top.

    Each is NaN if the line ends first, or if it falls within a gap. Gaps higher up do not matter.
    """
    found = np.full(2, np.nan)
    if not peak > 0:
        return found
    outer = _first_below(np.where(np.isnan(excess), 0.75 * peak, excess), peak / 2)
    for side, (low, inwards) in enumerate(zip(outer, (1, -1), strict=True)):
        if 0 <= low < len(excess) and np.isfinite(excess[pair := [low, low + inwards]]).all():
            found[side] = np.interp(peak / 2, excess[pair], distance[pair])
    return found


def _first_below(values: np.ndarray, level: float) -> tuple[int, int]:
    """Return the nearest index on either side of the greatest of (n,) values that is under `level` or NaN.

    It is -1 or n where there is none.
    """
    top, low = np.nanargmax(values), np.flatnonzero(~(values >= level))
    return int(low[low < top].max(initial=-1)), int(low[low > top].min(initial=len(values)))


def _drift_at_ends(samples: np.ndarray, count: int) -> float:
    """Return how far the outer `count` of (n,) speeds lie from the next `count`, at the steeper end."""
    if len(samples) < 2 * count:
        return 0.0
    return max(
        float(abs(np.median(side[:count]) - np.median(side[count : 2 * count])))
        for side in (samples, samples[::-1])
    )
