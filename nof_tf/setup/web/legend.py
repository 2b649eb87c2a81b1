"""The strip under the image: the reference arrow, and what each colour stands for."""

from html import escape

from nof_tf.setup.pictures import INVALID_TINT

COLOURS = {
    "mask": "#ff9628",
    "wall": "#22c3e6",
    "stabilise": "#b9a4ff",
    "region": "#7ee06a",
    "marks": "#ffe14d",
    "invalid": "#{:02x}{:02x}{:02x}".format(*INVALID_TINT),
}
_WORDS = {
    "invalid": "Not valid",
    "mask": "Masked",
    "wall": "Wall",
    "stabilise": "Stands still",
    "region": "Region",
    "marks": "Marks, origin",
}
_ENTRY = '<span style="margin-right:16px;white-space:nowrap">{} {}</span>'


def legend(key: tuple[float, str] | None, colours: list[str]) -> str:
    """Write the legend as HTML. `key` is the reference arrow's length in screen pixels, and its speed."""
    entries = [(_arrow(key[0]), escape(key[1]))] if key else []
    entries += [(f'<span style="color:{COLOURS[name]}">■</span>', _WORDS[name]) for name in colours]
    return " ".join(_ENTRY.format(*entry) for entry in entries)


def _arrow(length: float) -> str:
    path = f'<path d="M0 6h{length:.1f}l-8 -3.5m8 3.5l-8 3.5" fill="none" stroke="white" stroke-width="1.4"/>'
    return f'<svg width="{length + 1:.1f}" height="12" style="vertical-align:middle">{path}</svg>'
