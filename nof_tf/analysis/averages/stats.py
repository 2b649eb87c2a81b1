"""The public `stats` and `phase_average`, and the file that both write."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from nof_tf.analysis.averages.moments import summarise
from nof_tf.analysis.averages.phases import DEFAULT_BINS, phase_statistics
from nof_tf.analysis.averages.pressure import requested_fluid, with_pressure
from nof_tf.analysis.averages.resolved import describe_share, overall_share, total_fields
from nof_tf.analysis.selection import (
    MIN_VALID,
    PairChoice,
    ResultOrName,
    check_number,
    count_pairs,
    guarded,
    measured_steps,
    refuse_statistics,
)
from nof_tf.analysis.table import Table
from nof_tf.analysis.vortices.following import CentredResult, describe_wandering, follow_strongest, wandering
from nof_tf.analysis.vortices.public import vortex_units
from nof_tf.analysis.vortices.radial import radial_profile
from nof_tf.errors import InputError
from nof_tf.files.atomic import refuse_existing, replacing
from nof_tf.files.guard import not_inputs
from nof_tf.records import TimeStep
from nof_tf.results.quantities import completed_units
from nof_tf.results.result import Result, open_result, write_result
from nof_tf.results.vtk import refuse_existing_series, write_series

VALUES = ("resolved_share", "continuity_misfit", "momentum_misfit", "pressure_error")


@dataclass(frozen=True, eq=False)
class Statistics:
    """What `stats` returns and describes."""

    x: np.ndarray
    y: np.ndarray
    fields: dict[str, np.ndarray]
    wall: dict[str, np.ndarray]
    units: dict[str, str]
    pair_count: int
    notes: tuple[str, ...]
    values: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    radial: Table | None = None


@dataclass(frozen=True, eq=False)
class PhaseAverage:
    """What `phase_average` returns and describes."""

    x: np.ndarray
    y: np.ndarray
    phase: np.ndarray
    fields: dict[str, np.ndarray]
    units: dict[str, str]
    pair_counts: np.ndarray


def stats(
    path: ResultOrName,
    output: str | Path | None = None,
    *,
    pairs: PairChoice = None,
    min_valid: float = MIN_VALID,
    pressure: bool = False,
    density: float | None = None,
    viscosity: float | None = None,
    follow_vortex: bool = False,
    overwrite: bool = False,
) -> Statistics:
    """Compute the mean, RMS, Reynolds stresses and turbulent kinetic energy of each point's valid vectors.

    Args:
        path: a result.
        output: an .h5 file to write, with a .pvd beside it. Without it, nothing is written.
        pairs, min_valid: as for `profile`.
        pressure: add the mean pressure `p` in Pa, from the Reynolds-averaged momentum equation. It takes the
            flow not to change across the light sheet, and needs a result in m/s.
        density, viscosity: for that, in kg/m³ and (kinematic) in m²/s. By default, those that the result was
            processed with. Without a viscosity, the viscous term is left out.
        follow_vortex: move each pair so that the centre of the strongest vortex lies at x = y = 0, which
            takes its wandering out of the mean and the stresses. It gives no totals and no pressure.
        overwrite: replace earlier statistics. No other kind of file is ever replaced.

    Returns:
        A `Statistics` in the result's units, with the grid's `x` and `y`, and:

        - `fields`: (y, x) arrays by name. These are the means `u`, `v` and so on, `u_rms` and the like, the
          covariances such as `uv`, `tke`, the `count` of samples, and `valid`, which is 1 where the point
          counts. Where the result allows, `uv_total` and the like and `tke_total` are the flow's own, at all
          scales and without noise. Each has an error, such as `uv_total_error`. `correction_applied` is 0
          where the images cannot improve on the vectors' own stresses, so that the totals equal those.
          `resolved_share` is `tke` / `tke_total`, or NaN if the latter is too uncertain. `pressure` adds
          `p` and `p_residual`, and `p_region` if gaps part the field. `resolution` is the pairs' mean.
        - `wall`: empty, or (n,) arrays by name: the outline, and the mean shear with its RMS.
        - `units`: by name, with those of the wall as "wall/x" and so on.
        - `pair_count`: how many pairs had a valid vector.
        - `notes`: sentences on what the values leave out, and on why some are NaN.
        - `values`: single numbers by name. With the totals comes the whole field's `resolved_share`.
          `pressure` adds `continuity_misfit` and `momentum_misfit` as fractions, and the
          `pressure_error` in Pa that the latter suggests. `follow_vortex` adds the vortex's mean
          `centre_x` and `centre_y`, their RMS `wandering_x` and `wandering_y`, the `wandering_correlation`,
          and the means of its `circulation`, `core_radius` and `peak_swirl`.
        - `warnings`: sentences on why `p` should not be taken as it stands.
        - `radial`: None, or with `follow_vortex` a `Table` of means around circles: `radius`, `swirl`,
          `circulation`, `radial_velocity`, `axial_velocity` for stereo, `vorticity`, `tke`, and the circle's
          `valid_share`. Swirl and circulation are positive anticlockwise.

    Raises:
        InputError: the file is no result, has no valid vector in these pairs, or `output` is in the way.
            With `pressure`, the density is unknown or the result is not in m/s. With `follow_vortex`, there
            is no vortex.

    Examples:
        >>> import nof_tf
        >>> mean = nof_tf.stats("sample_data/planar/truth.h5", "mean.h5")
        >>> print(mean.pair_count, mean.units["uv"], mean.fields["u"].shape == (len(mean.y), len(mean.x)))
        2 m^2/s^2 True
    """
    check_number("min_valid", min_valid, 0, 100)
    with guarded(path, pairs) as (result, steps):
        _check(result, output, overwrite)
        if follow_vortex and pressure:
            raise InputError(
                "`pressure=True` does not go with `follow_vortex=True`, whose frame accelerates as the "
                "vortex wanders."
            )
        fluid = requested_fluid(result, pressure, density, viscosity)
        steps = measured_steps(result, steps)
        if follow_vortex:
            return _about_vortex(result, steps, output, min_valid)
        mean, options = summarise(result, steps, min_valid), {"min_valid": min_valid}
        totals, notes = total_fields(result, steps, mean.fields)
        if totals:
            share = overall_share(mean.fields | totals)
            mean = replace(mean, fields=mean.fields | totals, chosen=mean.chosen | {"resolved_share": share})
            said = describe_share(mean.fields, completed_units(result.units)["tke"])
            notes.insert(0, f"{said} uu_total and the like estimate the flow's own stresses.")
        notes += _about_stresses(result, steps)
        if result.wall_moves:
            notes.append(
                "The wall moves, so it has no mean. Where a body passes, the statistics are over the pairs "
                "in which there is fluid, and the stresses include the motion that it forces."
            )
        if fluid:
            mean, basis = with_pressure(result, mean, fluid, steady=len(steps) == 1)
            notes += basis
            options |= {"mean_pressure": True} | asdict(fluid)
        if output is not None:
            _write(result, [mean], Path(output), options)
        units, count = _units(result, mean.fields, mean.wall), count_pairs(result, steps)
        values = {name: mean.chosen[name] for name in VALUES if name in mean.chosen}
        x, y = result.grid.x, result.grid.y
        return Statistics(x, y, mean.fields, mean.wall, units, count, tuple(notes), values, mean.warnings)


def phase_average(
    path: ResultOrName,
    frequency: float,
    bins: int = DEFAULT_BINS,
    *,
    output: str | Path | None = None,
    pairs: PairChoice = None,
    min_valid: float = MIN_VALID,
    overwrite: bool = False,
) -> PhaseAverage:
    """Compute the statistics at each phase of a cycle. Phase 0 is at t = 0, the run's first exposure.

    Args:
        path: a result whose times are in seconds. They need not be even.
        frequency: of the cycle, in Hz.
        bins: the number of equal parts of the cycle. The first is centred on phase 0.
        output, pairs, min_valid, overwrite: as for `stats`.

    Returns:
        A `PhaseAverage` with the grid's `x` and `y`, the mean `phase` of each bin's pairs in degrees, their
        `pair_counts`, `units`, and `fields`: those of `stats` within each bin, as (bin, y, x) arrays,
        without the totals.

    Raises:
        InputError: the times are not in seconds, or a bin gets no pair.

    Examples:
        >>> import nof_tf
        >>> cycle = nof_tf.phase_average("sample_data/planar/truth.h5", 50, bins=2)
        >>> print(cycle.phase.round(), len(cycle.fields["u"]))
        [  9. 189.] 2
    """
    check_number("min_valid", min_valid, 0, 100)
    with guarded(path, pairs) as (result, steps):
        _check(result, output, overwrite)
        averages = phase_statistics(result, steps, frequency, bins, min_valid)
        if output is not None:
            options = {"min_valid": min_valid, "phase_average": frequency, "bins": bins}
            _write(result, averages, Path(output), options)
        fields = {
            name: np.stack([one.fields.pop(name) for one in averages]) for name in list(averages[0].fields)
        }
        units = _units(result, fields, {}) | {"phase": "degree"}
        phase, counts = (np.array([one.chosen[name] for one in averages]) for name in ("phase", "pairs"))
        return PhaseAverage(result.grid.x, result.grid.y, phase, fields, units, counts)


def _about_vortex(
    result: Result, steps: Sequence[int], output: str | Path | None, min_valid: float
) -> Statistics:
    """Take the statistics about the strongest vortex's centre, and write them if there is an `output`."""
    followed = follow_strongest(result, steps)
    centred, values = CentredResult(result, followed), wandering(followed)
    mean, count = summarise(centred, list(followed), min_valid), count_pairs(result, list(followed))
    mean = replace(mean, chosen=mean.chosen | values)
    if output is not None:
        _write(centred, [mean], Path(output), {"min_valid": min_valid, "follow_vortex": True})
    units = _units(result, mean.fields, {}) | {name: vortex_units(result)[name] for name in values}
    notes = describe_wandering(values, units, len(steps) - len(followed))
    notes += _about_stresses(result, list(followed))
    radial = radial_profile(centred.grid, mean.fields, units, values, count)
    x, y = centred.grid.x, centred.grid.y
    return Statistics(x, y, mean.fields, {}, units, count, tuple(notes), values, radial=radial)


def _about_stresses(result: Result, steps: Sequence[int]) -> list[str]:
    """Say what the stresses of these steps lack, if anything."""
    if len(steps) == 1:
        return ["One field has no fluctuations, so the RMS, the stresses and tke are NaN."]
    return [] if "w" in result.names else ["This is planar data, so tke is (uu + vv) / 2, without w."]


def _units(result: Result, fields: dict[str, np.ndarray], wall: dict[str, np.ndarray]) -> dict[str, str]:
    units = completed_units(result.units)
    return {name: units[name] for name in ("x", "y", *fields, *(f"wall/{name}" for name in wall))}


def _check(result: Result, output: str | Path | None, overwrite: bool) -> None:
    """Stop before any work is done if the statistics of `result` may not be made, or not be written."""
    refuse_statistics(result)
    if output is None:
        return
    path = Path(output)
    if path.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"{path} must end in .h5. The .pvd for ParaView is written beside it.")
    refuse_existing(path, overwrite)
    if path.exists() and not _holds_statistics(path):
        raise InputError(f"{path} holds something other than statistics, so it is kept. Choose another name.")
    refuse_existing_series(path.with_suffix(".pvd"), overwrite, bool(result.outline))


def _holds_statistics(path: Path) -> bool:
    """Tell whether a file holds statistics, so that a mistyped name cannot replace a run or a result."""
    try:
        with not_inputs(), open_result(path) as earlier:
            return earlier.kind.is_statistics
    except InputError:
        return False


def _write(result: Result, averages: Sequence[TimeStep], path: Path, options: dict[str, float]) -> None:
    """Write the statistics as a result and a .pvd. `options` join its settings."""
    units = completed_units(result.units)
    settings = result.settings | {name: np.asarray(value).item() for name, value in options.items()}
    sources, notes = [str(result.path.resolve())], [*filter(None, [result.unfinished]), *result.notes]
    with replacing(path.parent) as files:
        staged = files.new(path)
        write_result(staged, result.grid, averages, units, settings=settings, sources=sources, notes=notes)
        with not_inputs(), open_result(staged) as written:
            write_series(files, path.with_suffix(".pvd"), result.grid, written, units)
