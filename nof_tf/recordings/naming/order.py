"""The order of a series of names: of all the ways to read their numbers, the one that runs most evenly."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from nof_tf.errors import InputError
from nof_tf.recordings.naming.quantities import (
    DAY,
    DigitRun,
    NameQuantity,
    quantities,
    split_fields,
    written_out,
)
from nof_tf.recordings.naming.spacing import COUNTER_SPAN, ONE, in_twos, space

# So few groups of so many frames are as likely cameras, runs, or the A and the B frames, as bursts.
FEW_GROUPS, LONG_GROUP = 4, 16
DATE_TOLERANCE = 0.02  # of a step between dates, and so of the velocity; it admits leap years

_SERIES_WORD = re.compile(
    r"(?:cam|camera|channel|view|run|test|case|trial|series|plane|(?<![a-z])(?:c|ch|z|re|exp|set|pos))[\W_]*$"
)
_BURST_WORD = re.compile(r"burst[\W_]*$")
_SERIES = "different series, such as cameras or runs"
_EVENLY = "The files are taken as following one another evenly"
_PRECEDENCE = (
    "counter",
    "clock",
    "decimal",
    "burst",
    "split",
    "date",
)  # among readings that are equally even


@dataclass(frozen=True)
class Reading:
    """A frame number for each name.

    Attributes:
        meaning: how the names were read, for the user.
        step: of the names' value from one number to the next, in units of 1 / ONE. It is 0 if the numbers
            cannot be compared with another camera's.
        breaks: how many steps are not the usual one.
        paired: whether numbers 2k and 2k + 1 are the A and B of pair k.
        burst: the frames in a burst, or 0. Burst k starts at number 2k times this, so that no pair spans two.
        remark: what the user should hear about the names, as the end of a sentence.
        rival: another meaning of the same numbers, which the names cannot rule out.
        uneven: the range of the steps in words, if the names are dates that no one Δt fits.
    """

    kind: str
    meaning: str
    numbers: list[int]
    step: int = ONE
    breaks: int = 0
    paired: bool = False
    burst: int = 0
    remark: str = ""
    rival: str = ""
    uneven: str = ""

    @property
    def order(self) -> list[int]:
        """List the indices of the names, earliest first."""
        return sorted(range(len(self.numbers)), key=self.numbers.__getitem__)


class TwoReadingsError(InputError):
    """The names can be read in two ways."""


def read_order(names: list[str], known: int | None = None) -> Reading:
    """Number lower-case names that have one `pattern`. `known` is the step, if another camera has shown it.

    Names that differ in no number get the same one.

    Raises:
        TwoReadingsError: it names both.
    """
    full = written_out(names)
    fields = split_fields(full)
    varying = {place for place, field in enumerate(fields) if field.varies}
    if not varying:
        last = fields[-1].values[0] * ONE if fields else 0
        return Reading("counter", "a counter", space([last], known).numbers * len(names), known or ONE)
    possible = list(quantities(full, fields))
    if dates := [_dated(quantity) for quantity in possible if quantity.certain]:
        return _best(dates, names)
    found = [
        (set(quantity.fields), reading)
        for quantity in possible
        if (reading := _spaced(quantity, known, varying <= set(quantity.fields)))
    ]
    whole = [reading for read, reading in found if varying <= read]
    partial = [  # but not the seconds of a clock, where they contradict it
        reading
        for read, reading in found
        if not varying <= read
        and not any(read < more and reading.order != other.order for more, other in found)
    ]
    clocked = [reading.order for reading in whole if reading.kind == "clock"]
    whole += [one for one in partial if one.step == ONE and one.order in clocked]  # a counter is more exact
    if bursts := _bursts(full, fields, max(varying)) if len(varying) > 1 else None:
        whole.append(bursts)
    return _best(whole or partial or [_as_they_come(fields, sorted(varying))], names)


def _best(readings: list[Reading], names: list[str]) -> Reading:
    """Choose the most even reading. Raise a TwoReadingsError if an equally even one gives another order."""

    def unevenness(reading: Reading) -> tuple[int, bool]:
        return reading.breaks, len(names) == 2 and reading.step != ONE  # any two values are evenly spaced

    best, *others = sorted(readings, key=lambda one: (unevenness(one), _PRECEDENCE.index(one.kind)))
    rivals = [
        _told(one, names) for one in others if unevenness(one) == unevenness(best) and one.order != best.order
    ]
    if rival := best.rival or next(iter(rivals), ""):
        raise TwoReadingsError(f"can be read in two ways: as {_told(best, names)}, or as {rival}")
    return best


def _told(reading: Reading, names: list[str]) -> str:
    first, *_, last = (names[place] for place in reading.order)
    return f"{reading.meaning} (from {first} to {last})"


def _spaced(quantity: NameQuantity, known: int | None, complete: bool) -> Reading | None:
    """Number the names by this quantity, or return None.

    One that leaves other numbers unread must be even.
    """
    values = sorted(set(quantity.values))
    if len(values) < len(quantity.values):
        return None
    if quantity.kind == "date":  # its year has two digits, so these may be any numbers
        reading = _dated(quantity)
        return reading if complete and not reading.uneven else None
    spacing = space(values, known if quantity.kind != "clock" else None)
    carries = quantity.carries
    doubtful = carries is not None and not (complete and spacing.breaks < carries <= len(values) / 2)
    if doubtful or (quantity.by_ones and spacing.step != ONE):
        return None
    twos = in_twos(values) if quantity.kind != "counter" or spacing.step != ONE else None
    if not (complete or spacing.even or twos):
        return None
    number_of = dict(zip(values, twos or spacing.numbers, strict=True))
    reading = Reading(quantity.kind, quantity.meaning, [number_of[value] for value in quantity.values])
    remarks = [f"are read as {quantity.meaning}"] if quantity.surprising else []
    if twos:
        return replace(reading, step=0, breaks=twos[-1] + 1 - len(twos), paired=True, remark="".join(remarks))
    if not spacing.even:
        remarks.append(f"are irregular. {_EVENLY}")
    elif quantity.kind == "counter" and spacing.step != ONE:
        steps = f"steps of {spacing.step // ONE}" if spacing.step else "nearly even steps"
        remarks.append(f"go up in {steps}. {_EVENLY}")
    step = spacing.step if quantity.kind != "clock" else 0  # two cameras' clocks need not agree
    return replace(reading, step=step, breaks=spacing.breaks, remark=" and ".join(remarks))


def _dated(quantity: NameQuantity) -> Reading:
    """Number dates. Unless half of their steps are the shortest and the rest are gaps, they are uneven."""
    values = sorted(quantity.values)
    steps = [later - earlier for earlier, later in pairwise(values)]
    ratios = [step / min(steps) for step in steps]
    counts = [round(ratio) for ratio in ratios]
    whole = all(abs(ratio - count) < DATE_TOLERANCE for ratio, count in zip(ratios, counts, strict=True))
    breaks, uneven = len(steps) - counts.count(1), ""
    if not whole or 2 * breaks > len(steps):
        counts, breaks = [1] * len(steps), len(steps)
        uneven = f"{min(steps) / DAY:.4g} to {max(steps) / DAY:.4g} days"
    number_of = dict(zip(values, [0, *accumulate(counts)], strict=True))
    numbers = [number_of[value] for value in quantity.values]
    return Reading("date", quantity.meaning, numbers, step=0, breaks=breaks, uneven=uneven)


def _bursts(names: list[str], fields: list[DigitRun], place: int) -> Reading | None:
    """Read the last number as counting within a burst, and what stands before it as naming the burst."""
    field = fields[place]
    heads = [name[:start] for name, start in zip(names, field.starts, strict=True)]
    sizes, inner = Counter(heads), field.values
    labels = [one.before[0] for one in fields if one.varies]
    called_so = any(map(_BURST_WORD.search, labels[:-1]))
    restarts = len(set(inner)) < len(inner)
    if (
        not (restarts or called_so)
        or max(sizes.values()) < 2
        or len(set(zip(heads, inner, strict=True))) < len(names)
    ):
        return None
    lowest = dict.fromkeys(sizes, min(inner))
    if not restarts:
        lowest = dict(sorted(zip(heads, inner, strict=True), reverse=True))
    within = [value - lowest[head] for head, value in zip(heads, inner, strict=True)]
    size = max(within) + 1
    if 1 not in within or size * len(sizes) > 2 * len(names):
        return None
    outer, rival = Reading("counter", "", list(range(len(sizes))), step=0), _SERIES
    with suppress(TwoReadingsError):
        outer = read_order(list(sizes))
        counted = (outer.kind in ("clock", "date") or outer.step == ONE) and not outer.burst
        few_and_long = len(sizes) <= FEW_GROUPS and size > LONG_GROUP
        if called_so or (counted and not few_and_long and not any(map(_SERIES_WORD.search, labels))):
            rival = ""
    number_of = dict(zip(sizes, outer.numbers, strict=True))
    span = 2 if size == 2 else 2 * size
    return Reading(
        "burst",
        f"{len(sizes)} bursts of {size} frames",
        [number_of[head] % COUNTER_SPAN * span + index for head, index in zip(heads, within, strict=True)],
        step=ONE if outer.step else 0,
        breaks=sum(count < size for count in sizes.values()),
        paired=size == 2,
        burst=size if size > 2 else 0,
        rival=rival,
    )


def _as_they_come(fields: list[DigitRun], varying: list[int]) -> Reading:
    """Order the names by their first number, then by their second, and so on."""
    rows = list(zip(*(fields[place].values for place in varying), strict=True))
    number_of = {row: number for number, row in enumerate(sorted(set(rows)))}
    recurring = len(varying) > 1 and 2 * len({row[-1] for row in rows}) <= len(number_of) + 1
    return Reading(
        "counter",
        "one irregular sequence",
        [number_of[row] for row in rows],
        step=0,
        remark=f"are irregular. {_EVENLY}",
        rival=_SERIES if recurring else "",
    )
