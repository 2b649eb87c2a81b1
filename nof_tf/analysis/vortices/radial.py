"""The radial profile of a vortex that lies at x = y = 0: means around circles about that point."""

from collections.abc import Mapping

import numpy as np

from nof_tf.analysis.spacing import grid_steps
from nof_tf.analysis.table import Table
from nof_tf.analysis.vortices.resampling import resample
from nof_tf.records import Grid

ANGLES = 2 * np.pi * np.arange(120) / 120
# A stream and a strain vary around a circle by these, so a fit of them carries the mean across a gap.
HARMONICS = np.column_stack(
    [np.ones_like(ANGLES), *(f(m * ANGLES) for m in (1, 2) for f in (np.cos, np.sin))]
)
LEAST_SEEN = 0.75  # of a circle; with less, that fit would magnify the noise
SCALARS = {"w": "axial_velocity", "vorticity": "vorticity", "tke": "tke"}  # a column's name, by its field's


def radial_profile(
    grid: Grid,
    fields: Mapping[str, np.ndarray],
    units: Mapping[str, str],
    values: Mapping[str, float],
    pair_count: int,
) -> Table:
    """Average (y, x) statistics around circles half a grid step apart, out to the last whole one.

    Small gaps in a circle are interpolated along it. A circle with larger ones, as in an empty core, is NaN.
    `values` become the table's, and `units` must name them and `circulation`.
    """
    step = min(grid_steps(grid)) / 2
    radii = step * np.arange(int(min(np.ptp(grid.x), np.ptp(grid.y)) / step / 2) + 1)
    directions = np.exp(1j * ANGLES)
    samples = {
        name: resample(grid, np.where(fields["valid"] > 0, fields[name], np.nan), radii[:, None] * directions)
        for name in ("u", "v", *SCALARS)
        if name in fields
    }
    polar = (samples["u"] + 1j * samples["v"]) / directions
    swirl = _around(polar.imag)
    columns = {
        "radius": radii,
        "swirl": swirl,
        "circulation": 2 * np.pi * radii * swirl,
        "radial_velocity": _around(polar.real),
        **{column: _around(samples[name]) for name, column in SCALARS.items() if name in samples},
        "valid_share": np.isfinite(polar).mean(axis=1),
    }
    whole = columns["valid_share"] == columns["valid_share"].max()
    count = np.flatnonzero(whole)[-1] + 1
    known = {**units, "radius": units["x"], "valid_share": "1"}
    known |= dict.fromkeys(("swirl", "radial_velocity", "axial_velocity"), units["u"])
    return Table(
        {name: column[:count] for name, column in columns.items()},
        {name: known[name] for name in (*columns, *values)},
        dict(values),
        pair_count=pair_count,
    )


def _around(samples: np.ndarray) -> np.ndarray:
    """Average (radii, angles) samples over the angles. Returns (radii,)."""
    means = np.full(len(samples), np.nan)
    for number, (circle, known) in enumerate(zip(samples, np.isfinite(samples), strict=True)):
        if known.mean() >= LEAST_SEEN:
            means[number] = np.linalg.lstsq(HARMONICS[known], circle[known])[0][0]
    return means
