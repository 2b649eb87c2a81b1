"""Tables of text, one line for each vector: CSV and Tecplot's ASCII format."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from nof_tf import _version
from nof_tf.exporting.layout import FORMAT, Layout
from nof_tf.records import Frame, Grid


def write_csv(path: Path, layout: Layout, frames: Iterable[Frame]) -> None:
    """One header line, then t, x, y and the fields, x fastest. A missing value is `NaN`."""
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(headings(layout, ("t", "x", "y", *layout.names)))
        for frame in frames:
            fields = [frame.fields[name] for name in layout.names]
            for lines in _lines(layout.grid, fields, ",", start=f"{frame.t:.12g},"):
                file.write(lines.replace("nan", "NaN"))


def write_tecplot(path: Path, layout: Layout, frames: Iterable[Frame]) -> None:
    """One ordered zone for each step, on one time strand. The format has no NaN, so 0 stands for it."""
    rows, columns = layout.grid.shape
    with path.open("w", encoding="ascii", errors="replace") as file:
        file.write(tecplot_header(layout, layout.names))
        for frame in frames:
            title = _quoted(f"t = {frame.t:.12g} {layout.units['t']}")
            file.write(f"ZONE T={title}, I={columns}, J={rows}, {tecplot_time(frame.t, 1)}\n")
            fields = [np.nan_to_num(frame.fields[name]) for name in layout.names]
            file.writelines(_lines(layout.grid, fields, " "))


def tecplot_header(layout: Layout, names: Iterable[str]) -> str:
    """The lines before the first zone, for the variables x, y and `names`."""
    axes = [f"{name}[{layout.units[name]}]" for name in "xy"]  # VTK finds no coordinates in "x [m]"
    variables = ", ".join(map(_quoted, axes + headings(layout, names)))
    return (
        f"TITLE = {_quoted(layout.title)}\nVARIABLES = {variables}\n"
        f'DATASETAUXDATA nof_tf_format = "{FORMAT}"\n'
        f'DATASETAUXDATA nof_tf_version = "{_version.VERSION}"\n'
    )


def tecplot_time(t: float, strand: int) -> str:
    """The end of a zone's heading."""
    return f"DATAPACKING=POINT, STRANDID={strand}, SOLUTIONTIME={t:.12g}"


def _lines(grid: Grid, fields: list[np.ndarray], separator: str, start: str = "") -> Iterable[str]:
    """The text of each grid row in turn."""
    line = start + separator.join(["%.10g"] * 2 + ["%.7g"] * len(fields)) + "\n"
    for row, y in enumerate(grid.y):
        table = np.column_stack([grid.x, np.full_like(grid.x, y), *(field[row] for field in fields)])
        yield line * len(table) % tuple(table.ravel().tolist())


def headings(layout: Layout, names: Iterable[str]) -> list[str]:
    return [name if layout.units[name] == "1" else f"{name} [{layout.units[name]}]" for name in names]


def _quoted(text: str) -> str:
    return '"' + re.sub(r'["\\\s]', " ", text) + '"'
