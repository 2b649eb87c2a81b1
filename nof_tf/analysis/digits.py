"""Measured numbers as text, with no more digits than are known. Files keep all of theirs.

They are rounded as decimals. In binary, and above all in float32, 0.01 may lie just below its power of ten.
"""

import math
from decimal import ROUND_HALF_EVEN, Context, Decimal

DIGITS = 3  # a displacement of 5 px is good to a few hundredths of a pixel at best
MOST_DIGITS = 5  # however small the doubt; a scale or a Δt is seldom known better
PLAIN = range(-6, 7)  # the powers of ten that are written out
_OWN = Context(prec=28, rounding=ROUND_HALF_EVEN)  # a host program may have changed the default context


def rounded(value: float, digits: int = DIGITS) -> str:
    """Write a number to this many significant digits, with the zeros among them."""
    if not math.isfinite(value) or not value:
        return f"{value + 0.0:g}"
    return _written(_significant(_decimal(value), digits))


def to_step(value: float, step: float) -> str:
    """Write a number down to the first digit of `step`, the least difference that means anything."""
    return _down_to(value, _decimal(step).adjusted()) if 0 < step < math.inf else rounded(value)


def beside(value: float, largest: float) -> str:
    """Write a number to the last digit that `rounded` gives of `largest`, as for a velocity's components."""
    return _down_to(value, _last_power(largest, DIGITS)) if 0 < abs(largest) < math.inf else rounded(value)


def with_interval(value: float, width: float) -> str:
    """Write such as "2.457 ± 0.086", or the value alone if the width is unknown."""
    if not math.isfinite(width):
        return rounded(value)
    return f"{_down_to(value, _last_power(width, 2)) if width else rounded(value)} ± {rounded(width, 2)}"


def _decimal(value: float) -> Decimal:
    """Return the shortest decimal that gives the number back in its own precision."""
    return Decimal(str(value))


def _at_power(number: Decimal, power: int) -> Decimal:
    """Round a number to a multiple of 10 to this power."""
    return number.quantize(Decimal((0, (1,), power)), context=_OWN)


def _significant(number: Decimal, digits: int) -> Decimal:
    """Round a number to this many significant digits."""
    kept = _at_power(number, number.adjusted() - digits + 1)
    return _at_power(kept, kept.adjusted() - digits + 1)  # 9.996 has become 10.00


def _last_power(value: float, digits: int) -> int:
    """Return the power of ten of the last among so many significant digits."""
    return _significant(_decimal(value), digits).adjusted() - digits + 1


def _down_to(value: float, power: int) -> str:
    """Write a number down to this power of ten, but with no more than `MOST_DIGITS` digits."""
    if not math.isfinite(value) or not value:
        return rounded(value)
    number = _decimal(value)
    if number.adjusted() - power + 1 >= MOST_DIGITS:
        return rounded(value, MOST_DIGITS)
    return _written(kept) if (kept := _at_power(number, power)) else "0"


def _written(number: Decimal) -> str:
    """Write a number out, or with an exponent if it is very large or small."""
    if number.adjusted() in PLAIN:
        return f"{number:f}"
    return f"{format(number, 'e').partition('e')[0]}e{number.adjusted():+03d}"
