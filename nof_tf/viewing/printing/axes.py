"""The plain axes on which curves and histograms are drawn."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

MOST_MARKERS = 100  # on a line; more would merge into a band
DECADE_WIDTH = 1.3  # inches that three labels need


def label_decades(axes: Axes, values: np.ndarray) -> None:
    """Number a logarithmic x axis over (n,) rising `values` plainly, with 2 and 5 too if there is room."""
    crowded = np.log10(values[-1] / values[0]) * DECADE_WIDTH > axes.bbox.width / axes.figure.dpi
    axes.xaxis.set_major_locator(LogLocator(subs=(1,) if crowded else (1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def charts(count: int) -> tuple[Figure, list[Axes]]:
    """Make a figure with a row of `count` plain axes."""
    figure = Figure(figsize=(1.5 + 5 * count, 3.8), layout="constrained")
    return figure, [plain(figure.add_subplot(1, count, place + 1)) for place in range(count)]


def plain(axes: Axes) -> Axes:
    """Give the axes a pale grid and no box, and return them."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    return axes
