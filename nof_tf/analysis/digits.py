"""Measured numbers as text, with no more digits than are known. Files keep all of theirs."""

import math

DIGITS = 3  # a displacement of 5 px is good to a few hundredths of a pixel at best
MOST_DIGITS = 5  # however small the doubt; a scale or a Δt is seldom known better
PLAIN = range(-6, 7)  # the powers of ten that are written out


def rounded(value: float, digits: int = DIGITS) -> str:
    """To this many significant digits, with the zeros among them."""
    if not math.isfinite(value) or not value:
        return f"{value + 0.0:g}"
    text = f"{value:.{digits - 1}e}"
    power = _power(float(text))
    return f"{float(text):.{max(digits - 1 - power, 0)}f}" if power in PLAIN else text


def to_step(value: float, step: float) -> str:
    """Down to the first digit of `step`, the least difference that means anything."""
    if not (0 < step < math.inf and math.isfinite(value)):
        return rounded(value)
    kept = round(value, -_power(step))
    return rounded(kept, min(_power(kept) - _power(step) + 1, MOST_DIGITS)) if kept else "0"


def beside(value: float, largest: float) -> str:
    """To the last digit that `rounded` gives of `largest`, as for the components of one velocity."""
    return to_step(value, abs(largest) / 10 ** (DIGITS - 1))


def with_interval(value: float, width: float) -> str:
    """Such as "2.457 ± 0.086", or the value alone if the width is unknown."""
    return f"{to_step(value, width / 10)} ± {rounded(width, 2)}" if math.isfinite(width) else rounded(value)


def _power(value: float) -> int:
    return int(f"{value:.12e}".partition("e")[2])
