"""The 95 % interval of a mean whose samples are correlated in time and have gaps."""

import math

import numpy as np
from scipy import fft, special

MOST_BATCHES = 256  # of consecutive samples. Only their sums are kept, so memory does not grow with the run
MOST_COSINES = 20  # ten cycles in the run; more would tighten it by 6 % at most, and miss slow drift
FEWEST_COSINES = 2  # with one, Student's factor would be 12.7
LAGS = (2, 4, 8)  # batches. Noise and gaps hide a slow motion from neighbours, but less so from these
STRONGEST_CORRELATION = 0.98  # between batches; at 1 the interval would be infinite
FEWEST_SAMPLES = 10  # fewer cannot show whether they are alike. In a short run, a point needs only half
MOST_DRIFT = 0.5  # share of the variance in the `FEWEST_COSINES`, which make at most one cycle in the run
TOO_SHORT = (
    f"the run is too short to show its own scatter. That takes {FEWEST_SAMPLES} valid pairs or more, over "
    "which the flow swings to and fro and does not just drift"
)


class Batches:
    """Sums over stretches of a run of `length` samples, each an array of `shape` with NaN for gaps."""

    def __init__(self, length: int, shape: tuple[int, ...]) -> None:
        self._size, self._added = math.ceil(length / MOST_BATCHES), 0
        self._sums = np.zeros((math.ceil(length / self._size), *shape))
        self._counts = np.zeros(self._sums.shape, np.int32)

    def add(self, values: np.ndarray) -> None:
        """Add the run's next sample, an array of `shape`, to its batch."""
        batch, known = self._added // self._size, np.isfinite(values)
        self._sums[batch] += np.where(known, values, 0)
        self._counts[batch] += known
        self._added += 1

    def shares(self) -> np.ndarray:
        """Compute what each batch adds to the error of the mean, as (batch, *shape).

        They are in the samples' unit, and NaN where there are too few samples.

        They are linear, so the shares of a weighted sum of means are the weighted sum of their shares.
        """
        count = self._counts.sum(axis=0)
        used = self._counts.reshape(len(self._counts), -1).any(axis=1)
        count = np.where(count >= np.clip(used.sum() / 2, 1, FEWEST_SAMPLES), count, np.nan)
        return ((self._sums - self._counts * self._sums.sum(axis=0) / count) / count)[used]


def half_width(shares: np.ndarray) -> np.ndarray:
    """Estimate half the 95 % interval of a mean, from the `Batches.shares` of its error.

    `shares` is (batch, *shape). The result has that `shape`, and the unit of the mean.

    The variance of a mean is the spectrum at zero frequency. The slowest cosines of the run each estimate
    it, nearly independently, so Student's t applies to their mean square. The more alike neighbouring
    batches are, the fewer cosines are taken, and each is raised by the fall of a first-order spectrum.

    So few cosines may all be small by chance, so it is never narrower than for independent batches.

    It is NaN if the run is `TOO_SHORT`. A drift is the start of a variation whose size is not yet seen,
    so if most of the variance drifts, the series that happen not to are no more to be trusted. If not,
    those that happen to drift get the wide interval of the `FEWEST_COSINES`.
    """
    length = len(shares)
    if length < FEWEST_SAMPLES:
        return np.full(shares.shape[1:], np.nan)
    power = fft.dct(shares, axis=0, norm="ortho") ** 2
    drift = power[1 : FEWEST_COSINES + 1].sum(axis=0) - MOST_DRIFT * power.sum(axis=0)
    if np.nansum(drift) > 0:
        return np.full(shares.shape[1:], np.nan)
    alike = _persistence(shares)
    most = min(MOST_COSINES, length - 1)
    freedom = np.minimum(np.maximum(np.rint(length * (1 - alike) / np.pi), FEWEST_COSINES), most)
    freedom = np.where(drift > 0, FEWEST_COSINES, freedom)
    order = np.arange(1, most + 1).reshape(-1, *[1] * (shares.ndim - 1))
    fall = (1 - alike) ** 2 / (1 - 2 * alike * np.cos(np.pi * order / length) + alike**2)
    estimates = length * power[1 : most + 1] / fall
    width = special.stdtrit(freedom, 0.975) * np.sqrt((estimates * (order <= freedom)).sum(axis=0) / freedom)
    return np.maximum(width, _if_independent(shares))


def _if_independent(shares: np.ndarray) -> np.ndarray:
    """Compute Student's half width as if the (batch, ...) shares were independent.

    A gap has a share of zero, and does not count.
    """
    count = np.maximum(np.count_nonzero(shares, axis=0), 2)
    return special.stdtrit(count - 1, 0.975) * np.sqrt(np.sum(shares**2, axis=0) * count / (count - 1))


def _persistence(shares: np.ndarray) -> np.ndarray:
    """Estimate the correlation of neighbours in (batch, ...) shares, or the higher one of a longer lag."""
    length, power = len(shares), np.sum(shares**2, axis=0)

    def correlation(lag: int) -> np.ndarray:
        return np.nan_to_num(np.sum(shares[lag:] * shares[:-lag], axis=0) / np.where(power > 0, power, 1))

    alike, lasting = correlation(1), np.True_
    for lag in LAGS:
        found = correlation(lag)
        lasting = lasting & (found > 2 / np.sqrt(length))  # one that fades and returns is a cycle
        alike = np.where(lasting, np.maximum(alike, abs(found) ** (1 / lag)), alike)
    return np.clip(alike + (1 + 3 * alike) / length, 0, STRONGEST_CORRELATION)  # a short run reads it low
