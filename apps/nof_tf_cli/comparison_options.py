"""What `profile`, `probe` and `spectrum` share: several results, their labels and their reference scales."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nof_tf_cli.fit_options import option
from nof_tf_cli.messages import warn
from nof_tf_cli.result_options import reading

if TYPE_CHECKING:
    from nof_tf.analysis.table import Table
    from nof_tf.results.result import Result

COMPARING = "Comparing runs"

ResultFiles = Annotated[
    list[Path],
    typer.Argument(
        metavar="RESULTS", help="One .h5 file of `process` or `stats`, or several.", show_default=False
    ),
]
Label = Annotated[
    list[str] | None,
    option(COMPARING, "--label", "TEXT", "A result's name in the legend. Give one for each."),
]
RefLength = Annotated[
    list[str] | None,
    option(COMPARING, "--ref-length", "L", "Scale by this length, in mm or px. Give one, or one for each."),
]
RefSpeed = Annotated[
    list[str] | None,
    option(
        COMPARING, "--ref-speed", "U", "Scale by this speed, in the unit of u. Give one, or one for each."
    ),
]


@contextmanager
def reading_all(sources: Sequence[Path]) -> Iterator[list["Result"]]:
    """Open each result as `reading` does. Patterns are expanded, as Windows's shells leave them."""
    from nof_tf.analysis.comparing.joining import ResolutionWarning
    from nof_tf.files.naming import pattern_matches

    paths = [path for source in sources for path in pattern_matches(source) or [source]]
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore", ResolutionWarning)  # `named_parts` prints it
        yield [stack.enter_context(reading(path)) for path in paths]


def one_or_all(results: list["Result"]) -> "Result | list[Result]":
    """Return a lone result by itself, so that its table has no columns `run` and `line`."""
    return results[0] if len(results) == 1 else results


def named_parts(table: "Table") -> Iterator[tuple[str, "Table"]]:
    """Yield each part of a table after the words that begin its lines. Then print the table's warnings."""
    from nof_tf.analysis.comparing.joining import part_names

    starts = [f"{name}: " for name in part_names(table)]
    yield from zip(starts or [""], table.parts or [table], strict=True)
    for warning in table.warnings:
        warn(warning)
