"""The flow's own stresses: the vectors' covariances, plus what they miss and less their noise.

Some of a run's pairs carry a sub-grid covariance, stored as `scatter`, which `losses/subgrid.py` measured on
their images: for each camera and each cell, a weight, and the weight times what the vectors' second moments
lack. It takes many particles to measure, so it is used as a factor on the vectors' own stresses, averaged as
widely as its noise demands. Within a cell it is smooth: vectors that resolve little have stresses of no
meaningful shape.

That correction has an error, which the run itself shows in three ways: groups of its pairs differ by chance,
the images' low and high wavenumbers disagree, and a variance comes out below zero. The correction is applied
only where it is clearly larger than that error.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import cv2
import numpy as np

from nof_tf.cameras.model import PinholeCamera
from nof_tf.imaging.normalise import blur_nodes
from nof_tf.results.result import Result
from nof_tf.results.stored import MEASURED

LEAST_PAIRS = 20  # with a sub-grid covariance. With fewer, the stresses are a third off by chance
SIGMAS = (4.0, 1.5, 0.7, 0.3)  # cells; of the averages, between each two of which lies a band of scales
NOISE_SIGMA = 2.5  # cells, over which a band is compared with its noise
GROUPS = 10  # of pairs, whose differences give the chance error to about a quarter
CLEAR = 3.0  # times the energy of its noise, which a band must exceed; a small region often has twice that
DOUBTFUL, SURE = 1.5, 2.5  # times its error; between them the correction fades in, so that it leaves no step
ERROR_SIGMA = 1.5  # cells, over which it is compared with its error, so that a change of sign is no gap
SPARSE = 0.1  # of the usual weight; a cell that is only cut by a mask mostly has more, and an empty one less
CALMEST = 0.1  # of the cells; a variance that is negative in so many shows a fault of the whole run
# Two cameras give only five of the six stresses: side by side, they see uu and ww as one sum. The sixth comes
# from asking that what the vectors miss be isotropic, with a weight too small to bend what the cameras show.
ISOTROPY = 1e-3
UNEQUAL = np.array([0.5, 0, 0, 0.5, 0, -1])  # (uu + vv) / 2 - ww, from uu, uv, uw, vv, vw and ww
TINY = 1e-30


class NoTotals(Exception):
    """Says why the flow's own stresses cannot be given."""


@dataclass(frozen=True)
class Totals:
    """The flow's own stresses. All arrays are (y, x).

    Attributes:
        stresses: by names such as "uv", in the units of the vectors' own. A variance may be negative.
        errors: the standard error of each as an estimate for these pairs, in the same units.
        applied: the share of the correction that the stresses hold, from 0 to 1.
        checked: whether every pair has the comparison of wavenumbers, which earlier releases did not store.
    """

    stresses: dict[str, np.ndarray]
    errors: dict[str, np.ndarray]
    applied: np.ndarray
    checked: bool = True


def total_stresses(result: Result, steps: Sequence[int], stresses: Mapping[str, np.ndarray]) -> Totals:
    """Estimate the flow's own stresses from the vectors' (y, x) covariances over these steps.

    `stresses` has names such as "uv", and its NaNs are kept. Raises `NoTotals` if too few of the steps have a
    sub-grid covariance.
    """
    groups = _groups(result, steps)
    pairs = list(combinations_with_replacement("uvw" if "ww" in stresses else "uv", 2))
    names, cells = [a + b for a, b in pairs], groups.shape[-2:]
    known = np.all([np.isfinite(stresses[name]) for name in names], axis=0)
    sizes = [np.where(known, np.sqrt(abs(stresses[a + a] * stresses[b + b])), 0) for a, b in pairs]
    seen = _resized(known, cells)
    on_cells = np.array([_resized(size, cells) for size in sizes]) / np.maximum(seen, TINY)
    missing, bias, chance, wide_chance = _correction(np.nan_to_num(groups), on_cells, _views(result, cells))
    variances = [names.index(a + a) for a, b in pairs if a == b]
    bias = np.maximum(abs(bias), _deficit((on_cells + missing)[variances], seen))
    size, doubt = blur_nodes(
        np.array([missing**2, bias**2 + wide_chance**2]).sum(1) / _top(on_cells) ** 2, ERROR_SIGMA
    )
    applied = np.clip((np.sqrt(size / (doubt + TINY)) - DOUBTFUL) / (SURE - DOUBTFUL), 0, 1)
    errors = np.sqrt(bias**2 + chance**2 + ((1 - applied) * missing) ** 2)

    def on_grid(values: np.ndarray, how: int = cv2.INTER_LINEAR) -> np.ndarray:
        return np.where(known, _resized(values, known.shape, how), np.nan).astype(np.float32)

    return Totals(
        {
            n: stresses[n] + on_grid(applied * one, cv2.INTER_CUBIC)
            for n, one in zip(names, missing, strict=True)
        },
        dict(zip(names, map(on_grid, errors), strict=True)),
        on_grid(applied),
        bool(np.isfinite(groups).all()),
    )


def _groups(result: Result, steps: Sequence[int]) -> np.ndarray:
    """Sum the sub-grid covariance over each of some interleaved groups of pairs: (group, camera, 7, y, x)."""
    measured = [step for step in steps if MEASURED in result.chosen[step]]
    if len(measured) >= LEAST_PAIRS:
        return np.array(
            [sum(np.asarray(result.scatter(s), float) for s in measured[i::GROUPS]) for i in range(GROUPS)]
        )
    if any(MEASURED in chosen for chosen in result.chosen):
        raise NoTotals(
            f"The total stresses need {LEAST_PAIRS} of the pairs on whose images they were measured, and "
            f"these hold {len(measured)}."
        )
    if "merge" in result.settings:
        raise NoTotals("A merged run has no total stresses. Take each part's statistics, and merge those.")
    if "mean_flow" not in result.settings:
        raise NoTotals("This result has no total stresses. `process` measures them from nof-tf 0.2 on.")
    raise NoTotals(
        "This result has no total stresses. `process` measures them only where it learns the mean flow: in a "
        'run of 30 pairs or more, and not with `mean_flow="none"`, `time_resolved=True`, `preset="paper"`, '
        '`stereo="recombine"` or a wall that moves.'
    )


def _correction(groups: np.ndarray, sizes: np.ndarray, views: np.ndarray) -> list[np.ndarray]:
    """Estimate what the stresses lack, from the `_groups`, their (stress, y, x) `sizes` and the `_views`.

    Returns four (stress, y, x) arrays on the cells, in the units of the stresses: what each stress lacks, by
    how much the wavenumbers disagree on that, its chance error, and the chance error of its widest average. A
    band of scales is kept as far as it exceeds its chance error, and the errors pass through the same filter.
    """
    weights, whole = groups[:, :, :1], groups.sum(0)
    shares = abs(weights) / np.maximum(abs(weights).sum(0), TINY)
    deviations = (groups[:, :, 1:4] - shares * whole[:, 1:4]) * (GROUPS / (GROUPS - 1)) ** 0.5
    sets = np.array([whole[:, 1:4], whole[:, 4:], *deviations])
    levels = (sizes * _solved(sets, whole[:, :1, None] * views * sizes, sizes, sigma) for sigma in SIGMAS)
    found = coarse = widest = next(levels)
    for level, sigma in zip(levels, SIGMAS[1:], strict=True):
        band = (level - coarse) * _evidence(whole[:, 0], sigma)
        coarse = coarse + band
        energies = ((band / _top(sizes)) ** 2).sum(1)
        signal, chance = blur_nodes(np.array([energies[0], energies[2:].sum(0)]), NOISE_SIGMA)
        found = found + band * np.clip(1 - CLEAR * chance / (signal + TINY), 0, 1)
    if len(sizes) > 3:
        found = _isotropic(found, views)
    return [found[0], found[1], *(np.sqrt((one[2:] ** 2).sum(0)) for one in (found, widest))]


def _evidence(weights: np.ndarray, sigma: float) -> np.ndarray:
    """Rate each (y, x) cell from 0 to 1, which it is if all cameras have particles within `sigma` cells.

    `weights` is (camera, y, x).

    Without particles a correction is a ratio of two noises, whose spread ten groups cannot show.
    """
    weights = np.maximum(weights, 0) / _top(weights)
    usual = (weights**2).sum((1, 2), keepdims=True) / (weights.sum((1, 2), keepdims=True) + TINY)
    return np.minimum(blur_nodes(weights, sigma) / (SPARSE * usual + TINY), 1).min(0) ** 2


def _isotropic(missing: np.ndarray, views: np.ndarray) -> np.ndarray:
    """Make ww's part of (set, stress, y, x) corrections the mean of uu's and vv's, unseen by the cameras."""
    rows = np.moveaxis(views.reshape(-1, *missing.shape[1:]), (0, 1), (2, 3))
    normal = rows.swapaxes(2, 3) @ rows + ISOTROPY * np.outer(UNEQUAL, UNEQUAL)
    unseen = np.moveaxis(np.linalg.pinv(normal, hermitian=True) @ (ISOTROPY * UNEQUAL), 2, 0)
    return missing - unseen * np.einsum("i,siyx->syx", UNEQUAL, missing)[:, None]


def _deficit(variances: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Measure how far (component, y, x) variances lie below zero, at each (y, x) cell or in the calmest.

    No flow has a negative variance, so that is an error of the correction. `seen` weighs the cells.
    """
    top = _top(abs(variances))
    near = blur_nodes(variances * seen / top, ERROR_SIGMA) / np.maximum(blur_nodes(seen, ERROR_SIGMA), TINY)
    least = top * near.min(0)
    calmest = np.quantile(least[seen > 0], CALMEST) if seen.any() else 0.0
    return -np.minimum(least, min(calmest, 0.0))


def _top(sizes: np.ndarray) -> float:
    """Return the greatest of `sizes`, or 1, as a scale to divide by. The blurs work in single precision."""
    return float(sizes.max(initial=0)) or 1.0


def _solved(moments: np.ndarray, per_factor: np.ndarray, sizes: np.ndarray, sigma: float) -> np.ndarray:
    """Fit the (set, stress, y, x) factors that best give each set of moments within `sigma` cells.

    `moments` is (set, camera, 3, y, x). `per_factor` is (camera, 3, stress, y, x): what a factor of 1 on each
    stress adds to each camera's moments.
    """
    rows = np.moveaxis(blur_nodes(per_factor, sigma).reshape(-1, *sizes.shape), (0, 1), (2, 3)).astype(float)
    scale = abs(rows).max((2, 3), keepdims=True) + TINY
    normal = (rows / scale).swapaxes(2, 3) @ (rows / scale)
    if len(sizes) > 3:
        near = np.moveaxis(blur_nodes(sizes, sigma), 0, 2)
        unequal = near * UNEQUAL / (near.max(2, keepdims=True) + TINY)
        normal += ISOTROPY * unequal[..., None] * unequal[..., None, :]
    solution = np.linalg.pinv(normal, hermitian=True) @ (rows / scale**2).swapaxes(2, 3)
    return np.einsum(
        "yxie,seyx->siyx", solution, blur_nodes(moments, sigma).reshape(len(moments), -1, *sizes.shape[1:])
    )


def _views(result: Result, cells: tuple[int, ...]) -> np.ndarray:
    """Compute how much of each stress each camera sees, as (camera, xx xy yy, stress, y, x).

    A stereo camera sees (u + x w, v + y w), where x and y are its parallax.
    """
    if "w" not in result.names or not result.rig:
        return np.eye(3)[None, ..., None, None]
    down, across = (
        np.linspace(axis[0], axis[-1], 2 * count + 1)[1::2]
        for axis, count in zip((result.grid.y, result.grid.x), cells, strict=True)
    )
    views = []
    for camera in result.rig.cameras:
        assert isinstance(camera, PinholeCamera), "a rig of several cameras holds pinholes"
        x, y = camera.parallax(*np.meshgrid(across, down))
        one, none = np.ones_like(x), np.zeros_like(x)
        xx, xy = [one, none, 2 * x, none, none, x * x], [none, one, y, none, x, x * y]
        views.append([xx, xy, [none, none, none, one, 2 * y, y * y]])
    return np.array(views)


def _resized(values: np.ndarray, shape: tuple[int, ...], enlarging: int = cv2.INTER_LINEAR) -> np.ndarray:
    how = cv2.INTER_AREA if values.size > np.prod(shape) else enlarging
    return cv2.resize(np.asarray(values, float), shape[::-1], interpolation=how)
