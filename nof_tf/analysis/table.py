"""Columns with units, as profiles, time series and spectra come."""

import csv
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from nof_tf.files.atomic import atomic_write


@dataclass(frozen=True, eq=False)
class Table:
    """Equally long columns in the result's units. `table["u"]` is one of them.

    Attributes:
        columns: (n,) arrays by name. NaN marks what is not known.
        units: by name, for the columns and the values.
        values: single numbers by name, such as `flow_rate`.
        notes: sentences on what was left out or filled in, and on why a value is NaN.
        pair_count: how many pairs it was taken from.
        walls: for a profile, each `distance` at which it meets a wall.
        peaks: for a spectrum over frequency, the peak at each point, or NaN if none stands out.
        warnings: sentences on what may make a comparison of runs misleading.
        parts: if it joins several results or lines, the table of each, with its own `values`.
        run, line: of such a part, the name of its result and the number of its line, from 1.
    """

    columns: dict[str, np.ndarray]
    units: dict[str, str]
    values: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    pair_count: int = 0
    walls: tuple[float, ...] = ()
    peaks: tuple[float, ...] = ()
    warnings: tuple[str, ...] = ()
    parts: tuple["Table", ...] = ()
    run: str = ""
    line: int = 0

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def by_point(self) -> list[dict[str, np.ndarray]]:
        """Split the columns by `point`, which numbers the places from 1, for each result in turn."""
        if self.parts:
            return [columns for part in self.parts for columns in part.by_point()]
        return [
            {name: column[self["point"] == point] for name, column in self.columns.items()}
            for point in np.unique(self["point"])
        ]


def joined(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Concatenate the (n,) columns of parts that have the same names."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def squared(unit: str) -> str:
    """Square a unit, so that "m/s" becomes "m^2/s^2"."""
    return "/".join(f"{part}^2" for part in unit.split("/"))


def labelled(name: str, unit: str) -> str:
    """Return the heading of a column, such as "u [m/s]"."""
    return name if unit == "1" else f"{name} [{unit}]"


def write_csv(table: Table, path: Path) -> None:
    """Write one header row, such as `x [m],u [m/s],count`, and then the numbers."""
    units = table.units
    with atomic_write(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(labelled(name, units[name]) for name in table.columns)
        for row in zip(*table.columns.values(), strict=True):
            writer.writerow(map(_cell, row))


def _cell(value: str | float) -> str:
    """Spell one value. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str):
        text = value.encode(errors="replace").decode()  # a file's name need not be valid Unicode
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return "NaN" if np.isnan(value) else f"{value:.10g}"
