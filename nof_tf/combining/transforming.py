"""The public `transform`."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from nof_tf.analysis.places import spelt, to_position
from nof_tf.analysis.selection import ResultOrName, tracked
from nof_tf.cameras.axes import Axes
from nof_tf.combining.dependent import recomputed
from nof_tf.combining.files import check_output, open_finished, write_with_series
from nof_tf.combining.resampling import Resampler
from nof_tf.combining.turning import turned_chosen, turned_subgrid, turned_values, turned_wall, without_rule
from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.files.guard import guarding
from nof_tf.files.limits import MAX_GRID_POINTS
from nof_tf.records import CAMERA_MOTION, SUBGRID, Grid, TimeStep
from nof_tf.results import extras
from nof_tf.results.quantities import WALL, completed_units
from nof_tf.results.record import RunRecord
from nof_tf.results.result import Result

HISTORY = "transform"  # in the settings, it lists in words each change of the axes so far
FOLLOWING_EXTRAS = (SUBGRID, CAMERA_MOTION)  # the cameras' motion is in the images' axes, and stays


def transform(
    path: ResultOrName,
    output: str | Path,
    *,
    zero: Sequence[float] | str | None = None,
    rotate: float | None = None,
    flip: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a result or its statistics in other axes: move the origin, then turn, then flip.

    Vectors, stresses, vorticity, uncertainties, walls and the recorded cameras all follow. z and `w` stay.
    Multiples of 90° keep every value. At other angles the fields are resampled onto a grid of the same step.

    Args:
        path: a finished result, or statistics.
        output: the .h5 file to write, with a .pvd beside it.
        zero: the (x, y) that becomes the origin, in the present axes, in mm or, without a scale, in px.
        rotate: the angle in degrees by which the axes turn anticlockwise. With 90, the old y is the new x.
        flip: "x" or "y", the axis to reverse after the turn.
        overwrite: replace an existing result. An input is never replaced.

    Returns:
        The path of the new result.

    Raises:
        InputError: the file is no finished result, no change is asked for, or `output` is in the way.

    Warns:
        UserWarning: once for each thing that cannot follow, or that follows only approximately.

    Examples:
        >>> import nof_tf
        >>> old = nof_tf.stats("sample_data/planar/truth.h5")
        >>> new = nof_tf.stats(nof_tf.transform("sample_data/planar/truth.h5", "turned.h5", rotate=180))
        >>> print(new.x[0] == -old.x[-1], new.fields["u"][0, 0] == -old.fields["u"][-1, -1])
        True True
    """
    output = Path(output).expanduser()
    with guarding(), open_finished(path) as result:
        axes, words = _requested_axes(result, zero, rotate, flip)
        check_output(output, overwrite, bool(result.wall_names))
        grid = axes.grid(result.grid)
        if grid.shape[0] * grid.shape[1] > MAX_GRID_POINTS:
            raise InputError(f"Turned so, {result.path} would have over {MAX_GRID_POINTS:,} grid points.")
        history = {HISTORY: [*result.settings.get(HISTORY, ()), words]}
        models = {"save_models": False} if "save_models" in result.settings else {}
        notes = [note for note in _limits(result, axes) if note not in result.notes]
        write_with_series(
            output,
            grid,
            _steps(result, grid, axes),
            completed_units(result.units),
            settings=result.settings | history | models,
            sources=result.origin["sources"],
            cameras=result.origin["cameras"],
            rig=result.rig and axes.rig(result.rig),
            notes=[*result.notes, *notes],
            record=_closed_record(result.record, history),
        )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return output


def _requested_axes(result: Result, zero: object, rotate: object, flip: object) -> tuple[Axes, str]:
    """Check the arguments of `transform`. Return the new axes, and the change in words."""
    if zero is None and rotate is None and flip is None:
        raise InputError("Say how the axes change, with `zero=`, `rotate=` or `flip=`.")
    axis = "" if flip is None else str(flip).strip().lower()
    if flip is not None and axis not in ("x", "y"):
        raise InputError(f"`flip=` takes x or y, the axis to reverse; got {flip!r}.")
    origin = to_position(result, (0, 0) if zero is None else zero)
    angle = make_settings(rotate=rotate).rotate or 0.0
    changes = {
        f"origin moved to {spelt(result, origin)}": origin.any(),
        f"axes turned by {angle:g}°": angle,
        f"{axis} reversed": axis,
    }
    words = " and then ".join(change for change, made in changes.items() if made) or "no change"
    return Axes((float(origin[0]), float(origin[1])), angle, axis), words


def _steps(result: Result, grid: Grid, axes: Axes) -> Iterator[TimeStep]:
    """Yield each step in the new axes, on the new grid."""
    resample = Resampler(result.grid, grid, axes)
    for step in map(result.frame, tracked(range(len(result)))):
        for arrays, prefix in ((step.fields, ""), (step.wall, WALL)):
            for name in without_rule(arrays, prefix):
                del arrays[name]
        fields = turned_values(resample(step.fields), axes)
        others = {name: values for name, values in step.extras.items() if name in FOLLOWING_EXTRAS}
        if step.scatter is not None:
            others[SUBGRID] = turned_subgrid(step.scatter, result.grid, grid, axes)
        yield TimeStep(
            step.t,
            recomputed(fields) if axes.is_oblique else fields,
            turned_chosen(step.chosen, axes),
            tuple(text for text in step.warnings if text not in result.notes),
            turned_wall(step.wall, axes),
            others,
        )


def _limits(result: Result, axes: Axes) -> list[str]:
    """Say what cannot follow the axes, and what does so only approximately."""
    others = {name for chosen in result.chosen for name in extras.flagged(chosen)} - {*FOLLOWING_EXTRAS}
    unknown = [*without_rule(result.names), *without_rule(result.wall_names, WALL), *sorted(others)]
    limits = {
        f"nof-tf does not know how {', '.join(unknown)} would change with the axes, so that is left out.": (
            unknown
        ),
        "The saved models stay in the old axes, with the result that they were saved for.": (
            result.settings.get("save_models") and not result.kind.is_statistics
        ),
        "The covariance of the errors in u and v is not stored, so the turned sigma_u and sigma_v take them "
        "to be independent. `nof-tf process` with `rotate=` needs no such assumption.": (
            axes.is_oblique and "sigma_u" in result.names
        ),
        "The errors of the turned total stresses are upper bounds, as those of the components were added in "
        "full. For closer ones, turn the run and take its statistics again.": (
            axes.is_oblique and "uu_total_error" in result.names
        ),
    }
    return [sentence for sentence, applies in limits.items() if applies]


def _closed_record(record: RunRecord | None, history: dict[str, list[str]]) -> RunRecord | None:
    """Keep the fingerprints of the images, under an identity that no run has.

    `process` then never takes the file for its own, and so never fits pairs in the old axes into it.
    """
    if record is None:
        return None
    identity = replace(record.identity, settings=record.identity.settings | history)
    return replace(record, identity=identity, outputs=[])
