"""Every number can be written, in either precision, and its text is right to its last digit."""

import math
from decimal import Decimal

import numpy as np
from exact_runs import write_run
from hypothesis import example, given, settings
from hypothesis import strategies as st

from nof_tf.analysis.digits import DIGITS, MOST_DIGITS, beside, rounded, to_step, with_interval

ROUND = st.builds(
    lambda lead, power: lead * 10.0**power, st.sampled_from([1, -1, 0.9996]), st.integers(-9, 9)
)
NUMBERS = st.one_of(st.floats(), st.floats(width=32).map(np.float32), ROUND, ROUND.map(np.float32))


def check(text, value, power=None):
    """The text is within half a unit of its last digit, which is at 10^power unless it has too many."""
    if not math.isfinite(value) or not value:
        assert text == f"{value + 0.0:g}"
        return
    exact = Decimal(str(value))
    least = exact.adjusted() - (DIGITS if power is None else MOST_DIGITS) + 1
    last = least if power is None else max(power, least)
    assert abs(Decimal(text) - exact) <= Decimal(10) ** last / 2
    assert text == "0" or (Decimal(text) and Decimal(text).as_tuple().exponent >= min(last, 0))


def last_power(text, digits):
    return Decimal(text).adjusted() - digits + 1 if Decimal(text).is_finite() and Decimal(text) else None


@settings(max_examples=500, deadline=None, derandomize=True, database=None)
@given(NUMBERS, NUMBERS)
@example(np.float32(0.01), np.float32(3.3))
@example(1.7976931348623157e308, 1e308)
@example(5e-324, 5e-324)
def test_any_number_is_written_rightly_to_its_last_digit(value, other):
    check(rounded(value), value)
    check(to_step(value, other), value, last_power(str(other), 1) if other > 0 else None)
    check(beside(value, other), value, last_power(rounded(other), DIGITS))
    middle, _, width = with_interval(value, abs(other)).partition(" ± ")
    check(middle, value, last_power(width or "0", 2))
    assert bool(width) == math.isfinite(other)


@settings(deadline=None, derandomize=True, database=None)
@given(ROUND, ROUND)
def test_float32_reads_as_float64_does(value, other):
    value, other = float(f"{value:g}"), float(f"{other:g}")
    for write in (to_step, beside, with_interval):
        assert write(np.float32(value), np.float32(other)) == write(value, other)


def test_stats_prints_a_stream_with_a_hundredth_across(cli, tmp_path):
    done = cli("stats", write_run(tmp_path / "a.h5", lambda *_: {"u": 3.3, "v": 0.01}, range(3)))
    assert done.code == 0 and "3.30" in done.out and "0.01" in done.out
