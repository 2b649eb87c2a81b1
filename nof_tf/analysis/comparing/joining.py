"""One table from several results, or from several lines in each."""

import os
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from nof_tf.analysis.comparing.scaling import Reference
from nof_tf.analysis.resolution import resolution_length, unlike_resolutions
from nof_tf.analysis.selection import PairChoice, ResultOrName, selected
from nof_tf.analysis.table import Table, joined
from nof_tf.errors import InputError
from nof_tf.files.naming import distinct_names
from nof_tf.results.result import Result

Results = ResultOrName | Sequence[ResultOrName]
Measure = Callable[[Result, list[int]], Table]  # from an open result and its selected steps


class ResolutionWarning(UserWarning):
    """The runs of one table differ in their resolution."""


def compare(
    results: Results,
    measures: Sequence[Measure],
    pairs: PairChoice,
    label: Any,
    ref_length: Any,
    ref_speed: Any,
) -> Table:
    """Take each measure of each result, scale the tables, and join them as `nof_tf.profile` describes.

    One measure of one result, given neither in a list nor with a label, is returned as a plain table.
    """
    alone = isinstance(results, str | os.PathLike | Result)
    sources: list[Any] = [results] if alone else list(cast(Sequence[Any], results))
    names = _run_names(sources, label)
    lengths, speeds = _for_each("ref_length", ref_length, names), _for_each("ref_speed", ref_speed, names)
    references = [Reference.of(*scales) for scales in zip(lengths, speeds, strict=True)]
    parts, resolutions, result_units, table_units = [], {}, {}, {}
    for source, name, reference in zip(sources, names, references, strict=True):
        with selected(source, pairs) as (result, steps):
            length, speed = result.units["x"], result.units["u"]
            result_units[result.path] = {"x": length, "u": speed}
            _refuse_unlike(result_units)  # first, as a position would mean something else
            resolutions[name] = resolution_length(result, steps) if len(sources) > 1 else np.nan
            for number, measure in enumerate(measures, 1):
                table = measure(result, steps)
                table_units[result.path] = table.units
                _refuse_unlike(table_units)
                table = reference.apply(table, length, speed, f"Line {number} of {result.path}")
                parts.append(replace(table, run=name, line=number))
    if alone and len(parts) == 1 and label is None:
        return parts[0]
    doubts = _about_resolutions(parts, resolutions, length)
    for doubt in doubts:
        warnings.warn(doubt, ResolutionWarning, stacklevel=3)
    return replace(_join(parts), warnings=doubts)


def part_names(table: Table) -> list[str]:
    """Name each of a table's parts by what tells it from the others, such as "slow, line 2"."""
    if all(part.line == 1 for part in table.parts):
        return [part.run for part in table.parts]
    several = len({part.run for part in table.parts}) > 1
    return [f"{part.run}, line {part.line}" if several else f"Line {part.line}" for part in table.parts]


def _run_names(sources: Sequence[ResultOrName], label: Any) -> list[str]:
    """Name each result by its label, or else by its file, with as many folders as tell it from the others."""
    if not sources:
        raise InputError("Name at least one result.")
    if label is not None:
        names = [str(one) for one in ([label] if isinstance(label, str) or not np.iterable(label) else label)]
        if not len(sources) == len(names) == len(set(names)):
            raise InputError(
                f"`label=` takes a different name for each of {len(sources)} results; got {names}."
            )
        return names
    paths = [Path(source.path if isinstance(source, Result) else source).resolve() for source in sources]
    stems = [re.sub(r"\.flow(?=\.|$)", "", path.stem) for path in paths]
    places = [(*path.parts[1:-1], stem) for path, stem in zip(paths, stems, strict=True)]
    places = [path.parts if places.count(one) > 1 else one for path, one in zip(paths, places, strict=True)]
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise InputError(f"{twice[0]} is given twice.")
    return distinct_names(places, "/")


def _for_each(keyword: str, given: Any, names: Sequence[str]) -> list[Any]:
    """Return a value for each run, from one for all or from one for each."""
    values = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    if len(values) not in (1, len(names)) or (len(values) > 1 and None in values):
        raise InputError(
            f"`{keyword}=` takes one value, or one for each of {len(names)} results; got {values}."
        )
    return values * (len(names) // len(values))


def _refuse_unlike(units: dict[Path, dict[str, str]]) -> None:
    """Refuse results whose columns of one name have different units."""
    (first, expected), *others = units.items()
    for path, found in others:
        for name, unit in found.items():
            if expected.get(name, unit) != unit:
                raise InputError(
                    f"{first} has {name} in {expected[name]}, but {path} in {unit}, so they cannot share a "
                    "table. Process both with a scale, `dt=` and `rate=`, or both without."
                )


def _about_resolutions(parts: Sequence[Table], resolutions: dict[str, float], unit: str) -> tuple[str, ...]:
    """Warn if the runs' resolutions differ on any line. With a reference length, their shares of it count."""
    for line in sorted({part.line for part in parts}):
        found = {
            part.run: resolutions[part.run] / part.values.get("ref_length", 1.0)
            for part in parts
            if part.line == line
        }
        if doubts := unlike_resolutions(found, "L" if "ref_length" in parts[0].values else unit):
            return tuple(doubts)
    return ()


def _join(parts: Sequence[Table]) -> Table:
    """Put the parts' rows below each other. A column that one lacks, such as a planar run's w, is NaN."""
    widest_first = sorted(parts, key=lambda part: -len(part.columns))
    units = {"run": "1", "line": "1"} | {
        name: part.units[name] for part in widest_first for name in part.columns
    }
    blocks = []
    for part in parts:
        rows = len(next(iter(part.columns.values())))
        block = {name: part.columns.get(name, np.full(rows, np.nan)) for name in units}
        line = part.columns.get("point", np.full(rows, part.line))  # each point draws a line of its own
        blocks.append(block | {"run": np.full(rows, part.run), "line": line})
    pair_counts = {part.run: part.pair_count for part in parts}
    peaks = tuple(peak for part in parts for peak in part.peaks)
    table = Table(
        joined(blocks), units, pair_count=sum(pair_counts.values()), peaks=peaks, parts=tuple(parts)
    )
    return replace(table, notes=_named_notes(table))


def _named_notes(table: Table) -> tuple[str, ...]:
    """List each note of a table's parts once: those of all first, and the others after their parts' names."""
    parts, names = table.parts, part_names(table)
    shared, own = [], []
    for note in dict.fromkeys(note for part in parts for note in part.notes):
        runs_without = {part.run for part in parts if note not in part.notes}
        owners = [
            name if part.run in runs_without else part.run
            for name, part in zip(names, parts, strict=True)
            if note in part.notes
        ]
        if runs_without:
            own.append(f"{'; '.join(dict.fromkeys(owners))}: {note}")
        else:
            shared.append(note)
    return (*shared, *own)
