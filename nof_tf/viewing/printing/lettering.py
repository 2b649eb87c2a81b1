"""Text on a figure: its size in print, and breaking it into lines that fit."""

import textwrap
import unicodedata
from itertools import islice, pairwise
from typing import Any

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

POINTS = 8.0  # of all lettering in print; journals ask for 7 or more
FULL_PAGE = 7.5  # inches. A wider figure is for a slide or a poster, and its lettering grows with it
OVERHANG = 0.15  # inches by which a label may be longer than its panel
LEGEND_ENTRY = 3.2  # the room for a line's sample and the gaps around it, in font sizes


def print_style(width: float) -> dict[Any, Any]:
    """Return Matplotlib's settings for a figure that is printed at this width in inches."""
    scale = max(1.0, width / FULL_PAGE)
    style = {"font.size": POINTS, "lines.linewidth": 1.0, "axes.linewidth": 0.6, "grid.linewidth": 0.6}
    return {name: scale * value for name, value in style.items()}


def fix_ticks(figure: Figure) -> None:
    """Fix the size of the ticks, which are made anew for each file with the font size of that moment."""
    points = rcParams["font.size"]
    for axes in _all_axes(figure):
        axes.tick_params(
            "both", which="both", labelsize=points, pad=points / 4, width=rcParams["axes.linewidth"]
        )
        axes.tick_params("both", length=points / 3)


def users_text(text: Text, words: object) -> None:
    """Show the words as they are: no markup, and from another installed font where ours lacks a letter."""
    text.set(text=plain_text(words), parse_math=False, usetex=False)
    font = get_font(findfont(text.get_fontproperties()))
    if missing := {ord(c) for c in text.get_text() if not (c.isspace() or font.get_char_index(ord(c)))}:
        fonts = (entry for entry in fontManager.ttflist if not entry.name.startswith("Last Resort"))
        able = (entry.name for entry in fonts if missing <= get_font(entry.fname).get_charmap().keys())
        text.set_fontfamily([*text.get_fontfamily(), *islice(able, 1)])


def plain_text(text: object) -> str:
    """Blank the control characters and undecodable bytes, which no font has and no SVG may hold."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs") and c != "\n" else c for c in str(text))


def wrap(text: Text, room: float, break_words: bool = True) -> None:
    """Break the text into lines of at most `room` inches. Matplotlib's own wrapping reads $ as markup."""
    font, lines = text.get_fontproperties(), []
    for line in text.get_text().split("\n"):
        parts, most = [line], len(line)
        while most > 1 and max(_inches(part, font) for part in parts) > room:
            most = min(most - 1, int(0.95 * most))
            parts = textwrap.wrap(line, most, break_long_words=break_words, break_on_hyphens=False) or [""]
        lines += parts
    text.set_text("\n".join(lines))


def fit_labels(figure: Figure) -> None:
    """Wrap the labels of a figure that is laid out to their panels, and thin out ticks that touch."""
    for axes in _all_axes(figure):
        axes.apply_aspect()
        width, height = (side / figure.dpi + OVERHANG for side in axes.bbox.size)
        for text, room in ((axes.xaxis.label, width), (axes.title, width), (axes.yaxis.label, height)):
            wrap(text, room, break_words=False)
        low, high = sorted(axes.get_xlim())
        shown = [label for label in axes.get_xticklabels() if low <= label.get_position()[0] <= high]
        boxes = [label.get_window_extent().padded(label.get_window_extent().height / 5) for label in shown]
        if any(left.overlaps(right) for left, right in pairwise(boxes)):
            axes.set_xticks([label.get_position()[0] for label in shown[::2]])


def legend_above(axes: Axes, title: str | None = None) -> None:
    """Put the legend above the axes, where it hides no line, in as many columns as fit."""
    labels, font = axes.get_legend_handles_labels()[1], FontProperties()
    entry = max(_inches(label, font) for label in labels) + LEGEND_ENTRY * font.get_size() / 72
    columns = max(1, int(axes.bbox.width / axes.figure.dpi / entry))
    close: dict[str, Any] = {"borderaxespad": 0, "borderpad": 0.2, "labelspacing": 0.2, "frameon": False}
    close |= {"handlelength": 1.6, "handletextpad": 0.5, "columnspacing": 1.1}
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, title=title, **close)


def _all_axes(figure: Figure) -> list[Any]:
    return [part for panel in figure.axes for part in (panel, *panel.child_axes)]


def _inches(line: str, font: FontProperties) -> float:
    return text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] / 72
