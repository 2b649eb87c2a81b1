"""Means along a line or a circle, with the flow rate across it and the circulation round it."""

from collections.abc import Sequence

import numpy as np

from nof_tf.analysis.averages.curves import Curve, integration_weights, stretches, wall_crossings
from nof_tf.analysis.averages.gaps import across_gaps
from nof_tf.analysis.averages.intervals import TOO_SHORT, Batches, half_width
from nof_tf.analysis.averages.moments import (
    AVERAGED,
    TOTAL_ERRORS,
    TOTALS,
    Moments,
)
from nof_tf.analysis.averages.resolved import resolved_share, total_fields
from nof_tf.analysis.places import Sampler, outside, spelt
from nof_tf.analysis.selection import (
    components,
    count_pairs,
    measured_steps,
    one_bin,
    read_valid,
    tracked,
)
from nof_tf.analysis.table import Table
from nof_tf.errors import InputError
from nof_tf.results.quantities import STRESSES, completed_units
from nof_tf.results.result import Result

Columns = dict[str, np.ndarray]
Measured = tuple[Columns, np.ndarray, list[str]]

# The velocities and their RMS come first, as most users want only those.
FIRST = ("u", "v", "w", "u_rms", "v_rms", "w_rms", "uv", "vorticity", "vorticity_rms", "p", "p_rms")
# These follow all the other columns, whose places users' scripts may count on.
LAST = (
    *(name for name in STRESSES if name not in FIRST),
    "tke",
    *TOTALS,
    "resolved_share",
    "resolution",
    *TOTAL_ERRORS,
    "correction_applied",
)


def measure_profile(result: Result, steps: Sequence[int], curve: Curve, min_valid: float) -> Table:
    """Make the table that `nof_tf.profile` describes.

    A closed curve has `circulation` among its values too.
    """
    sampler, shape = Sampler(result.grid, curve.points), "circle" if curve.closed else "line"
    if not sampler.inside.any():
        raise outside(result, f"The {shape}")
    steps = measured_steps(result, one_bin(result, steps))
    measure = _stored if result.kind.is_statistics else _averaged
    found, shares, lacking = measure(result, steps, sampler, min_valid)
    if "tke_total" in found:
        found["resolved_share"] = resolved_share(
            found["tke"], found["tke_total"], found.get("tke_total_error", 0.0)
        )
    known, count = found.pop("valid") > 0, found.pop("count")
    if not known.any():
        raise InputError(f"{result.path} has too few valid vectors anywhere on that {shape}.")
    widths = half_width(np.where(known, shares, np.nan))
    found |= {f"{name}_ci95": width for name, width in zip(components(result), widths, strict=True)}
    mean = np.stack([found["u"], found["v"]])
    found |= {"normal": (mean * curve.normals.T).sum(0), "tangential": (mean * curve.tangents.T).sum(0)}

    used, mean, shares = across_gaps(result, steps, curve, known, mean, shares[:, :2])
    weights, values = integration_weights(result, curve, used), {}
    directions = ({"circulation": curve.tangents} if curve.closed else {}) | {"flow_rate": curve.normals}
    for name, direction in directions.items():
        values[name] = values[f"{name}_ci95"] = np.nan
        if weights is not None:
            factors = (weights * direction.T)[:, used]
            values[name] = float((factors * mean[:, used]).sum())
            if np.isfinite(widths).any():
                total = (factors * shares[..., used]).sum(axis=(1, 2))
                values[f"{name}_ci95"] = float(half_width(total))
    notes = _about_intervals(result, steps, widths[:, known], values)
    if "p_region" in result.names:
        notes += _about_levels(sampler.sample(result.read("p_region", steps[0])), shape)
    if weights is None:
        notes.append(_about_gaps(result, curve, known))
    elif not used.all():
        notes.append(f"The {shape} meets the wall. The velocity is taken as zero there and in the solid.")
    if fitted_share := float((used & ~known)[:-1].mean()):
        notes.append(
            f"{100 * fitted_share:.2g} % of the circle has no valid vectors. There, the circulation and the "
            "flow rate take the fitted field, which carries on smoothly across the gaps."
        )

    columns = {"x": curve.points[:, 0], "y": curve.points[:, 1]}
    columns |= {name: np.where(known, column, np.nan) for name, column in found.items()}
    columns |= {"distance": curve.distance, "count": count}
    columns |= {name: columns.pop(name) for name in LAST if name in columns}
    length, speed = result.units["x"], result.units["u"]
    units = completed_units(result.units) | {"distance": length}
    units |= dict.fromkeys(("normal", "tangential", "u_ci95", "v_ci95", "w_ci95"), speed)
    units |= dict.fromkeys(values, speed.replace("/", "^2/"))
    if curve.closed:
        values["fitted_share"], units["fitted_share"] = fitted_share, "1"
    units = {name: units[name] for name in (*columns, *values)}
    walls = tuple(wall_crossings(result, curve).tolist())
    return Table(columns, units, values, (*notes, *lacking), count_pairs(result, steps), walls)


def _stored(result: Result, steps: Sequence[int], sampler: Sampler, min_valid: float) -> Measured:
    """Sample a statistics file, and return what `_averaged` does. It has no batches, and its own `valid`."""
    found = sampler.read(
        result, steps[0], [name for name in (*FIRST, *LAST, "count") if name in result.names]
    )
    found |= {"count": np.rint(np.nan_to_num(found["count"])), "valid": np.isfinite(found["u"])}
    return found, np.empty((0, len(components(result)), len(sampler.inside))), []


def _averaged(result: Result, steps: Sequence[int], sampler: Sampler, min_valid: float) -> Measured:
    """Return the (point,) statistics, the (batch, component, point) shares of the mean's error, and notes."""
    names = [name for name in (*FIRST, *LAST) if name in AVERAGED and name in result.names]
    moments = Moments(names, sampler.inside.shape)
    everywhere = Moments(components(result), result.grid.shape)  # the totals need the whole field's stresses
    batches = Batches(len(steps), (len(components(result)), *sampler.inside.shape))
    for step in tracked(steps):
        fields = read_valid(result, step, names)
        samples = {name: sampler.sample(field) for name, field in fields.items()}
        everywhere.add(fields)
        moments.add(samples)
        batches.add(np.stack([samples[name] for name in components(result)]))
    totals, notes = total_fields(result, steps, everywhere.fields())
    found = moments.fields() | {name: sampler.sample(field) for name, field in totals.items()}
    reported = {name: found[name] for name in (*FIRST, *LAST) if name in found}
    return reported | moments.counts(len(steps), min_valid), batches.shares(), notes


def _about_intervals(
    result: Result, steps: Sequence[int], widths: np.ndarray, integrals: dict[str, float]
) -> list[str]:
    """Say why some of the (component, point) intervals, or those of the integrals, are missing."""
    if result.kind.is_statistics:
        return [
            "A statistics file has no samples to take an interval from. For that, name the result itself."
        ]
    if len(steps) == 1:
        return ["One pair has no RMS and no interval."]
    if np.isnan(widths).all():
        return [f"These {len(steps)} pairs give no 95 % interval, because {TOO_SHORT}."]
    lacking = [
        f"the {name.replace('_', ' ')}"
        for name in ("circulation", "flow_rate")
        if np.isfinite(integrals.get(name, np.nan)) and np.isnan(integrals[f"{name}_ci95"])
    ]
    if points := np.isnan(widths).any(axis=0).sum():
        lacking.append(f"{points} of the points")
    return [f"The 95 % interval is NaN for {' and '.join(lacking)}. There, {TOO_SHORT}."] if lacking else []


def _about_levels(regions: np.ndarray, shape: str) -> list[str]:
    """Say if the curve's (point,) `regions` have several levels of the pressure."""
    count = len(np.unique(np.rint(regions[np.isfinite(regions)])))
    return [f"The {shape} runs through {count} regions, each with its own level of p."] if count > 1 else []


def _about_gaps(result: Result, curve: Curve, known: np.ndarray) -> str:
    """Say why a curve with only these (point,) `known` points has no integral."""
    gaps = f"{np.count_nonzero(~known)} of its {len(known)} points are masked, invalid or outside the field"
    if curve.closed:
        return (
            f"The circle has no circulation or flow rate, because {gaps}. Only short gaps of invalid vectors "
            "can be crossed. Choose a circle that avoids the others."
        )
    start, stop = max(stretches(known), key=lambda ends: ends[1] - ends[0])
    return (
        f"The line has no flow rate, because {gaps}. Its longest whole part runs from "
        f"{spelt(result, curve.points[start])} to {spelt(result, curve.points[stop - 1])}."
    )
