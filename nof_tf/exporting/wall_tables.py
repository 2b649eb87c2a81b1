"""The wall as a table of text, one line for each of its points at each step: CSV and Tecplot's format."""

import csv
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from nof_tf.exporting.layout import Layout
from nof_tf.exporting.tables import headings, tecplot_header, tecplot_time
from nof_tf.records import Frame
from nof_tf.results.wall import pieces


def write_wall_csv(path: Path, layout: Layout, frames: Iterable[Frame]) -> None:
    """`layout` is the wall's, so its names start with x and y. A missing value is `NaN`."""
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(headings(layout, ("t", *layout.names)))
        for frame in frames:
            table = np.column_stack([frame.wall[name] for name in layout.names])
            file.write(_lines(table, ",", f"{frame.t:.12g},").replace("nan", "NaN"))


def write_wall_tecplot(path: Path, layout: Layout, frames: Iterable[Frame]) -> None:
    """One ordered zone for each piece at each step, and a time strand for each piece. 0 stands for NaN."""
    with path.open("w", encoding="ascii", errors="replace") as file:
        file.write(tecplot_header(layout, layout.names[2:]))
        for frame in frames:
            table = np.nan_to_num(np.column_stack([frame.wall[name] for name in layout.names]))
            # Strand 1 is the fields', so that both files can be loaded together.
            for strand, line in enumerate(pieces(frame.wall), 2):
                file.write(f'ZONE T="wall {strand - 2}", I={len(line)}, {tecplot_time(frame.t, strand)}\n')
                file.write(_lines(table[line], " "))


def _lines(table: np.ndarray, separator: str, start: str = "") -> str:
    line = start + separator.join(["%.10g"] * 2 + ["%.7g"] * (table.shape[1] - 2)) + "\n"
    return line * len(table) % tuple(table.ravel().tolist())
