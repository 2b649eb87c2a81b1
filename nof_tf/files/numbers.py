"""Reading a number from text, as people, spreadsheets and other programs write it."""

import re

from nof_tf.errors import InputError

# Thousands are set apart beyond doubt only by a space or an apostrophe, or beside the other decimal sign.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([ '’])\d{3}(?:[.,]\d+)?|(,)\d{3}\.\d+|(\.)\d{3},\d+)")


def parse_number(text: str | None, where: str, decimal_comma: bool = False) -> float:
    """Read a finite number of at most 1e7 in size. `where` names its place in a message."""
    plain = (text or "").strip().replace("\N{MINUS SIGN}", "-")
    if grouped := _GROUPED.fullmatch(plain):
        plain = plain.replace("".join(grouped.groups("")), "")
    plain = plain.replace(",", ".") if decimal_comma or grouped else plain
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", plain) or abs(float(plain)) > 1e7:
        raise InputError(f"{where}: expected a plain number, such as -12.5, not {(text or '')[:30]!r}.")
    return float(plain)
