"""Time series at points, and their spectra over frequency."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import signal, special

from nof_tf.analysis.averages.curves import stretches
from nof_tf.analysis.places import Sampler, outside, spelt, to_position
from nof_tf.analysis.selection import (
    components,
    count_pairs,
    refuse_statistics,
    tracked,
)
from nof_tf.analysis.table import Table, joined, squared
from nof_tf.errors import InputError
from nof_tf.results.result import Result

PROBED = ("u", "v", "w", "vorticity", "p", "resolution")
OFF_BEAT = 0.02  # of the time between pairs. It turns the highest frequency by under 4°
LONGEST_BRIDGE = 2  # missing samples in a row; a straight line across more would invent slow motion
MOST_BRIDGED = 0.1  # share of the samples; each bridge takes a little from the high frequencies
SHORTEST_SERIES = 16  # in one unbroken stretch
SHORTEST_SEGMENT = 256  # samples. A longer stretch is cut up, to trade resolution for a steadier spectrum
SEGMENTS_END_TO_END = 4  # which makes seven, as they overlap by half
PEAK_SHARE = 0.1  # of a bin, to which a peak that stands out is placed between the bins
FALSE_PEAKS = 0.001  # the chance that one bin of a flat spectrum passes for a peak


def measure_series(result: Result, steps: Sequence[int], at: Sequence[Any]) -> Table:
    """Sample the points `at`, in mm or px, at each step, into the table that `nof_tf.probe` describes."""
    if len(result) == 1:  # the phases of a cycle are a series
        refuse_statistics(result)
    if not len(at):
        raise InputError("Name at least one point with `at=`.")
    positions = np.array([to_position(result, point) for point in at])
    sampler, names = Sampler(result.grid, positions), [name for name in PROBED if name in result.names]
    if not sampler.inside.all():
        raise outside(result, f"The point {spelt(result, positions[~sampler.inside][0])}")
    series = np.empty((len(positions), len(names), len(steps)))
    for place, step in enumerate(tracked(steps)):
        samples = sampler.read(result, step, names)
        series[..., place] = np.column_stack([samples[name] for name in names])
    parts, notes = [], []
    for number, (position, values) in enumerate(zip(positions, series, strict=True), 1):
        if (missing := np.isnan(values[0]).sum()) == len(steps):
            raise InputError(
                f"{result.path} has no valid vector at {spelt(result, position)} in these pairs."
            )
        if missing:
            notes.append(
                f"At {spelt(result, position)}, {missing} of {len(steps)} samples are invalid, and NaN."
            )
        columns = {"t": result.times[list(steps)], **dict(zip(names, values, strict=True))}
        # It follows the other columns, whose places users' scripts may count on.
        last = {"resolution": columns.pop("resolution")} if "resolution" in columns else {}
        parts.append(columns | _where(position, number, len(steps)) | last)
    if result.units["t"] == "pair":
        notes.append(
            "The time between pairs is unknown, so t only counts them. Process with `rate=` for seconds."
        )
    units = {name: result.units.get(name, "1") for name in parts[0]}
    return Table(joined(parts), units, notes=tuple(notes), pair_count=count_pairs(result, steps))


def frequency_spectrum(result: Result, steps: Sequence[int], at: Sequence[Any]) -> Table:
    """Estimate the one-sided power density at each point by Welch's method, for `nof_tf.spectrum`."""
    slots, interval = _even_slots(result, steps)
    series = measure_series(result, steps, at)
    velocities = components(result)
    parts, notes, peaks, values = [], [], [], {"nyquist": 0.5 / interval}
    for number, columns in enumerate(series.by_point(), 1):
        position = np.array([columns["x"][0], columns["y"][0]])
        place = spelt(result, position)
        samples = np.full((len(velocities), slots[-1] + 1), np.nan)
        samples[:, slots] = [columns[name] for name in velocities]
        segments, remarks = _segments(samples, f"{result.path} at {place}")
        frequency, power = signal.periodogram(segments, 1 / interval, "hann")
        frequency, power = frequency[1:], power.mean(axis=0)[:, 1:]
        if not np.ptp(segments, axis=-1).any():  # or rounding would leave a spectrum
            power[:] = 0
        peak, distinct = _peak(power.sum(axis=0), len(segments))
        values[f"peak_{number}"] = float((1 + peak) * frequency[0])
        peaks.append(values[f"peak_{number}"] if distinct else np.nan)
        if not distinct:
            remarks.append("no peak stands out from the rest of the spectrum")
        notes += [f"At {place}, {remark}." for remark in remarks]
        spectra = {"frequency": frequency, **dict(zip(velocities, power, strict=True))}
        parts.append(spectra | _where(position, number, len(frequency)))
    unit = "Hz" if result.units["t"] == "s" else f"1/{result.units['t']}"
    density = f"{squared(result.units['u'])}/" + (unit if unit == "Hz" else f"({unit})")
    units = {name: series.units[name] for name in ("x", "y", "point")} | dict.fromkeys(velocities, density)
    units |= dict.fromkeys(("frequency", *values), unit)
    return Table(joined(parts), units, values, tuple(notes), series.pair_count, peaks=tuple(peaks))


def _where(position: np.ndarray, number: int, rows: int) -> dict[str, np.ndarray]:
    """Make the (rows,) columns `x`, `y` and `point` for one (2,) position."""
    return {"x": np.full(rows, position[0]), "y": np.full(rows, position[1]), "point": np.full(rows, number)}


def _even_slots(result: Result, steps: Sequence[int]) -> tuple[np.ndarray, float]:
    """Place the steps on evenly spaced times, in which missing pairs leave slots empty.

    Returns each step's slot, shaped (steps,), and the time between slots in the unit of the result's t.
    """
    refuse_statistics(result)
    if result.units["t"] == "pair":
        raise InputError(
            f"{result.path} has no frequencies, because the time between its pairs is unknown. "
            "Process it with `rate=`."
        )
    if len(steps) < SHORTEST_SERIES:
        raise InputError(
            f"A spectrum over frequency needs {SHORTEST_SERIES} pairs of {result.path}; got {len(steps)}."
        )
    times = result.times[list(steps)] - result.times[steps[0]]
    waits = np.diff(times)
    beats = np.rint(waits / np.quantile(waits, 0.5, method="lower"))
    slots = np.r_[0, np.cumsum(beats)].astype(int)
    interval = float(times[-1] / slots[-1])
    if beats.min() < 1 or abs(times / interval - slots).max() > OFF_BEAT:
        raise InputError(
            f"The pairs of {result.path} are unevenly spaced, from {waits.min():.6g} to {waits.max():.6g} "
            f"{result.units['t']} apart. Choose an even stretch with `pairs=`."
        )
    # A long pause only has to break the series, so it need not take up memory.
    return np.r_[0, np.cumsum(np.minimum(beats, LONGEST_BRIDGE + 2))].astype(int), interval


def _segments(samples: np.ndarray, source: str) -> tuple[np.ndarray, list[str]]:
    """Cut a (component, slot) series with NaN gaps into overlapping segments without gaps.

    Returns them as (segment, component, sample), and remarks on what was bridged or left out.
    """
    known = np.isfinite(samples[0])
    usable = known.copy()
    for start, stop in stretches(~known):
        usable[start:stop] = start > 0 and stop < len(known) and stop - start <= LONGEST_BRIDGE
    longest = max(stop - start for start, stop in stretches(usable))
    bridged = int(np.sum(usable & ~known))
    if longest < SHORTEST_SERIES or bridged > MOST_BRIDGED * usable.sum():
        raise InputError(
            f"{source} has too many gaps for a spectrum. It needs {SHORTEST_SERIES} samples in a row, with "
            f"at most {100 * MOST_BRIDGED:.0f} % missing. Choose another point, or other pairs."
        )
    slots = np.arange(len(known))
    filled = np.array([np.interp(slots, slots[known], component[known]) for component in samples])
    length = min(longest, max(SHORTEST_SEGMENT, longest // SEGMENTS_END_TO_END))
    segments, used = [], np.zeros(len(known), bool)
    for start, stop in stretches(usable):
        if (spare := stop - start - length) >= 0:
            firsts = np.linspace(start, start + spare, 1 + int(np.ceil(2 * spare / length))).astype(int)
            segments += [filled[:, first : first + length] for first in firsts]
            used[start:stop] = True
    remarks = [f"{bridged} missing samples were bridged by straight lines"] if bridged else []
    if len(stretches(usable)) > 1:
        remarks.append(
            f"gaps break the series, and {(used & known).sum()} of its {known.sum()} valid samples count"
        )
    return np.array(segments), remarks


def _peak(power: np.ndarray, segments: int) -> tuple[float, bool]:
    """Find the fractional index of the highest of (n,) powers, and whether it stands out on both sides."""
    top = int(power.argmax())
    if not power[top] > 0:
        return np.nan, False
    if top in (0, len(power) - 1):
        return top, False
    before, middle, after = np.sqrt(power[top - 1 : top + 2])
    offset = 2 * (after - before) / (before + 2 * middle + after)  # exact for one tone in a Hann window
    freedom = segments + 1  # overlapping segments count about half
    by_chance = special.chdtri(freedom, FALSE_PEAKS / len(power)) / special.chdtri(freedom, 0.5)
    sides = power[: max(top - 1, 1)], power[min(top + 2, len(power) - 1) :]
    return top + offset, bool(power[top] > by_chance * max(np.median(side) for side in sides))
