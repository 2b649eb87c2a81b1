"""The flow's own stresses: the vectors' covariances, plus what they miss and less their noise.

Some of a run's pairs carry a `scatter`, which `losses/scatter.py` measured on their images: for each camera
and each cell, a weight, and the weight times what the vectors' second moments lack. It takes many particles
to measure, so it is used as a factor on the vectors' own stresses that varies only slowly.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

import cv2
import numpy as np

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
    sizes = {
        part: np.where(known, np.sqrt(abs(stresses[2 * part[0]] * stresses[2 * part[1]])), 0)
        for part in parts
    }
    cells = scatter.shape[-2:]
    weight = scatter[:, 0].mean(0) / np.maximum(_resized(known, cells), 1e-3)
    mean_sizes = np.array([blur_nodes(weight * _resized(sizes[part], cells), REACH) for part in parts])
    mean_sizes = np.maximum(mean_sizes / np.maximum(blur_nodes(scatter[:, 0].mean(0), REACH), TINY), 0)
    blurred = blur_nodes(scatter, REACH)
    missing = blurred[:, 1:] / np.maximum(blurred[:, :1], TINY)
    factors = _factors(missing, mean_sizes, _parallax(result, cells) if len(names) == 3 else None)
    totals = {
        part: stresses[part] + sizes[part] * _resized(factor, known.shape)
        for part, factor in zip(parts, factors, strict=True)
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


def _factors(missing: np.ndarray, sizes: np.ndarray, parallax: np.ndarray | None) -> np.ndarray:
    """What each stress lacks, as a share of its size. `missing` is (camera, xx xy yy, y, x)."""
    if parallax is None:
        return np.where(sizes > 0, missing[0] / np.maximum(sizes, TINY), 0)
    x, y = parallax[:, 0], parallax[:, 1]
    one, none = np.ones_like(x), np.zeros_like(x)
    # A camera sees (u + x w, v + y w). The columns are uu, uv, uw, vv, vw, ww.
    sees = [
        [one, none, 2 * x, none, none, x * x],
        [none, one, y, none, x, x * y],
        [none, none, none, one, 2 * y, y * y],
    ]
    scale = sizes.mean(0) + TINY
    rows = np.einsum("ejcyx,jyx->yxcej", np.array(sees), sizes / scale).reshape(*scale.shape, -1, len(sizes))
    seen = np.moveaxis((missing / scale).reshape(-1, *scale.shape), 0, -1)
    unequal = np.eye(len(sizes)) - np.outer(*[np.array([1, 0, 0, 1, 0, 1])] * 2) / 3
    normal = rows.swapaxes(-1, -2) @ rows + EQUAL_SHARES * unequal
    return np.einsum("yxij,yxej,yxe->iyx", np.linalg.pinv(normal), rows, seen)


def _parallax(result: Result, cells: tuple[int, ...]) -> np.ndarray:
    """(camera, x or y, y, x): how far a point seems to move along the sheet when it moves by 1 along z."""
    assert result.rig
    x, y = (
        np.linspace(axis[0], axis[-1], 2 * n + 1)[1::2]
        for axis, n in ((result.grid.x, cells[1]), (result.grid.y, cells[0]))
    )
    return np.array([camera.parallax(*np.meshgrid(x, y)) for camera in result.rig.cameras])  # type: ignore[union-attr]


def _resized(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    how = cv2.INTER_AREA if values.size > np.prod(shape) else cv2.INTER_LINEAR
    return cv2.resize(np.asarray(values, float), shape[::-1], interpolation=how)
