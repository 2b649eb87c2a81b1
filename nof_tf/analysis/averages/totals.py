"""The flow's own stresses: the vectors' covariances, plus what they miss and less their noise.

Some of a run's pairs carry a `scatter`, which `losses/scatter.py` measured on their images: for each camera
and each cell, a weight, and the weight times what the vectors' second moments lack. It takes many particles
to measure, so it is used as a factor on the vectors' own stresses, averaged as widely as its noise demands.
Within a cell it is smooth: vectors that resolve little have stresses of no meaningful shape.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement, pairwise

import cv2
import numpy as np

from nof_tf.cameras.model import PinholeCamera
from nof_tf.imaging.normalise import blur_nodes
from nof_tf.results.result import Result
from nof_tf.results.stored import MEASURED

LEAST_PAIRS = 20  # with a scatter. With fewer, the stresses themselves are a third off by chance
REACHES = (
    4.0,
    1.5,
    0.7,
    0.3,
)  # cells; the σ of the averages, between each two of which lies a band of scales
NOISE_REACH = 2.5  # cells, over which a band is compared with its noise
CLEAR = 3.0  # times its noise, which a band must exceed; two halves give that noise only roughly
# Two cameras give only five of the six stresses: side by side, they see uu and ww as one sum. The sixth comes
# from asking that what the vectors miss be isotropic, with a weight too small to bend what the cameras show.
ISOTROPY = 1e-3
TINY = 1e-30


class NoTotals(Exception):
    """Says why the flow's own stresses cannot be given."""


def total_stresses(
    result: Result, steps: Sequence[int], stresses: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """From the vectors' covariances over these steps, by names such as "uv". They keep their NaN."""
    halves = _halves(result, steps)
    names = "uvw" if "ww" in stresses else "uv"
    pairs = list(combinations_with_replacement(names, 2))
    known = np.all([np.isfinite(stresses[a + b]) for a, b in pairs], axis=0)
    sizes = [np.where(known, np.sqrt(abs(stresses[a + a] * stresses[b + b])), 0) for a, b in pairs]
    cells = halves.shape[-2:]
    on_cells = np.array([_resized(size, cells) for size in sizes]) / np.maximum(_resized(known, cells), TINY)
    missing = on_cells * _factors(halves, on_cells, _views(result, cells))
    totals = {
        a + b: stresses[a + b] + _resized(one, known.shape)
        for (a, b), one in zip(pairs, missing, strict=True)
    }
    totals |= {a + a: np.maximum(totals[a + a], 0) for a in names}
    limits = {a + b: np.sqrt(totals[a + a] * totals[b + b]) for a, b in pairs}
    return {name: np.clip(totals[name], -limit, limit).astype(np.float32) for name, limit in limits.items()}


def _halves(result: Result, steps: Sequence[int]) -> np.ndarray:
    """The scatter of every second pair and of the rest, each summed: (half, camera, 4, y, x)."""
    measured = [step for step in steps if MEASURED in result.chosen[step]]
    if len(measured) >= LEAST_PAIRS:
        return np.array([sum(np.asarray(result.scatter(s), float) for s in measured[i::2]) for i in (0, 1)])
    if any(MEASURED in chosen for chosen in result.chosen):
        raise NoTotals(
            f"The total stresses need {LEAST_PAIRS} of the pairs on whose images they were measured, and "
            f"these hold {len(measured)}."
        )
    if "mean_flow" not in result.settings:
        raise NoTotals("This result has no total stresses. `process` measures them from nof-tf 0.2 on.")
    raise NoTotals(
        "This result has no total stresses. `process` measures them only where it learns the mean flow: in a "
        'run of 30 pairs or more, and not with `mean_flow="none"`, `time_resolved=True`, `preset="paper"`, '
        '`stereo="recombine"` or a wall that moves.'
    )


def _factors(halves: np.ndarray, sizes: np.ndarray, views: np.ndarray) -> np.ndarray:
    """What each stress lacks, as a share of its size, on the cells.

    A band of scales is kept as far as it exceeds its noise, which the difference between the halves shows.
    """
    weights, moments = halves[:, :, :1], halves[:, :, 1:]
    whole = weights.sum(0)
    noise = 2 * (moments[0] * weights[1] - moments[1] * weights[0]) / np.maximum(abs(weights).sum(0), TINY)
    per_factor = whole[:, :, None] * views * sizes
    levels = [_solved(np.array([moments.sum(0), noise]), per_factor, sizes, reach) for reach in REACHES]
    factors = levels[0][0]
    for coarse, fine in pairwise(levels):
        signal, chance = blur_nodes(
            (((fine - coarse) * sizes / sizes.max(initial=TINY)) ** 2).sum(1), NOISE_REACH
        )
        factors = factors + (fine - coarse)[0] * np.clip(1 - CLEAR * chance / (signal + TINY), 0, 1)
    return factors


def _solved(moments: np.ndarray, per_factor: np.ndarray, sizes: np.ndarray, reach: float) -> np.ndarray:
    """The factors that best give each of some sets of moments within `reach` cells: (set, stress, y, x).

    `per_factor` is what a factor of 1 on each stress adds to each camera's moments.
    """
    rows = np.moveaxis(blur_nodes(per_factor, reach).reshape(-1, *sizes.shape), (0, 1), (2, 3)).astype(float)
    scale = abs(rows).max((2, 3), keepdims=True) + TINY
    normal = (rows / scale).swapaxes(2, 3) @ (rows / scale)
    if len(sizes) > 3:
        near = np.moveaxis(blur_nodes(sizes, reach), 0, 2)
        unequal = near * [0.5, 0, 0, 0.5, 0, -1] / (near.max(2, keepdims=True) + TINY)
        normal += ISOTROPY * unequal[..., None] * unequal[..., None, :]
    solution = np.linalg.pinv(normal, hermitian=True) @ (rows / scale**2).swapaxes(2, 3)
    return np.einsum(
        "yxie,seyx->siyx", solution, blur_nodes(moments, reach).reshape(len(moments), -1, *sizes.shape[1:])
    )


def _views(result: Result, cells: tuple[int, ...]) -> np.ndarray:
    """(camera, xx xy yy, stress, y, x). A stereo camera sees (u + x w, v + y w)."""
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


def _resized(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    how = cv2.INTER_AREA if values.size > np.prod(shape) else cv2.INTER_CUBIC
    return cv2.resize(np.asarray(values, float), shape[::-1], interpolation=how)
