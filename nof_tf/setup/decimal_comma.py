"""Numbers that are typed with a decimal comma."""

import re

from nof_tf.errors import InputError

_WITH_COMMA = re.compile(r"\s*([-+]?)(\d*),(\d+)((?:[eE][-+]?\d+)?\s*[^\d\s,.]*\s*)")


def with_decimal_point(text: str) -> str:
    """Respell one number and its unit, such as "0,05 mm", with a point. Other text is returned as it is.

    Raises:
        InputError: the comma may as well separate thousands, as in "1,000".
    """
    if not (match := _WITH_COMMA.fullmatch(text)):
        return text
    sign, whole, fraction, rest = match.groups()
    if re.fullmatch(r"[1-9]\d{0,2}", whole) and len(fraction) == 3:
        raise InputError(
            f"{whole},{fraction} can be read in two ways. Write {whole}.{fraction} or {whole}{fraction}."
        )
    return f"{sign}{whole or 0}.{fraction}{rest}"


def point_with_decimal_points(text: str) -> str:
    """Respell a column and a row that a space or a semicolon parts, such as "12,5; 40", as "12.5,40"."""
    parts = re.split(r"\s*;\s*|,?\s+", text.strip())
    if len(parts) != 2 or parts[1].startswith(","):
        return text
    return ",".join(map(with_decimal_point, parts))
