"""The public `merge`."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from nof_tf.analysis.places import spelt
from nof_tf.analysis.resolution import CHOSEN as RESOLUTIONS
from nof_tf.analysis.selection import ResultOrName, tracked
from nof_tf.analysis.spacing import grid_steps
from nof_tf.analysis.table import Table
from nof_tf.combining.agreement import Overlap, apart_from_first, compare, doubts
from nof_tf.combining.blending import blended, blended_chosen
from nof_tf.combining.compatibility import check_alike, shared_fields, shared_settings
from nof_tf.combining.dependent import recomputed
from nof_tf.combining.files import check_output, open_finished, write_with_series
from nof_tf.combining.offsets import find_shifts
from nof_tf.combining.parts import PlacedResult, finest, laid_out
from nof_tf.combining.walls import joined_wall
from nof_tf.errors import InputError
from nof_tf.files.guard import guarding
from nof_tf.records import TimeStep
from nof_tf.results.quantities import completed_units
from nof_tf.results.result import Result
from nof_tf.results.stored import MEASURED

NO_TOTALS = (
    "A merged run has no total stresses, since they rest on each camera's own images. For them, take the "
    "statistics of each part, and merge those."
)


def merge(
    paths: Sequence[ResultOrName], output: str | Path, *, align: bool = False, overwrite: bool = False
) -> Table:
    """Join results that share their coordinates into one, and blend their valid vectors where they overlap.

    The grid carries on that of the first part, unless another is clearly finer. The merged result has no
    cameras, so no particle images can be drawn under it.

    Args:
        paths: two or more finished results with the same times, or else statistics of any runs.
        output: the .h5 file to write, with a .pvd beside it.
        align: first move each part after the first by the offset that the flow in its overlap shows, of up
            to 8 grid steps.
        overwrite: replace an existing result. An input is never replaced.

    Returns:
        A `Table` with a row for each two parts that overlap, in the results' units. `first` and `second`
        are their places in `paths`, from 0, and `vectors` is how many were compared. `bias_u` and the like
        are the mean of the second less the first, `rms` is the RMS length of that difference, and `share` is
        `rms` over the RMS speed. `shift_x` and `shift_y` are how far `align` moved the second against the
        first. Its `notes` say the same in sentences.

    Raises:
        InputError: the parts differ in their kind, units, components or times, or `output` is in the way.

    Warns:
        UserWarning: the parts disagree, an offset cannot be found, or a field is left out.

    Examples:
        >>> import nof_tf
        >>> first = "sample_data/planar/truth.h5"
        >>> second = nof_tf.transform(first, "displaced.h5", zero=(0.3, 0))
        >>> agreement = nof_tf.merge([first, second], "both.h5", align=True)
        >>> print((1000 * agreement["shift_x"]).round(2), agreement["share"].round(2))
        [0.3] [0.]
    """
    output = Path(output).expanduser()
    with guarding(), ExitStack() as stack:
        results = [stack.enter_context(open_finished(path)) for path in _listed(paths)]
        _check_parts(results)
        check_output(output, overwrite, any(result.wall_names for result in results))
        parts = laid_out(results, np.zeros((len(results), 2)))
        cautions: list[str] = []
        if align:
            shifts, cautions = find_shifts(parts)
            parts = laid_out(results, shifts)
        overlaps = compare(parts)
        names, left_out = shared_fields(results, joined=not apart_from_first(parts, overlaps))
        cautions += doubts(parts, overlaps) + left_out
        if any(MEASURED in chosen for result in results for chosen in result.chosen):
            cautions.append(NO_TOTALS)
        moves = [
            f"{part.result.path} was moved by {spelt(part.result, _to_hundredths(part))}."
            for part in parts
            if part.shift.any()
        ]
        report = [*moves, *(overlap.describe(parts) for overlap in overlaps)]
        write_with_series(
            output,
            parts[0].grid,
            _steps(parts, names),
            completed_units(results[0].units),
            settings=shared_settings(results, finest(results)) | {"merge": report},
            sources=[str(result.path.resolve()) for result in results],
            notes=list(dict.fromkeys([*(note for result in results for note in result.notes), *cautions])),
        )
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    return _table(parts, overlaps, report)


def _listed(paths: Sequence[ResultOrName]) -> list[ResultOrName]:
    """Refuse anything but two results or more."""
    listed: list[ResultOrName] = [paths] if isinstance(paths, str | Path | Result) else list(paths)
    if len(listed) < 2:
        raise InputError(f"Merging takes two results or more; got {len(listed)}.")
    return listed


def _check_parts(results: Sequence[Result]) -> None:
    """Refuse a part that is named twice, or that is unlike the first."""
    for number, result in enumerate(results):
        if any(result.path.samefile(earlier.path) for earlier in results[:number]):
            raise InputError(f"{result.path} is named twice. Name each part once.")
        check_alike(results[0], result)


def _to_hundredths(part: PlacedResult) -> np.ndarray:
    """Round a part's (2,) shift to about a hundredth of a grid step, for a message."""
    return part.shift.round(2 - int(np.floor(np.log10(min(grid_steps(part.grid))))))


def _steps(parts: Sequence[PlacedResult], names: Sequence[str]) -> Iterator[TimeStep]:
    """Yield each merged step, at the first part's time."""
    results = [part.result for part in parts]
    for step in tracked(range(len(results[0]))):
        fields = recomputed(blended([part.read(names, step) for part in parts]))
        chosen = blended_chosen([result.chosen[step] for result in results], fields)
        if results[0].kind.is_statistics:
            chosen |= _coarsest_resolution(results, step)
        said = (text for result in results for text in result.warnings[step] if text not in result.notes)
        time = float(results[0].times[step])
        yield TimeStep(time, fields, chosen, tuple(dict.fromkeys(said)), joined_wall(parts, step))


def _coarsest_resolution(results: Sequence[Result], step: int) -> dict[str, float]:
    """Give the worst of the resolutions that these statistics record, in the merged result's pixels."""
    pixels = [grid_steps(one.grid)[0] / (one.settings.get("spacing") or np.nan) for one in results]
    factors = np.nan_to_num(np.divide(pixels, pixels[results.index(finest(results))]), nan=1.0)
    recorded = [[one.chosen[step].get(name, np.nan) for one in results] for name in RESOLUTIONS]
    return dict(zip(RESOLUTIONS, (factors * recorded).max(axis=1).tolist(), strict=True))


def _table(parts: Sequence[PlacedResult], overlaps: Sequence[Overlap], notes: Sequence[str]) -> Table:
    """Gather the overlaps into the table that `merge` returns."""
    result = parts[0].result
    length, speed = result.units["x"], result.units["u"]
    biases = [f"bias_{name}" for name in "uvw" if name in result.names]
    units = dict.fromkeys(("first", "second", "vectors"), "1") | dict.fromkeys((*biases, "rms"), speed)
    units |= {"share": "1", "shift_x": length, "shift_y": length}
    moves = (parts[one.second].shift - parts[one.first].shift for one in overlaps)
    rows = [
        (one.first, one.second, one.vectors, *one.bias, one.rms, one.share, *move)
        for one, move in zip(overlaps, moves, strict=True)
    ]
    columns = {name: np.array([row[place] for row in rows]) for place, name in enumerate(units)}
    return Table(columns, units, notes=tuple(notes))
