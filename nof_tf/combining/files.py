"""Opening the results that go into `transform` and `merge`, and writing the one that comes out."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nof_tf.analysis.selection import ResultOrName
from nof_tf.errors import InputError
from nof_tf.files.atomic import refuse_existing, replacing
from nof_tf.files.guard import not_inputs
from nof_tf.records import Grid, TimeStep
from nof_tf.results.result import Result, is_result, open_result, write_result
from nof_tf.results.unfinished import RESULT_SUFFIXES
from nof_tf.results.vtk import refuse_existing_series, write_series


@contextmanager
def open_finished(source: ResultOrName) -> Iterator[Result]:
    """Open a whole result. One that is open already is opened again, so that the guard learns of it."""
    with open_result(source.path if isinstance(source, Result) else source, unfinished=True) as result:
        if result.unfinished:
            raise InputError(
                f"{result.path} is not finished. Repeat its `nof-tf process` to finish it first."
            )
        if lacking := [name for name in ("u", "v", "valid") if name not in result.names]:
            raise InputError(f"{result.path} is a damaged result: it has no '{lacking[0]}'.")
        yield result


def check_output(path: Path, overwrite: bool, with_wall: bool) -> None:
    """Stop before any work is done if a result and its ParaView series may not go to `path`."""
    if path.suffix.lower() not in RESULT_SUFFIXES:
        raise InputError(f"{path} must end in .h5. The .pvd for ParaView is written beside it.")
    refuse_existing(path, overwrite)
    if path.exists() and not is_result(path):
        raise InputError(f"{path} holds something other than a result, so it is kept. Choose another name.")
    refuse_existing_series(path.with_suffix(".pvd"), overwrite, with_wall)


def write_with_series(
    path: Path, grid: Grid, steps: Iterable[TimeStep], units: Mapping[str, str], **attributes: Any
) -> None:
    """Write a result and its ParaView series, both or neither. `attributes` go to `write_result`."""
    with replacing(path.parent) as files:
        staged = files.new(path)
        write_result(staged, grid, steps, units, **attributes)
        with not_inputs(), open_result(staged) as written:
            write_series(files, path.with_suffix(".pvd"), grid, written, units)
