"""What the numbers in a series of names may stand for: a counter, a decimal number, a clock or a date.

Every possibility is offered here. `order.py` chooses among them.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from itertools import pairwise, product
from typing import Literal

from nof_tf.recordings.naming.spacing import ONE

DAY = 86_400 * ONE
LEAST_WRAP_GAP = 1 / 4  # of a counter's range; a smaller hole in the numbers is just missing frames
LIKELY_WRAP, SURE_WRAP = 10, 100  # how many times longer that hole is than the step over the counter's end

_POINTS = (".", ",", "p")
_BEFORE_MINUS = ("", "_", "=", "-", "(")
_NUMBER = re.compile(r"\d+(?:[.,p]\d+)*")
_SCIENTIFIC = re.compile(r"(?<![\d.])\d\.\d+e[-+]\d\d(?!\d)")
_FRACTION = r"(?:(?P<point>\D?)(?P<fraction>\d+))?"
_TIMES = [
    r"(?P<hour>\d\d)(?P<minute>[0-5]\d)(?P<second>[0-5]\d)",
    r"(?P<hour>\d\d?)\D{1,2}(?P<minute>[0-5]?\d)\D{1,4}(?P<second>[0-5]?\d)(?!\d)",
]
_DATES = {
    "": "",
    "year, month, day and ": r"(?P<year>(?:19|20)?\d\d)\D?(?P<month>\d\d)\D?(?P<day>\d\d)\D{0,4}",
    "day, month, year and ": r"(?P<day>\d\d)\D?(?P<month>\d\d)\D?(?P<year>(?:19|20)?\d\d)\D{1,4}",
    "month, day, year and ": r"(?P<month>\d\d)\D?(?P<day>\d\d)\D?(?P<year>(?:19|20)?\d\d)\D{1,4}",
}
_SHORT_TIME = r"(?P<minute>\d\d?)\D{1,4}(?P<second>[0-5]\d)(?!\d)"  # or hours and minutes, which step alike
_END = r"(?!\d)(?:\W?_?(?P<half>[ap])m)?"
_YEAR, _MONTH, _DAY = r"(?P<year>(?:19|20)\d\d)", r"(?P<month>\d\d)", r"(?P<day>\d\d)"
_LOOSE_MONTH, _LOOSE_DAY = r"(?P<month>\d\d?)", r"(?P<day>\d\d?)"
_DAYS = {
    "year, month and day": rf"(?P<year>(?:19|20)?\d\d)\D?{_MONTH}\D?{_DAY}",
    "day, month and year": rf"{_DAY}\D?{_MONTH}\D?{_YEAR}",
    "month, day and year": rf"{_MONTH}[^\d.]?{_DAY}[^\d.]?{_YEAR}",  # with points, the day comes first
    "year, month and day, unpadded": rf"{_YEAR}[-._]{_LOOSE_MONTH}[-._]{_LOOSE_DAY}",
    "day, month and year, unpadded": rf"{_LOOSE_DAY}[-._]{_LOOSE_MONTH}[-._]{_YEAR}",
    "month, day and year, unpadded": rf"{_LOOSE_MONTH}[-_]{_LOOSE_DAY}[-_]{_YEAR}",
}
_CLOCKS = [
    *(
        (f"{words}time of day", re.compile(day + time + fraction + _END))
        for (words, day), time, fraction in product(_DATES.items(), _TIMES, (_FRACTION, ""))
    ),
    *(("minutes and seconds", re.compile(_SHORT_TIME + fraction)) for fraction in (_FRACTION, "")),
    *(
        (f"{words}time of day", re.compile(day + r"(?P<hour>\d\d)\D?(?P<minute>[0-5]\d)" + _END))
        for words, day in _DATES.items()
        if day
    ),
    *((words, re.compile(day + r"(?!\d)")) for words, day in _DAYS.items()),
]


@dataclass(frozen=True)
class DigitRun:
    """One run of digits in each of the names, the text before it, and where it starts."""

    digits: tuple[str, ...]
    before: tuple[str, ...]
    starts: tuple[int, ...]

    @property
    def values(self) -> list[int]:
        return [int(digits) for digits in self.digits]

    @property
    def varies(self) -> bool:
        return (
            len({(int(d), text.endswith("-")) for d, text in zip(self.digits, self.before, strict=True)}) > 1
        )


@dataclass(frozen=True)
class NameQuantity:
    """One way to read a value from each name.

    Attributes:
        kind: "split" is a decimal number with some other separator than a point. "date" is a calendar
            date that differs from name to name, with or without a time of day.
        meaning: how it reads the names, for the user.
        values: in units of 1 / ONE.
        fields: the places of the fields that it reads.
        carries: if the names do not show that its fields belong together, how often the first changes.
            The values must then run on evenly over such a change.
        by_ones: whether it is believable only if it counts by ones.
        surprising: whether the user should hear that the names were read so.
        certain: whether the names can mean nothing but a date, as its year has four digits.
    """

    kind: Literal["counter", "decimal", "split", "clock", "date"]
    meaning: str
    values: list[int]
    fields: range
    carries: int | None = None
    by_ones: bool = False
    surprising: bool = False
    certain: bool = False


def pattern(name: str) -> str:
    """Reduce a name to what its series shares: all but its numbers, with any sign, decimals, am or pm."""
    unsigned = re.sub(r"(?<!#)[-+]#", "#", _NUMBER.sub("#", _SCIENTIFIC.sub("0", name)))
    return re.sub(r"(#\W?_?)pm(?![a-z])", r"\1am", unsigned)


def written_out(names: list[str]) -> list[str]:
    """Give the names equally many runs of digits: 1.5e-03 becomes 0.0015, and 2 becomes 2.0 beside 2.5."""
    names = [_SCIENTIFIC.sub(lambda match: f"{Decimal(match[0]):.9f}", name) for name in names]
    points = [[len(re.findall(r"\D", number)) for number in _NUMBER.findall(name)] for name in names]
    most = [max(column) for column in zip(*points, strict=True)]

    def filled(name: str, own: list[int]) -> str:
        lacking = (wanted - count for wanted, count in zip(most, own, strict=True))
        return _NUMBER.sub(lambda match: match[0] + ".0" * next(lacking), name)

    return list(map(filled, names, points))


def split_fields(names: list[str]) -> list[DigitRun]:
    """Split names that are `written_out` into their runs of digits."""
    rows = ([(m[2], m[1], m.start(2)) for m in re.finditer(r"(\D*)(\d+)", name)] for name in names)
    return [DigitRun(*zip(*column, strict=True)) for column in zip(*rows, strict=True)]


def quantities(names: list[str], fields: list[DigitRun]) -> Iterator[NameQuantity]:
    """Yield every way to read a value from these names."""
    for place, field in enumerate(fields):
        if field.varies:
            yield from _counters(fields, place)
        if place + 1 < len(fields):
            yield from _decimals(fields, place)
        yield from _clocks(names, fields, place)


def _counters(fields: list[DigitRun], place: int) -> Iterator[NameQuantity]:
    """Yield the ways to read the run of digits at `place` as a counter."""
    field = fields[place]
    after_point = place > 0 and field.before[0] in _POINTS
    if after_point and _before_dash(fields[place - 1], place - 1) in _BEFORE_MINUS:
        return  # these are the decimals of negative numbers
    values = [value * ONE for value in field.values]
    meaning = "a counter" if len(fields) == 1 else f"a counter in number {place + 1} of the name"
    plain = NameQuantity("counter", meaning, values, range(place, place + 1), by_ones=after_point)
    for quantity in _signed(plain, field, place):
        yield from _wrapping(quantity, field) if quantity is plain else [quantity]


def _wrapping(plain: NameQuantity, field: DigitRun) -> Iterator[NameQuantity]:
    """Yield a counter as it stands, or as starting again after 9999 or 65535, or both if in doubt."""
    values, width = sorted(set(field.values)), len(str(max(field.values)))
    gap, start = max(((later - earlier, later) for earlier, later in pairwise(values)), default=(0, 0))
    end = 2**16 if 0 < 2**16 - values[-1] < gap / LIKELY_WRAP else 10**width
    period = end - (values[0] > 0)
    seam = values[0] + period - values[-1]
    wide = width > 2 or (width == 2 and min(map(len, field.digits)) == 2)
    wraps = wide and gap >= LEAST_WRAP_GAP * period and gap > LIKELY_WRAP * seam
    unwrapped = [value + period if value < start else value for value in field.values]
    if wraps := wraps and any(later - earlier == 1 for earlier, later in pairwise(sorted(unwrapped))):
        meaning = f"a counter that starts again after {end - 1}"
        yield replace(plain, meaning=meaning, values=[value * ONE for value in unwrapped], surprising=True)
    if not (wraps and gap > SURE_WRAP * seam):
        yield plain


def _signed(plain: NameQuantity, field: DigitRun, place: int) -> Iterator[NameQuantity]:
    """Yield the values with a dash read as a minus sign, or without, or both if that is in doubt.

    A dash is a minus sign if it follows another separator, or if some names do without it.
    """
    dashed = [_has_dash(text, place) for text in field.before]
    lead = _before_dash(field, place)
    sure = lead in _BEFORE_MINUS
    if sure or lead == " " or 0 < sum(dashed) < len(dashed):
        values = [-value if minus else value for value, minus in zip(plain.values, dashed, strict=True)]
        yield replace(plain, meaning="numbers with a minus sign", values=values, surprising=True)
    if not sure:
        yield plain


def _before_dash(field: DigitRun, place: int) -> str | None:
    """Return the character before the dash that may be this number's sign; "" at the start of the name."""
    return next((text[-2:-1] for text in field.before if _has_dash(text, place)), None)


def _has_dash(text: str, place: int) -> bool:
    """Test whether the text ends in what may be a minus sign.

    A lone dash between numbers only separates them.
    """
    return text.endswith("-") and (text != "-" or place == 0)


def _decimals(fields: list[DigitRun], place: int) -> Iterator[NameQuantity]:
    """Yield the ways to read the runs of digits at `place` and after it as one decimal number."""
    whole, part = fields[place : place + 2]
    point = part.before[0] in _POINTS
    if not (whole.varies or part.varies) or not (point or part.before[0] in ("_", "-", "s")):
        return
    for fractions in _fractions(part.digits, point):
        values = [value * ONE + fraction for value, fraction in zip(whole.values, fractions, strict=True)]
        carries = None if point else len(set(whole.values)) - 1
        plain = NameQuantity(
            "decimal" if point else "split", "decimal numbers", values, range(place, place + 2), carries
        )
        yield from _signed(plain, whole, place)


def _fractions(digits: tuple[str, ...], point: bool) -> Iterator[list[int]]:
    """Yield the digits as fractions, in units of 1 / ONE. Beside 960, a 40 is 0.40 or else 40 thousandths."""
    width = max(map(len, digits))
    ragged = min(map(len, digits)) < width
    decimal = not (ragged and any(len(one) > 1 and one.endswith("0") for one in digits))
    if decimal:
        yield [round(Decimal(f"0.{one}") * ONE) for one in digits]
    if ragged and not (decimal and point):
        yield [int(one) * ONE // 10**width for one in digits]


def _clocks(names: list[str], fields: list[DigitRun], place: int) -> Iterator[NameQuantity]:
    """Yield the ways to read a time or a date that starts at the run of digits at `place`."""
    starts = fields[place].starts
    for meaning, clock in _CLOCKS:
        try:
            parts = [_clock_parts(clock, name, start) for name, start in zip(names, starts, strict=True)]
            seconds = [_seconds(part) * ONE for part in parts]
        except ValueError:
            continue
        read = range(place, place + len(re.findall(r"\d+", parts[0]["all"])))
        carries = None if parts[0].keys() & {"hour", "day"} else len({part["minute"] for part in parts}) - 1
        digits = tuple(part.get("fraction", "0") for part in parts)
        for fractions in _fractions(digits, parts[0].get("point") in _POINTS):
            values = [whole + fraction for whole, fraction in zip(seconds, fractions, strict=True)]
            if "day" not in parts[0]:
                values = _over_the_top(values, DAY if "hour" in parts[0] else 3600 * ONE)
            if "day" in parts[0] and all(b - a > DAY / 2 for a, b in pairwise(sorted(values))):
                yield NameQuantity("date", meaning, values, read, certain=len(parts[0]["year"]) == 4)
            else:
                yield NameQuantity("clock", meaning, values, read, carries)


def _clock_parts(clock: re.Pattern[str], name: str, start: int) -> dict[str, str]:
    if not (match := clock.match(name, start)):
        raise ValueError("not a clock")
    return {key: text for key, text in match.groupdict().items() if text} | {"all": match[0]}


def _seconds(parts: dict[str, str]) -> int:
    """Convert the parts of a date or time to seconds. Raises ValueError if there is no such date or time."""
    hour, days = int(parts.get("hour", 0)), 0
    if hour > 23:
        raise ValueError("not an hour")
    if "half" in parts:
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    if "day" in parts:
        year = int(parts["year"] if len(parts["year"]) == 4 else "20" + parts["year"])
        days = date(year, int(parts["month"]), int(parts["day"])).toordinal()
    return ((days * 24 + hour) * 60 + int(parts.get("minute", 0))) * 60 + int(parts.get("second", 0))


def _over_the_top(times: list[int], period: int) -> list[int]:
    """Add a period to the times after midnight or the full hour.

    That moment shows as a pause of over half a period.
    """
    gap, start = max(((b - a, b) for a, b in pairwise(sorted(times))), default=(0, 0))
    return [time + period if time < start else time for time in times] if period > gap > period / 2 else times
