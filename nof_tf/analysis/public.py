"""The public functions that read a result. Positions go in as on the command line, and come out in SI."""

from collections.abc import Sequence
from functools import partial
from numbers import Real

import numpy as np

from nof_tf.analysis.averages.curves import circle, line
from nof_tf.analysis.averages.profiles import measure_profile
from nof_tf.analysis.comparing.jets import SHAPES, with_shape
from nof_tf.analysis.comparing.joining import Results, compare
from nof_tf.analysis.modes.pod import Modes, decompose
from nof_tf.analysis.selection import (
    MIN_VALID,
    PairChoice,
    ResultOrName,
    check_number,
    selected,
)
from nof_tf.analysis.spectra.probes import frequency_spectrum, measure_series
from nof_tf.analysis.spectra.wavenumbers import wavenumber_spectrum
from nof_tf.analysis.table import Table
from nof_tf.errors import InputError
from nof_tf.results.result import Result

Position = Sequence[float] | np.ndarray | str
Labels = str | Sequence[str] | None
Scales = float | str | Sequence[float | str] | np.ndarray | None


def profile(
    path: Results,
    start: Position | Sequence[Position],
    end: Position | Sequence[Position],
    *,
    pairs: PairChoice = None,
    min_valid: float = MIN_VALID,
    label: Labels = None,
    ref_length: Scales = None,
    ref_speed: Scales = None,
    shape: str | None = None,
    ambient: float | None = None,
) -> Table:
    """Measure the mean velocity along a line, with its RMS and 95 % interval, and the flow rate across it.

    Args:
        path: a result or its statistics, by name or as `open_result` gives it; or a list of them.
        start, end: (x, y) in mm, or in px if the result has no scale. Two equally long lists give several
            lines.
        pairs: which pairs, counted from 0: a number, a slice, or text such as "100:". All by default.
        min_valid: a point counts if it is valid in this percentage of the pairs that have a valid vector.
        label: a name for each result, in place of that of its file.
        ref_length: a length L in mm or px to scale the columns by: one for all results, or a list with one
            for each. With `shape`, "half-width" takes each profile's own.
        ref_speed: likewise a speed U, in the unit of `u`, or "peak".
        shape: "jet" or "wake", to measure its peak, centre and half-width. The line must cross it squarely.
        ambient: the speed outside it, positive in its direction. By default that is 0 for a jet, and the
            speed at the ends of the line for a wake.

    Returns:
        A `Table` in the result's units, so in m and not mm, with a row at each end and on each row or
        column of vectors that the line crosses. It has:

        - `columns`: (n,) arrays by name; `table["u"]` is short for one. They are `x`, `y`, `distance`, the
          means `u`, `v`, `w`, `vorticity` and `p`, `u_rms` and the like, the stresses, `tke`, their totals,
          `resolved_share` and `resolution` as in `stats`, the mean velocity `normal` and `tangential` to the
          line, and the `count` of samples. The true mean lies within `u_ci95` of `u` with 95 % confidence,
          allowing for correlated samples; that is NaN if the run is too short to tell. Points that do not
          count are NaN.
        - `values`: `flow_rate` per unit depth, and `flow_rate_ci95`. Flow from left to right, as seen from
          `start` towards `end`, is positive. It is NaN if the line has a gap other than a wall's solid.
        - `units`: by name, for both.
        - `notes`: sentences on what was left out, and on why a value is NaN.
        - `pair_count`, and `walls`: each `distance` at which the line meets a wall.

        `shape` adds the columns `streamwise` and `streamwise_rms`, the velocity square to the line and in
        the flow's direction; a jet's `excess` over `ambient` or a wake's `deficit`; and the `offset` from
        the centre. Among both the values and the columns, `peak` is the greatest excess or deficit. It
        falls to half at `half_width` on either side of (`centre_x`, `centre_y`).

        Scaled columns have units such as "L", "U" and "U/L". The `values` are never scaled, and gain
        `ref_length` and `ref_speed`.

        With a list of results, several lines or a `label`, the columns begin with `run`, which is text,
        and `line`, from 1. The `values` are then in `parts`, which has a table for each line of each
        result in turn.

    Raises:
        InputError: a file is no result or has no valid vectors on a line, or the results' units differ.

    Warns:
        UserWarning: the results' resolutions differ enough to matter. The table's `warnings` say so too.

    Examples:
        >>> import nof_tf
        >>> table = nof_tf.profile("sample_data/planar/truth.h5", (5, 2), (5, 10))
        >>> print(table["y"][-1], table.units["u"], table.units["flow_rate"])
        0.01 m/s m^2/s
    """
    check_number("min_valid", min_valid, 0, 100)
    starts, ends = _points(start), _points(end)
    if not starts or len(starts) != len(ends):
        raise InputError(f"Each line needs a start and an end; got {len(starts)} and {len(ends)} of them.")
    if shape not in (*SHAPES, None):
        raise InputError(f'`shape=` takes "jet" or "wake"; got {shape!r}.')
    if ambient is not None and not (shape and isinstance(ambient, Real) and np.isfinite(ambient)):
        raise InputError(f"`ambient=` takes a number, and goes with `shape=`; got {ambient!r}.")

    def measure(first: object, last: object, result: Result, steps: list[int]) -> Table:
        table = measure_profile(result, steps, line(result, first, last), min_valid)
        return with_shape(table, shape, ambient) if shape else table

    lines = [partial(measure, *both) for both in zip(starts, ends, strict=True)]
    return compare(path, lines, pairs, label, ref_length, ref_speed)


def circulation(
    path: Results,
    centre: Position,
    radius: float,
    *,
    pairs: PairChoice = None,
    min_valid: float = MIN_VALID,
    label: Labels = None,
    ref_length: Scales = None,
    ref_speed: Scales = None,
) -> Table:
    """Measure the mean circulation round a circle, and the profile along it.

    Args:
        path: a result or its statistics, or a list of them.
        centre: (x, y) in mm, or in px if the result has no scale.
        radius: in the same unit.
        pairs, min_valid, label, ref_length, ref_speed: as for `profile`.

    Returns:
        A table like that of `profile`, which runs anticlockwise from the right of the centre. Its `values`
        are `circulation`, positive anticlockwise, and the outward `flow_rate`, each with its `_ci95`. They
        cross short gaps of invalid vectors on the fitted values there, and `fitted_share` is the share of the
        circle that does so. They are NaN if those gaps exceed a third of it, or if it has a gap that is
        masked, outside the field or wildly fitted. What lies inside it, such as a body, does not matter.

    Raises:
        InputError: the file is no result, or has no valid vectors on the circle.

    Examples:
        >>> import nof_tf
        >>> table = nof_tf.circulation("sample_data/planar/truth.h5", (6, 6), 3)
        >>> print(abs(table.values["circulation"]) > 0, table.units["circulation"])
        True m^2/s
    """
    check_number("min_valid", min_valid, 0, 100)

    def measure(result: Result, steps: list[int]) -> Table:
        return measure_profile(result, steps, circle(result, centre, radius), min_valid)

    return compare(path, [measure], pairs, label, ref_length, ref_speed)


def probe(
    path: Results,
    at: Position | Sequence[Position],
    *,
    pairs: PairChoice = None,
    label: Labels = None,
    ref_length: Scales = None,
    ref_speed: Scales = None,
) -> Table:
    """Take the time series at one point or several.

    Args:
        path: a result or its phase averages, or a list of them.
        at: (x, y), or a list of them, in mm, or in px if the result has no scale.
        pairs, label, ref_length, ref_speed: as for `profile`.

    Returns:
        A table as `profile` describes, with the columns `t`, `u`, `v`, `w`, `vorticity`, `p`, `x`, `y`,
        `point`, which numbers the points from 1, and `resolution`. The rows of each point follow those of the
        one before, and `by_point()` splits them. An invalid sample is NaN, and nothing is filled in.
        With several results, the column `line` repeats `point`.

    Raises:
        InputError: a point is outside the field, or is never valid.

    Examples:
        >>> import nof_tf
        >>> table = nof_tf.probe("sample_data/planar/truth.h5", (6, 4))
        >>> print(table["t"], table.units["t"], table["u"].shape)
        [0.0005 0.0105] s (2,)
    """
    return compare(path, [partial(measure_series, at=_points(at))], pairs, label, ref_length, ref_speed)


def spectrum(
    path: Results,
    at: Position | Sequence[Position] | None = None,
    *,
    pairs: PairChoice = None,
    label: Labels = None,
    ref_length: Scales = None,
    ref_speed: Scales = None,
) -> Table:
    """Compute the velocity's spectrum: over frequency at points, or without them over wavenumber.

    Args:
        path: a result, or a list of them.
        at: as for `probe`. The pairs must then be evenly spaced at a known rate, though some may be missing.
        pairs, label, ref_length, ref_speed: as for `profile`.

    Returns:
        A table as `profile` describes, whose `notes` say what was done about gaps.

        - With `at`, the columns are `frequency`, the one-sided power densities `u`, `v` and `w`, whose
          integrals are the variances, and `x`, `y` and `point` as in `probe`. The `values` are `nyquist`,
          and `peak_1`, `peak_2` and so on: the frequency of the most power at each point. `peaks` lists the
          same, with NaN for each that does not stand out from the spectrum around it.
        - Without, they are `wavenumber` in radians per unit length, `energy`, whose integral is the mean of
          (u² + v²) / 2 about each pair's spatial mean, and for stereo `energy_w`. The value `resolved` is
          the wavenumber of which the fit keeps half the amplitude, as the median where the flow is active.
          It is NaN if the result does not record it.

    Raises:
        InputError: the times are unknown or uneven, or there are too many gaps.

    Examples:
        >>> import nof_tf
        >>> table = nof_tf.spectrum("sample_data/planar/truth.h5")
        >>> print(list(table.columns), table.units["wavenumber"])
        ['wavenumber', 'energy'] rad/m
    """
    measure = wavenumber_spectrum if at is None else partial(frequency_spectrum, at=_points(at))
    return compare(path, [measure], pairs, label, ref_length, ref_speed)


def modes(
    path: ResultOrName, count: int = 10, *, pairs: PairChoice = None, min_valid: float = MIN_VALID
) -> Modes:
    """Compute the proper orthogonal decomposition of the velocity's fluctuations about their mean in time.

    An invalid vector is filled with the mean at its place. The pairs need not be evenly spaced in time.

    Args:
        path: a result.
        count: the number of modes. N pairs have at most N - 1.
        pairs, min_valid: as for `profile`.

    Returns:
        `Modes`, with the axes `x`, `y` and `t`, their `units`, `pair_count`, `notes` on what was filled, and:

        - `energy`: (mode,) each one's fraction of all the fluctuations' energy, the largest first.
        - `fields`: `u`, `v`, and `w` for stereo, as (mode, y, x). A mode's squares add up to 1 over all
          components and points. Points that do not count are NaN.
        - `coefficients`: (t, mode), in the velocity's unit; NaN for a pair with under half its vectors.
        - `mean`: (y, x) by component. At step n, u is about `mean["u"]` plus the sum over the modes m of
          `coefficients[n, m] * fields["u"][m]`.
        - `wall`: the outline of the result's wall, if it has one, as in `nof_tf.Flow.wall`.

    Raises:
        InputError: there are under two pairs with valid vectors, or they do not differ.

    Examples:
        >>> import h5py, nof_tf, shutil
        >>> with h5py.File(shutil.copy("sample_data/planar/truth.h5", "gust.h5"), "r+") as file:
        ...     file["u"][1] += 0.1  # the sample is steady, so give it a gust
        >>> found = nof_tf.modes("gust.h5")
        >>> print(found.energy.round(3), found.coefficients.shape)
        [1.] (2, 1)
    """
    check_number("min_valid", min_valid, 0, 100)
    with selected(path, pairs) as (result, steps):
        return decompose(result, steps, count, min_valid)


def _points(at: Position | Sequence[Position]) -> list[object]:
    """Return one point or several as a list of points."""
    if isinstance(at, str) or not np.iterable(at):
        return [at]
    points = list(at)
    as_text = len(points) == 2 and all(
        isinstance(one, str) and "," not in one for one in points
    )  # ("1", "2")
    return [at] if as_text or (points and not np.iterable(points[0])) else [*points]
