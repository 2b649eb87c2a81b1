"""How evenly the values in a series of names follow one another, and where frames are missing.

`readers/stamps.py` does the like for a file's time stamps. It knows their clock and must give a rate, while a
name's value has no unit, and may be a bare counter.
"""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from statistics import median_low

ONE = 10**9  # values are whole numbers of billionths, so that decimals compare exactly
COUNTER_SPAN = 10**6  # TSI's names run on into their six-digit counter, so only six digits count
ROUNDING = 0.35  # of a step; 30 frames a second, rounded to hundredths, step by 3 and by 4
PAUSE = 4  # steps; however irregular the rest, no pair spans so long a wait
LEAST_DOUBLES = 3  # fewer short steps between long ones are as likely a sequence with a gap


@dataclass(frozen=True)
class Numbering:
    """Frame numbers for a series of values.

    Attributes:
        numbers: a frame number for each value. A missing frame leaves its number out.
        step: how far the value goes up from one number to the next; 0 if that is not exact.
        breaks: how many steps are not the usual one. One that is too long to count in steps counts twice.
        even: whether every step is about a whole number of usual ones.
    """

    numbers: list[int]
    step: int
    breaks: int
    even: bool = True


def space(values: list[int], known: int | None = None) -> Numbering:
    """Number distinct, increasing values. `known` is the step, where another camera has shown it."""
    steps = [later - earlier for earlier, later in pairwise(values)]
    step = known or min(steps, default=ONE)
    usual = known or step == ONE or 2 * steps.count(step) >= len(steps)
    if usual and all(one % step == 0 and one < step * COUNTER_SPAN for one in steps):
        first = values[0] // step % COUNTER_SPAN
        return Numbering(
            [first + (v - values[0]) // step for v in values], step, len(steps) - steps.count(step)
        )
    typical = median_low(steps)
    ratios = [min(one / typical, COUNTER_SPAN) for one in steps]
    even = all(ratio > PAUSE or abs(ratio - max(1, round(ratio))) < ROUNDING for ratio in ratios)
    counts = [round(ratio) if even or ratio > PAUSE else 1 for ratio in ratios]
    breaks = sum(count > 1 for count in counts) + counts.count(COUNTER_SPAN) if even else len(steps)
    return Numbering([0, *accumulate(counts)], 0, breaks, even)


def in_twos(times: list[int]) -> list[int] | None:
    """Number increasing times as 2k and 2k + 1 for pair k, if they come as double frames.

    Else return None.
    """
    steps = [later - earlier for earlier, later in pairwise(times)]
    if len(steps) < 3:
        return None
    typical_short = sorted(steps)[len(steps) // 4]
    short = [step < (1 + ROUNDING) * typical_short for step in steps]
    firsts = [time for time, close in zip(times, short, strict=False) if close]
    enough = 2 if min(sorted(steps)[sum(short) :], default=0) > PAUSE * typical_short else LEAST_DOUBLES
    if len(firsts) < max(enough, len(times) / 3) or any(map(all, pairwise(short))):
        return None
    period = median_low(later - earlier for earlier, later in pairwise(firsts))
    numbers = [0]
    for step, close in zip(steps, short, strict=True):
        numbers.append(numbers[-1] + 1 if close else 2 * (numbers[-1] // 2 + max(1, round(step / period))))
    return numbers
