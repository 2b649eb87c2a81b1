"""A run's energy spectrum over wavenumber from its valid vectors, and where the fit stops resolving."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from nof_tf.analysis.places import spelt
from nof_tf.analysis.resolution import resolved_wavenumber
from nof_tf.analysis.selection import (
    count_pairs,
    measured_steps,
    often_valid,
    one_bin,
    read_valid,
    tracked,
)
from nof_tf.analysis.spacing import grid_steps
from nof_tf.analysis.spectra.rings import energy_spectrum
from nof_tf.analysis.table import Table, squared
from nof_tf.errors import InputError
from nof_tf.results.result import Result

FEWEST_ACROSS = 8  # vectors; fewer make no spectrum
WIDE_GAP = 5  # vectors across. The rectangle avoids lasting gaps that are this wide, and the rest are filled
MOST_FILLED = 0.1  # share of a pair's vectors; with more, the filling would shape the spectrum


def wavenumber_spectrum(result: Result, steps: Sequence[int]) -> Table:
    """Average the steps' energy spectra into the table that `nof_tf.spectrum` describes."""
    notes, steps = [], one_bin(result, steps)
    if result.kind.is_statistics:
        notes.append("This is the spectrum of the mean field, not of the fluctuations.")
    rows, columns = _usable_rectangle(result, measured_steps(result, steps))
    x, y, spacings = result.grid.x[columns], result.grid.y[rows], grid_steps(result.grid)
    if (len(y), len(x)) != result.grid.shape:
        first, last = (spelt(result, np.array([x[end], y[end]])) for end in (0, -1))
        notes.append(f"To avoid masked and invalid regions, only the part from {first} to {last} counts.")
    totals: dict[str, np.ndarray] = {}
    used, filled = [], 0.0
    for step in tracked(steps):
        velocity = np.array(list(read_valid(result, step).values()), float)[:, rows, columns]
        if (missing := np.isnan(velocity[0]).mean()) > MOST_FILLED:
            continue
        u, v, *w = fill_gaps(velocity)
        for name, pair in ({"energy": (u, v)} | ({"energy_w": (w[0], 0 * u)} if w else {})).items():
            wavenumber, energy = energy_spectrum(*pair, spacings)
            totals[name] = totals.get(name, 0) + energy
        used.append(step)
        filled += missing
    too_many = f"over {100 * MOST_FILLED:.0f} % of their vectors are invalid"
    if not used:
        raise InputError(f"These pairs of {result.path} give no spectrum, because {too_many}.")
    if len(used) < len(steps):
        notes.append(f"{len(steps) - len(used)} of {len(steps)} pairs were left out, because {too_many}.")
    if filled:
        notes.append(
            f"{100 * filled / len(used):.2g} % of the vectors were invalid, and were filled in smoothly."
        )
    kept, length = wavenumber <= np.pi / max(spacings), result.units["x"]
    table = {"wavenumber": wavenumber[kept]} | {
        name: total[kept] / len(used) for name, total in totals.items()
    }
    units = dict.fromkeys(("wavenumber", "resolved"), f"rad/{length}")
    units |= dict.fromkeys(totals, f"{squared(result.units['u'])}/(rad/{length})")
    values = {"resolved": resolved_wavenumber(result, steps)}
    return Table(table, units, values, tuple(notes), count_pairs(result, used))


def fill_gaps(fields: np.ndarray) -> np.ndarray:
    """Fill the common NaNs of (n, y, x) fields with the least curvature, which adds no fine scales."""
    gaps, (rows, columns) = np.isnan(fields[0]).ravel(), fields.shape[1:]
    if not gaps.any():
        return fields
    across, up = (sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (n - 2, n)) for n in (columns, rows))
    bending = sparse.vstack(
        [sparse.kron(sparse.eye(rows), across), sparse.kron(up, sparse.eye(columns))]
    ).tocsc()
    values, free = np.nan_to_num(fields).reshape(len(fields), -1).T, bending[:, gaps]
    values[gaps] = spsolve((free.T @ free).tocsc(), -free.T @ (bending @ values))
    return values.T.reshape(fields.shape)


def _usable_rectangle(result: Result, steps: Sequence[int]) -> tuple[slice, slice]:
    """Find the rows and columns of the largest rectangle without a wide gap that lasts through the run."""
    count = np.zeros(result.grid.shape, int)
    for step in tracked(steps):
        count += result.read("valid", step) > 0
    lasting = ~often_valid(count, len(steps))
    wide = ndimage.grey_opening(lasting, WIDE_GAP)
    wide |= lasting.all(axis=0) | lasting.all(axis=1, keepdims=True)
    rows, columns = _largest_rectangle(~wide)
    if min(rows.stop - rows.start, columns.stop - columns.start) < FEWEST_ACROSS:
        raise InputError(
            f"{result.path} has no {FEWEST_ACROSS} × {FEWEST_ACROSS} valid vectors to take a spectrum of."
        )
    return rows, columns


def _largest_rectangle(free: np.ndarray) -> tuple[slice, slice]:
    """Find the rows and columns of the largest rectangle in which a (y, x) mask is all True.

    Row by row, each point keeps the height of its free column and how far that can be widened.
    """
    width = free.shape[1]
    index, height, left, right = np.arange(width), *np.zeros((2, width), int), np.full(width, width)
    best, found = 0, (slice(0, 0), slice(0, 0))
    for number, row in enumerate(free):
        height = (height + 1) * row
        left = np.maximum(left, np.maximum.accumulate(np.where(row, 0, index + 1))) * row
        stops = np.minimum.accumulate(np.where(row, width, index)[::-1])[::-1]
        right = np.where(row, np.minimum(right, stops), width)
        areas = height * (right - left)
        if areas[top := areas.argmax()] > best:
            best, found = (
                areas[top],
                (slice(number + 1 - height[top], number + 1), slice(left[top], right[top])),
            )
    return found
