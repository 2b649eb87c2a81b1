"""Proper orthogonal decomposition of the velocity's fluctuations, in three passes over a run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from nof_tf.analysis.places import Progress
from nof_tf.analysis.statistics import Moments, refuse_statistics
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


def decompose(
    result: Result, steps: Sequence[int], count: int = 10, min_valid: float = 50.0, progress: Progress = iter
) -> Modes:
    """The `count` strongest modes, or as many as the pairs allow."""
    refuse_statistics(result)
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"`count=` takes a whole number of modes, from 1; got {count}.")
    names = [name for name in "uvw" if name in result.names]
    moments = Moments(names, result.grid.shape)
    used = [s for s in progress(steps) if moments.add({n: result.read(n, s) for n in (*names, "valid")})]
    kept = (moments.counts(len(used), min_valid)["valid"] > 0) & (moments.count > 1)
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
        """One row for each pair, with NaN at its invalid vectors."""
        for step in progress(used):
            velocity = np.array([result.read(name, step)[kept] for name in names])
            valid = (result.read("valid", step)[kept] > 0) & np.isfinite(velocity).all(axis=0)
            yield np.where(valid, velocity - mean, np.nan).astype(np.float32).ravel()

    basis = _leading_space(fluctuations(), len(used), min(count + SPARE_MODES, len(used), mean.size))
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
    )


def _leading_space(rows: Iterator[np.ndarray], length: int, size: int) -> np.ndarray:
    """`size` orthonormal rows that hold most of the energy, by an incremental SVD. Gaps count as zero."""
    from sklearn.decomposition import IncrementalPCA

    svd = IncrementalPCA(size, copy=False)
    for batch in np.array_split(np.arange(length), length // size):
        with np.errstate(invalid="ignore", divide="ignore"):  # its own energy shares, of a batch at rest
            svd.partial_fit(np.nan_to_num(list(islice(rows, len(batch)))))
    next(rows, None)  # lets a progress bar finish
    return svd.components_.astype(np.float32)


def _on_grid(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    gridded = np.full((*values.shape[:-1], *kept.shape), np.nan, np.float32)
    gridded[..., kept] = values
    return gridded


def _notes(filled: float, dropped: int, coefficients: np.ndarray) -> Iterator[str]:
    if filled:
        yield (
            f"{100 * filled:.2g} % of the vectors were invalid, and were given the mean at their place. "
            "That lowers the leading energies and coefficients by about the same share."
        )
    if dropped:
        yield f"{dropped} points are valid in too few pairs, and are NaN in the modes."
    if lost := np.isnan(coefficients[:, 0]).sum():
        yield f"{lost} pairs have under half of their vectors valid, so their coefficients are NaN."
