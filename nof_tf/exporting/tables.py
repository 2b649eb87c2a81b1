"""Tables of text, CSV and Tecplot's: a line for each vector, or if a step has none, for each wall point."""

import csv
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from nof_tf import _version
from nof_tf.analysis.table import labelled
from nof_tf.exporting.layout import FORMAT, Layout
from nof_tf.records import TimeStep
from nof_tf.results.wall import pieces


def write_csv(path: Path, layout: Layout, steps: Iterable[TimeStep]) -> None:
    """Write one header line, then t, x, y and the fields, x fastest. A missing value is `NaN`."""
    with path.open("w", encoding="utf-8", newline="") as file:
        headings = (labelled(name, layout.units[name]) for name in ("t", "x", "y", *layout.names))
        csv.writer(file, lineterminator="\n").writerow(headings)
        for step in steps:
            for table in _tables(layout, step):
                file.write(_lines(table, ",", f"{step.t:.12g},").replace("nan", "NaN"))


def write_tecplot(path: Path, layout: Layout, steps: Iterable[TimeStep]) -> None:
    """Write an ordered zone for each step, or each piece of its wall. The format has no NaN, so that is 0."""
    rows, columns = layout.grid.shape
    axes = [f"{name}[{layout.units[name]}]" for name in "xy"]  # VTK finds no coordinates in "x [m]"
    variables = ", ".join(map(_quoted, axes + [labelled(name, layout.units[name]) for name in layout.names]))
    with path.open("w", encoding="ascii", errors="replace") as file:
        file.write(f"TITLE = {_quoted(layout.title)}\nVARIABLES = {variables}\n")
        file.write(f'DATASETAUXDATA nof_tf_format = "{FORMAT}"\n')
        file.write(f'DATASETAUXDATA nof_tf_version = "{_version.VERSION}"\n')

        def zone(title: str, size: str, strand: int, t: float, tables: Iterable[np.ndarray]) -> None:
            timing = f"STRANDID={strand}, SOLUTIONTIME={t:.12g}"
            file.write(f"ZONE T={_quoted(title)}, {size}, DATAPACKING=POINT, {timing}\n")
            file.writelines(_lines(np.nan_to_num(table), " ") for table in tables)

        for step in steps:
            tables = _tables(layout, step)
            if step.fields:
                zone(f"t = {step.t:.12g} {layout.units['t']}", f"I={columns}, J={rows}", 1, step.t, tables)
                continue
            (wall,) = tables  # strand 1 is the fields', so that both files can be loaded together
            for number, line in enumerate(pieces(step.wall)):
                zone(f"wall {number}", f"I={len(line)}", number + 2, step.t, [wall[line]])


def _tables(layout: Layout, step: TimeStep) -> Iterator[np.ndarray]:
    """Yield (n, column) arrays of x, y and `layout.names`: one for each row of the grid, or the wall's."""
    if not step.fields:
        yield np.column_stack([step.wall[name] for name in ("x", "y", *layout.names)])
        return
    x = layout.grid.x
    for row, y in enumerate(layout.grid.y):
        yield np.column_stack([x, np.full_like(x, y), *(step.fields[name][row] for name in layout.names)])


def _lines(table: np.ndarray, separator: str, start: str = "") -> str:
    """Format an (n, column) array as n lines that each begin with `start`. x and y get more digits."""
    line = start + separator.join(["%.10g"] * 2 + ["%.7g"] * (table.shape[1] - 2)) + "\n"
    return line * len(table) % tuple(table.ravel().tolist())


def _quoted(text: str) -> str:
    """Quote text for Tecplot, with a space for each character that would end the string or the line."""
    return '"' + re.sub(r'["\\\s]', " ", text) + '"'
