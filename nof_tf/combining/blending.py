"""Blending the parts of one time step, on one grid, into one set of fields."""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from nof_tf.analysis.averages.resolved import overall_share
from nof_tf.combining.compatibility import PRESSURES
from nof_tf.combining.resampling import Arrays
from nof_tf.results.chosen import Role, role_of
from nof_tf.results.quantities import is_flag

FADE = 16  # grid steps over which a part fades in: 64 px, which is well past the errors at an image's edge


def blended(parts: Sequence[Arrays]) -> Arrays:
    """Blend the parts' (y, x) fields. A point is valid if it is so in any part, and only those parts count.

    Where none is valid, the invalid vectors are blended, so that NaN still means masked or unseen.
    Statistics are weighted by their `count` too. That of the blend is the largest, since cameras that run
    together count the same pairs.
    """
    valid = np.array([part["valid"] > 0 for part in parts])
    anywhere = valid.max(axis=0)
    used = np.where(anywhere, valid, [np.isfinite(part["u"]) for part in parts])
    weights = np.array([_fade(own, anywhere) for own in valid]) * valid + (used & ~anywhere)
    fields = {"valid": anywhere.astype(np.uint8)}
    if "count" in parts[0]:
        counts = np.array([part["count"] for part in parts]) * used
        fields["count"], weights = counts.max(axis=0), weights * np.maximum(counts, 1)
    for name in (name for name in parts[0] if not is_flag(name)):
        values = np.array([part[name] for part in parts])
        fields[name] = _levelled(values, weights, valid) if name in PRESSURES else _mean(values, weights)
    return fields


def blended_chosen(chosen: Sequence[Mapping[str, float]], fields: Arrays) -> dict[str, float]:
    """Keep the single numbers that hold for the whole: those that agree, and the most pairs of any part."""
    shared = {name: [one[name] for one in chosen] for name in chosen[0] if all(name in one for one in chosen)}
    merged = {name: values[0] for name, values in shared.items() if len(set(values)) == 1}
    for name, values in shared.items():
        if name == "phase":  # the first bin lies on either side of 0°, so a mean would not do
            merged[name] = values[0]
        elif role_of(name) is Role.SAMPLE:
            merged[name] = min(values) if name == "first_pair" else max(values)
    if "tke_total_error" in fields:
        merged["resolved_share"] = overall_share(fields)
    return merged


def _fade(own: np.ndarray, anywhere: np.ndarray) -> np.ndarray:
    """Give a part a (y, x) weight that falls smoothly to zero towards the points that only others have.

    An edge that the parts share, such as a floor, is not one of those, so the blend is even along it.
    """
    seams = anywhere & ~own
    if not seams.any():
        return np.ones(own.shape)
    along = np.minimum(cv2.distanceTransform(np.uint8(~seams), cv2.DIST_L2, cv2.DIST_MASK_PRECISE) / FADE, 1)
    return along**2 * (3 - 2 * along)


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Average (part, y, x) values over the parts that have one. It is NaN where none has any weight."""
    known = np.isfinite(values)
    total = (weights * known).sum(axis=0)
    return (np.where(known, values, 0) * weights).sum(axis=0) / np.where(total > 0, total, np.nan)


def _levelled(pressures: np.ndarray, weights: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Blend (part, y, x) pressures after matching their levels in the overlaps, with a mean of zero.

    It is NaN throughout if, in this step, no valid overlap ties one of the parts to the others.
    """
    known = valid & np.isfinite(pressures)
    present = np.flatnonzero(known.any(axis=(1, 2)))
    ties, gaps = [np.zeros(len(known))], [0.0]
    for i in present:
        for j in present[present > i]:
            if (both := known[i] & known[j]).any():
                root = np.sqrt(both.sum())
                ties.append(root * (np.eye(len(known))[i] - np.eye(len(known))[j]))
                gaps.append(root * (pressures[j] - pressures[i])[both].mean(dtype=float))
    levels, _, rank, _ = np.linalg.lstsq(np.array(ties), np.array(gaps), rcond=None)
    if rank != len(present) - 1:
        return np.full(pressures.shape[1:], np.nan)
    pressure = _mean(pressures + levels[:, None, None], weights)
    return pressure - pressure[known.any(axis=0)].mean()
