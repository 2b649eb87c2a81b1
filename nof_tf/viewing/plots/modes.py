"""The overview of a decomposition: its energies, its first coefficients and its leading modes."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nof_tf.analysis.modes.pod import Modes
from nof_tf.errors import InputError
from nof_tf.records import Grid
from nof_tf.viewing.maps.figures import ROW_ASPECT, draw_map
from nof_tf.viewing.maps.layers import Layers
from nof_tf.viewing.maps.snapshot import Snapshot, mode_caption
from nof_tf.viewing.printing.axes import plain
from nof_tf.viewing.printing.lettering import legend_above
from nof_tf.viewing.printing.paper import PAGE_WIDTH, Paper
from nof_tf.viewing.style import colour_scale, of_pairs

SHOWN_MODES = 4


def mode_snapshot(modes: Modes, index: int) -> Snapshot:
    """Make a snapshot of one mode, counted from 0. Its fields have no unit."""
    fields = {name: shapes[index] for name, shapes in modes.fields.items()}
    units = modes.units | dict.fromkeys((*fields, "valid"), "1")
    fields["valid"] = np.isfinite(fields["u"])
    caption = mode_caption(index, modes.energy[index], modes.pair_count)
    return Snapshot.of(Grid(modes.x, modes.y), fields, units, modes.wall, caption)


def modes_figure(modes: Modes, paper: Paper) -> Figure:
    """Draw the energies, the first two coefficients, and the leading modes on one colour scale."""
    if paper.axes:
        raise InputError("The overview of modes needs a whole figure. Choose one for `axes` with `mode=`.")
    shown = [mode_snapshot(modes, index) for index in range(min(SHOWN_MODES, len(modes.energy)))]
    width, aspect = paper.width or PAGE_WIDTH, shown[0].aspect
    by_rows = paper.narrow and aspect > ROW_ASPECT and (paper.height or np.inf) > width  # a mode to a row
    rows, columns = (len(shown), len(modes.fields))[:: 1 if by_rows else -1]
    tall = np.clip((width - 1.2) / max(columns, 2) / aspect, 0.4, 1.4 if by_rows else 2.5)
    heights = (min(0.5 * width, 2.1), rows * (tall + 0.25) + 0.4)
    with paper.figure(width, sum(heights) + 0.2, of_pairs(modes.pair_count)) as figure:
        above, below = figure.subfigures(2, height_ratios=heights, squeeze=False)[:, 0]
        bars, history = map(plain, above.subplots(1, 2, width_ratios=(2, 3)))
        bars.bar(np.arange(1, len(modes.energy) + 1), 100 * modes.energy)
        bars.set(xlabel="mode", ylabel="energy (%)")
        bars.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        for number, values in enumerate(modes.coefficients.T[:2], 1):
            history.plot(modes.t, values, linewidth=1, label=f"mode {number}")
        history.set(xlabel=f"t ({modes.units['t']})", ylabel=f"coefficient ({modes.units['coefficients']})")
        legend_above(history)
        scale = colour_scale("u", "1", np.array([shapes[: len(shown)] for shapes in modes.fields.values()]))
        places = below.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
        for number, (snapshot, group) in enumerate(
            zip(shown, places if by_rows else places.T, strict=True), 1
        ):
            for name, axes in zip(modes.fields, group, strict=True):
                picture = draw_map(axes, Layers(snapshot, snapshot.fields[name], scale))
                axes.set_title(f"mode {number}: {name}", fontsize="medium", pad=3)
                axes.set_anchor("SW")  # the layout would count room to spare as room for labels
                axes.label_outer()
        below.colorbar(picture, ax=places, shrink=0.8, aspect=30, panchor=False).outline.set_visible(False)
    return figure
