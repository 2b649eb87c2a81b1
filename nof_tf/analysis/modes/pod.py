"""Proper orthogonal decomposition of the velocity's fluctuations, in three passes over a run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from nof_tf.analysis.averages.moments import Moments
from nof_tf.analysis.selection import (
    check_number,
    components,
    measured_steps,
    often_valid,
    read_valid,
    refuse_statistics,
    tracked,
)
from nof_tf.errors import InputError
from nof_tf.results.result import Result

SPARE_MODES = 20  # carried along, so that what is cut off after each batch hardly touches those asked for
LEAST_KNOWN = 0.5  # share of a pair's vectors; with fewer, its coefficients would be mostly the filling's


@dataclass(frozen=True, eq=False)
class Modes:
    """What `nof_tf.modes` returns and describes."""

    x: np.ndarray
    y: np.ndarray
    t: np.ndarray
    energy: np.ndarray
    fields: dict[str, np.ndarray]
    coefficients: np.ndarray
    mean: dict[str, np.ndarray]
    units: dict[str, str]
    notes: tuple[str, ...]
    pair_count: int
    wall: dict[str, np.ndarray] = field(default_factory=dict)


def decompose(result: Result, steps: Sequence[int], count: int, min_valid: float) -> Modes:
    """Compute the `count` strongest modes of these steps, or as many as their number allows."""
    refuse_statistics(result)
    check_number("count", count, 1, whole=True)
    names, used = components(result), measured_steps(result, steps)
    moments = Moments(names, result.grid.shape)
    for step in tracked(used):
        moments.add(read_valid(result, step))
    kept = often_valid(moments.count, len(used), min_valid) & (moments.count > 1)
    if not kept.any():
        raise InputError(
            f"{result.path} has no point that is valid in enough of these pairs. Modes need two."
        )
    averages = moments.fields()
    mean = np.array([averages[name][kept] for name in names])
    total = float((2 * averages["tke"] * (moments.count - 1))[kept].sum())
    if not total > 0:
        raise InputError(f"{result.path} is the same in all these pairs, so it has no modes.")

    def fluctuations() -> Iterator[np.ndarray]:
        """Yield each pair's fluctuation as a flat (component · point,) row, NaN at its invalid vectors."""
        for step in tracked(used):
            velocity = np.array([component[kept] for component in read_valid(result, step).values()])
            yield (velocity - mean).astype(np.float32).ravel()

    basis = _leading_space(fluctuations(), min(count + SPARE_MODES, len(used), mean.size))
    projected, known = np.empty((len(used), len(basis))), np.empty(len(used))
    for place, row in enumerate(fluctuations()):
        projected[place], known[place] = basis @ np.nan_to_num(row), np.isfinite(row).mean()
    # Turning the basis makes the coefficients uncorrelated, and each energy exactly that of its mode.
    turn = np.linalg.svd(projected, full_matrices=False)[2][: min(count, len(used) - 1)]
    shapes = turn.astype(np.float32) @ basis
    signs = np.sign(shapes[np.arange(len(shapes)), abs(shapes).argmax(axis=1)])
    shapes, projected = shapes * signs[:, None], projected @ turn.T * signs

    coefficients = np.full((len(steps), len(shapes)), np.nan)
    coefficients[np.isin(steps, used)] = np.where(known[:, None] >= LEAST_KNOWN, projected, np.nan)
    units = {axis: result.units[axis] for axis in "xyt"} | dict.fromkeys(
        ("coefficients", "mean"), result.units["u"]
    )
    return Modes(
        result.grid.x,
        result.grid.y,
        result.times[list(steps)],
        (projected**2).sum(axis=0) / total,
        dict(
            zip(names, _on_grid(shapes.reshape(len(shapes), *mean.shape).swapaxes(0, 1), kept), strict=True)
        ),
        coefficients,
        dict(zip(names, _on_grid(mean, kept), strict=True)),
        units,
        tuple(_notes(1 - known.mean(), int(np.sum(~kept & (moments.count > 0))), coefficients)),
        len(used),
        dict(result.outline),
    )


def _leading_space(rows: Iterator[np.ndarray], size: int) -> np.ndarray:
    """Find a (size, n) orthonormal basis for most of the energy of (n,) rows, by an incremental SVD.

    Gaps count as zero.
    """
    strongest: list[np.ndarray] = []  # the rows so far, cut down to their leading singular vectors and values
    while batch := [np.nan_to_num(row) for row in islice(rows, size)]:
        stack = np.array(strongest + batch, float)
        strongest = list(np.linalg.eigh(stack @ stack.T)[1][:, -size:].T @ stack)
    return np.linalg.qr(np.transpose(strongest))[0].T.astype(np.float32)


def _on_grid(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Put (..., point) values where the (y, x) mask `kept` is True, giving (..., y, x), else NaN."""
    gridded = np.full((*values.shape[:-1], *kept.shape), np.nan, np.float32)
    gridded[..., kept] = values
    return gridded


def _notes(filled: float, dropped: int, coefficients: np.ndarray) -> Iterator[str]:
    """Yield sentences on the share of vectors filled, the points dropped and the pairs left out."""
    if filled:
        yield (
            f"{100 * filled:.2g} % of the vectors were invalid, and were given the mean at their place. "
            "That lowers the leading energies and coefficients by about the same share."
        )
    if dropped:
        yield f"{dropped} points are valid in too few pairs, and are NaN in the modes."
    if lost := np.isnan(coefficients[:, 0]).sum():
        yield f"{lost} pairs have under half of their vectors valid, so their coefficients are NaN."
