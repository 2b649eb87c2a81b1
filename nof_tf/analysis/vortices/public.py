"""The public `vortices`, and its table."""

from collections.abc import Sequence

import numpy as np

from nof_tf.analysis.selection import PairChoice, ResultOrName, count_pairs, measured_steps, selected, tracked
from nof_tf.analysis.spacing import grid_extent
from nof_tf.analysis.table import Table
from nof_tf.analysis.vortices.model import Vortex
from nof_tf.analysis.vortices.reading import pixel_speed, vortices_at
from nof_tf.analysis.vortices.resampling import resample
from nof_tf.analysis.vortices.tracks import link_tracks
from nof_tf.results.result import Result

EXTENT = ("left", "right", "bottom", "top")
SEEDED_CORE = 0.75  # the valid share of a core, below which a note says that the fit had a hand in it
BLURRED_CORE = 1.5  # the resolution over the core radius. The fit widens a core by 1 % at 1, and by 14 % at 2


def vortices(path: ResultOrName, *, pairs: PairChoice = None) -> Table:
    """Find and measure the vortices in each time step, and link them into tracks.

    A vortex is a place around which the flow turns, once a uniform stream is subtracted. Plain shear and
    noise have none. Its neighbours, and a uniform shear in which it lies, are left out of its measures.

    Args:
        path: a result or its statistics, by name or as `open_result` gives it.
        pairs: which pairs, counted from 0: a number, a slice, or text such as "100:". All by default.

    Returns:
        A table as `profile` describes, in the result's units. It has a row for each vortex in each step,
        with a step's strongest first, and no rows if there is no vortex. The columns are:

        - `t`, and `track`, which numbers the vortices from 1. A vortex keeps its number from step to step
          if the time between the pairs is known, and short enough to follow it.
        - `x`, `y`: the centre.
        - `circulation`: the whole vortex's, positive anticlockwise.
        - `core_radius`, `peak_swirl`: where the swirl peaks, and its size there. They are NaN if a hole in
          the vectors is far wider than the core.
        - `axial_velocity`: for stereo, w at the centre.
        - `u`, `v`: the velocity at which the rest of the flow carries it.
        - `valid_share`: the share of the core that has valid vectors.
        - `resolution`: the fit's at the centre, if the result records it.
        - `pair`: the step's number, as `pairs` counts them.

        The `values` are the `left`, `right`, `bottom` and `top` of the field.

    Raises:
        InputError: the file is no result, or has no valid vector in these pairs.

    Examples:
        >>> import nof_tf
        >>> table = nof_tf.vortices("sample_data/planar/truth.h5")
        >>> print(table["t"], table["track"], table.units["circulation"])
        [0.0005 0.0105] [1 1] m^2/s
    """
    with selected(path, pairs) as (result, steps):
        steps, one_pixel = measured_steps(result, steps), pixel_speed(result)
        found = [vortices_at(result, step, one_pixel) for step in tracked(steps)]
        timed = result.units["u"].endswith(f"/{result.units['t']}") and not result.settings.get("reference")
        tracks = link_tracks(result.times[steps].tolist(), found) if timed else _own_tracks(found)
        parts = [_rows(result, *step) for step in zip(steps, found, tracks, strict=True)]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        values = dict(zip(EXTENT, map(float, grid_extent(result.grid)), strict=True))
        units = vortex_units(result)
        units = {name: units[name] for name in columns} | dict.fromkeys(EXTENT, units["x"])
        notes = (*_about_tracks(columns, timed), *_about_cores(columns))
        return Table(columns, units, values, notes, count_pairs(result, steps))


def vortex_units(result: Result) -> dict[str, str]:
    """Return the unit of each measure of a result's vortices."""
    length, speed = result.units["x"], result.units["u"]
    return {
        "t": result.units["t"],
        "circulation": speed.replace("/", "^2/"),
        **dict.fromkeys(("x", "y", "core_radius", "resolution"), length),
        **dict.fromkeys(("centre_x", "centre_y", "wandering_x", "wandering_y"), length),
        **dict.fromkeys(("u", "v", "peak_swirl", "axial_velocity"), speed),
        **dict.fromkeys(("track", "valid_share", "pair", "wandering_correlation"), "1"),
    }


def _own_tracks(steps: Sequence[Sequence[Vortex]]) -> list[list[int]]:
    """Give every vortex of every step a number of its own."""
    ends = np.cumsum([len(step) for step in steps])
    return [list(range(end - len(step) + 1, end + 1)) for step, end in zip(steps, ends, strict=True)]


def _rows(result: Result, step: int, found: Sequence[Vortex], tracks: Sequence[int]) -> dict[str, np.ndarray]:
    """Make the (vortices,) columns of one step."""
    centres = np.array([vortex.centre for vortex in found], complex)
    convection = np.array([vortex.convection for vortex in found], complex)
    core_known = np.where([vortex.core_is_known for vortex in found], 1.0, np.nan)

    def at_centres(column: str, name: str) -> dict[str, np.ndarray]:
        return (
            {column: resample(result.grid, result.read(name, step), centres)} if name in result.names else {}
        )

    return {
        "t": np.full(len(found), result.times[step]),
        "track": np.array(tracks, int),
        "x": centres.real,
        "y": centres.imag,
        "circulation": np.array([vortex.circulation for vortex in found]),
        "core_radius": core_known * [vortex.core_radius for vortex in found],
        "peak_swirl": core_known * [vortex.peak_swirl for vortex in found],
        **at_centres("axial_velocity", "w"),
        "u": convection.real,
        "v": convection.imag,
        "valid_share": np.array([vortex.valid_share for vortex in found]),
        **at_centres("resolution", "resolution"),
        "pair": np.full(len(found), result.pairs[step]),
    }


def _about_tracks(columns: dict[str, np.ndarray], timed: bool) -> list[str]:
    """Say why no vortex was followed from one step to the next, if none was."""
    if len(set(columns["pair"])) < 2 or len(set(columns["track"])) < len(columns["track"]):
        return []
    if timed:
        return ["The pairs are too far apart in time to follow a vortex, so each has a track of its own."]
    return [
        "The time between the pairs is not known in the velocity's unit, so each vortex has a track of its "
        "own. To link them, process the run with `dt=` and `rate=`."
    ]


def _about_cores(columns: dict[str, np.ndarray]) -> list[str]:
    """Say how many cores are empty of vectors, or too small for the fit's resolution."""
    radius, notes = columns["core_radius"], []
    flagged = {
        "the core is partly without valid vectors; see valid_share. A Lamb-Oseen vortex that fits the flow "
        "around it stands in for them": (columns["valid_share"] < SEEDED_CORE) & np.isfinite(radius),
        "a hole in the vectors hides the core, so its radius and its peak swirl are NaN": np.isnan(radius),
        f"the resolution is over {BLURRED_CORE:g} core radii. The true core may be smaller and faster, and "
        "the true circulation somewhat less": columns.get("resolution", 0) > BLURRED_CORE * radius,
    }
    for text, rows in flagged.items():
        if rows.any():
            which = f"In {rows.sum()} of the {len(rows)} rows" if len(rows) > 1 else "In this vortex"
            notes.append(f"{which}, {text}.")
    return notes
