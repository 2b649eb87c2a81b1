"""The figure of `nof-tf evaluate`: true and found fields, their difference, and the spectra."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nof_tf.analysis.evaluation.comparison import Spectra
from nof_tf.analysis.evaluation.files import Evaluation
from nof_tf.analysis.places import length_unit
from nof_tf.records import Grid
from nof_tf.viewing.maps.figures import draw_layers
from nof_tf.viewing.maps.layers import Layers
from nof_tf.viewing.maps.snapshot import Snapshot, wall_lines
from nof_tf.viewing.printing.lettering import legend_above
from nof_tf.viewing.printing.paper import Paper
from nof_tf.viewing.style import colour_scale

WIDTH = 10.0  # inches
COLUMNS = ("true", "found", "found − true")
DECADES_SHOWN = 9  # below the spectrum's peak; further down lies rounding error
MARKS = {"π / particle spacing": "--", "2π / particle diameter": ":"}


def evaluation_figure(
    evaluation: Evaluation, particle_wavenumbers: tuple[float, float] | None, paper: Paper
) -> Figure:
    """Draw maps of the first step that has vectors, above the spectra of all steps.

    `particle_wavenumbers` are those that `MARKS` names, in radians per unit of the result's x.
    """
    comparison, units = evaluation.comparison, evaluation.result.units
    steps = enumerate(map(comparison.fields, range(len(comparison.steps))))
    step, (found, true) = next((step, both) for step, both in steps if np.isfinite(both[0]["u"]).any())
    factor, length = length_unit(units["x"])
    place = Snapshot(Grid(comparison.grid.x * factor, comparison.grid.y * factor), length, {}, {}, "")
    place = replace(place, outline=wall_lines(evaluation.result.wall(step), factor))
    width = paper.width or WIDTH
    tall = (width - 0.8) / 3 / np.clip(place.aspect, 0.75, 3.3)
    heights = [len(true) * (tall + 0.75) + 0.4, 4.6 if paper.narrow else 0.3 * width + 0.5]
    with paper.figure(width, sum(heights), f"Pair {step}") as figure:
        above, below = figure.subfigures(2, height_ratios=heights, squeeze=False)[:, 0]
        for (name, values), row in zip(true.items(), above.subplots(len(true), 3), strict=True):
            unit, error = units.get(name, ""), found[name] - values
            scale = colour_scale(name, unit, values)
            error_scale = replace(colour_scale(name, unit, error), colours="PuOr_r")
            panels = (values, scale), (found[name], scale), (error, error_scale)
            for axes, title, (shown, colours) in zip(row, COLUMNS, panels, strict=True):
                draw_layers(axes, Layers(replace(place, fields={"u": shown}), shown, colours), bar_above=True)
                axes.set_title(title if name == "u" else "", fontsize="medium", fontweight="bold")
                axes.set_anchor("SW")
                axes.label_outer()
        energy, ratio = below.subplots(*(2, 1) if paper.narrow else (1, 2))
        _draw_spectra(energy, ratio, evaluation.scores.spectra, units, particle_wavenumbers or ())
    return figure


def _draw_spectra(
    energy: Axes, ratio: Axes, spectra: Spectra, units: Mapping[str, str], marks: Sequence[float]
) -> None:
    """Draw the true, found and error spectra, and the error's ratio, with a line at each of `marks`."""
    k, peak = spectra.wavenumber, max(spectra.true.max(), spectra.found.max()) or 1.0
    floor = peak * 10.0**-DECADES_SHOWN
    for values, label, colour in ((spectra.true, "true", "k"), (spectra.found, "found", "C0")):
        energy.plot(k, np.maximum(values, floor), colour, label=label)
    energy.plot(k, np.maximum(spectra.error, floor), "C3", label="error")
    energy.set_ylabel(f"E(k) (({units['u']})² {units['x']})", parse_math=False)
    ratio.plot(
        k, np.maximum(spectra.error, floor) / np.where(spectra.true > floor, spectra.true, np.nan), "C3"
    )
    ratio.axhline(1, color="0.6", linewidth=0.8)
    ratio.set_title("Energy of the error over the true energy", fontsize="medium")
    for axes in (energy, ratio):
        axes.set(xscale="log", yscale="log")
        axes.set_xlabel(f"k (rad/{units['x']})", parse_math=False)
        for wavenumber, (label, dashes) in zip(marks, MARKS.items(), strict=False):
            axes.axvline(wavenumber, color="0.4", linestyle=dashes, label=label)
    legend_above(energy, "Energy of u and v")
