"""The mean pressure in `stats`: what is asked for, the datasets, and how far to trust them."""

from dataclasses import replace

import numpy as np

from nof_tf.analysis.averages.momentum import Fluid, Pressure, rms, solve_pressure
from nof_tf.analysis.selection import check_positive
from nof_tf.errors import InputError
from nof_tf.records import TimeStep
from nof_tf.results.result import Result

IN_PLANE = ("uu", "vv", "uv")
MOST_ERROR = 0.2  # of the pressure's own RMS; beyond it, the error shows in a picture of p
MOST_DIVERGENCE = 0.25  # of the velocity gradient; a jet that strikes a plate has 0.45, and pure noise 0.71


def requested_fluid(
    result: Result, pressure: bool, density: float | None, viscosity: float | None
) -> Fluid | None:
    """Return the fluid if the pressure is wanted. What is not given comes from the result's own settings."""
    if not pressure:
        if density is not None or viscosity is not None:
            raise InputError("`density=` and `viscosity=` go with `pressure=True`.")
        return None
    if result.units["u"] != "m/s":
        raise InputError(
            f"{result.path} has velocities in {result.units['u']}, and a pressure in Pa needs them in m/s. "
            "Process the images with `dt=`, and with `scale=` or `calib=`."
        )
    density = result.settings.get("density") if density is None else density
    viscosity = (result.settings.get("viscosity") or 0) if viscosity is None else viscosity
    if density is None:
        raise InputError(
            "`pressure=True` needs the fluid's `density=` in kg/m³: 1000 for water, 1.2 for air."
        )
    check_positive("`density=`", density)
    if viscosity != 0:
        check_positive("`viscosity=`", viscosity)
    return Fluid(float(density), float(viscosity))


def with_pressure(result: Result, mean: TimeStep, fluid: Fluid, steady: bool) -> tuple[TimeStep, list[str]]:
    """Add `p` in Pa, its misfits and its warnings to the statistics, and return notes on what it rests on.

    A `steady` flow has no stresses. The mean of a pressure that was fitted to each pair becomes `p_fitted`.
    """
    suffix = "_total" if "tke_total" in mean.fields else ""
    stresses = {
        name: np.zeros(result.grid.shape) if steady else mean.fields[name + suffix] for name in IN_PLANE
    }
    found = solve_pressure(result.grid, mean.fields | stresses, fluid)
    if found is None:
        raise InputError(
            f"{result.path} has too few valid vectors for a pressure. That needs at least 2 × 2 neighbouring "
            "points with a mean and stresses."
        )
    added = {"p": found.p, "p_residual": found.residual}
    if np.nanmax(found.regions) > 1:
        added["p_region"] = found.regions
    notes = [
        _basis(fluid, steady, bool(suffix) and bool((mean.fields["correction_applied"] > 0).any())),
        _third_direction(mean),
        _misfits(found),
    ]
    if "p" in mean.fields:
        added["p_fitted"] = mean.fields["p"]
        notes.append("The mean of the pressure that `process` fitted is kept as p_fitted, with its p_rms.")
    fields = mean.fields | {name: values.astype(np.float32) for name, values in added.items()}
    chosen = mean.chosen | {
        "continuity_misfit": found.continuity_misfit,
        "momentum_misfit": found.momentum_misfit,
        "pressure_error": found.error,
    }
    return replace(mean, fields=fields, chosen=chosen, warnings=_warnings(found, steady)), notes


def _basis(fluid: Fluid, steady: bool, total: bool) -> str:
    """Say which terms of the momentum equation the pressure rests on."""
    stresses = "the total stresses" if total else "the vectors' own stresses"
    friction = f"a viscosity of {fluid.viscosity:g} m²/s" if fluid.viscosity else "no viscous term"
    return (
        f"p follows from the mean flow {'alone' if steady else f'and {stresses}'}, with a density of "
        f"{fluid.density:g} kg/m³ and {friction}. It leaves out gravity, and its mean is set to zero."
    )


def _third_direction(mean: TimeStep) -> str:
    """Say what the pressure assumes about the direction across the light sheet."""
    assumed = "It assumes that the mean flow and the stresses do not change across the light sheet"
    if "w" not in mean.fields:
        return f"{assumed}."
    u, v, w = (rms(mean.fields[name][mean.fields["valid"] > 0]) for name in "uvw")
    return (
        f"{assumed}. One stereo plane cannot give w ∂u/∂z, w ∂v/∂z, ∂uw/∂z or ∂vw/∂z. The mean w has an RMS "
        f"of {w:.2g} m/s, beside {np.hypot(u, v):.3g} m/s in the plane."
    )


def _misfits(found: Pressure) -> str:
    return (
        f"Continuity in the plane is missed by {found.continuity_misfit:.1%} of the mean velocity gradient. "
        f"Of the pressure gradient that the equation asks for, {found.momentum_misfit:.0%} is no gradient. "
        f"That suggests an error of {_pascals(found.error)} in p, whose RMS is {_pascals(rms(found.p))}."
    )


def _warnings(found: Pressure, steady: bool) -> tuple[str, ...]:
    warnings = []
    if steady:
        warnings.append("One field has no stresses, so p holds only if the flow is steady and laminar.")
    if found.error > MOST_ERROR * rms(found.p):
        warnings.append(
            f"The momentum equation is far from met: p may be off by {_pascals(found.error)}, and its RMS is "
            f"{_pascals(rms(found.p))}. The mean may need more pairs, or the flow may change across the "
            "light sheet or over the run. p_residual shows where."
        )
    if found.continuity_misfit > MOST_DIVERGENCE:
        warnings.append(
            f"The mean flow misses continuity in the plane by {found.continuity_misfit:.0%} of its gradient. "
            "Either it changes across the light sheet, which p does not allow for, or that gradient is noise."
        )
    if (count := int(np.nanmax(found.regions))) > 1:
        largest = np.sum(found.regions == 1) / np.isfinite(found.regions).sum()
        warnings.append(
            f"Gaps part the field into {count} regions, of which the largest holds {largest:.1%} of the "
            "points. Each has its own level of p, so compare p only within one. p_region numbers them."
        )
    return tuple(warnings)


def _pascals(value: float) -> str:
    """Write a pressure to two digits, as 180 Pa and not as 1.8e+02 Pa."""
    return f"{float(f'{value:.2g}'):g} Pa"
