"""The public `plot`: the figures of the commands, from Python."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nof_tf.analysis.modes.pod import Modes
from nof_tf.analysis.selection import PairChoice, ResultOrName, check_number, guarded
from nof_tf.analysis.table import Table
from nof_tf.analysis.vortices.reading import vortices_in
from nof_tf.errors import InputError
from nof_tf.files.atomic import refuse_existing
from nof_tf.files.guard import guarding
from nof_tf.records import Grid
from nof_tf.results.result import Result
from nof_tf.results.wall import at_step
from nof_tf.viewing.maps.figures import layers_figure
from nof_tf.viewing.maps.lines import vortex_marks
from nof_tf.viewing.maps.look import Look
from nof_tf.viewing.maps.playback import open_playback
from nof_tf.viewing.maps.snapshot import Snapshot
from nof_tf.viewing.plots.modes import mode_snapshot, modes_figure
from nof_tf.viewing.plots.tables import table_figure
from nof_tf.viewing.plots.vortices import is_vortex_table, vortex_figure
from nof_tf.viewing.printing.paper import Paper, check_suffix, save_figure


@runtime_checkable
class Gridded(Protocol):
    """What `fit`, `stats` and `phase_average` return."""

    @property
    def x(self) -> np.ndarray: ...
    @property
    def y(self) -> np.ndarray: ...
    @property
    def fields(self) -> Mapping[str, np.ndarray]: ...
    @property
    def units(self) -> Mapping[str, str]: ...


def plot(
    source: ResultOrName | Gridded | Table | Modes,
    output: str | Path | None = None,
    *,
    title: str | None = None,
    size: float | Sequence[float] | str | None = None,
    axes: Axes | Sequence[Axes] | np.ndarray | None = None,
    field: str = "speed",
    overlay: str = "arrows",
    image: bool = False,
    limits: Sequence[float] | None = None,
    cmap: str | None = None,
    crop: Sequence[float] | str | None = None,
    arrows: int | None = None,
    vortices: bool = False,
    subtract: Sequence[float] | str | None = None,
    pairs: PairChoice = None,
    mode: int | None = None,
    overwrite: bool = False,
) -> Figure:
    """Draw a field as `nof-tf view` does, or a table or modes as their commands do.

    Args:
        source: a result, statistics or modes file, an open `Result`, or what `fit`, `stats`,
            `phase_average`, `profile`, `circulation`, `probe`, `spectrum`, `modes` or `vortices` returned.
        output: a .png, .pdf or .svg file to write.
        title: plain text in place of the usual title, or "" for none.
        size: the width in mm, or the width and the height. The lettering is then 8 pt.
        axes: Matplotlib axes to draw into, in place of a new figure. A table fills as many of its panels
            as you give axes.
        field: the field in colour: any that the source holds, or "speed", "q_criterion" or
            "swirling_strength". This and the arguments up to `mode` are for fields, and not for tables.
        overlay: "arrows", "streamlines" or "none".
        image: show the particles too. This needs a result file.
        limits: the ends of the colour bar.
        cmap: the name of a Matplotlib colour map.
        crop: two opposite corners (x0, y0, x1, y1) of the part to show, in mm, or in px without a scale.
        arrows: how many arrows go across the width, at most one for each vector.
        vortices: mark the centre, the core and the sense of each vortex.
        subtract: a velocity (u, v) in the result's unit, to show the flow from a frame that moves at it. Or
            "mean", for a result file, to show the fluctuations about the mean of all its pairs.
        pairs: the pair or phase to draw, counted from 0. Of a slice of a file, the first with valid vectors.
        mode: the mode to draw, counted from 1. Without it, `Modes` are drawn as an overview.
        overwrite: replace an existing `output`.

    Returns:
        The Matplotlib figure, which pyplot does not manage. Its own `savefig` keeps the size, and keeps
        text as text. With `axes`, it is their figure.

    Raises:
        InputError: an argument does not suit the source, or the labels do not fit into `size`.

    Examples:
        >>> import nof_tf
        >>> figure = nof_tf.plot("sample_data/planar/truth.h5", "vorticity.pdf", field="vorticity", size=85)
        >>> print(round(25.4 * figure.get_figwidth()), figure.axes[0].get_xlabel())
        85 x (mm)
    """
    paper = Paper.of(size, title, axes)
    look = Look(field, overlay, image, limits, cmap, crop, arrows, vortices, subtract)
    with guarded(source, None) if isinstance(source, Result) else guarding():
        if isinstance(source, str | Path | Result):
            with open_playback(source, pairs, mode, look, warnings.warn) as playback:
                figure = layers_figure(playback.layers(playback.start), paper)
        elif isinstance(source, Table) or (isinstance(source, Modes) and mode is None):
            if pairs is not None or mode is not None or any(map(_differs, vars(look).items())):
                raise InputError("Tables, and modes without `mode=`, take only `title=`, `size=` and `axes`.")
            if isinstance(source, Modes):
                figure = modes_figure(source, paper)
            else:
                figure = (vortex_figure if is_vortex_table(source) else table_figure)(source, paper)
        else:
            snapshot = _snapshot(source, pairs, mode, look)
            look.check_field(snapshot.fields, f"This {type(source).__name__}")
            layers = look.layers(look.framed(snapshot))
            if vortices:
                one_pixel = 1.0 if snapshot.units["u"] == "px/frame" else np.nan
                found = vortices_in(snapshot.grid, snapshot.fields, one_pixel)
                layers = replace(layers, vortices=vortex_marks(found, 1.0))
            figure = layers_figure(layers, paper)
        if output is not None:
            check_suffix(Path(output))
            refuse_existing(Path(output), overwrite)
            save_figure(figure, Path(output))
    return figure


def _differs(choice: tuple[str, Any]) -> bool:
    return not np.array_equal(choice[1], getattr(Look, choice[0]))


def _snapshot(source: Gridded | Modes, pairs: Any, mode: int | None, look: Look) -> Snapshot:
    """Make a snapshot of one step of fields that are in memory, and refuse choices that need a file."""
    if not isinstance(source, Gridded):
        raise InputError(f"`plot` takes a result, or what nof-tf returned; got a {type(source).__name__}.")
    if look.subtracts_mean:
        raise InputError('`subtract="mean"` needs a result file, which holds all the pairs of the run.')
    if look.image:
        raise InputError("`image=` needs a result file, which knows where its images are.")
    if isinstance(source, Modes) and mode is not None and pairs is None:
        check_number("mode", mode, 1, len(source.energy), whole=True)
        return mode_snapshot(source, mode - 1)
    if mode is not None:
        raise InputError("`mode=` goes with modes, and `pairs=` with everything else.")
    stacks = {name: values.reshape(-1, *values.shape[-2:]) for name, values in source.fields.items()}
    check_number("pairs", step := 0 if pairs is None else pairs, 0, len(stacks["u"]) - 1, whole=True)
    fields = {name: values[step] for name, values in stacks.items()}
    return Snapshot.of(
        Grid(source.x, source.y), fields, source.units, at_step(getattr(source, "wall", {}), step)
    )
