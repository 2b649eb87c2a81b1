"""Where a figure goes: its size, its lettering and its title, or the user's own axes. And how it is saved."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from nof_tf.errors import InputError
from nof_tf.files.atomic import atomic_write
from nof_tf.viewing.printing.lettering import fit_labels, fix_ticks, print_style, users_text, wrap

MM = 1 / 25.4  # inches
SIDES = (20, 500)  # mm; a larger picture would take gigabytes to draw
PAGE_WIDTH, PAGE_HEIGHT = 7.0, 9.0  # inches, the text of a page
NARROW = 120 * MM  # below this, panels go beneath each other: a journal's column, or one and a half
DPI = 110  # sharp on a screen, while a report of a dozen figures stays small
PRINT_DPI = 300  # what journals ask of a picture, and of the colours within a PDF
MARGIN = 0.04  # inches of white around a figure of a given size
LAYOUT_PASSES = 5  # at most; labels and panels of a fixed shape move each other
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


class PrintFigure(Figure):
    """A figure whose text stays text in a PDF or SVG. Many journals refuse matplotlib's Type 3 fonts.

    If it is `exact`, its files have its very size. Otherwise they are cut or grown to what it holds.
    """

    exact = False

    def savefig(self, fname: Any, **options: Any) -> None:
        width = self.get_figwidth()
        dpi = (math.ceil(width * PRINT_DPI) + 1e-6) / width if self.exact else PRINT_DPI  # whole pixels
        box = "standard" if self.exact else "tight"
        with rc_context({"pdf.fonttype": 42, "svg.fonttype": "none", "savefig.bbox": box}):
            super().savefig(fname, **{"dpi": dpi, **options})

    def _repr_png_(self) -> bytes:
        """Render the figure for notebooks, which otherwise show only pyplot's figures."""
        self.savefig(picture := io.BytesIO(), format="png", dpi=DPI)
        return picture.getvalue()


def save_figure(figure: Figure, path: Path, **options: Any) -> None:
    """Write the figure whole or not at all, in the format of the suffix."""
    with atomic_write(Path(path)) as partial:
        figure.savefig(partial, **options)


def check_suffix(path: Path, suffixes: Sequence[str] = FIGURE_SUFFIXES) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path} must end in one of {', '.join(suffixes)}.")


def typed_numbers(given: Any) -> np.ndarray:
    """Convert numbers, or text such as "85,60" or "85x60", to an (n,) array.

    It is empty for anything else.
    """
    try:
        parts = given.lower().replace("x", ",").split(",") if isinstance(given, str) else given
        numbers = np.array(parts, float).ravel()
    except (TypeError, ValueError):
        return np.empty(0)
    return numbers if np.isfinite(numbers).all() else np.empty(0)


@dataclass(frozen=True)
class Paper:
    """What the user asked of a figure. `width` and `height` are in inches. None leaves a choice open."""

    width: float | None = None
    height: float | None = None
    title: str | None = None
    axes: tuple[Axes, ...] = ()

    @classmethod
    def of(cls, size: Any = None, title: str | None = None, axes: Any = None) -> Self:
        """Check and convert the arguments of `nof_tf.plot`. `size` is in mm."""
        places = () if axes is None else tuple(np.array(axes, object).flat)
        if axes is not None and not (places and all(isinstance(place, Axes) for place in places)):
            raise InputError(f"`axes` takes Matplotlib axes, or a list of them; got {axes!r}.")
        if size is None:
            return cls(title=title, axes=places)
        if places:
            raise InputError("`size=` does not go with `axes`, whose figure has a size already.")
        sides = typed_numbers(size)
        if len(sides) not in (1, 2) or not SIDES[0] <= sides.min() <= sides.max() <= SIDES[1]:
            raise InputError(
                f"`size=` takes a width, or a width and a height, such as 85 or 85,60, "
                f"from {SIDES[0]} to {SIDES[1]} mm; got {size!r}."
            )
        return cls(sides[0] * MM, sides[1] * MM if len(sides) > 1 else None, title)

    @property
    def narrow(self) -> bool:
        return self.width is not None and self.width < NARROW

    @contextmanager
    def figure(self, width: float, height: float, title: str, snug: bool = False) -> Iterator[Figure]:
        """Yield a figure to draw on, of this size in inches and with this title unless the user chose others.

        If `snug`, its panels have a fixed shape, and `height` is only the most that they may take.
        """
        with rc_context(print_style(self.width) if self.width else {}):
            figure = PrintFigure(figsize=(self.width or width, self.height or height))
            # Unlike "constrained", "compressed" allows for a fixed shape, which pushes labels off the page.
            figure.set_layout_engine("compressed" if snug else "constrained", w_pad=MARGIN, h_pad=MARGIN)
            if title := title if self.title is None else self.title:
                users_text(heading := figure.suptitle("", fontsize="medium"), title)
                wrap(heading, figure.get_figwidth() - 2 * MARGIN)
            yield figure
            if self.width:
                self._settle(figure, trim=snug and not self.height)

    def entitle_axes(self, **options: Any) -> None:
        """Give the user's own axes a title, but only if one was asked for."""
        if self.title:
            users_text(self.axes[0].set_title("", **options), self.title)

    def _settle(self, figure: PrintFigure, trim: bool) -> None:
        """Lay the figure out once and for all, so that no label leaves the paper in any format."""
        figure.exact = True
        figure.set_dpi(PRINT_DPI)
        fix_ticks(figure)
        _lay_out(figure)
        fit_labels(figure)
        box, (width, height) = _lay_out(figure), figure.get_size_inches()
        figure.set_layout_engine("none")
        if box is None:
            size = f"{width / MM:g} mm" + (f" by {height / MM:g} mm" if self.height else "")
            raise InputError(f"This figure and its labels do not fit into {size}. Give a larger `size=`.")
        if trim:
            _trim(figure, box.y0 - MARGIN, box.y1 + MARGIN)


def _lay_out(figure: Figure) -> Bbox | None:
    """Lay the figure out, and return what it covers in inches, or None if it does not fit its paper."""
    engine = figure.get_layout_engine()
    assert engine is not None
    for done in range(LAYOUT_PASSES):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            engine.execute(figure)
            box = figure.get_tightbbox()
        if any("collapsed" in str(warning.message) for warning in heard):  # no room is left for the panels
            break
        if done and min(*box.min, *(figure.get_size_inches() - box.max)) > MARGIN / 2:
            return box
    return None


def _trim(figure: Figure, bottom: float, top: float) -> None:
    """Cut the paper at these heights in inches, and leave what is on it as it is."""
    stretch, lowered = figure.get_figheight() / (top - bottom), bottom / (top - bottom)
    for axes in figure.axes:
        x, y, width, height = axes.get_position().bounds
        axes.set_position((x, y * stretch - lowered, width, height * stretch))
    for text in figure.texts:
        text.set_y(text.get_position()[1] * stretch - lowered)
    figure.set_figheight(top - bottom)
