"""Carrying a circle across small gaps of invalid vectors, on the values that the fit has there."""

from collections.abc import Sequence

import numpy as np

from nof_tf.analysis.averages.curves import Curve, integration_weights
from nof_tf.analysis.averages.intervals import Batches
from nof_tf.analysis.averages.moments import Moments
from nof_tf.analysis.places import Sampler
from nof_tf.analysis.selection import MIN_VALID, tracked
from nof_tf.results.result import Result

MOST_FITTED = 1 / 3  # of a circle. Past this, its integrals would rest too much on the fit's smoothness
WILD = 2.0  # times the fastest valid vector on the circle. A fitted value past this has lost the flow


def across_gaps(
    result: Result,
    steps: Sequence[int],
    curve: Curve,
    known: np.ndarray,
    mean: np.ndarray,
    shares: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fill the gaps of a circle with the mean of the fitted u and v, valid or not.

    `known` is (n,), `mean` is (2, n), and `shares` of the mean's error is (batch, 2, n). Returns the three
    with the gaps filled, or as they were if the gaps are masked, outside the field, wild or too long.
    """
    if not curve.closed or integration_weights(result, curve, known) is not None:
        return known, mean, shares
    sampler = Sampler(result.grid, curve.points)
    moments, batches = Moments("uv", known.shape), Batches(len(steps), mean.shape)
    for step in tracked(steps):
        samples = {name: sampler.sample(result.read(name, step)) for name in "uv"}
        moments.add(samples)
        batches.add(np.stack(list(samples.values())))
    fitted = moments.fields()
    filled = ~known & (moments.counts(len(steps), MIN_VALID)["valid"] > 0)
    filled &= np.hypot(fitted["u"], fitted["v"]) <= WILD * np.hypot(*mean[:, known]).max()
    if filled[:-1].mean() > MOST_FITTED or integration_weights(result, curve, known | filled) is None:
        return known, mean, shares
    if len(shares):
        shares = np.where(filled, batches.shares(), shares)
    return known | filled, np.where(filled, [fitted["u"], fitted["v"]], mean), shares
