"""The report's charts."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nof_tf.analysis.averages.convergence import Convergence
from nof_tf.analysis.places import spelt
from nof_tf.analysis.quality.measures import Displacements, Quality
from nof_tf.analysis.quality.sheet import local_rms
from nof_tf.results.result import Result
from nof_tf.viewing.maps.figures import draw_layers, panels
from nof_tf.viewing.maps.layers import Layers
from nof_tf.viewing.maps.snapshot import Snapshot
from nof_tf.viewing.printing.axes import MOST_MARKERS, charts, label_decades
from nof_tf.viewing.style import GAP_GREYS, ColourScale, grey_levels

BARS = 120  # of the displacement's histogram
SUB_PIXEL_BARS = 20


def residual_figure(snapshot: Snapshot, before: np.ndarray, after: np.ndarray) -> Figure:
    """Draw the local RMS difference of the two exposures, before and after warping, on one scale.

    `before` and `after` are (y, x) differences over the snapshot's extent, divided by the images' contrast.
    """
    figure, places = panels(snapshot, 2)
    for axes, title, difference in zip(places, ("as recorded", "warped"), (before, after), strict=True):
        known, local = np.isfinite(difference), local_rms(difference)
        draw_layers(axes, Layers(snapshot, local, ColourScale("RMS difference / contrast", "magma", (0, 2))))
        axes.set_facecolor(GAP_GREYS[1])
        axes.set_title(f"{title}: {np.sqrt(np.mean(difference[known] ** 2)):.2f}" if known.any() else title)
    return figure


def validity_figure(quality: Quality) -> Figure:
    """Draw each pair's share of valid vectors, and its correlation after warping."""
    figure, (left, right) = charts(2)
    marker = "o" if len(quality.valid_share) <= MOST_MARKERS else ""
    for axes, values, label in (
        (left, quality.valid_share, "valid vectors (%)"),
        (right, 1 - quality.mismatch, "correlation after warping (%)"),
    ):
        axes.plot(quality.numbers, 100 * values, marker=marker, markersize=4, linewidth=1)
        axes.set(xlabel="pair", ylabel=label, ylim=(-2, 102), xlim=(-0.5, quality.numbers[-1] + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def displacement_figure(displacements: Displacements) -> Figure:
    """Draw histograms of the displacement in pixels and of its sub-pixel part."""
    figure, (whole, part) = charts(2)
    span = np.percentile(displacements.moves, [0.05, 99.95]) + np.array([-0.5, 0.5])
    style: dict[str, Any] = {"density": True, "histtype": "step", "linewidth": 1.4}
    for name, moves in zip(("right", "up"), displacements.moves, strict=True):
        whole.hist(moves, BARS, range=tuple(span), label=name, **style)
        part.hist(moves - np.rint(moves), SUB_PIXEL_BARS, range=(-0.5, 0.5), **style)
    whole.set(xlabel="displacement in the image (px)", ylabel="probability density (1/px)")
    whole.legend()
    part.axhline(1, color="0.5", linestyle=":")
    part.set(xlabel="distance from the nearest whole pixel (px)", ylabel="probability density (1/px)")
    part.set_ylim(0, max(2, part.get_ylim()[1]))
    return figure


def seeding_figure(image: np.ndarray, side: int = 128) -> Figure:
    """Draw the middle `side` × `side` pixels of a (row, column) exposure."""
    figure = Figure(figsize=(4.6, 4.2), layout="constrained")
    top, left = (max(size - side, 0) // 2 for size in image.shape)
    crop = image[top : top + side, left : left + side]
    extent = (left - 0.5, left + crop.shape[1] - 0.5, top + crop.shape[0] - 0.5, top - 0.5)
    axes = figure.subplots()
    axes.imshow(grey_levels(crop), "gray", extent=extent, interpolation="nearest", vmin=0, vmax=1)
    axes.set(xlabel="column", ylabel="row")
    return figure


def convergence_figure(result: Result, history: Convergence) -> Figure:
    """Draw the running mean and RMS at the watched point that fluctuates most, and so settles last."""
    figure, places = charts(2)
    point, unit = int((history.rms[-1] ** 2).sum(axis=0).argmax()), result.units["u"]
    for number, name in enumerate(history.names):
        mean, width = history.mean[:, number, point], history.interval[number, point]
        style = {"color": f"C{number}", "marker": ".", "label": name}
        places[0].semilogx(history.pairs, mean, **style)
        places[0].axhspan(mean[-1] - width, mean[-1] + width, color=f"C{number}", alpha=0.2, linewidth=0)
        places[1].semilogx(history.pairs, history.rms[:, number, point], **style)
    for axes, label in zip(places, ("mean", "RMS"), strict=True):
        axes.set(xlabel="pairs averaged", ylabel=f"{label} so far ({unit})")
        label_decades(axes, history.pairs)
    places[1].set_ylim(0, 1.1 * places[1].get_ylim()[1])
    places[1].legend()
    figure.suptitle(
        f"{history.pairs[-1]} pairs, at {spelt(result, history.places[point])}", fontsize=10, parse_math=False
    )
    return figure
