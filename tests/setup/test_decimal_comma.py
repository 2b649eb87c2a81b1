import pytest
from hypothesis import given
from hypothesis import strategies as st

from nof_tf.errors import InputError
from nof_tf.settings import parse_origin
from nof_tf.setup.decimal_comma import point_with_decimal_points, with_decimal_point


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("0,125", "0.125"),
        (",5 µs", "0.5 µs"),
        ("1,5e-3", "1.5e-3"),
        ("1,000.5", "1,000.5"),
        ("1,2,3", "1,2,3"),
    ],
)
def test_only_a_decimal_comma_becomes_a_point(typed, meant):
    assert with_decimal_point(typed) == meant


@pytest.mark.parametrize("typed", ["12.5,40", "12.5, 40", "12.5 , 40", "12.5 ,40", "12,5; 40", "12,5 40,0"])
def test_an_origin_takes_either_decimal_sign(typed):
    assert parse_origin(point_with_decimal_points(typed)) == (12.5, 40)


@given(st.text("0123,.e- m", max_size=8))
def test_any_text_keeps_its_digits_or_is_refused_as_ambiguous(typed):
    try:
        digits = [sign for sign in with_decimal_point(typed) if sign in "123"]
    except InputError as error:
        assert "two ways" in str(error)
    else:
        assert digits == [sign for sign in typed if sign in "123"]
