"""Tables in units of a reference length L and a reference speed U."""

import re
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from nof_tf.analysis.places import length_unit
from nof_tf.analysis.table import Table
from nof_tf.errors import InputError

OWN_LENGTH, OWN_SPEED = "half-width", "peak"  # these scale each profile by its own measure
# The powers of length and time in each word of a unit. Any other word, such as Pa, leaves a column as it is.
_DIMENSIONS = {
    "m": (1, 0),
    "px": (1, 0),
    "s": (0, 1),
    "frame": (0, 1),
    "Hz": (0, -1),
    "rad": (0, 0),
    "1": (0, 0),
}


@dataclass(frozen=True)
class Reference:
    """One run's scales as typed: a length in mm or px, and a speed in m/s or the unit of its `u`."""

    length: float | str | None = None
    speed: float | str | None = None

    @classmethod
    def of(cls, length: Any, speed: Any) -> Self:
        """Check the values of `ref_length` and `ref_speed`."""
        return cls(_checked("ref_length", length, OWN_LENGTH), _checked("ref_speed", speed, OWN_SPEED))

    def apply(self, table: Table, length_in: str, speed_in: str, what: str) -> Table:
        """Scale every column that these references suffice for. The table's `values` keep their units.

        Args:
            length_in, speed_in: the result's units of length and speed.
            what: names the table in a message.
        """
        length = _measured(table, self.length, what) if isinstance(self.length, str) else self.length
        speed = _measured(table, self.speed, what) if isinstance(self.speed, str) else self.speed
        if length and not isinstance(self.length, str):
            length /= length_unit(length_in)[0]
        columns, units, divisors = dict(table.columns), dict(table.units), {}
        for name in columns.keys() - table.values.keys():
            of_speed, of_length = _powers(units[name])
            if (of_speed or of_length) and (speed or not of_speed) and (length or not of_length):
                divisors[name] = (speed or 1) ** of_speed * (length or 1) ** of_length
                columns[name], units[name] = columns[name] / divisors[name], _unit(of_speed, of_length)
        values, rows = dict(table.values), len(next(iter(columns.values())))
        for name, value, unit in (("ref_length", length, length_in), ("ref_speed", speed, speed_in)):
            if value:
                values[name], columns[name], units[name] = value, np.full(rows, value), unit
        return replace(
            table,
            columns=columns,
            units=units,
            values=values,
            walls=tuple(wall / divisors.get("distance", 1) for wall in table.walls),
            peaks=tuple(peak / divisors.get("frequency", 1) for peak in table.peaks),
        )


def is_scaled(unit: str) -> bool:
    """Tell whether a unit is made of L and U."""
    return bool(re.search(r"\b[LU]\b", unit))


def _checked(name: str, value: Any, own: str) -> float | str | None:
    """Return a positive number, the word `own`, or None."""
    if value is None or (isinstance(value, str) and value.replace("_", "-") == own):
        return value and own
    try:
        if 0 < float(value) < np.inf:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f'`{name}=` takes a positive number, or for a jet or a wake "{own}"; got {value!r}.')


def _measured(table: Table, word: str, what: str) -> float:
    """Look up a profile's own half-width or peak, in the result's units."""
    if (value := table.values.get(word.replace("-", "_"))) is None:
        raise InputError(f"Only a profile along a line, with `shape=`, has a {word} to be scaled by.")
    if not value > 0:
        raise InputError(f"{what} has no {word} to be scaled by. Choose a line that crosses the whole flow.")
    return value


def _powers(unit: str) -> tuple[int, int]:
    """Return the powers of U and of L that make up a unit such as "m^2/s^2/(rad/m)", or (0, 0) if none do."""
    total = np.zeros(2, int)
    for place, (inner, word, power) in enumerate(re.findall(r"\((.*?)\)|(\w+)(?:\^(\d))?", unit)):
        if not inner and word not in _DIMENSIONS:
            return 0, 0
        length, time = _DIMENSIONS.get(word, (0, 0))
        powers = _powers(inner) if inner else (-time, length + time)  # a time is L / U
        total += (-1 if place else 1) * int(power or 1) * np.array(powers)
    return int(total[0]), int(total[1])


def _unit(of_speed: int, of_length: int) -> str:
    """Spell a product of powers of U and L, such as "U^2 L" or "U/L"."""
    above, below = (
        " ".join(
            symbol if abs(power) == 1 else f"{symbol}^{abs(power)}"
            for symbol, power in (("U", of_speed), ("L", of_length))
            if sign * power > 0
        )
        for sign in (1, -1)
    )
    return f"{above or 1}/{below}" if below else above
