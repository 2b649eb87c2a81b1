"""The flow's own stresses: the vectors' covariances, plus what they miss and less their noise.

Some of a run's pairs carry a `scatter`, which `losses/scatter.py` measured on their images: for each camera
and each cell, a weight, and the weight times what the vectors' second moments lack. It takes many particles
to measure, so it is used as a factor on the vectors' own stresses that varies only slowly.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

import cv2
import numpy as np

from nof_tf.cameras.model import PinholeCamera
from nof_tf.imaging.normalise import blur_nodes
from nof_tf.results.result import Result
from nof_tf.results.stored import MEASURED

LEAST_PAIRS = 20  # with a scatter. With fewer, the stresses themselves are a third off by chance
REACH = 1.5  # cells; the σ over which the factor is averaged
# Two cameras give five of the six stresses. The sixth comes from asking that u, v and w lack about equal
# shares of their variance. This weight on that wish is too small to bend what the cameras do show.
EQUAL_SHARES = 1e-3
TINY = 1e-30


class NoTotals(Exception):
    """Says why the flow's own stresses cannot be given."""


def total_stresses(
    result: Result, steps: Sequence[int], stresses: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """From the vectors' covariances over these steps, by names such as "uv". They keep their NaN."""
    scatter = _summed(result, steps)
    names = "uvw" if "ww" in stresses else "uv"
    parts = [a + b for a, b in combinations_with_replacement(names, 2)]
    known = np.all([np.isfinite(stresses[part]) for part in parts], axis=0)
    sizes = [
        np.where(known, np.sqrt(abs(stresses[a + a] * stresses[b + b])), 0) for a, b in map(tuple, parts)
    ]
    cells = scatter.shape[-2:]
    on_cells = np.array([_resized(size, cells) for size in sizes]) / np.maximum(_resized(known, cells), TINY)
    factors = _factors(scatter, on_cells, _views(result, cells) if len(names) == 3 else None)
    totals = {
        part: stresses[part] + size * _resized(factor, known.shape)
        for part, size, factor in zip(parts, sizes, factors, strict=True)
    }
    totals |= {2 * name: np.maximum(totals[2 * name], 0) for name in names}
    limits = {part: np.sqrt(totals[2 * part[0]] * totals[2 * part[1]]) for part in parts}
    return {part: np.clip(totals[part], -limits[part], limits[part]).astype(np.float32) for part in parts}


def _summed(result: Result, steps: Sequence[int]) -> np.ndarray:
    """(camera, 4, y, x), in double precision."""
    measured = [step for step in steps if MEASURED in result.chosen[step]]
    if len(measured) >= LEAST_PAIRS:
        return np.asarray(sum(np.asarray(result.scatter(step), float) for step in measured))
    if any(MEASURED in chosen for chosen in result.chosen):
        raise NoTotals(
            f"The total stresses need {LEAST_PAIRS} of the pairs on whose images they were measured, and "
            f"these hold {len(measured)}."
        )
    if "mean_flow" not in result.settings:
        raise NoTotals("This result has no total stresses. `process` measures them from nof-tf 0.2 on.")
    raise NoTotals(
        "This result has no total stresses. `process` measures them only where it learns the mean flow: in a "
        'run of 30 pairs or more, and not with `mean_flow="none"`, `time_resolved=True`, `preset="paper"` or '
        '`stereo="recombine"`.'
    )


def _factors(scatter: np.ndarray, sizes: np.ndarray, views: np.ndarray | None) -> np.ndarray:
    """What each stress lacks, as a share of its size, on the cells. `views` is None for one camera."""
    views = np.eye(3)[None, ..., None, None] if views is None else views
    # How much of each camera's moments a factor of 1 on each stress would give.
    per_factor = scatter[:, :1, None] * views * sizes
    rows = np.moveaxis(blur_nodes(per_factor, REACH).reshape(-1, *sizes.shape), (0, 1), (2, 3)).astype(float)
    scale = abs(rows).max((2, 3), keepdims=True) + TINY
    normal = (rows / scale).swapaxes(2, 3) @ (rows / scale)
    if len(sizes) > 3:
        diagonal = np.array([1, 0, 0, 1, 0, 1])
        normal += EQUAL_SHARES * (np.eye(len(sizes)) - np.outer(diagonal, diagonal) / 3)
    missing = np.moveaxis(blur_nodes(scatter[:, 1:], REACH).reshape(-1, *sizes.shape[1:]), 0, 2)
    return np.einsum("yxij,yxej,yxe->iyx", np.linalg.pinv(normal), rows / scale**2, missing)


def _views(result: Result, cells: tuple[int, ...]) -> np.ndarray:
    """(camera, xx xy yy, uu uv uw vv vw ww, y, x), for cameras that each see (u + x w, v + y w)."""
    assert result.rig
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
    how = cv2.INTER_AREA if values.size > np.prod(shape) else cv2.INTER_LINEAR
    return cv2.resize(np.asarray(values, float), shape[::-1], interpolation=how)
