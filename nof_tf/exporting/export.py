"""A result in other programs' formats, written one step at a time."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from nof_tf.analysis.derived import derive, derived_units
from nof_tf.analysis.selection import (
    PairChoice,
    ResultOrName,
    guarded,
    tracked,
)
from nof_tf.errors import InputError
from nof_tf.exporting.davis_vectors import write_vc7
from nof_tf.exporting.layout import Layout
from nof_tf.exporting.matlab import write_matlab
from nof_tf.exporting.tables import write_csv, write_tecplot
from nof_tf.files.atomic import refuse_existing, replacing
from nof_tf.records import TimeStep
from nof_tf.results.quantities import in_order
from nof_tf.results.result import Result
from nof_tf.results.vtk import refuse_existing_series, wall_path, write_series

SUFFIXES = {"vtk": ".pvd", "csv": ".csv", "tecplot": ".dat", "matlab": ".mat", "vc7": ".vc7"}

_WRITERS: dict[str, Callable[[Path, Layout, Iterable[TimeStep]], None]] = {
    ".csv": write_csv,
    ".dat": write_tecplot,
    ".mat": write_matlab,
    ".vc7": write_vc7,
}


def export(
    path: ResultOrName,
    output: str | Path | None = None,
    *,
    format: str | None = None,
    pairs: PairChoice = None,
    derived: bool = False,
    valid_only: bool = False,
    split: bool = False,
    overwrite: bool = False,
) -> Path:
    """Write a result, or its statistics, in another program's format, as `nof-tf export` does.

    Args:
        path: a result or its statistics.
        output: the name to write. Its suffix chooses the format: .pvd, .csv, .dat, .mat or .vc7.
        format: "vtk", "csv", "tecplot", "matlab" or "vc7". Without `output`, the file goes beside the result.
        pairs: as for `profile`.
        derived: add speed, Q and swirling strength.
        valid_only: make every field NaN at invalid vectors.
        split: write a folder with one file for each pair. A .vc7 holds one pair, so several are always
            split, and a .pvd is a list of such files already.
        overwrite: replace an existing output. An input is never replaced.

    Returns:
        The file or the folder that was written. A wall goes inside a .mat, and otherwise beside the file,
        as NAME.wall.csv and the like. A .vc7 has none.

    Raises:
        InputError: the file is no result, the format is unknown, or the output is in the way.

    Examples:
        >>> import nof_tf
        >>> print(nof_tf.export("sample_data/planar/truth.h5", "truth.csv", pairs=0, valid_only=True))
        truth.csv
    """
    with guarded(path, pairs) as (result, steps):
        target = export_path(result, format, None if output is None else Path(output))
        return _write(result, steps, target, derived, valid_only, split, overwrite)


def export_path(result: Result, format_name: str | None, output: Path | None) -> Path:
    """Choose the name to write, from a format, a name whose suffix implies one, or both."""
    known = ", ".join(f"{name} ({suffix})" for name, suffix in SUFFIXES.items())
    if format_name is None:
        if output is None or output.suffix.lower() not in SUFFIXES.values():
            raise InputError(
                f"Give `format=`, or with `output=` a name that ends in a format's suffix: {known}."
            )
        return output
    word = str(format_name).lower()
    suffix = SUFFIXES.get(word, f".{word}")
    if suffix not in SUFFIXES.values():
        raise InputError(f"There is no format '{format_name}'. Choose from {known}.")
    if output and output.suffix.lower() != suffix:
        raise InputError(f"{output} must end in {suffix} for the format {format_name}.")
    taken = result.unfinished and suffix == ".pvd"  # that name is the run's own
    return output or result.path.with_suffix(".partial.pvd" if taken else suffix)


def wall_export_path(result: Result, path: Path) -> Path | None:
    """Name the wall's own file beside `path`, or return None. A .mat holds the wall, and a .vc7 cannot."""
    return wall_path(path) if result.wall_names and path.suffix.lower() in (".pvd", ".csv", ".dat") else None


def _write(
    result: Result,
    steps: list[int],
    path: Path,
    derived: bool,
    valid_only: bool,
    split: bool,
    overwrite: bool,
) -> Path:
    """Write the steps in the format of the path's suffix, all files or none. Returns the file or folder."""
    extra = derived_units(result.units) if derived else {}
    names = in_order({*result.names, *extra})
    pixel_size = result.rig.pixel_size if result.rig else None
    times = result.times[steps]
    layout = Layout(result.path.name, result.grid, times, names, result.units | extra, pixel_size)
    suffix = path.suffix.lower()

    def read(step: int) -> TimeStep:
        stored = result.frame(step)
        fields = stored.fields | (derive(result.grid, stored.fields) if derived else {})
        return replace(stored, fields=_blanked(fields) if valid_only else fields, wall=read_wall(step).wall)

    def read_wall(step: int) -> TimeStep:
        wall = result.wall(step)
        if valid_only and wall:
            wall |= _blanked(
                {name: values for name, values in wall.items() if name.startswith(("shear", "valid"))}
            )
        return TimeStep(float(result.times[step]), {}, wall=wall)

    if suffix == ".pvd":
        refuse_existing_series(path, overwrite, bool(result.wall_names))
        with replacing(path.parent) as files:
            write_series(files, path, result.grid, map(read, tracked(steps)), layout.units)
        return path
    write, each = _WRITERS[suffix], split or (suffix == ".vc7" and len(steps) > 1)
    folder, wall_file = path.with_name(f"{path.stem}_{suffix[1:]}"), wall_export_path(result, path)
    earlier = _earlier_steps(folder, suffix) if each else []
    for file in filter(None, (wall_file, *(earlier if each else [path]))):
        refuse_existing(file, overwrite)
    with replacing(path.parent) as files:
        files.drop(*earlier)
        if wall_file:
            write(files.new(wall_file), _wall_layout(result, layout), map(read_wall, steps))
        if each:
            for step in tracked(steps):
                file = folder / f"B{result.pairs[step] + 1:05d}{suffix}"  # as DaVis numbers them
                write(files.new(file), replace(layout, times=result.times[[step]]), [read(step)])
        else:
            write(files.new(path), layout, map(read, tracked(steps)))
    return folder if each else path


def _blanked(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Set equally shaped arrays to NaN wherever the one named `valid` is 0."""
    valid = arrays["valid"]
    return {name: np.where(valid, values, np.nan) for name, values in arrays.items()} | {"valid": valid}


def _wall_layout(result: Result, layout: Layout) -> Layout:
    """Describe the columns of the wall's file, which has the outline's values in place of the fields."""
    names = (*result.outline, *result.wall_names)
    units = {name: result.units[f"wall/{name}"] for name in names}
    return replace(layout, names=names[2:], units=units | {"t": result.units["t"]})


def _earlier_steps(folder: Path, suffix: str) -> list[Path]:
    """List the files that an earlier export with one file for each pair left in the folder."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, where the folder of steps would go. Choose another name.")
    return [file for file in folder.glob("*") if re.fullmatch(rf"B\d{{5,}}\{suffix}", file.name)]
