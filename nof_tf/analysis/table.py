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
    """

    columns: dict[str, np.ndarray]
    units: dict[str, str]
    values: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    pair_count: int = 0
    walls: tuple[float, ...] = ()
    peaks: tuple[float, ...] = ()

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def by_point(self) -> list[dict[str, np.ndarray]]:
        """The columns split by `point`, which numbers the places from 1."""
        return [
            {name: column[self["point"] == point] for name, column in self.columns.items()}
            for point in np.unique(self["point"])
        ]


def joined(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The rows of each part in turn."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def squared(unit: str) -> str:
    return "/".join(f"{part}^2" for part in unit.split("/"))


def labelled(name: str, unit: str) -> str:
    """The heading of a column."""
    return name if unit == "1" else f"{name} [{unit}]"


def write_csv(table: Table, path: Path) -> None:
    """One header row, such as `x [m],u [m/s],count`, and then the numbers."""
    units = table.units
    with atomic_write(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(labelled(name, units[name]) for name in table.columns)
        for row in zip(*table.columns.values(), strict=True):
            writer.writerow("NaN" if np.isnan(value) else f"{value:.10g}" for value in row)
