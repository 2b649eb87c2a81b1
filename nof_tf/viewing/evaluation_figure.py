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
from nof_tf.viewing.figures import draw_scalar
from nof_tf.viewing.snapshot import Snapshot
from nof_tf.viewing.style import colour_scale

WIDTH = 14.0  # inches
DECADES_SHOWN = 9  # below the spectrum's peak; further down lies rounding error
MARKS = {"π / particle spacing": "--", "2π / particle diameter": ":"}


def evaluation_figure(evaluation: Evaluation, particle_wavenumbers: tuple[float, float] | None) -> Figure:
    """Maps of the first step that has vectors, above the spectra of all steps."""
    comparison, units = evaluation.comparison, evaluation.result.units
    steps = enumerate(map(comparison.fields, range(len(comparison.steps))))
    step, (found, true) = next((step, both) for step, both in steps if np.isfinite(both[0]["u"]).any())
    factor, length = length_unit(units["x"])
    place = Snapshot(Grid(comparison.grid.x * factor, comparison.grid.y * factor), length, {}, {}, "")
    aspect = np.clip(np.ptp(place.grid.y) / np.ptp(place.grid.x), 0.3, 1.3)
    heights = [len(true) * (3.0 * aspect + 0.7), 4.0]

    figure = Figure(figsize=(WIDTH, sum(heights)), layout="constrained")
    cells = figure.add_gridspec(2, height_ratios=heights)
    above, below = figure.add_subfigure(cells[0]), figure.add_subfigure(cells[1])
    for (name, values), row in zip(true.items(), above.subplots(len(true), 3), strict=True):
        unit, error = units.get(name, ""), found[name] - values
        scale = colour_scale(name, unit, values)
        error_scale = replace(colour_scale(name, unit, error), colours="PuOr_r")
        panels = [
            ("true", values, scale),
            ("found", found[name], scale),
            ("found − true", error, error_scale),
        ]
        for axes, (title, shown, colours) in zip(row, panels, strict=True):
            draw_scalar(axes, replace(place, fields={"u": shown}), shown, colours)
            axes.set_title(title, fontsize=10)
    above.suptitle(f"Pair {step}", fontsize=10, color="0.3")
    energy, ratio = below.subplots(1, 2)
    _draw_spectra(energy, ratio, evaluation.scores.spectra, units, particle_wavenumbers or ())
    return figure


def _draw_spectra(
    energy: Axes, ratio: Axes, spectra: Spectra, units: Mapping[str, str], marks: Sequence[float]
) -> None:
    k, peak = spectra.wavenumber, max(spectra.true.max(), spectra.found.max()) or 1.0
    floor = peak * 10.0**-DECADES_SHOWN
    for values, label, colour in ((spectra.true, "true", "k"), (spectra.found, "found", "C0")):
        energy.plot(k, np.maximum(values, floor), colour, label=label)
    energy.plot(k, np.maximum(spectra.error, floor), "C3", label="error")
    energy.set_ylabel(f"E(k) (({units['u']})² {units['x']})", parse_math=False)
    energy.set_title("Energy of u and v", fontsize=10)
    ratio.plot(
        k, np.maximum(spectra.error, floor) / np.where(spectra.true > floor, spectra.true, np.nan), "C3"
    )
    ratio.axhline(1, color="0.6", linewidth=0.8)
    ratio.set_title("Energy of the error over the true energy", fontsize=10)
    for axes in (energy, ratio):
        axes.set(xscale="log", yscale="log")
        axes.set_xlabel(f"k (rad/{units['x']})", parse_math=False)
        for wavenumber, (label, dashes) in zip(marks, MARKS.items(), strict=False):
            axes.axvline(wavenumber, color="0.4", linestyle=dashes, label=label)
    energy.legend(loc="lower left")
